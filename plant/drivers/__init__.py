"""Commands out, to real robots. The names in `__all__` are public."""

from .driver import Driver

__all__ = ["Driver"]
