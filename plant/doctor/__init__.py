"""The checklist before a run."""
