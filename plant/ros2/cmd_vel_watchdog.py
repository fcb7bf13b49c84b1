#!/usr/bin/env python3
"""Stops a ROS 2 base whose commands stop coming. Run it on the robot's own computer.

It listens beside the base, and publishes a zero twist whenever the topic falls silent. It needs only rclpy.
"""

import argparse
import time
from contextlib import suppress
from typing import Any

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import remove_ros_args

NODE = "cmd_vel_watchdog"
KINDS = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}


class Watchdog:
    def __init__(self, node: Any, topic: str, timeout: float) -> None:
        self._node = node
        self._topic = topic
        self._timeout = timeout
        self._kind: Any = None
        self._publisher: Any = None
        self._heard_at = time.monotonic()
        node.get_logger().info(f"Waiting for a base that takes Twist or TwistStamped on {topic}.")
        node.create_timer(timeout / 6, self._check)

    def _check(self) -> None:
        """Zeros go on for as long as the silence does, since it may have missed a command."""
        if not self._publisher:
            self._connect()
        elif time.monotonic() - self._heard_at > self._timeout:
            zero = self._kind()
            if self._kind is TwistStamped:
                zero.header.stamp = self._node.get_clock().now().to_msg()
            self._publisher.publish(zero)
            self._heard_at = time.monotonic()

    def _connect(self) -> None:
        node = self._node
        for subscriber in node.get_subscriptions_info_by_topic(self._topic):
            if kind := KINDS.get(subscriber.topic_type):
                self._kind = kind
                self._publisher = node.create_publisher(kind, self._topic, 1)
                node.create_subscription(kind, self._topic, self._on_command, qos_profile_sensor_data)
                node.get_logger().info(f"{self._topic} gets a zero after {self._timeout:g} s of silence.")
                return

    def _on_command(self, _: Any) -> None:
        self._heard_at = time.monotonic()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topic", help="the base's velocity topic, such as /tb1/cmd_vel")
    parser.add_argument("--timeout", type=float, default=0.3, metavar="SECONDS", help="default: 0.3")
    arguments = parser.parse_args(remove_ros_args()[1:])
    if not 0.1 <= arguments.timeout <= 10:
        parser.error("give a --timeout from 0.1 to 10 seconds.")
    rclpy.init()
    topic = "/" + arguments.topic.lstrip("/")
    try:
        node = rclpy.create_node(NODE, namespace=topic.rpartition("/")[0])
        node.resolve_topic_name(topic)
    except Exception:  # rclpy's errors for names have no common base.
        parser.error(f"{topic!r} is not a ROS 2 topic. Give one such as /tb1/cmd_vel.")
    Watchdog(node, topic, arguments.timeout)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
