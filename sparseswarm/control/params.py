"""The controllers' parameters, derived from the scenario by rules that are free of scale."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparseswarm._util.arrays import Floats
from sparseswarm.control.methods.registry import method_named
from sparseswarm.models.fleet import FleetModel
from sparseswarm.models.robot import RobotModel, yaw_noise
from sparseswarm.scenario.model import Scenario
from sparseswarm.world.distance_queries import signed_distances
from sparseswarm.world.target_density import Lattice
from sparseswarm.world.walls_and_zones import Hazards, zone_distances
from sparseswarm.world.world import World

MARGIN_SIGMAS = 5.0  # The margin covers this many standard deviations.
MAX_GAIN = 12.0  # Per second. A higher one would pass on the estimate's jitter, and gain little.
DETAIL = 0.02  # The share of the margin that pays for simplifying the outlines.
MAX_TARGET_NODES = 250_000
NODES_A_ROBOT = 80  # This decides for a swarm of thousands.


class Grid(NamedTuple):
    """The nodes (x + column·spacing, y + row·spacing), and the kernel that is summed over them."""

    x: float
    y: float
    spacing: float
    columns: int
    rows: int
    std: float
    window: float  # The kernel counts as zero further than this along either axis.
    reach: float  # A robot further away changes another's share by less than the window's edge does.
    blur: float  # The width over which a sharp edge, of a zone or a target, is spread.
    voronoi: bool
    diffusion: float  # T


class Limits(NamedTuple):
    """What the safety filter and the solvers know of a robot."""

    dt: float
    lifetime: float  # Of a command.
    radius: float
    max_speed: float
    box_constraint: bool  # max_speed bounds each component, not the length.
    max_true_speed: float  # The highest true speed, slip included.
    cbf_gain: float  # k: a gap may shrink by k·gap a second.
    shared_gaps: bool  # Two robots may split their gap unevenly, since no velocity is held beyond its tick.
    planning_rate: float  # One over the seconds in which a swarm can be expected to rearrange itself.
    max_lag: float  # The most seconds of lag that are allowed for.
    position_std: float  # The standard deviation of a settled position estimate.
    margin: float  # Kept clear round each body, for the errors of its estimate and its motion.
    queue_gap: float  # What a robot leaves free behind one that is ahead, so that this can step back.
    flight_time: float  # A robot keeps this far ahead of a moving edge, for its lag and to make room.
    hold: float  # The longest that it may follow one command.
    yaw_noise: float  # That of a measurement. It is zero for a holonomic robot, whose yaw plays no part.
    max_turn_rate: float  # These four are as in its model.
    wheel_base: float
    reverse: bool
    smoothing: float


LimitsTable = NDArray[Any]  # Each robot's `Limits` as a record, which a kernel reads by the same names.
LIMITS_RECORD = np.dtype((np.record, np.dtype(list(Limits.__annotations__.items()), align=True)))


class ControlParams(NamedTuple):
    limits: Limits  # Of a robot that has the largest of every value in the fleet.
    fleet_limits: LimitsTable
    fleet: FleetModel
    guidance_gain: float  # The planner asks for gain × the distance left.
    goal_spacing: float  # The distance between robots that have arrived.
    plan_ticks: int  # From one plan to the next.
    lyapunov: Grid
    barrier: Grid
    gamma: float
    alpha_v: float
    alpha_h: float
    epsilon: float
    zone_lead_times: tuple[float, ...]  # The time that a robot needs to leave each before it appears.
    clearances: Floats  # (N,): each robot's radius and margin.
    clearance: float  # The largest of those.

    def limits_for(self, robot: int) -> Limits:
        return Limits(*self.fleet_limits[robot].tolist())


def build_world_and_params(scenario: Scenario, hold: float | None = None) -> tuple[World, ControlParams]:
    """`hold` is the longest that a robot may follow one velocity. By default it is as in simulation."""
    fleet = FleetModel(scenario)
    hold = hold or scenario.control.hold or scenario.dt
    table = limits_table(scenario, fleet, hold)
    world = World(scenario, tolerance_of(scenario, table))
    return world, _params(world, fleet, table, _limits(scenario, fleet.largest, hold))


def tolerance_of(scenario: Scenario, table: LimitsTable) -> float:
    """How far the outlines may be simplified. Only the safety filter has a margin to pay for it."""
    return DETAIL * float(table["margin"].min()) if scenario.control.guard else 0.0


def anticipated_hazards(world: World, params: ControlParams) -> Hazards:
    """With the safety filter on, a zone counts from its lead before it appears."""
    return world.hazards.foreseen(params.zone_lead_times) if world.scenario.control.guard else world.hazards


def _params(world: World, fleet: FleetModel, table: LimitsTable, limits: Limits) -> ControlParams:
    scenario = world.scenario
    control = scenario.control
    robots = scenario.robots
    gain = 0.8 * limits.planning_rate
    clearances = table["radius"] + table["margin"]
    slowest = float(fleet.max_speeds.min())

    samples = world.first_samples(1000)
    if len(samples.points):
        area = samples.area
        box = np.ptp(samples.points, axis=0).prod()
    else:
        area = float((world.high - world.low).prod())
        box = 0.0
    goal_spacing = math.sqrt(area / scenario.count)
    nodes = max(MAX_TARGET_NODES, NODES_A_ROBOT * scenario.count)
    std = control.kernel_std or max(float(robots.radii.min()), goal_spacing / 4, math.sqrt(box / nodes))
    lyapunov = barrier = grid_of(world, std, control.spacing or std)
    if control.guard and control.kernel_std is None:
        # A kernel as wide as a sparse target asks for would close corridors that the body fits through.
        body = float(clearances.min()) / 2
        barrier = grid_of(world, body, body / 2)

    # Beside the planner the pull only trims; a stronger one makes robots clump. Alone, it has to drive.
    pull = min(slowest, gain * goal_spacing / 4) / 2 if control.guidance else 8 * robots.max_speed
    return ControlParams(
        limits=limits,
        fleet_limits=table,
        fleet=fleet,
        guidance_gain=min(2 * gain, 0.8 * limits.cbf_gain),
        goal_spacing=goal_spacing,
        plan_ticks=math.ceil(0.75 / (limits.planning_rate * scenario.dt) - 1e-9),
        lyapunov=lyapunov,
        barrier=barrier,
        gamma=pull / std if control.gamma is None else control.gamma,
        alpha_v=limits.planning_rate if control.alpha_v is None else control.alpha_v,
        alpha_h=control.alpha_h or limits.cbf_gain,
        epsilon=epsilon_of(scenario, barrier.std),
        zone_lead_times=tuple(
            _lead_time(world, index, limits, slowest) + fleet.largest.turning_time * bool(zone.begin)
            for index, zone in enumerate(scenario.zones)
        ),
        clearances=clearances,
        clearance=float(clearances.max()),
    )


def epsilon_of(scenario: Scenario, std: float) -> float:
    """By default, what the robots put into half-planes that their bodies touch."""
    budget = math.pi * std**2 * math.erfc(scenario.robots.radii.min() / std) / 2
    return scenario.count * budget if scenario.control.epsilon is None else scenario.control.epsilon


def limits_of(scenario: Scenario, hold: float) -> Limits:
    """Those of equal robots, or else of one that has the largest of every value."""
    return _limits(scenario, FleetModel(scenario).largest, hold)


def limits_table(scenario: Scenario, fleet: FleetModel, hold: float) -> LimitsTable:
    return np.array([_limits(scenario, model, hold) for model in fleet.models], LIMITS_RECORD)[fleet.kinds]


def _limits(scenario: Scenario, model: RobotModel, hold: float) -> Limits:
    dt = scenario.dt
    planning_rate = min(0.1 / dt, 0.8 / scenario.lifetime)
    quickest = max(min(MAX_GAIN, 0.5 / dt), planning_rate)
    cbf_gain = min(quickest, _gain_for_hold(hold, model.max_lag)) if hold > dt else quickest
    std = scenario.noise.localization
    if scenario.control.estimator:
        step = (model.slip_std * dt) ** 2
        std = math.sqrt(math.sqrt(step**2 / 4 + step * std**2) - step / 2)  # The Riccati fixed point.
    # Slip goes uncorrected for as long as the filter and the body take to undo it.
    drift = model.slip_std * math.sqrt(dt * max(1 / planning_rate, 1 / quickest + model.max_lag / 2))
    margin = MARGIN_SIGMAS * (std + drift) / (1 - DETAIL)
    return Limits(
        dt=dt,
        lifetime=scenario.lifetime,
        radius=model.radius,
        max_speed=model.max_speed,
        box_constraint=model.box_constraint,
        max_true_speed=model.max_true_speed,
        cbf_gain=cbf_gain if scenario.control.guard else planning_rate,
        shared_gaps=hold <= dt,
        planning_rate=planning_rate,
        max_lag=model.max_lag,
        position_std=std,
        margin=margin,
        queue_gap=(model.radius + margin) / 2,
        flight_time=1 / planning_rate + model.max_lag + model.turning_time,
        hold=hold,
        yaw_noise=model.differential * float(yaw_noise(scenario.noise.localization, np.array(model.radius))),
        max_turn_rate=model.max_turn_rate,
        wheel_base=model.wheel_base,
        reverse=model.reverse,
        smoothing=model.smoothing,
    )


def _gain_for_hold(hold: float, lag: float) -> float:
    """A held velocity uses k·hold of a gap. Until the lag lets that show, later ones use part of the rest."""
    gain = 0.8 / hold
    while gain * hold + math.exp(-gain * hold) * -math.expm1(-gain * lag) > 0.95:
        gain *= 0.98
    return gain


def _lead_time(world: World, index: int, limits: Limits, speed: float) -> float:
    """Only ground that is free until then counts, so the next perimeter of a fire needs little notice."""
    zone = world.scenario.zones[index]
    if not zone.begin:
        return 0.0
    swell = zone.radius + zone.growth * zone.begin
    shift = zone.begin * np.array(zone.velocity)
    low, high = zone.shape.bounds
    lattice = Lattice.filling(low - swell, high + swell, 48, 48)
    points = np.ascontiguousarray(lattice.points())
    free = zone_distances(world.hazards, points + shift, math.nextafter(zone.begin, 0)) > 0
    depths = swell - signed_distances(world.hazards.outlines, 1 + index, points[free])
    distance = depths.max(initial=0.0) + lattice.step.min() + limits.radius + limits.margin
    return float(1.5 * distance / speed + 2 / limits.planning_rate + limits.max_lag)


def grid_of(world: World, std: float, spacing: float) -> Grid:
    scenario = world.scenario
    literal = scenario.control.profile == "paper"
    noise = scenario.noise.motion * scenario.robots.max_speed
    window = (6 if literal else 4) * std
    voronoi = method_named(scenario.control.method).voronoi
    columns, rows = (math.floor(side / spacing + 1e-9) + 1 for side in world.high - world.low)
    return Grid(
        x=float(world.low[0]),
        y=float(world.low[1]),
        spacing=spacing,
        columns=columns,
        rows=rows,
        std=std,
        window=window,
        reach=window * (2 if voronoi else math.sqrt(2)),
        blur=0.0 if literal else spacing,
        voronoi=voronoi,
        diffusion=0.045 * noise if literal else (0.3 * noise) ** 2 * scenario.dt / 2,
    )
