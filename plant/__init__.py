"""The program that stands between the agents and the bodies."""
