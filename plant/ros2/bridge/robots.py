"""Publishes the robots' twists, and judges each link by the age of that robot's odometry."""

import math
from contextlib import suppress
from typing import Any

from .graph import POSES, Graph, message_class, node_of, qos, short
from .messages import Command, Link
from .role import Role, Send
from .stamps import StampClock

TWISTS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
BATTERY = "sensor_msgs/msg/BatteryState"
WATCHDOG = "cmd_vel_watchdog"
OBSERVERS = (WATCHDOG, "_ros2cli", "rosbag2", "rqt", "rviz", "foxglove")  # They subscribe, but drive nothing.
ZERO = (0.0, 0.0, 0.0)
TWIST_LIFETIME = 0.25  # Seconds. The driver repeats a twist four times as often.
REPORT_PERIOD = 0.1  # Seconds.


class Robot:
    def __init__(self, graph: Graph, topic: str, odometry: str | None) -> None:
        self._graph = graph
        self._topic = topic
        self._namespace = topic.rpartition("/")[0]
        self._wanted_odometry = odometry
        self._publisher: Any = None
        self._kind = ""
        self._base = ""
        self._watchdog = False
        self._rivals: list[str] = []
        self.trouble: str | None = f"{topic} has not been looked for yet."
        self._odometry = ""
        self._clock = StampClock()
        self._heard_at = -math.inf
        self._battery_topic = ""
        self._battery: float | None = None
        self._full_battery = 1.0
        self._expires = math.inf  # When a zero twist is due.
        self._zero_sent = 0.0
        self._parked = 0.0
        self._report_due = 0.0

    def discover(self) -> None:
        graph = self._graph
        subscribers = graph.subscribers(self._topic)
        self._watchdog = any(each.node_name == WATCHDOG for each in subscribers)
        rivals = {node_of(each) for each in graph.publishers(self._topic) if each.node_name != WATCHDOG}
        self._rivals = sorted(rivals)[:3]
        self.trouble = self._advertise([each for each in subscribers if _is_base(each)])
        if not self.trouble and self._wanted_odometry is not None:
            self.trouble = self._find_odometry()
            self._find_battery()

    def command(self, twist: tuple[float, float, float], sent: float, now: float) -> None:
        if any(twist) and now < sent + TWIST_LIFETIME and not self.trouble:
            self._publish(twist, now)
            self._expires = sent + TWIST_LIFETIME
        else:
            self.park(now)
        if not any(twist) and not self.trouble:
            self._zero_sent = sent
            if not self._odometry:
                self._confirm()

    def park(self, now: float) -> None:
        """A zero that nobody could hear stays due."""
        if self._publisher:
            self._publish(ZERO, now)
        self._expires = math.inf if self._publisher and self._publisher.get_subscription_count() else now

    def update(self, now: float) -> Link | None:
        """Returns a report, if one is due."""
        if now >= self._expires:
            self.park(now)
        if now < self._report_due:
            return None
        self._report_due = now + REPORT_PERIOD
        return Link(
            self._topic,
            now,
            self.trouble,
            self._heard_at if self._odometry else now,
            self._parked,
            self._battery,
            short(self._kind),
            self._odometry,
            self._base,
            self._watchdog,
            self._rivals,
        )

    def _advertise(self, subscribers: list[Any]) -> str | None:
        """Publish the type that the robot subscribes to. Returns why that cannot work."""
        graph = self._graph
        topic = self._topic
        if not subscribers:
            others = [other for other in graph.topics(TWISTS) if any(map(_is_base, graph.subscribers(other)))]
            return f"nothing subscribes to {topic}. {graph.remedy(topic, others)}"
        bases = [each for each in subscribers if each.topic_type in TWISTS]
        if not bases:
            return f"{topic} has the type {subscribers[0].topic_type}. Give a topic of Twist or TwistStamped."
        bases = [each for each in bases if node_of(each).startswith(f"{self._namespace}/")] or bases
        if len({each.topic_type for each in bases}) > 1:
            who = ", ".join(sorted(f"{node_of(each)} takes {short(each.topic_type)}" for each in bases))
            return f"{topic} has two types: {who}. Stop the node that is not the robot."
        self._base = node_of(bases[0])
        if bases[0].topic_type != self._kind:
            if self._publisher:
                graph.node.destroy_publisher(self._publisher)
            self._kind = bases[0].topic_type
            # A base may subscribe reliably. With a depth of one, no old command follows a break in the link.
            self._publisher = graph.node.create_publisher(
                message_class(self._kind), topic, qos(reliable=True)
            )
        for base in bases:
            if conflict := graph.qos_conflict(topic, base):
                remedy = "Let it subscribe with the default QoS."
                return f"the QoS of {node_of(base)} on {topic} does not match ({conflict}). {remedy}"
        if not self._publisher.get_subscription_count():
            return (
                f"{self._base} is not matched on {topic}. Check its QoS, and that both hosts run one distro."
            )
        return None

    def _find_odometry(self) -> str | None:
        graph = self._graph
        if self._odometry:
            return None
        if topic := self._wanted_odometry:
            if trouble := graph.publisher_trouble(topic, POSES):
                return trouble
            found = [(topic, each) for each in graph.publishers(topic)]
        else:
            usual = f"{self._namespace}/odom"
            topics = [topic for topic in graph.topics(POSES) if topic.rpartition("/")[0] == self._namespace]
            # Another node's poses, such as a tracker's, say nothing of this one.
            found = [
                (topic, each)
                for topic in sorted(topics, key=lambda topic: topic != usual)
                for each in graph.publishers(topic)
                if topic == usual or node_of(each) == self._base
            ]
        for topic, publisher in found:
            if publisher.topic_type in POSES:
                self._odometry = topic
                graph.subscribe(publisher.topic_type, topic, qos(), self._on_odometry)
                break
        return None

    def _find_battery(self) -> None:
        topic = f"{self._namespace}/battery_state"
        if not self._battery_topic and topic in self._graph.topics([BATTERY]):
            self._battery_topic = topic
            with suppress(ImportError):
                self._graph.subscribe(BATTERY, topic, qos(), self._on_battery)

    def _on_odometry(self, message: Any, now: float) -> None:
        if (at := self._clock.taken_at(message.header.stamp, now)) is not None:
            self._heard_at = at
            self._confirm()

    def _on_battery(self, message: Any, now: float) -> None:
        """The message calls for a fraction, but a TurtleBot3 gives per cent."""
        if message.percentage > 1.5:
            self._full_battery = 100.0
        if message.percentage >= 0:  # NaN is unknown.
            self._battery = 100 * min(message.percentage / self._full_battery, 1.0)

    def _confirm(self) -> None:
        self._parked = self._zero_sent
        self._report_due = 0.0

    def _publish(self, twist: tuple[float, float, float], now: float) -> None:
        message = body = message_class(self._kind)()
        if self._kind.endswith("Stamped"):
            body = message.twist
            # A base may age commands by their stamps, so they are in its own time.
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(round(1e9 * self._clock.senders_time(now)), 10**9)
            message.header.frame_id = "base_link"
        body.linear.x, body.linear.y, body.angular.z = map(float, twist)
        self._publisher.publish(message)


def _is_base(subscriber: Any) -> bool:
    return not subscriber.node_name.startswith(OBSERVERS)


class Robots(Role):
    """It parks a robot whose commands stop coming, and every robot as it ends."""

    linger = 0.3  # For zeros that are lost.

    def __init__(self, graph: Graph, send: Send) -> None:
        super().__init__(graph, send)
        self._robots: dict[str, Robot] = {}
        self._ending = False

    def discover(self, now: float) -> bool:
        for robot in self._robots.values():
            robot.discover()
        return not any(robot.trouble for robot in self._robots.values())

    def on_command(self, command: Command, now: float) -> None:
        if command.topic not in self._robots:
            self._robots[command.topic] = Robot(self.graph, command.topic, command.odometry)
            self._robots[command.topic].discover()
        if command.twist and not (self._ending and any(command.twist)):
            self._robots[command.topic].command(command.twist, command.sent, now)

    def update(self, now: float, ending: bool) -> None:
        self._ending = ending
        for robot in self._robots.values():
            if ending:
                robot.park(now)
            if report := robot.update(now):
                self.send(report)
