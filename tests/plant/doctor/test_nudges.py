"""The nudges on a clock of our own, against bodies that are integrated here."""

import cmath
import math
import re
from pathlib import Path

import numpy as np
import pytest
from sparseswarm.plant.doctor import jog_test
from sparseswarm.plant.doctor.jog_test import Trials
from sparseswarm.plant.doctor.pose_history import Trails
from sparseswarm.plant.trackers.pose_filter import Reading

from sparseswarm.site.model import RobotSite, Site
from support.emulated_lab import lab_scenario

STEP = 0.01


class Floor:
    """The clock, the fleet and the tracker in one. Points are complex numbers."""

    def __init__(self, places=(0, 1), latency=0.06, response_time=0.15, noise=0.001, **changes):
        self.robots = [RobotSite(name=f"r{n}", subject=f"s{n}", address=f"a{n}") for n in range(len(places))]
        self.starts, self.places = np.array(places, complex), np.array(places, complex)
        self.yaws, self.velocities = 1 + 2.0 * np.arange(len(places)), 0 * self.places
        self.latency, self.response_time, self.noise = latency, response_time, noise
        self.wiring, self.bend, self.mounted, self.hidden_from, self.deaf = (
            range(9),
            complex,
            0.0,
            math.inf,
            False,
        )
        vars(self).update(changes)
        self.now, self.orders, self.farthest, self.random = 0.0, [], 0.0, np.random.default_rng(0)
        self.trails = Trails(self.robots)

    def monotonic(self):
        return self.now

    def drive(self, robot, velocity, heading, until):
        assert math.hypot(*velocity) <= 0.1 and until <= self.now + 1
        order = self.bend(complex(*velocity) / cmath.rect(1, heading))
        self.orders.append([self.wiring[robot], order, self.now, math.inf if self.deaf else until])

    def park(self, robot):
        if not self.deaf:
            self.orders[-1][3] = min(self.orders[-1][3], self.now)

    def sleep(self, seconds):
        for _ in range(math.ceil(seconds / STEP)):
            wanted = 0 * self.places
            for body, order, begin, end in self.orders:
                if begin <= self.now + STEP / 2 - self.latency < end:
                    wanted[body] = order * cmath.rect(1, self.yaws[body])
            gained = (wanted - self.velocities) * -math.expm1(-STEP / self.response_time)
            self.places += (self.velocities + gained / 2) * STEP
            self.velocities, self.now = self.velocities + gained, self.now + STEP
            self.farthest = max(self.farthest, *abs(self.places - self.starts))
            seen = self.places + self.random.normal(0, self.noise, (len(self.places), 2)) @ [1, 1j]
            for n, place in enumerate(seen[self.now >= self.hidden_from :], self.now >= self.hidden_from):
                markers = place.real, place.imag, self.yaws[n] + self.mounted
                self.trails.add([Reading(f"s{n:d}", self.now - 1e-9, markers, True)])


@pytest.fixture
def nudged(monkeypatch):
    def run(floor, scenario=None):
        monkeypatch.setattr(jog_test, "time", floor)
        floor.sleep(1)
        site = Site(path=Path("site.toml"), robots=tuple(floor.robots))
        findings = Trials(site, scenario, floor, floor.trails).run(dict(enumerate(floor.robots)))
        return {topic: f"{verdict} {text}" for verdict, topic, text in findings}

    return run


@pytest.mark.parametrize(("latency", "response_time"), [(0.02, 0.04), (0.06, 0.15), (0.45, 0.3)])
def test_sound_robots_pass_come_back_and_have_their_lag_measured(nudged, latency, response_time):
    found = nudged(floor := Floor(latency=latency, response_time=response_time))
    assert [text[:2] for text in found.values()] == ["ok"] * 3
    assert 0.05 < floor.farthest < 0.07 and abs(floor.places - floor.starts).max() < 0.005
    measured = re.search(r"robots.latency = (\S+) and robots.response_time = (\S+)\.", found["lag"]).groups()
    assert list(map(float, measured)) == pytest.approx([latency, response_time], abs=0.04)


@pytest.mark.parametrize(("declared", "verdict"), [(0.35, "ok"), (0.25, "warn"), (0.05, "FAIL")])
def test_the_lag_is_held_against_the_scenarios(nudged, declared, verdict):
    scenario = lab_scenario(1, robots={"latency": declared})
    assert nudged(Floor([0], latency=0.2), scenario)["lag"].startswith(verdict)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wiring": [1, 0]}, "a0 moves 's1', which is r1's subject. The names are swapped"),
        ({"bend": complex.conjugate}, "left and right are reversed"),
        ({"bend": lambda order: -order.conjugate()}, "forward and back are reversed"),
        ({"bend": lambda order: 0}, "nothing moved"),
        ({"bend": lambda order: order.real}, "to the left. Check its wheels"),
        ({"bend": lambda order: order.real + order.imag * (0.7 + 0.7j)}, "° from its forward"),
    ],
)
def test_a_robot_that_moves_wrongly_is_named_and_still_comes_back(nudged, changes, words):
    found = nudged(floor := Floor(**changes))
    assert found["r0 moves"].startswith("FAIL") and words in found["r0 moves"]
    assert "lag" not in found and abs(floor.places - floor.starts).max() < 0.005


@pytest.mark.parametrize(("mounted", "verdict"), [(0.25, "warn"), (-math.pi / 2, "FAIL"), (3.0, "FAIL")])
def test_the_true_marker_yaw_is_suggested(nudged, mounted, verdict):
    floor = Floor([0], mounted=mounted)
    floor.robots = [RobotSite(name="r0", subject="s0", marker_yaw=0.02)]
    floor.trails = Trails(floor.robots)
    text = nudged(floor)["r0 moves"]
    assert text.startswith(verdict)
    assert float(re.search(r"marker_yaw = (\S+)\.", text)[1]) == pytest.approx(mounted, abs=0.02)


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ([-1, 0, 0.5], "r1 is 10 cm from r2"),
        ([-1, 1.7], "r1 is 10 cm from the arena's edge"),
        ([-1, 0.45j], "r1 is 5 cm from a zone"),
    ],
)
def test_nothing_moves_while_any_robot_lacks_room(nudged, places, words):
    zone = {"kind": "circle", "center": [0, 1], "radius": 0.3}
    scenario = lab_scenario(1, arena={"bounds": [-2, -2, 2, 2]}, zone=[zone])
    found = nudged(floor := Floor(places), scenario)
    assert list(found) == ["r0 moves"] and words in found["r0 moves"] and not floor.orders


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bend": lambda order: 5 * order}, "went too far"),
        ({"deaf": True}, "does not come to rest. Switch it off"),
        ({"hidden_from": 1.05}, "the tracker lost 's0'"),
    ],
)
def test_a_danger_ends_all_nudges(nudged, changes, words):
    found = nudged(floor := Floor(**changes))
    assert list(found) == ["r0 moves"] and words in found["r0 moves"] and len(floor.orders) == 1
    assert floor.deaf or floor.orders[0][3] < floor.orders[0][2] + jog_test.PUSH
