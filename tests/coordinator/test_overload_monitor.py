"""What the operator is told when the processes get too little of the processor."""

import pytest

from sparseswarm.launch.event_printer import EventPrinter
from support.missions import scenario
from support.virtual_network import Network

ROBOTS = {"positions": [[-1.5, -1.5], [1.5, 1.5]], "names": ["robot a", "robot b"]}


def printed(network):
    lines = []
    printer = EventPrinter(lines.append)
    for event in network.events:
        printer.on_event(event)
    return [line.partition(": ")[2] for line in lines]


@pytest.mark.parametrize(("starved", "period"), [("agent", 2), ("plant", 1), ("", 1)])
def test_late_ticks_are_named_once_with_a_remedy_and_so_is_their_end(starved, period):
    network = Network(scenario(dt=0.1, duration=13, robots=ROBOTS))
    hosts = [host for name, host in network.hosts.items() if name.startswith(starved)]
    for second in range(1, 7, period):  # They run for 0.1 s in each period.
        for paused, t in ((True, second), (False, second + period - 0.1)):
            network.play_to(t)
            for host in hosts:
                host.paused = paused
    network.play()
    [late], [on_time] = network.times_of("late"), network.times_of("on time")
    assert 1 < late < 1.2 + 3 * period and 6.9 < on_time < 12
    lines = printed(network)
    assert lines[-1] == "ticks are on time again."
    [warning] = (line for line in lines if line.startswith("ticks are late"))
    assert not any("gets no commands" in line for line in lines[lines.index(warning) :])
    assert all(words in warning for words in (starved, "overloaded", "raise dt"))
    assert sum("gets no commands" in line for line in lines) == sum("again." in line for line in lines[:-1])


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "delay", "who": "robot a", "seconds": 0.4, "begin": 1, "end": 5},
        {"kind": "pause", "who": "robot a", "begin": 1, "end": 5},
    ],
    ids=["a slow link", "one stall"],
)
def test_other_causes_are_not_called_overload_and_the_robot_is_said_to_be_back(fault):
    network = Network(scenario(dt=0.1, duration=7, robots=ROBOTS, fault=[fault]))
    network.play()
    assert not network.times_of("late")
    absent, back = (line for line in printed(network) if line.startswith("robot a"))
    assert "gets no commands" in absent and back == "robot a follows its commands again."
