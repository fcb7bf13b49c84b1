"""Commands out, to real robots. The names in `__all__` are public."""

from .base import Driver

__all__ = ["Driver"]
