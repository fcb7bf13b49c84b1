"""Motion capture in: where each robot is, and which way it faces."""
