"""The quadratic programme of one tick, and its solvers."""
