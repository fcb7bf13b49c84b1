"""Starting a run's processes, and seeing them through."""
