"""Robots that lag: the model against an integrator, and control against the model."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sparseswarm import Controller, build_scenario
from sparseswarm.evaluation.target_match import match_of
from sparseswarm.models.actuator_lag import ActuatorLag
from sparseswarm.run import run_of
from sparseswarm.simulation.simulate import simulated_ticks
from sparseswarm.world.world import World
from support.missions import box, table
from support.reference_gaps import assert_no_contact, smallest_gaps

QUICK = {"dt": 0.05, "duration": 12.0, "noise": {"localization": 0.002, "motion": 0.05}}


@pytest.mark.parametrize(("response_time", "latency"), [(0.2, 0.0), (0.15, 0.07), (0.01, 0.3)])
def test_the_way_still_to_go_agrees_with_an_integrator(response_time, latency):
    random = np.random.default_rng(0)
    times, commands = np.r_[0, np.cumsum(random.uniform(0.01, 0.1, 20))], random.normal(size=(20, 2))
    lag = ActuatorLag(response_time, latency, 1)
    for elapsed, command in zip(np.diff(times), commands, strict=True):
        lag.add(command[None] * elapsed, elapsed)

    def slope(t, state):
        command = commands[np.searchsorted(times, t - latency) - 1] if t > latency else 0
        return np.r_[state[2:], (command - state[2:]) / response_time]

    went = solve_ivp(slope, (0, times[-1] - 1e-12), np.zeros(4), rtol=1e-8, atol=1e-10, max_step=0.005).y[
        :2, -1
    ]
    assert lag.pending[0] == pytest.approx(np.diff(times) @ commands - went, abs=1e-5)


def test_with_latency_alone_the_last_commands_are_still_to_come():
    lag = ActuatorLag(0.0, 0.25, 1)
    for speed in range(1, 6):
        lag.add(np.array([[0.1 * speed, 0.0]]), 0.1)
    assert lag.pending[0] == pytest.approx([0.5 + 0.4 + 0.15, 0])


def run_with(stated, true, **changes):
    """The controller is told one lag, and the bodies have another."""
    told, real = (
        table(**QUICK | changes, robots={"response_time": 0.7 * lag, "latency": 0.3 * lag})
        for lag in (stated, true)
    )
    bodies = build_scenario(real)
    return real, run_of(bodies, 0, simulated_ticks(bodies, 0, Controller(build_scenario(told))))


@pytest.mark.parametrize("true", [0.0, 0.2, 0.4])
def test_lagging_robots_arrive_with_no_contact_even_if_the_lag_is_misjudged(true):
    mission, run = run_with(0.2, true)
    assert_no_contact(mission, run)
    assert match_of(World(run.scenario, 0.0), run.positions[-1], 12.0).ratio < 1.3


@pytest.mark.parametrize(("stated", "contact"), [(0.0, True), (0.5, False)])
def test_robots_overshoot_into_a_wall_only_if_their_lag_is_not_stated(stated, contact):
    mission, run = run_with(stated, 0.5, arena={"bounds": [-2, -5, 4, 5]}, target=[box(3.8, -4, 4, 4)])
    assert (min(smallest_gaps(mission, run.times, run.positions).values()) < 0) == contact
