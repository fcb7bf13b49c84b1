"""Files in, one typed Scenario out."""
