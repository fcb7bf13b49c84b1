"""The density methods, one in each file. `registry.py` says how to add one."""
