"""What happened in a run, tick by tick."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec import Struct

from sparseswarm._util.arrays import Bools, Floats
from sparseswarm.scenario.model import Pair, Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from sparseswarm.recording.reader import Recording

CHUNK = 250_000  # Robots times ticks.


class CellOutline(Struct, frozen=True, eq=False):
    """A robot's cell under distributed guidance, from time t until its next. With no rings, it has none."""

    t: float
    robot: int
    rings: tuple[Floats, ...]  # Filled by the even-odd rule.
    goal: Pair | None


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """K ticks of N robots, from t = 0 to the end."""

    scenario: Scenario
    seed: int

    times: Floats
    """(K,) seconds."""

    positions: Floats
    """(K, N, 2) true positions."""

    measured: Floats
    """(K, N, 2) positions as the controller was given them."""

    velocities: Floats
    """(K, N, 2) commands. Those of the last tick are zero."""

    feasible: Bools
    """(K,) False where a safety constraint had to give way."""

    parked: Bools
    """(K, N) True where a fault, a hold or a stop kept a robot standing."""

    absent: Bools
    """(K, N) True where a robot was out of service, and so had no share of the target."""

    yaws: Floats = field(default_factory=lambda: np.empty(0))
    """(K, N) true yaws, in radians anticlockwise from +x. A holonomic robot keeps that of its start."""

    _recording: "Recording | None" = None  # The mode and the events, which its summary tells of.
    _cells: Sequence[CellOutline] = ()  # In order of time.

    def __post_init__(self) -> None:
        if not self.yaws.size:
            starts = self.scenario.robots.column("yaw")
            object.__setattr__(self, "yaws", np.broadcast_to(starts, (len(self.times), len(starts))))

    @property
    def serving(self) -> Bools:
        """The robots by which the match is judged: those in service at the end, or all if none is."""
        return ~self.absent[-1] | self.absent[-1].all()

    # The report stands on this module, so its parts are loaded by name.

    def summary(self) -> dict[str, Any]:
        """The verdict, with the keys of `summary.json`. Lengths are in metres, and times in seconds."""
        return import_module("sparseswarm.report.run_folder").summary_of(self)

    def plot(self, ax: "Axes | None" = None, t: float | None = None) -> "Axes":
        """Draw the world, the robots and their paths so far, at `t` seconds or else at the end.

        Without `ax` it makes a pyplot figure with a legend. With it, `ax.legend()` gives that legend.
        """
        return import_module("sparseswarm.report.run_plot").plot_run(self, ax, t)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `summary.json`, `run.mcap` and `report.html` to a folder that is new or empty."""
        import_module("sparseswarm.report.run_folder").save_run(self, Path(folder))

    def _repr_html_(self) -> str:
        """Its player, in a notebook."""
        return import_module("sparseswarm.report.notebook").player_of(self)

    def __repr__(self) -> str:
        return f"<Run of {self.scenario.name!r}: {self.scenario.count} robots, {len(self.times)} ticks>"


def chunks(run: Run) -> Iterator[slice]:
    """The ticks, a few at a time, so that work on a long run takes no more memory than on a short one."""
    ticks, count, _ = run.positions.shape
    length = max(CHUNK // count, 1)
    return (slice(first, min(first + length, ticks)) for first in range(0, ticks, length))


def steps_into(run: Run, ticks: slice) -> tuple[Floats, Floats]:
    """The times and positions of a chunk, after those of the tick before. The first tick follows itself."""
    rows = np.arange(ticks.start - 1, ticks.stop).clip(0)
    return run.times[rows], run.positions[rows]


class Tick(Struct, frozen=True, eq=False):
    """Where the robots were at time t, and the commands that they followed from there."""

    t: float
    positions: Floats
    measured: Floats
    velocities: Floats
    feasible: bool
    parked: tuple[int, ...] = ()  # The robots that stood still at the end of the tick, by their indices.
    absent: tuple[int, ...] = ()  # Those that were out of service.
    unverified: tuple[int, ...] = ()  # On hardware, those whose safety so far rests on a pose that froze.
    yaws: tuple[float, ...] = ()  # Given if any robot is differential.


def run_of(scenario: Scenario, seed: int, ticks: Iterable[Tick]) -> Run:
    ticks = list(ticks)
    fields = ("t", "positions", "measured", "velocities", "feasible", "yaws")
    times, positions, measured, velocities, feasible, yaws = (
        np.array([getattr(tick, name) for tick in ticks]) for name in fields
    )
    parked, absent = np.zeros((2, len(ticks), scenario.count), bool)
    for row, tick in enumerate(ticks):
        parked[row].put(tick.parked, True)
        absent[row].put(tick.absent, True)
    return Run(scenario, seed, times, positions, measured, velocities, feasible, parked, absent, yaws)
