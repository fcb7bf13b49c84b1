"""Reading a scenario file, and all that it names, into one checked Scenario."""
