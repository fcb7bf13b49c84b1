"""Reads each subject's pose from its topic or from TF, in the one frame that all share."""

import math
from functools import partial
from typing import Any

from .graph import POSES, Graph, qos
from .messages import Missing, Sighting
from .role import Role, Send
from .stamps import StampClock
from .tf_tree import TF, TfTree, Transform, transform_of

BODY = "base_link"  # The frame that is followed on a robot's own TF topic.
MAX_BEHIND = 0.5  # Seconds by which a stamp may trail this host's clock.
FAULT_MEMORY = 1.0  # Seconds for which a refused pose explains why there is none.
FEW = 8  # Subjects. With more, rclpy would take most of a core to read each at 100 Hz.
NO_TF = "this interpreter has no tf2_msgs to read TF with"


class Subject:
    def __init__(self, name: str) -> None:
        self.name = name
        self.subscribed = False
        self.tree: TfTree | None = None  # Unless it has a pose topic.
        self.frame = ""  # Its own in a tree, or else the one that its poses come in.
        self.clock = StampClock()
        self.seen_at = -math.inf
        self.fault = ""
        self.fault_at = -math.inf

    def refuse(self, fault: str, now: float) -> None:
        self.fault = fault
        self.fault_at = now


class Poses(Role):
    """`max_age` is the seconds after which a pose is of no use. `synchronized` is for the hosts' clocks."""

    def __init__(
        self, graph: Graph, send: Send, subjects: list[str], frame: str, max_age: float, synchronized: bool
    ) -> None:
        super().__init__(graph, send)
        self.period = 0.01 if len(subjects) <= FEW else 0.02
        self._subjects = [Subject(name) for name in subjects]
        self._frame = frame
        self._max_age = max_age
        self._synchronized = synchronized
        self._trees: dict[str, TfTree | None] = {}

    def discover(self, now: float) -> bool:
        missing = [subject for subject in self._subjects if now - subject.seen_at > self._max_age]
        for subject in missing:
            self.send(Missing(subject.name, self._subscribe(subject) or self._why_missing(subject, now)))
        return not missing

    def _subscribe(self, subject: Subject) -> str | None:
        """Returns why that cannot be done."""
        name = subject.name
        if subject.subscribed:
            return None
        if not name.startswith("/"):
            return self._follow(subject, "/tf", name)
        if trouble := self.graph.publisher_trouble(name, (*POSES, TF)):
            return trouble
        kinds = [each.topic_type for each in self.graph.publishers(name) if each.topic_type in POSES]
        if not kinds:
            return self._follow(subject, name, BODY)
        self.graph.subscribe(kinds[0], name, qos(), partial(self._on_pose, subject))
        subject.subscribed = True
        return None

    def _follow(self, subject: Subject, topic: str, frame: str) -> str | None:
        if not (tree := self._tree(topic)):
            return f"{subject.name!r} is read from TF, but {NO_TF}. Give a pose topic, with its leading /."
        tree.listeners.append(partial(self._on_transform, subject, tree))
        subject.tree = tree
        subject.frame = frame
        subject.subscribed = True
        return None

    def _tree(self, topic: str) -> TfTree | None:
        if topic not in self._trees:
            try:
                self._trees[topic] = TfTree(self.graph, topic)
            except ImportError:
                self._trees[topic] = None
        return self._trees[topic]

    def _on_transform(self, subject: Subject, tree: TfTree, child: str, stamp: Any, now: float) -> None:
        if child == tree.first_moving(subject.frame, self._frame):
            pose = tree.lookup(subject.frame, self._frame, now)
            if isinstance(pose, str):
                subject.refuse(f"{pose}. Check the node that publishes it.", now)
            else:
                self._accept(subject, pose, stamp, now)

    def _on_pose(self, subject: Subject, message: Any, now: float) -> None:
        inner = getattr(message.pose, "pose", message.pose)
        pose = transform_of(inner.position, inner.orientation)
        unnamed = "odom" if hasattr(message, "twist") else self._frame
        frame = subject.frame = message.header.frame_id.removeprefix("/") or unnamed
        if frame != self._frame:
            placed = self._place(frame, now)
            if isinstance(placed, str):
                subject.refuse(f"{subject.name} is in the frame {frame!r}, {placed}", now)
                return
            pose = placed @ pose
        self._accept(subject, pose, message.header.stamp, now)

    def _place(self, frame: str, now: float) -> Transform | str:
        """Another frame's pose in ours, or the end of a sentence that says why there is none."""
        tree = self._tree("/tf")
        placed = tree.lookup(frame, self._frame, now) if tree else NO_TF
        if "odom" not in frame:
            remedy = f'Set ros2.frame = "{frame}" if all poses are in it.'
            return f"not {self._frame!r}, and {placed}. {remedy}" if isinstance(placed, str) else placed
        # Robots that give their own frames one name cannot all be placed by one transform.
        if isinstance(placed, str) or sum(subject.frame == frame for subject in self._subjects) > 1:
            return (
                f"which is that robot's own, and drifts. A swarm needs poses in one frame, {self._frame!r}. "
                "Give a topic or a TF frame from motion capture, or from localisation in a shared map."
            )
        return placed

    def _accept(self, subject: Subject, pose: Transform, stamp: Any, now: float) -> None:
        name = subject.name
        at = subject.clock.taken_at(stamp, now)
        if at is None:
            subject.refuse(f"the stamps of {name} stand still or go back. Check the node that sends it.", now)
        elif now - at > self._max_age:
            subject.refuse(
                f"{name} comes {now - at:.2f} s late. Check the network, and its host's load.", now
            )
        elif self._synchronized and subject.clock.behind > MAX_BEHIND:
            remedy = (
                "If only its host's clock is wrong, set that, or give tracker.options.synchronized = false."
            )
            subject.refuse(f"{name} is {subject.clock.behind:.1f} s old by its stamps. {remedy}", now)
        else:
            subject.seen_at = at
            subject.fault_at = -math.inf
            self.send(Sighting(name, at, *pose))

    def _why_missing(self, subject: Subject, now: float) -> str:
        name = subject.name
        if now - subject.fault_at < FAULT_MEMORY:
            return subject.fault
        if subject.tree and (trouble := self._tf_trouble(subject.tree, subject.frame)):
            return trouble
        if subject.seen_at > -math.inf:
            return (
                f"{name} has stopped, or comes under {1 / self._max_age:.0f} times a second. Check its node."
            )
        return f"{name} is published, but nothing comes. Check that it is in view, and the firewall."

    def _tf_trouble(self, tree: TfTree, frame: str) -> str | None:
        frames = sorted({*tree.edges, *(edge.parent for edge in tree.edges.values())})
        if frame not in frames:
            return f"{tree.topic} has no frame {frame!r}. {self.graph.remedy(frame, frames)}"
        if not tree.paths(frame, self._frame):
            return (
                f"{tree.topic} does not link {frame!r} to {self._frame!r}. "
                "Localise the robot in that frame, or set ros2.frame. A robot's own odom will not do."
            )
        if not tree.first_moving(frame, self._frame):
            return f"{frame!r} is fixed in {self._frame!r}. Give a frame that moves with the robot."
        return None
