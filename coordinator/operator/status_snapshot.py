"""The status of a run at one moment, as the console and MQTT read it."""

from typing import Literal

from msgspec import Struct

from sparseswarm.comms.messages import CellNotice
from sparseswarm.recording.topics import Event
from sparseswarm.scenario.model import Pair, Scenario

Phase = Literal["waiting", "running", "paused", "stopped", "dry run", "ended"]


class RobotView(Struct, frozen=True):
    """MQTT publishes these fields. What is not known is None, and no number is NaN or infinite."""

    name: str
    position: Pair | None  # Metres, in the world frame.
    state: str  # The label of its `RobotState`.
    link_age: float | None  # Seconds since its agent was heard.
    clock_error: float | None  # Seconds.
    battery: int | None  # Per cent.
    trouble: str | None = None  # What its driver says, or why it holds.


class Snapshot(Struct, frozen=True, eq=False, kw_only=True):
    run: str
    t: float = 0.0
    state: Phase = "waiting"
    paused: bool = False  # A paused swarm may also be stopped, which `state` then says.
    stops: int = 0  # Changes with each stop and pause. Requests to arm and to resume quote it.
    missing: tuple[str, ...] = ()  # Processes that are not ready yet.
    awaits_start: bool = False  # The run starts only on the operator's word.
    hardware: bool = False
    plant_age: float | None = None  # Seconds since the stalest plant was heard, once the run has started.
    ending: str | None = None  # Why the run ended early.
    scenario: Scenario  # As it stands: targets keep their places, and zones that have gone may be left out.
    revision: int = 0  # Changes whenever the scenario does.
    zones: tuple[str, ...] = ()  # Their names. One is there twice while its zone is being replaced.
    robots: tuple[RobotView, ...] = ()
    yaws: tuple[float, ...] = ()  # Once they are known, if any robot is differential.
    cells: tuple[CellNotice | None, ...] = ()  # Of each robot, under distributed guidance.
    events: tuple[Event, ...] = ()  # The latest, oldest first.
    event_count: int = 0  # How many there have been in all.
    age: float = 0.0  # Seconds since the coordinator made this.
