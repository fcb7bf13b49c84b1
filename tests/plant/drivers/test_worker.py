"""Whatever ends or stops the parent or its worker, the robots are parked."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest

from support.cli import is_running, wait_for
from support.emulated_lab import emulated

# It drives until its input ends. With "fork", a copy of it keeps the pipe to the worker open.
PARENT = """
import os, select, sys, time
from sparseswarm.plant.drivers.fleet import Fleet
from sparseswarm.site.model import RobotSite

lifetime, fork, *robots = sys.argv[1:]
pairs = zip(robots[::2], robots[1::2])
fleet = Fleet([RobotSite(name=at, subject=at, driver=driver, address=at) for driver, at in pairs], True)
if fork and not os.fork():
    sys.exit(sys.stdin.read())
while not select.select([0], [], [], 0.05)[0]:
    for robot in (0, 1):
        fleet.drive(robot, (0.2, 0.1), 0.0, time.monotonic() + float(lifetime))
if sys.stdin.read() == "close":
    fleet.close()
"""


def moving(lab):
    return all(body.command.moves for body in lab.bodies)


def worker_of(parent):
    [worker] = [one for one in psutil.Process(parent.pid).children() if "-m" in one.cmdline()]
    return worker


@contextmanager
def driven(folder, lifetime=999, fork=""):
    """By default no command expires, so that only the way out can park the robots."""
    with emulated(folder) as lab:
        robots = [word for robot in lab.site.robots for word in (robot.driver, robot.address)]
        command = [sys.executable, "-P", "-c", PARENT, str(lifetime), fork, *robots]
        with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as parent:
            try:
                wait_for(lambda: moving(lab))
                yield lab, parent, worker_of(parent)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(parent.pid, signal.SIGKILL)


def terminate_both(parent, worker):
    worker.terminate()
    parent.terminate()


WAYS = {
    "kill -9": lambda parent, _: parent.kill(),
    "Ctrl-C": lambda parent, _: os.killpg(parent.pid, signal.SIGINT),
    "SIGTERM to both": terminate_both,
    "exit without close": lambda parent, _: parent.stdin.close(),
    "kill -9 after a fork": lambda parent, _: parent.kill(),
}


def in_acceptance(*cases):
    return [pytest.param(case, marks=pytest.mark.acceptance) for case in cases]


@pytest.mark.parametrize("way", ["kill -9", *in_acceptance(*list(WAYS)[1:])])
def test_the_worker_parks_and_ends_with_its_parent(tmp_path, way):
    with driven(tmp_path, fork="fork" * ("fork" in way)) as (lab, parent, worker):
        WAYS[way](parent, worker)
        wait_for(lambda: not is_running(worker.pid), 30)
        assert all(lab.parked)
        assert not lab.links[1].server.in_sdk_mode
        assert lab.received[0][-1] == b"quit;"


def test_a_stopped_parents_robots_park_until_it_goes_on(tmp_path):
    with driven(tmp_path, lifetime=0.3) as (lab, parent, worker):
        worker.send_signal(signal.SIGINT)
        os.killpg(parent.pid, signal.SIGSTOP)
        wait_for(lambda: all(lab.parked), 30)
        os.killpg(parent.pid, signal.SIGCONT)
        wait_for(lambda: moving(lab), 30)
        assert worker_of(parent) == worker


@pytest.mark.parametrize("signal_number", in_acceptance(signal.SIGKILL, signal.SIGTERM, signal.SIGSTOP))
def test_a_worker_that_dies_or_hangs_is_replaced_by_one_that_parks_first(tmp_path, signal_number):
    with driven(tmp_path) as (lab, parent, worker):
        before = [len(commands) for commands in lab.commands]
        worker.send_signal(signal_number)

        def parked_then_driven(n):
            return any(command.kind == "wheels" for command in lab.commands[n][before[n] :]) and moving(lab)

        wait_for(lambda: not is_running(worker.pid) and parked_then_driven(0) and parked_then_driven(1), 30)
        assert worker_of(parent) != worker


@pytest.mark.acceptance
def test_closing_parks_even_if_the_worker_has_just_been_killed(tmp_path):
    with driven(tmp_path) as (lab, parent, worker):
        worker.kill()
        parent.communicate(b"close", 30)
        assert all(lab.parked)
