"""Where each robot should go: free space, goals, assignment and shortest paths."""
