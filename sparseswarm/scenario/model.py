"""A checked scenario as plain data. It names no file, so it can be sent and recorded whole.

Lengths are in metres and times in seconds. Points are (N, 2) arrays of x and y in the world frame.
"""

import math
from importlib import import_module
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from sparseswarm._util.arrays import Floats, Ints

Pair = tuple[float, float]
# Virtual is real time on a simulated clock. Evaluate is for trajectories that were made elsewhere.
Mode = Literal["simulate", "lockstep", "realtime", "virtual", "hardware", "evaluate"]

COORDINATOR = "coordinator"
PLANT = "plant"
AGENT = "agent-"  # An agent is AGENT + its robot's name.
ONBOARD = "plant-"  # The same for a plant that serves one robot.


class Shape(Struct, frozen=True, eq=False):
    """The area inside closed rings, by the even-odd rule. A ring of one vertex is a point."""

    rings: tuple[Floats, ...]

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        vertices = np.concatenate(self.rings)
        return vertices.min(axis=0), vertices.max(axis=0)


class Region(Struct, frozen=True, eq=False, kw_only=True):
    """Everything within `radius` of a shape. It drifts from t = 0, and exists from `begin` to `end`."""

    shape: Shape
    radius: float = 0.0
    velocity: Pair = (0.0, 0.0)
    begin: float = 0.0
    end: float | None = None

    @property
    def speed(self) -> float:
        return math.hypot(*self.velocity)

    def exists(self, t: float, lead: float = 0.0) -> bool:
        return self.begin - lead <= t and (self.end is None or t <= self.end)


class Zone(Region, frozen=True, eq=False, kw_only=True):
    growth: float = 0.0

    @property
    def edge_speed(self) -> float:
        return self.speed + self.growth


class Raster(Struct, frozen=True):
    """Densities on pixels that fill a target's box."""

    columns: int
    levels: bytes  # Little-endian 16-bit numbers, column by column from the lower left.


class Spots(Struct, frozen=True, eq=False):
    """The centres of Gaussians, and their relative masses."""

    points: Floats
    weights: tuple[float, ...]


class Target(Region, frozen=True, eq=False, kw_only=True):
    """Uniform over the region; with `std`, Gaussian in the distance from its edge; or a raster or spots."""

    std: float | None = None
    weight: float = 1.0
    peak: float | None = None
    raster: Raster | None = None
    spots: Spots | None = None


class Robots(Struct, frozen=True, eq=False):
    """A field that differs between the robots has their values in `each`, and holds the largest itself."""

    names: tuple[str, ...]
    positions: Floats
    radius: float
    max_speed: float
    response_time: float = 0.0  # The time constant with which a body takes up its command.
    latency: float = 0.0  # From a command to the tracker's first sight of its effect.
    differential: bool = False  # Or else holonomic.
    max_turn_rate: float = 0.0  # These three are zero where there is no such limit.
    wheel_base: float = 0.0
    max_acceleration: float = 0.0
    reverse: bool = True
    yaw: float = 0.0  # At the start, in simulation.
    each: dict[str, tuple[float, ...]] = {}

    @property
    def lag(self) -> float:
        return self.response_time + self.latency

    @property
    def radii(self) -> Floats:
        return self.column("radius")

    @property
    def max_speeds(self) -> Floats:
        return self.column("max_speed")

    def column(self, field: str) -> Floats:
        """The (N,) values of a field. True is 1."""
        return np.full(len(self.names), self.each.get(field, getattr(self, field)), dtype=float)

    def headings(self, yaws: Floats | None = None) -> Floats:
        """The (N,) yaws, by default those at the start. A holonomic robot has no front, and gets NaN."""
        return np.where(self.column("differential"), self.column("yaw") if yaws is None else yaws, np.nan)

    def subset(self, chosen: Ints) -> "Robots":
        """Some of the robots, in the order given."""
        names = tuple(self.names[robot] for robot in chosen.tolist())
        columns = {field: self.column(field)[chosen] for field in self.each}
        return replace(self, names=names, positions=self.positions[chosen]).with_columns(**columns)

    def with_columns(self, **columns: Floats) -> "Robots":
        """With the (N,) values of some fields replaced."""
        each = {field: values for field, values in self.each.items() if field not in columns}
        columns = {field: np.asarray(column, float) for field, column in columns.items()}
        each |= {field: tuple(column.tolist()) for field, column in columns.items() if np.ptp(column)}
        kinds = {field: bool if isinstance(getattr(self, field), bool) else float for field in columns}
        return replace(self, each=each, **{field: kinds[field](columns[field].max()) for field in columns})


class Noise(Struct, frozen=True):
    localization: float
    motion: float


class Control(Struct, frozen=True):
    """The user's choices, with the profile spelt out. `ControlParams` derives what is None."""

    method: str
    profile: Literal["safe", "paper"]
    estimator: bool
    guidance: bool | Literal["distributed"]
    guard: bool
    coupling: Literal["local", "joint"]
    solver: Literal["exact", "osqp"]
    kernel_std: float | None
    spacing: float | None
    epsilon: float | None
    epsilon_c: float
    gamma: float | None
    alpha_v: float | None
    alpha_h: float | None
    lifetime: float | None
    lease: float
    effort_weight: float | None
    boundary: Literal["periodic", "no-flux"]
    diffusion: Literal["constant", "command"]
    hold: float | None = None

    @property
    def distributed(self) -> bool:
        """Whether each robot guides itself, with no central planner."""
        return self.guidance == "distributed"


class Fault(Struct, frozen=True, kw_only=True):
    """Something that goes wrong on purpose. `who` and `peers` name processes, and none means all."""

    kind: str
    begin: float
    end: float | None
    who: tuple[str, ...]
    peers: tuple[str, ...] = ()
    one_way: bool = False
    rate: float = 0.0
    seconds: float = 0.0
    offset: float = 0.0
    drift: float = 0.0

    def is_active(self, t: float) -> bool:
        return self.begin <= t and (self.end is None or t < self.end)

    def affects(self, process: str) -> bool:
        return not self.who or process in self.who


class Scenario(Struct, frozen=True, eq=False):
    """What to do. Make one with `load_scenario` or `build_scenario`."""

    name: str
    duration: float
    dt: float
    seed: int
    arena: Shape
    robots: Robots
    noise: Noise
    targets: tuple[Target, ...]
    zones: tuple[Zone, ...]
    control: Control
    origin: Pair | None = None  # The longitude and latitude of (0, 0), if the scenario is geographic.
    faults: tuple[Fault, ...] = ()

    @property
    def steps(self) -> int:
        return max(1, math.ceil(self.duration / self.dt - 1e-9))

    @property
    def last_time(self) -> float:
        """The time of the last tick: the duration, rounded up to whole ticks."""
        return self.steps * self.dt

    @property
    def count(self) -> int:
        return len(self.robots.names)

    @property
    def agents(self) -> list[str]:
        return [AGENT + name for name in self.robots.names]

    @property
    def lifetime(self) -> float:
        """How long a command holds, from the measurement that it was computed from."""
        return self.control.lifetime or max(0.3, 3 * self.dt)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {self.count} robots, {self.duration:g} s>"

    def _repr_png_(self) -> bytes:
        """Its map, in a notebook. The drawing is loaded by name, as it stands on this module."""
        return import_module("sparseswarm.report.notebook").map_of(self)


class Mission(Struct, frozen=True, eq=False):
    """A scenario and the way that it is run: what every process is told, and every recording opens with."""

    scenario: Scenario
    seed: int
    mode: Mode
    armed: bool = True  # False is a dry run on hardware, in which nothing can move.
    onboard: tuple[str, ...] = ()  # The robots that have a plant of their own.
    controller: str = ""  # The name of a user's controller, if one drives the robots.

    @property
    def realtime(self) -> bool:
        return self.mode in ("realtime", "virtual", "hardware")

    @property
    def hold(self) -> float:
        """The longest that a robot may follow one velocity. A real one's driver is on a link of its own."""
        scenario = self.scenario
        return scenario.control.hold or (scenario.lifetime if self.mode == "hardware" else scenario.dt)

    @property
    def plants(self) -> list[str]:
        """The first is the main one, which drives all other robots and records the run."""
        return [PLANT, *(ONBOARD + name for name in self.onboard)]

    def plant_of(self, robot: str) -> str:
        return ONBOARD + robot if robot in self.onboard else PLANT
