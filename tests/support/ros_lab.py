"""A lab of ROS 2 bases in a network namespace of its own, as ROS 2 discovers by multicast. It needs root."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

from support.cli import PROGRAM, wait_for, write
from support.namespaces import inside, ip, namespace

ROOT = Path(__file__).parents[2]
BASES = Path(__file__).with_name("ros_bases.py")
WATCHDOG = ROOT / "plant" / "ros2" / "cmd_vel_watchdog.py"


class RosLab:
    """`robots` are tables for ros_bases.py."""

    def __init__(self, distro, folder, robots):
        self.python = ROOT / ".venv" / "ros" / distro / "bin" / "python"
        assert self.python.exists(), "Run .ci/ros-venvs first."
        self.distro, self.host, self.folder, self.robots = distro, folder.name, folder, robots
        self.children = []
        self.nodes = {}

    def open(self):
        self.spawn(self.python, BASES, "bodies", self.folder, json.dumps(self.robots))
        wait_for(lambda: (self.folder / "truth.jsonl").exists() and len(self.truth()[0]))
        self.mocap = self.spawn(self.python, BASES, "mocap", self.folder, json.dumps(self.robots))
        for robot in range(len(self.robots)):
            self.start_node(robot)

    def spawn(self, *command, **options):
        command = [*inside(self.host), *map(str, command)]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, text=True, process_group=0, **options)
        self.children.append(process)
        return process

    def start(self, *arguments):
        return self.spawn(*PROGRAM, *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)

    def start_node(self, robot):
        self.nodes[robot] = self.spawn(
            self.python, BASES, "node", self.folder, json.dumps(self.robots[robot])
        )

    def start_watchdog(self, robot):
        topic = f"/{self.robots[robot]['name']}/cmd_vel"
        watchdog = self.spawn(self.python, WATCHDOG, topic, stderr=subprocess.PIPE)
        assert any("gets a zero" in line for line in watchdog.stderr)
        return watchdog

    def press_stop(self, pressed):
        print(int(pressed), file=self.mocap.stdin, flush=True)

    def site(self, name="site.toml", changes=None):
        """`changes` replaces keys of robots, by index."""
        robots = [
            {"name": name, "subject": f"/mocap/{name}", "driver": "ros2", "address": f"/{name}/cmd_vel"}
            | (changes or {}).get(n, {})
            for n, name in enumerate(robot["name"] for robot in self.robots)
        ]
        ros2 = {"python": str(self.python), "stop_topic": "/estop"}
        return write(self.folder, {"tracker": {"kind": "ros2"}, "ros2": ros2, "robot": robots}, name)

    def truth(self, since=0.0):
        """Times (K,), and (K, N, 5) of x, y, yaw, speed and turn rate."""
        rows = [row for row in _rows(self.folder / "truth.jsonl") if row[0] >= since]
        return np.array([row[0] for row in rows]), np.array([row[1] for row in rows])

    def now(self):
        """(N, 5), as in `truth`."""
        return np.array([np.fromfile(self.folder / robot["name"], count=5) for robot in self.robots])

    def commands(self, robot, since=0.0):
        """(K, 5): the time, forward, left, turn, and the stamp's age by the robot's own clock."""
        rows = np.reshape(_rows(self.folder / f"{self.robots[robot]['name']}.jsonl"), (-1, 5))
        return rows[rows[:, 0] >= since]

    def processes(self, *words):
        """Those in this lab's namespace whose command has all the words."""
        listed = subprocess.run(["ip", "netns", "pids", namespace(self.host)], capture_output=True).stdout
        found = []
        for pid in map(int, listed.split()):
            with suppress(psutil.Error):
                if all(word in " ".join(psutil.Process(pid).cmdline()) for word in words):
                    found.append(pid)
        return found


def _rows(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


def kill(pids, number=signal.SIGKILL):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


@contextmanager
def ros_lab(distro, folder, robots):
    lab = RosLab(distro, folder, robots)
    subprocess.run(["ip", "netns", "add", namespace(lab.host)], check=True)
    try:
        ip(lab.host, "link set lo up")
        lab.open()
        yield lab
    finally:
        kill(lab.processes())
        for child in lab.children:
            with suppress(BrokenPipeError), child:
                pass
        subprocess.run(["ip", "netns", "delete", namespace(lab.host)], check=False)
