"""The program that each robot runs."""
