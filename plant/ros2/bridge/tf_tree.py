"""The newest transform of each frame on a TF topic and its static twin, and the poses that follow."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .graph import Graph, qos

TF = "tf2_msgs/msg/TFMessage"
DEPTH = 100  # Messages, as tf2's own listener keeps.
MAX_LINK_AGE = 2.0  # Seconds. A localiser corrects odometry only a few times a second.

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z and w.


class Transform(NamedTuple):
    """A frame's pose in its parent."""

    position: Vector = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    def __matmul__(self, inner: "Transform") -> "Transform":
        x, y, z = self.position
        dx, dy, dz, _ = _product(_product(self.rotation, (*inner.position, 0.0)), _conjugate(self.rotation))
        return Transform((x + dx, y + dy, z + dz), _product(self.rotation, inner.rotation))

    def inverse(self) -> "Transform":
        x, y, z = self.position
        return Transform(rotation=_conjugate(self.rotation)) @ Transform((-x, -y, -z))


def transform_of(position: Any, rotation: Any) -> Transform:
    return Transform((position.x, position.y, position.z), (rotation.x, rotation.y, rotation.z, rotation.w))


def _conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    x, y, z, w = p
    i, j, k, r = q
    return (
        w * i + x * r + y * k - z * j,
        w * j - x * k + y * r + z * i,
        w * k + x * j - y * i + z * r,
        w * r - x * i - y * j - z * k,
    )


class Edge(NamedTuple):
    parent: str
    transform: Transform
    heard_at: float | None  # None if it is static.


class TfTree:
    def __init__(self, graph: Graph, topic: str) -> None:
        self.topic = topic
        self.edges: dict[str, Edge] = {}  # By child.
        self.listeners: list[Callable[[str, Any, float], None]] = []  # Told of each frame that moves.
        graph.subscribe(TF, topic, qos(DEPTH), self._on_moving)
        graph.subscribe(TF, f"{topic}_static", qos(DEPTH, reliable=True, latched=True), self._on_static)

    def paths(self, frame: str, fixed: str) -> tuple[list[str], list[str]] | None:
        """The frames from each up to their common ancestor, without that one."""
        up = self._ancestry(frame)
        down = self._ancestry(fixed)
        common = next((name for name in up if name in down), None)
        return None if common is None else (up[: up.index(common)], down[: down.index(common)])

    def lookup(self, frame: str, fixed: str, now: float) -> Transform | str:
        """The pose of `frame` in `fixed`, or why there is none."""
        if not (paths := self.paths(frame, fixed)):
            return f"{self.topic} does not link {frame!r} to {fixed!r}"
        ends = []
        for path in paths:
            pose = Transform()
            for child in path:
                parent, transform, heard_at = self.edges[child]
                if heard_at is not None and now - heard_at > MAX_LINK_AGE:
                    return f"{self.topic} no longer gives {child!r} in {parent!r}"
                pose = transform @ pose
            ends.append(pose)
        return ends[1].inverse() @ ends[0]

    def first_moving(self, frame: str, fixed: str) -> str | None:
        """The frame whose transform dates a pose: the nearest that is not static."""
        up, down = self.paths(frame, fixed) or ([], [])
        return next((child for child in (*up, *down[::-1]) if self.edges[child].heard_at is not None), None)

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while (edge := self.edges.get(frames[-1])) and edge.parent not in frames:
            frames.append(edge.parent)
        return frames

    def _on_static(self, message: Any, now: float) -> None:
        for stamped in message.transforms:
            self._store(stamped, None)

    def _on_moving(self, message: Any, now: float) -> None:
        for child, stamp in [
            (self._store(stamped, now), stamped.header.stamp) for stamped in message.transforms
        ]:
            for listener in self.listeners:
                listener(child, stamp, now)

    def _store(self, stamped: Any, heard_at: float | None) -> str:
        child = stamped.child_frame_id.removeprefix("/")
        transform = transform_of(stamped.transform.translation, stamped.transform.rotation)
        self.edges[child] = Edge(stamped.header.frame_id.removeprefix("/"), transform, heard_at)
        return child
