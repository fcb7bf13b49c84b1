"""The `ros2` tracker: frames of one subject each, from a bridge."""

import queue
from collections.abc import Mapping
from contextlib import suppress

from sparseswarm.site.model import Ros2Site

from ..trackers.base import Frame, Pose
from ..trackers.frame_source import READ_TIMEOUT, FrameSource
from ..trackers.pose_filter import MAX_POSE_AGE
from .bridge.messages import Message, Missing, Sighting
from .bridge_process import BridgeProcess


def is_synchronized(options: Mapping[str, str]) -> bool:
    """Raises ValueError for options that cannot work."""
    if unknown := [name for name in options if name != "synchronized"]:
        raise ValueError(f'ros2 has no option {unknown[0]!r}. Its only one is "synchronized".')
    if (value := options.get("synchronized", "true")) not in ("true", "false"):
        raise ValueError(f"options.synchronized cannot be {value!r}. Give true or false.")
    return value == "true"


class Ros2Source(FrameSource):
    def __init__(self, ros2: Ros2Site, subjects: list[str], options: Mapping[str, str]) -> None:
        self._subjects = subjects
        self._frames = queue.SimpleQueue[tuple[Frame, float]]()
        self._troubles: dict[str, str] = {}
        self._bridge = BridgeProcess(
            ros2.python,
            "poses",
            self._on_message,
            subjects=subjects,
            frame=ros2.frame,
            max_age=MAX_POSE_AGE,
            synchronized=is_synchronized(options),
        )

    def read(self) -> list[tuple[Frame, float]]:
        with suppress(queue.Empty):
            return [self._frames.get(timeout=READ_TIMEOUT)]
        return []

    def why_silent(self) -> str:
        reasons = filter(None, map(self.why_missing, self._subjects))
        return next(reasons, "no pose comes from ROS 2. Check the nodes that publish them, and the network.")

    def why_missing(self, subject: str) -> str | None:
        return self._bridge.trouble or self._troubles.get(subject)

    def close(self) -> None:
        self._bridge.close()

    def _on_message(self, message: Message | None) -> None:
        match message:
            case Sighting(subject, at, position, rotation):
                self._troubles.pop(subject, None)
                self._frames.put((Frame({subject: Pose(position, rotation)}), at))
            case Missing(subject, trouble):
                self._troubles[subject] = trouble
