"""The program that keeps the clock and the roster, plans, solves the joint QP, and serves the operator."""
