"""The program that keeps time and the roster, plans, and solves joint problems."""
