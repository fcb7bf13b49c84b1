"""Where each robot should go: sites, assignment and shortest paths."""
