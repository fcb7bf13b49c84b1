"""The bridge's loop. It ends when its parent does, however that ends, and on SIGTERM."""

import json
import math
import os
import select
import signal
import sys
import time
from contextlib import suppress
from functools import partial
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from .graph import NODE, Graph
from .messages import Command, Heartbeat, Message, decode, encode
from .poses import Poses
from .robots import Robots
from .role import Role
from .stop_topic import StopTopic

ROLES: dict[str, Any] = {"robots": Robots, "poses": Poses, "stop": StopTopic}
SEARCH_PERIOD = 0.1  # Seconds between two looks at the graph while something is missing,
WATCH_PERIOD = 0.5  # and otherwise.


def main() -> None:
    """The arguments are a role, and its settings as JSON."""
    output = os.dup(1)
    os.set_blocking(output, False)
    os.dup2(2, 1)  # The middleware prints.
    # rclpy's own handlers would shut the node down before it has parked the robots.
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"], signal_handler_options=SignalHandlerOptions.NO
    )
    node = rclpy.create_node(f"{NODE}_{os.getpid()}", enable_rosout=False, start_parameter_services=False)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    role = ROLES[sys.argv[1]](Graph(node), partial(_send, output), **json.loads(sys.argv[2]))
    try:
        _serve(role, executor)
    finally:
        role.update(time.monotonic(), ending=True)
    node.destroy_node()
    rclpy.shutdown()


def _serve(role: Role, executor: Any) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    parent = os.getppid()
    pipes = [0]
    rest = b""
    spin_due = discovery_due = 0.0
    end = math.inf
    while (now := time.monotonic()) < end:
        if now >= discovery_due:
            role.graph.refresh()
            discovery_due = now + (WATCH_PERIOD if role.discover(now) else SEARCH_PERIOD)
            role.send(Heartbeat())
        if now >= spin_due:
            spin_due = now + role.period
            _spin(executor, role.graph, spin_due)
            role.update(time.monotonic(), ending=end < math.inf)
        if select.select(pipes, [], [], max(spin_due - time.monotonic(), 0.0))[0]:
            if not (data := os.read(0, 65536)):
                pipes = []
            *lines, rest = (rest + data).split(b"\n")
            for command in map(decode, lines):
                if isinstance(command, Command):
                    role.on_command(command, time.monotonic())
        # A process that the parent forked may hold the pipe open after the parent's death.
        if signals or not pipes or os.getppid() != parent:
            end = min(end, time.monotonic() + role.linger)


def _spin(executor: Any, graph: Graph, deadline: float) -> None:
    """Take what has come. Each wait of rclpy's is costly, so messages are taken in batches."""
    received = -1
    while received != graph.received and time.monotonic() < deadline:
        received = graph.received
        executor.spin_once(timeout_sec=0)


def _send(pipe: int, message: Message) -> None:
    """Every message is soon repeated, so one may be dropped if the parent is stuck or gone."""
    with suppress(BlockingIOError, BrokenPipeError):
        os.write(pipe, encode(message))
