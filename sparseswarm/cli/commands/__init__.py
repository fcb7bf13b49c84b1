"""One module for each command. `start`, `stop`, `arm` and `retire` are in `cli/operator_commands.py`."""
