"""The jog test on a clock of our own, against bodies that are integrated here."""

import cmath
import math
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sparseswarm.plant.doctor import jog_test
from sparseswarm.plant.doctor.jog_test import JogTest
from sparseswarm.plant.doctor.pose_history import PoseHistory
from sparseswarm.plant.trackers.pose_filter import Reading

from sparseswarm.site.model import RobotSite, Site
from support.emulated_lab import lab_scenario

STEP = 0.01


class FakeLab:
    """The clock, the fleet and the tracker in one. Points are complex numbers."""

    def __init__(self, positions=(0, 1), latency=0.06, response_time=0.15, noise=0.001, **changes):
        self.robots = [
            RobotSite(name=f"r{n}", subject=f"s{n}", address=f"a{n}") for n in range(len(positions))
        ]
        self.starts, self.positions = np.array(positions, complex), np.array(positions, complex)
        self.yaws, self.velocities = 1 + 2.0 * np.arange(len(positions)), 0 * self.positions
        self.latency, self.response_time, self.noise = latency, response_time, noise
        self.wiring, self.bend, self.mounted, self.hidden_from, self.deaf = (
            range(9),
            complex,
            0.0,
            math.inf,
            False,
        )
        self.turn_gain, self.offset, self.rates = 1.0, 0j, np.zeros(len(positions))
        self.twists = []  # Each with its time.
        vars(self).update(changes)
        self.now, self.commands, self.farthest, self.random = 0.0, [], 0.0, np.random.default_rng(0)
        self.history = PoseHistory(self.robots)

    def monotonic(self):
        return self.now

    def drive(self, robot, velocity, yaw, until):
        assert math.hypot(*velocity) <= 0.1 and until <= self.now + 1
        self._obey(robot, complex(*velocity) / cmath.rect(1, yaw), 0.0, until)

    def drive_twist(self, robot, forward, turn, until):
        self._obey(robot, complex(forward), turn, until)

    def _obey(self, robot, velocity, turn, until):
        self.twists.append((self.now, velocity.real, velocity.imag, turn))
        command = self.bend(velocity), self.turn_gain * turn
        self.commands.append([self.wiring[robot], command, self.now, math.inf if self.deaf else until])

    def park(self, robot):
        self.twists.append((self.now, 0, 0, 0))
        if not self.deaf:
            self.commands[-1][3] = min(self.commands[-1][3], self.now)

    def sleep(self, seconds):
        for _ in range(math.ceil(seconds / STEP)):
            wanted, turns = 0 * self.positions, 0 * self.rates
            for body, (command, turn), begin, end in self.commands:
                if begin <= self.now + STEP / 2 - self.latency < end:
                    wanted[body], turns[body] = command * cmath.rect(1, self.yaws[body]), turn
            quicker = (turns - self.rates) * -math.expm1(-STEP / self.response_time)
            self.yaws, self.rates = self.yaws + (self.rates + quicker / 2) * STEP, self.rates + quicker
            gained = (wanted - self.velocities) * -math.expm1(-STEP / self.response_time)
            self.positions += (self.velocities + gained / 2) * STEP
            self.velocities, self.now = self.velocities + gained, self.now + STEP
            self.farthest = max(self.farthest, *abs(self.positions - self.starts))
            seen = self.positions + self.random.normal(0, self.noise, (len(self.positions), 2)) @ [1, 1j]
            seen += self.offset * np.exp(1j * self.yaws)
            for n, position in enumerate(seen[self.now >= self.hidden_from :], self.now >= self.hidden_from):
                markers = position.real, position.imag, self.yaws[n] + self.mounted
                self.history.add([Reading(f"s{n:d}", self.now - 1e-9, markers, True)])


@pytest.fixture
def jogged(monkeypatch):
    def run(lab, scenario=None, stop=None):
        monkeypatch.setattr(jog_test, "time", lab)
        lab.sleep(1)
        site = Site(path=Path("site.toml"), robots=tuple(lab.robots))
        findings = JogTest(site, scenario, lab, lab.history, stop).run(dict(enumerate(lab.robots)))
        return {topic: f"{verdict} {text}" for verdict, topic, text in findings}

    return run


@pytest.mark.parametrize(("latency", "response_time"), [(0.02, 0.04), (0.06, 0.15), (0.45, 0.3)])
def test_sound_robots_pass_come_back_and_have_their_lag_measured(jogged, latency, response_time):
    found = jogged(lab := FakeLab(latency=latency, response_time=response_time))
    assert [text[:2] for text in found.values()] == ["ok"] * 3
    assert 0.05 < lab.farthest < 0.07 and abs(lab.positions - lab.starts).max() < 0.005
    measured = re.search(r"robots.latency = (\S+) and robots.response_time = (\S+)\.", found["lag"]).groups()
    assert list(map(float, measured)) == pytest.approx([latency, response_time], abs=0.04)


@pytest.mark.parametrize(("declared", "verdict"), [(0.35, "ok"), (0.25, "warn"), (0.05, "FAIL")])
def test_the_lag_is_held_against_the_scenarios(jogged, declared, verdict):
    scenario = lab_scenario(1, robots={"latency": declared})
    assert jogged(FakeLab([0], latency=0.2), scenario)["lag"].startswith(verdict)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wiring": [1, 0]}, "a0 moves 's1', which is r1's subject. The names are swapped"),
        ({"bend": complex.conjugate}, "left and right are reversed"),
        ({"bend": lambda command: -command.conjugate()}, "forward and back are reversed"),
        ({"bend": lambda command: 0}, "nothing moved"),
        ({"bend": lambda command: command.real}, "not move sideways: it went"),
        ({"bend": lambda command: command.real}, 'set robots.kinematics = "differential"'),
        ({"bend": lambda command: command / 2}, "to the left. Check its wheels"),
        ({"bend": lambda command: command.real + command.imag * (0.7 + 0.7j)}, "° from its forward"),
    ],
)
def test_a_robot_that_moves_wrongly_is_named_and_still_comes_back(jogged, changes, words):
    found = jogged(lab := FakeLab(**changes))
    assert found["r0 moves"].startswith("FAIL") and words in found["r0 moves"]
    assert "lag" not in found and abs(lab.positions - lab.starts).max() < 0.005


@pytest.mark.parametrize(("mounted", "verdict"), [(0.25, "warn"), (-math.pi / 2, "FAIL"), (3.0, "FAIL")])
def test_the_true_marker_yaw_is_suggested(jogged, mounted, verdict):
    lab = FakeLab([0], mounted=mounted)
    lab.robots = [RobotSite(name="r0", subject="s0", marker_yaw=0.02)]
    lab.history = PoseHistory(lab.robots)
    text = jogged(lab)["r0 moves"]
    assert text.startswith(verdict)
    assert float(re.search(r"marker_yaw = (\S+)\.", text)[1]) == pytest.approx(mounted, abs=0.02)


@pytest.mark.parametrize(
    ("positions", "words"),
    [
        ([-1, 0, 0.5], "r1 is 10 cm from r2"),
        ([-1, 1.7], "r1 is 10 cm from the arena's edge"),
        ([-1, 0.45j], "r1 is 5 cm from a zone"),
    ],
)
def test_nothing_moves_while_any_robot_lacks_clearance(jogged, positions, words):
    zone = {"kind": "circle", "center": [0, 1], "radius": 0.3}
    scenario = lab_scenario(1, arena={"bounds": [-2, -2, 2, 2]}, zone=[zone])
    found = jogged(lab := FakeLab(positions), scenario)
    assert list(found) == ["r0 moves"] and words in found["r0 moves"] and not lab.commands


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bend": lambda command: 5 * command}, "went too far"),
        ({"deaf": True}, "does not come to rest. Switch it off"),
        ({"hidden_from": 1.05}, "the tracker lost 's0'"),
    ],
)
def test_a_danger_ends_all_jogs(jogged, changes, words):
    found = jogged(lab := FakeLab(**changes))
    assert list(found) == ["r0 moves"] and words in found["r0 moves"] and len(lab.commands) == 1
    assert lab.deaf or lab.commands[0][3] < lab.commands[0][2] + jog_test.LEG_DURATION


def differential(count=1, **robots):
    return lab_scenario(
        count, robots={"kinematics": "differential", "max_turn_rate": 2.0, "latency": 0.3} | robots
    )


@pytest.mark.parametrize(
    "limits",
    [
        {"max_turn_rate": 0.4, "reverse": False},
        {"max_speed": 0.08, "wheel_base": 0.4},
        {"max_acceleration": 0.15, "wheel_base": 0.3},
    ],
)
def test_a_differential_robot_is_jogged_within_its_limits_and_has_its_lag_measured(jogged, limits):
    found = jogged(
        lab := FakeLab([0], latency=0.12, bend=lambda command: command.real), differential(**limits)
    )
    assert found["r0 moves"].startswith("ok") and "of the turn" in found["r0 moves"]
    measured = re.search(r"latency of (\S+) s and a response time of (\S+) s", found["lag"]).groups()
    assert list(map(float, measured)) == pytest.approx([0.12, 0.15], abs=0.03)
    times, forward, left, turn = np.transpose([(0.95, 0, 0, 0), *lab.twists])
    wheels = abs(forward) + abs(turn) * limits.get("wheel_base", 0) / 2
    assert not left.any() and (forward.min() < 0) == limits.get("reverse", True)
    assert 0 < turn.max() <= limits.get("max_turn_rate", 2) and wheels.max() <= limits.get("max_speed", 0.3)
    assert (
        abs(np.diff(wheels)) <= limits.get("max_acceleration", 99) * np.minimum(np.diff(times), 0.06)
    ).all()
    assert lab.yaws[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"turn_gain": -1}, r"FAIL a sign is wrong: told to turn left, it turns right\. Check"),
        ({"turn_gain": -1, "bend": lambda command: -command}, "FAIL .* It drives backward too"),
        ({"turn_gain": math.pi / 180}, "FAIL .* [12]% of the turn. Check .* units"),
        ({"mounted": 0.7}, r"FAIL .* marker_yaw = 0\.(69|7[01])"),
        ({"offset": 0.05 - 0.04j}, r"warn .* marker_offset = \[0.05, -0.04\]"),
    ],
)
def test_a_differential_robot_that_turns_or_is_marked_wrongly_is_named(jogged, changes, words):
    assert re.match(words, jogged(FakeLab([0], **changes), differential())["r0 moves"])


def test_without_a_scenario_a_ros_2_base_is_not_sent_sideways(jogged):
    lab = FakeLab([0], bend=lambda command: command.real)
    lab.robots = [RobotSite(name="r0", subject="s0", driver="ros2")]
    assert jogged(lab)["r0 moves"].startswith("ok")


def test_each_robot_is_held_to_its_own_kinematics_radius_and_lag(jogged):
    robots = {"kinematics": ["differential", "holonomic"], "radius": [0.05, 0.3], "latency": [0.1, 0.5]}
    found = jogged(FakeLab([0, 0.55]), differential(2, **robots))
    assert "of the turn" in found["r0 moves"] and "to the left" in found["r1 moves"]
    assert re.match("warn .* is r0, .* allows for 0.10 s", found["lag"])
    assert "is 10 cm from r" in jogged(FakeLab([0, 0.45]), differential(2, **robots))["r0 moves"]


def test_the_stop_topic_ends_the_jogs(jogged):
    lab = FakeLab()
    found = jogged(lab, stop=SimpleNamespace(demand=lambda: "/estop calls." if lab.now > 1.2 else None))
    assert (
        found == {"r0 moves": "FAIL /estop calls. No more robots are jogged."} and lab.commands[0][3] < 1.25
    )
