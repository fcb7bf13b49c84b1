"""Runs on hardware, with the real programs on the virtual network and a floor of lagging robots."""

from functools import partial

import numpy as np
import pytest
from msgspec.structs import replace
from sparseswarm.plant.backends.base import Backend, TrackerReading
from sparseswarm.plant.plant import Plant

from sparseswarm import build_scenario
from sparseswarm.comms import client_node
from sparseswarm.comms.messages import End
from sparseswarm.recording.topics import SWARM
from sparseswarm.scenario.model import COORDINATOR, PLANT
from sparseswarm.simulation.simulated_robots import SimulatedRobots
from support.missions import box, table
from support.reference_gaps import smallest_gaps
from support.virtual_network import Network

# r0 must pass the place where r1 starts.
FILE = {
    "dt": 0.05,
    "duration": 14.0,
    "robots": {
        "positions": [[-1.7, 0.1], [-0.8, 0.0]],
        "radius": 0.15,
        "max_speed": 0.5,
        "response_time": 0.15,
        "latency": 0.05,
    },
    "noise": {"localization": 0.002, "motion": 0.1},
    "target": [box(0.8, -1, 1.8, 1)],
    "zone": [],
}


class Floor(Network):
    """Each robot obeys its driver until that expires. One that is `deaf` drives on, and does not answer."""

    def __init__(self, lag=1.0, onboard=(), armed=True, **changes):
        self.table = table(**FILE | changes)
        scenario = build_scenario(self.table)
        robots, count = scenario.robots, scenario.count
        true = replace(robots, response_time=lag * robots.response_time, latency=lag * robots.latency)
        self.bodies, self.orders = SimulatedRobots(replace(scenario, robots=true), 0), np.zeros((count, 3))
        self.wiring, self.signs, self.deaf = np.arange(count), np.ones((count, 2)), np.full(count, np.inf)
        self.times, self.truth = [0.0], [robots.positions]
        super().__init__(scenario, "hardware", onboard=onboard, armed=armed)

    def new_plant(self, name, address):
        return client_node.ClientNode(
            name, address, COORDINATOR, partial(Plant, backend_for=lambda _: Wires(self, name))
        )

    def catch_up(self):
        if (elapsed := self.now - self.times[-1]) > 0.002:
            seconds = np.clip(self.orders[:, 2] - self.times[-1], 0, elapsed)
            seconds[np.isfinite(self.deaf) & self.orders.any(axis=1)] = elapsed
            self.bodies.move(self.orders[:, :2] * self.signs, seconds, elapsed)
            self.times.append(self.now)
            self.truth.append(self.bodies.positions)

    def kill(self, *names):
        for name in names:
            list(self._apply_fault("kill", name))

    def way(self, begin, end):
        """How far each robot went between two times of the mission."""
        first, last = np.searchsorted(self.times[:-1], self.began + np.array([begin, end]))
        return np.linalg.norm(self.truth[last] - self.truth[first], axis=1)

    @property
    def gap(self):
        return min(smallest_gaps(self.table, np.array(self.times), np.array(self.truth)).values())

    @property
    def arrived(self):
        return (self.truth[-1][:, 0] > 0.8).tolist()


class Wires(Backend):
    def __init__(self, floor, plant):
        self.floor, mission = floor, floor.mission
        self.own = np.array([mission.plant_of(name) == plant for name in mission.scenario.robots.names])

    def measure(self, t, overdue):
        self.floor.catch_up()
        return TrackerReading(self.floor.bodies.measure(), np.full(len(self.own), 1 + round(1000 * t)))

    def dark(self, t):
        return self.own & (self.floor.t > self.floor.deaf + 0.3)

    def steer(self, velocities, until, t):
        floor = self.floor
        floor.catch_up()
        orders = np.column_stack([velocities, floor.now + until - t]) * (until > t)[:, None]
        heard = self.own & np.isinf(floor.deaf)
        floor.orders[floor.wiring[heard]] = orders[heard]


@pytest.mark.parametrize(("lag", "onboard"), [(0.0, ()), (2.0, ("r1",)), (1.0, ("r0", "r1"))])
def test_robots_arrive_and_the_main_plant_records_them_all(lag, onboard):
    run = (floor := Floor(lag, onboard)).play()
    assert (floor.plant.failure, floor.arrived) == (None, [True, True])
    assert floor.gap > 0
    assert not floor.times_of("astray")
    assert run.positions[-1] == pytest.approx(floor.truth[-1], abs=0.02)
    assert run.velocities.sum(axis=0) * 0.05 == pytest.approx(run.positions[-1] - run.positions[0], abs=0.1)


def test_nothing_moves_in_a_dry_run_and_no_order_arms_it():
    (floor := Floor(armed=False, duration=3.0)).play_to(1)
    assert floor.order(PLANT, "arm", stops=0).outcome == "refused"
    floor.play()
    assert floor.way(0, 3).tolist() == [0, 0]


@pytest.mark.parametrize("victims", [("agent-r1",), ("agent-r1", "plant-r1")])
def test_a_robot_whose_own_computer_fails_is_seen_by_the_others_plant(victims):
    (floor := Floor(onboard=("r0", "r1"))).play_to(0.5)
    floor.kill(*victims)
    run = floor.play()
    assert floor.gap > 0
    assert floor.truth[-1][0] == pytest.approx([1.3, 0], abs=0.15)
    assert run.absent[-1].tolist() == [False, True]


def test_a_plant_that_restarts_is_disarmed_until_it_is_armed():
    (floor := Floor(onboard=("r1",), duration=18.0)).play_to(2)
    floor.kill("plant-r1")
    floor.boot("plant-r1")
    floor.play_to(8)
    assert floor.way(3.5, 8)[1] < 1e-3
    [rejoined] = floor.times_of("stopped", "plant-r1")
    assert 3 < rejoined < 4  # Its name is free after a second, and it then sets its clock.
    assert floor.order("plant-r1~2", "arm", stops=0).outcome == "done"
    floor.play()
    assert (floor.plant.failure, floor.arrived, floor.gap > 0) == (None, [True, True], True)


def test_without_the_coordinator_the_plants_park_even_a_robot_that_would_flee():
    fire = {"kind": "circle", "center": [-1.7, -1.9], "radius": 0.3, "growth": 0.4}
    (floor := Floor(onboard=("r1",), zone=[fire], duration=5.0)).play_to(0.5)
    floor.kill(COORDINATOR)
    floor.play()
    assert len(floor.times_of("unleased")) == 2
    assert floor.way(2.5, 5).max() < 1e-3


@pytest.mark.parametrize("onboard", [(), ("r0", "r1")])
def test_a_robot_that_drives_on_is_named_and_the_other_steps_out_of_its_way(onboard):
    starts = {**FILE["robots"], "positions": [[-1.7, 0.0], [1.3, 0.0]]}
    arena = {"bounds": [-2, -2, 9, 2]}
    targets = [box(1.1, -0.2, 1.5, 0.2), box(0.0, -0.2, 0.4, 0.2)]
    (floor := Floor(onboard=onboard, robots=starts, arena=arena, target=targets)).play_to(2.5)
    floor.deaf[0] = floor.t
    floor.play()
    assert floor.truth[-1][0, 0] > 1.7  # It has run through the other's place.
    assert floor.gap > 0
    alert = next(event for event in floor.events if event.kind == "runaway")
    assert alert.t < 3
    assert float(alert.text.removeprefix("r0 is moving at ").split()[0]) == pytest.approx(
        floor.way(3, 4)[0], abs=0.1
    )
    assert floor.plant.failure is None


def test_a_robot_that_coasts_to_rest_when_its_link_returns_is_not_accused():
    (floor := Floor(lag=2.0, duration=4.0)).play_to(1)
    floor.deaf[0] = floor.t
    floor.play_to(2)
    floor.deaf[0] = np.inf
    floor.kill("agent-r0")  # No new command hides the coasting.
    floor.play()
    assert (floor.plant.failure, floor.times_of("astray"), len(floor.times_of("linked"))) == (None, [], 1)


@pytest.mark.parametrize("onboard", [(), ("r1",)])
@pytest.mark.parametrize("fault", ["sign", "names"])
def test_a_robot_that_moves_wrongly_ends_the_run_and_is_named_before_any_contact(fault, onboard):
    floor = Floor(onboard=onboard, robots={**FILE["robots"], "positions": [[1.3, 1.6], [-1.6, 0.0]]})
    if fault == "sign":
        floor.signs[1, 0] = -1
    else:
        floor.wiring[:] = 1, 0
    floor.play()
    assert "r1 does not move as commanded" in floor.plant.failure
    assert ("r0" in floor.plant.failure) <= (fault == "names")
    assert floor.t < 4
    assert floor.gap > 0
    assert not floor.orders.any()


def test_one_push_is_forgiven_a_robot_that_has_driven_well_and_a_second_is_not():
    (floor := Floor()).play_to(9)
    for t in (9, 11):
        floor.bodies.positions = floor.bodies.positions - [0.2, 0]
        floor.play_to(t + 2)
        assert (floor.plant.failure is None) == (t == 9)
    assert floor.times_of("astray")[0] < 9.5


def test_a_stop_names_the_robot_that_it_cannot_reach():
    (floor := Floor()).play_to(1)
    assert floor.order(PLANT, "stop").text == ""
    floor.deaf[1] = 0
    assert floor.order(PLANT, "stop").text == "no stop reaches r1, which may still be moving."


def test_the_sites_own_stop_parks_the_robots_and_holds_until_it_is_released(monkeypatch):
    (floor := Floor(duration=4.0)).play_to(1)
    monkeypatch.setattr(Wires, "stop_demand", lambda _: "the button is down." if floor.t < 2 else None)
    floor.play_to(1.5)
    assert floor.order(PLANT, "arm", stops=1).text == "the button is down."
    floor.play_to(3)
    assert floor.order(PLANT, "arm", stops=1).outcome == "done"
    floor.play()
    assert floor.way(1.8, 3).max() < 2e-3 and floor.way(3, 4).min() > 0.05


def test_a_run_whose_tracker_is_gone_at_the_end_fails():
    (floor := Floor(duration=3.0)).play_to(1)
    floor.bodies.measure = lambda: np.full((2, 2), np.nan)
    floor.play()
    assert floor.plant.failure.startswith("the tracker saw no robot for the last 2.0 s")


def hide(floor, robots):
    """The tracker repeats their poses, and gives no sign of it. Returns the function that measures truly."""
    measure = floor.bodies.measure
    last = measure()
    floor.bodies.measure = lambda: np.where(np.isin([0, 1], robots)[:, None], last, measure())
    return measure


@pytest.mark.parametrize(
    ("hidden", "onboard"), [([0, 1], ()), pytest.param([1], ("r1",), marks=pytest.mark.acceptance)]
)
def test_a_run_that_ends_on_held_poses_fails_and_nobody_drives_far_unseen(hidden, onboard):
    (floor := Floor(onboard=onboard, duration=6.0)).play_to(1.5)
    hide(floor, hidden)
    floor.play()
    names = ", ".join(f"r{robot}" for robot in hidden)
    assert floor.plant.failure.startswith(f"the tracker's pose of {names} froze")
    assert floor.recorded[SWARM][-1].unverified == tuple(hidden)
    assert floor.way(1.5, 6)[hidden].max() < 0.5 * (0.3 + 0.2 + 0.05)  # A lifetime, the lag and a tick.
    assert floor.gap > 0


@pytest.mark.acceptance
@pytest.mark.parametrize("push", [0.0, 0.8])
def test_a_pose_that_comes_back_clears_the_verdict_only_if_the_robot_is_where_it_was_allowed_for(push):
    (floor := Floor(duration=3.5)).play_to(1)
    measure = hide(floor, [1])
    floor.play_to(2.5)
    floor.bodies.positions = floor.bodies.positions + np.array([[0, 0], [0, push]])
    floor.bodies.measure = measure
    floor.play()
    assert floor.recorded[SWARM][-1].unverified == ((1,) if push else ())
    assert bool(floor.plant.failure) == bool(push)
    assert any("Gaps then are estimates" in event.text for event in floor.events) == (not push)


def test_a_noiseless_tracker_is_believed_of_robots_that_lag_and_rest():
    (floor := Floor(noise={"localization": 0.0, "motion": 0.0}, duration=4.0)).play_to(1.5)
    floor.order(PLANT, "stop")
    run = floor.play()
    assert np.isfinite(run.measured[10:]).all()
    assert (floor.plant.failure, floor.times_of("warning"), floor.times_of("unseen")) == (None, [], [])


def test_a_held_velocity_is_no_fault_on_hardware():
    """The default `hold` is a lifetime. r1 keeps its velocity for that long, after it was told to park."""
    (floor := Floor(duration=5.0, noise={"localization": 0.001, "motion": 0.0})).play_to(2.5)
    velocity = floor.orders[1, :2].copy()
    floor.kill("agent-r1")
    floor.play_to(3.5)
    floor.bodies.positions = floor.bodies.positions + np.outer([0, 0.24], velocity)
    floor.play()
    assert np.hypot(*velocity) > 0.4
    assert (floor.plant.failure, floor.times_of("astray")) == (None, [])


def test_another_release_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(client_node, "RELEASE", "0.0.1")
    (floor := Floor()).play(1.0)
    assert "plant runs sparseswarm 0.0.1, and the coordinator" in floor.plant.failure
    assert len(floor.times_of("refused", COORDINATOR)) == 3


def test_a_host_that_missed_the_end_of_the_last_run_is_freed_for_the_next():
    (floor := Floor()).play_to(1)
    floor.coordinator.run = "next"
    floor.play(floor.now + 1)
    assert floor.plant.finished
    assert {outgoing.envelope.run for outgoing in floor.sent if isinstance(outgoing.envelope.body, End)} == {
        "virtual"
    }
