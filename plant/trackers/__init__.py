"""Motion capture in: where each robot is, and which way it faces.

The names in `__all__` are all that a tracker of one's own needs. Everything else may change.
"""

from .base import Frame, Pose, Tracker

__all__ = ["Frame", "Pose", "Tracker"]
