"""What `check` does: describe a mission, and find what cannot work before anything moves."""
