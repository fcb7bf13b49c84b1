"""Drawing that the report, the console and the studies share."""
