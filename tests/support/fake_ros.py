"""A stand-in for rclpy and its messages, with a graph in memory. It opens no socket, and runs on Python 3.10.

As a program it stands in for ROS's interpreter: `fake_ros.py FOLDER -c CODE ARGUMENTS`. It then has bases on
/tb0 and /tb1, whose commands go to FOLDER/commands, and poses on /mocap/tb0. The files FOLDER/silent and
FOLDER/stop silence tb1's odometry, and publish their text on /estop.
"""

import json
import os
import sys
import time
from collections import deque
from pathlib import Path
from types import ModuleType
from types import SimpleNamespace as Fields


def header(frame="", stamp=0.0):
    seconds, nanoseconds = divmod(round(1e9 * stamp), 10**9)
    return Fields(frame_id=frame, stamp=Fields(sec=seconds, nanosec=nanoseconds))


def vector(*values):
    return Fields(**dict(zip("xyzw", values, strict=False)))


class Twist:
    def __init__(self):
        self.linear, self.angular = vector(0.0, 0.0, 0.0), vector(0.0, 0.0, 0.0)


class TwistStamped:
    def __init__(self):
        self.header, self.twist = header(), Twist()


def twist_of(message):
    twist = getattr(message, "twist", message)
    return twist.linear.x, twist.linear.y, twist.angular.z


def pose_message(kind, frame="map", stamp=0.0, position=(0, 0, 0), rotation=(0, 0, 0, 1)):
    pose = Fields(position=vector(*position), orientation=vector(*rotation))
    message = Fields(header=header(frame, stamp), pose=pose if kind == POSE else Fields(pose=pose))
    if kind == ODOMETRY:
        message.twist = None
    return message


TWIST, STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
POSE, COVARIANCE = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY, BATTERY = "nav_msgs/msg/Odometry", "sensor_msgs/msg/BatteryState"
TF, BOOL = "tf2_msgs/msg/TFMessage", "std_msgs/msg/Bool"
CLASSES = {TWIST: Twist, STAMPED: TwistStamped}
CLASSES |= {kind: type(kind, (), {}) for kind in (POSE, COVARIANCE, ODOMETRY, BATTERY, TF, BOOL)}


def profile(depth=10, reliability="reliable", durability="volatile"):
    return Fields(depth=depth, reliability=reliability, durability=durability)


def compatible(offered, requested):
    if (offered.reliability, requested.reliability) == ("best effort", "reliable"):
        return "error", "ERROR: Best effort publisher and reliable subscription;"
    if (offered.durability, requested.durability) == ("volatile", "latched"):
        return "error", "ERROR: Volatile publisher and transient local subscription;"
    return "ok", ""


class Endpoint:
    def __init__(self, node, kind, topic, qos, callback=None):
        self.node_name, self.node_namespace, self._domain = node.name, node.namespace, node.domain
        self.topic_type = next((name for name, found in CLASSES.items() if found is kind), kind)
        self.topic, self.callback = topic, callback
        self.qos_profile = profile(qos) if isinstance(qos, int) else qos
        self.last = None

    def readers(self):
        return [
            reader
            for reader in self._domain.subscribers
            if (reader.topic, reader.topic_type) == (self.topic, self.topic_type)
            and compatible(self.qos_profile, reader.qos_profile)[0] == "ok"
        ]

    def get_subscription_count(self):
        return len(self.readers())

    def publish(self, message):
        self.last = message
        for reader in self.readers():
            reader.callback(message)


class Node:
    def __init__(self, domain, name, namespace="/"):
        self.domain, self.name, self.namespace = domain, name, namespace
        self.timers = []
        domain.nodes.append(self)

    def create_publisher(self, kind, topic, qos=10):
        self.domain.publishers.append(Endpoint(self, kind, topic, qos))
        return self.domain.publishers[-1]

    def create_subscription(self, kind, topic, callback, qos=10):
        self.domain.subscribers.append(reader := Endpoint(self, kind, topic, qos, callback))
        for writer in self.get_publishers_info_by_topic(topic):
            if writer.last and reader in writer.readers() and reader.qos_profile.durability == "latched":
                self.domain.pending.append(lambda writer=writer: callback(writer.last))

    def destroy_publisher(self, publisher):
        self.domain.publishers.remove(publisher)

    def create_timer(self, period, callback):
        self.timers.append(callback)

    def get_publishers_info_by_topic(self, topic):
        return [each for each in self.domain.publishers if each.topic == topic]

    def get_subscriptions_info_by_topic(self, topic):
        return [each for each in self.domain.subscribers if each.topic == topic]

    def get_topic_names_and_types(self):
        endpoints = self.domain.publishers + self.domain.subscribers
        return [(a.topic, [b.topic_type for b in endpoints if b.topic == a.topic]) for a in endpoints]

    def get_node_names(self):
        return [node.name for node in self.domain.nodes]

    def get_name(self):
        return self.name

    def get_logger(self):
        return Fields(info=len)

    def get_clock(self):
        return Fields(now=lambda: Fields(to_msg=lambda: header("", time.time()).stamp))

    def destroy_node(self):
        pass


class Domain:
    def __init__(self):
        self.nodes, self.publishers, self.subscribers, self.pending = [], [], [], deque()

    def node(self, name, namespace="/", **_):
        return Node(self, name, namespace)

    def spin_once(self, timeout_sec=0):
        while self.pending:
            self.pending.popleft()()


def modules(domain):
    """What goes in `sys.modules`."""
    members = {
        "rclpy": {"init": lambda **_: None, "shutdown": lambda: None, "create_node": domain.node},
        "rclpy.executors": {
            "SingleThreadedExecutor": lambda: Fields(add_node=id, spin_once=domain.spin_once),
            "ExternalShutdownException": KeyboardInterrupt,
        },
        "rclpy.signals": {"SignalHandlerOptions": Fields(NO=None)},
        "rclpy.utilities": {"remove_ros_args": lambda: sys.argv},
        "rclpy.qos": {
            "QoSProfile": profile,
            "ReliabilityPolicy": Fields(RELIABLE="reliable", BEST_EFFORT="best effort"),
            "DurabilityPolicy": Fields(TRANSIENT_LOCAL="latched", VOLATILE="volatile"),
            "QoSCompatibility": Fields(ERROR="error"),
            "qos_check_compatible": compatible,
            "qos_profile_sensor_data": profile(5, "best effort"),
        },
    }
    for kind, found in CLASSES.items():
        package, _, name = kind.split("/")
        members[package] = {}
        members.setdefault(f"{package}.msg", {})[name] = found
    made = {name: ModuleType(name) for name in members}
    for name, module in made.items():
        vars(module).update(members[name])
    return made


class Lab(Domain):
    def __init__(self, folder):
        super().__init__()
        self._folder, self._due = folder, 0.0
        self._log = (folder / "commands").open("a", buffering=1)
        self._odometry = [self._base("tb0", TWIST), self._base("tb1", STAMPED)]
        mocap = self.node("mocap")
        self._pose, self._stop = (
            mocap.create_publisher(POSE, "/mocap/tb0"),
            mocap.create_publisher(BOOL, "/estop"),
        )

    def _base(self, name, kind):
        def log(message):
            self._log.write(json.dumps([name, os.getpid(), twist_of(message)]) + "\n")

        node = self.node("base", f"/{name}")
        node.create_subscription(kind, f"/{name}/cmd_vel", log)
        return node.create_publisher(ODOMETRY, f"/{name}/odom")

    def spin_once(self, timeout_sec=0):
        if time.monotonic() > self._due:
            self._due = time.monotonic() + 0.02
            for publisher in self._odometry[: 1 if (self._folder / "silent").exists() else 2]:
                publisher.publish(pose_message(ODOMETRY, "odom", time.time()))
            self._pose.publish(pose_message(POSE, "map", time.time(), (1, 2, 0), (0, 0, 1, 1)))
            if (self._folder / "stop").exists():
                self._stop.publish(Fields(data=(self._folder / "stop").read_text() == "true"))


if __name__ == "__main__":
    _, folder, _, code, *arguments = sys.argv
    sys.modules.update(modules(Lab(Path(folder))))
    sys.argv = ["-c", *arguments]
    exec(code)
