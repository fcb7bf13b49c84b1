"""The bridge's node: its subscriptions, and what it can tell of the other nodes."""

import difflib
import time
from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible

NODE = "sparseswarm_bridge"
POSES = (
    "geometry_msgs/msg/PoseStamped",
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
)


def qos(depth: int = 1, reliable: bool = False, latched: bool = False) -> Any:
    """By default it takes the newest message of any publisher, and none is ever sent again."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )


def is_latched(endpoint: Any) -> bool:
    return endpoint.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL


def message_class(kind: str) -> Any:
    package, _, name = kind.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def short(kind: str) -> str:
    return kind.rpartition("/")[2]


def node_of(endpoint: Any) -> str:
    return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"


class Graph:
    def __init__(self, node: Any) -> None:
        self.node = node
        self.received = 0  # Messages so far.
        self._topics: dict[str, list[str]] = {}

    def refresh(self) -> None:
        self._topics = dict(self.node.get_topic_names_and_types())

    def subscribe(self, kind: str, topic: str, profile: Any, on_message: Callable[[Any, float], None]) -> Any:
        def callback(message: Any) -> None:
            self.received += 1
            on_message(message, time.monotonic())

        return self.node.create_subscription(message_class(kind), topic, callback, profile)

    def publishers(self, topic: str) -> list[Any]:
        return _not_bridges(self.node.get_publishers_info_by_topic(topic))

    def subscribers(self, topic: str) -> list[Any]:
        return _not_bridges(self.node.get_subscriptions_info_by_topic(topic))

    def topics(self, kinds: Collection[str]) -> list[str]:
        return sorted(topic for topic, found in self._topics.items() if set(found) & set(kinds))

    def publisher_trouble(self, topic: str, kinds: Collection[str]) -> str | None:
        """Why nothing of these kinds can come on a topic."""
        if not (publishers := self.publishers(topic)):
            others = [other for other in self.topics(kinds) if self.publishers(other)]
            return f"nothing publishes {topic}. {self.remedy(topic, others)}"
        if not any(publisher.topic_type in kinds for publisher in publishers):
            wanted = " or ".join(map(short, kinds))
            return f"{topic} has the type {publishers[0].topic_type}. Give a topic of {wanted}."
        return None

    def qos_conflict(self, topic: str, subscriber: Any) -> str | None:
        """Of a subscriber with our publisher. Only the graph has our QoS with its defaults filled in."""
        for publisher in self.node.get_publishers_info_by_topic(topic):
            if publisher.node_name == self.node.get_name():
                verdict, reason = qos_check_compatible(publisher.qos_profile, subscriber.qos_profile)
                if verdict == QoSCompatibility.ERROR:
                    return reason.split(";")[0].removeprefix("ERROR: ")
        return None

    def remedy(self, name: str, others: list[str]) -> str:
        """For a name that is not found, among others that are."""
        if all(node.startswith(NODE) for node in self.node.get_node_names()):
            return "No other node is seen: check that it runs, the network, and ROS_DOMAIN_ID."
        near = difflib.get_close_matches(name, others, 3, 0.0)
        found = f" Found: {', '.join(near)}." if near else ""
        return f"Check the name, and that its node runs.{found}"


def _not_bridges(endpoints: list[Any]) -> list[Any]:
    return [endpoint for endpoint in endpoints if not endpoint.node_name.startswith(NODE)]
