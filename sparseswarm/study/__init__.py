"""Many runs, and the studies of the paper."""
