"""Every message, in one table. Times named `t` count from the start of the mission, by the plant's ticks.

| Message          | From → to            | When                                                          |
|------------------|----------------------|---------------------------------------------------------------|
| Hello            | client → coordinator | Until it is answered                                          |
| Welcome          | coordinator → client | In answer, with the mission; or else Refusal                  |
| Ping             | client → coordinator | Several times a second. A restarted coordinator pings back.   |
| Pong             | back                 | In answer. It sets the clock and renews the lease.            |
| Start            | coordinator → client | Once all are ready, and whenever the roster changes           |
| OpenLink         | client → client      | At the start, so that the link is open by the first tick      |
| LiveConfig       | coordinator → client | After a change, until its Ping shows it. Back from the plant. |
| EventNotice      | client → coordinator | With an event, for the console                                |
| CellNotice       | agent → coordinator  | For each plan of distributed guidance, for the console        |
| Measurement      | plant → agent        | Each tick                                                     |
| TrackedObstacles | plant → coordinator  | A few times for each plan, in real time                       |
| PlantStatus      | plant → coordinator  | With that. From an onboard plant to the main one, each tick.  |
| AgentState       | agent → agent        | Each tick if near, less often if far. To the coordinator too. |
| CellBids         | agent → agent        | Each round of distributed guidance, to a few others           |
| RouteUpdate      | coordinator → agent  | After each plan                                               |
| QpTerms          | agent → coordinator  | Each tick, under joint coupling                               |
| QpSolution       | coordinator → agent  | In answer                                                     |
| DriveCommand     | agent → plant        | Each tick                                                     |
| Done             | plant → coordinator  | After the last tick, or to end the run for a reason           |
| End              | coordinator → client | In answer                                                     |
| OperatorCommand  | operator → plant     | Until it is answered. `start` goes to the coordinator.        |
| Ack              | back                 | In answer                                                     |
"""

from importlib import metadata
from typing import Annotated, Literal

from msgspec import Meta, Struct

from sparseswarm._util.arrays import Floats
from sparseswarm.control.route import Route
from sparseswarm.robot_state import RobotState
from sparseswarm.scenario.live_edits import Amendment
from sparseswarm.scenario.model import Mission

VERSION = 2
RELEASE = metadata.version("sparseswarm")

OPERATOR = "operator"

Number = Annotated[float, Meta(ge=-1e15, le=1e15)]  # NaN and the infinities fail the bounds.
Size = Annotated[float, Meta(ge=0, le=1e15)]
Count = Annotated[int, Meta(ge=0, le=2**62)]
Tick = Annotated[int, Meta(ge=-1, le=2**62)]
Word = Annotated[str, Meta(max_length=100)]
Sentence = Annotated[str, Meta(max_length=1000)]
Verb = Literal["stop", "arm", "retire", "start"]
Outcome = Literal["done", "refused", "repeat"]
Vector = tuple[Number, Number]
Extent = tuple[tuple[Vector, Vector, Vector, Vector], Size, Size]  # A hull, a position's std, and a width.
Coefficient = Annotated[float, Meta(ge=-1e100, le=1e100)]
Row = tuple[Coefficient, Coefficient, Coefficient]  # Those of u_x and u_y, and a constant.


class Message(Struct, frozen=True, eq=False, array_like=True, tag=True): ...


class Hello(Message, frozen=True):
    """It and the Refusal keep their form in every release, so that a mismatch can be explained."""

    address: Word
    release: Word = ""


class Welcome(Message, frozen=True):
    mission: Mission
    incarnation: Count  # The client's. It comes from swarm time, as a wall clock may step back.
    late: bool = False  # The run has started.


class Refusal(Message, frozen=True):
    reason: Sentence


class Ping(Message, frozen=True):
    """It holds all that a restarted coordinator must learn of a client."""

    sent: Number  # By the sender's own clock.
    address: Word = ""
    ready: bool = False
    roster_version: Count = 0  # Of the last Start heard, or zero.
    origin: Number | None = None  # The swarm time of t = 0, unless the run is in lockstep.
    revision: Count = 0  # Of the LiveConfig that it goes by.
    clock_error: Size | None = None
    hold: Sentence = ""  # Why an agent holds, if it does.
    lateness: Size = 0.0  # The longest that its process was held up since its last Ping, in seconds.


class Pong(Message, frozen=True):
    sent: Number
    error: Size | None  # How far the envelope's time may be from the last coordinator's; None if unknown.
    revision: Count | None = 0  # Of the latest LiveConfig. With None, a new coordinator asks the plant.


class Start(Message, frozen=True):
    roster_version: Count
    realtime: bool
    origin: Number | None  # As in a Ping. A run that leaves lockstep gets it from the plant.
    addresses: dict[Word, Word]


class OpenLink(Message, frozen=True): ...


class LiveConfig(Message, frozen=True):
    """All that operators have changed, as far as it still matters."""

    revision: Count
    paused: bool
    amendments: tuple[Amendment, ...]
    finishing: bool = False  # The next tick is to be the last.


class EventNotice(Message, frozen=True):
    t: Size
    kind: Word
    text: Sentence


class CellNotice(Message, frozen=True):
    """As in a `CellOutline`."""

    rings: tuple[Floats, ...]
    goal: Vector | None


class TrackedObstacle(Struct, frozen=True, array_like=True):
    """A robot that is not on its way, as the plant's tracker has it."""

    robot: Count
    position: Vector
    extent: Extent
    as_of: Number  # Its agent's commands from this time on are not in `position` and `extent`.
    valid_until: Size  # It is there until then. A time after the tick's is a promise, which the plant keeps.
    holding: bool  # It may drive at any moment: its own agent stopped it, or it is lost.
    velocity: Vector = (0.0, 0.0)  # Given if it moves and no plant can answer for it.


class Measurement(Message, frozen=True):
    tick: Count
    t: Size
    position: Vector | None
    origin: Number | None  # As in a Ping. In lockstep, only `near` matters of the rest.
    odometer: tuple[Number, Number, Size]  # The sum of all u·dt obeyed so far, and of all dt.
    last_accepted_tick: Tick  # That of the newest command that came in time.
    inhibited_tick: Tick  # Stopping points up to this tick are void.
    near: tuple[Count, ...]  # The robots that may be in range.
    obstacles: tuple[TrackedObstacle, ...]  # Of some of those.
    yaw: Number | None = None  # Given with the position, if any robot is differential.
    bidders: tuple[Count, ...] = ()  # In lockstep, the robots whose CellBids of the last tick are on the way.


class TrackedObstacles(Message, frozen=True):
    t: Size
    obstacles: tuple[TrackedObstacle, ...]


class RobotStatus(Struct, frozen=True, array_like=True):
    """How one of a plant's own robots is."""

    robot: Count
    state: RobotState
    seen: bool
    battery: Count | None  # In per cent.
    velocity: Vector  # The command that it follows.
    feasible: bool
    parked: bool
    trouble: Sentence = ""  # In its driver's words.
    unverified: bool = False  # Its pose may be held.


class PlantStatus(Message, frozen=True):
    t: Size
    stopped: bool
    stops: Count  # What an order to arm must quote.
    robots: tuple[RobotStatus, ...]
    retired: tuple[Count, ...] = ()  # Of all the robots.
    yaws: tuple[Number, ...] = ()  # The same, as they are recorded.


class AgentState(Message, frozen=True):
    """The sender's row of the `SwarmState`. All its receivers get the same."""

    tick: Count
    t: Size
    position: Vector
    extent: Extent
    speed: Size  # Its stopping point is no faster than this, and gains speed no quicker than the limit.
    overdue: Size  # Seconds of missed ticks that its next command makes up for.
    valid: bool
    nominal_velocity: Vector
    yielded_velocity: Vector
    escape_velocity: Vector
    velocity: Vector
    next_ticks: dict[Count, Count] = {}  # That of the next state, for receivers that get none at once.
    asking: tuple[Count, ...] = ()  # The receivers whose own is overdue, and wanted at their next tick.


class CellBids(Message, frozen=True):
    tick: Count
    entries: Annotated[bytes, Meta(max_length=4096)]  # Rows of the sender's `PeerTable`.
    wants_reply: bool


class RouteUpdate(Message, frozen=True):
    tick: Count
    t: Size
    route: Route


class QpTerms(Message, frozen=True):
    tick: Count
    t: Size
    position: Vector
    valid: bool
    preferred: Vector
    lyapunov: Row
    barrier: Row


class QpSolution(Message, frozen=True):
    tick: Count
    t: Size
    velocity: Vector
    feasible: bool


class DriveCommand(Message, frozen=True):
    tick: Count
    expires: Size
    velocity: Vector
    stop: Vector | None  # Where the odometer is to stop. With none, the velocity holds until it expires.
    feasible: bool
    holding: bool = False  # With no velocity, it parks the robot.
    missed: tuple[Count, ...] = ()  # Robots whose states are overdue, for the plant to report instead.
    bid_to: tuple[Count, ...] = ()  # In lockstep, the robots that were sent this tick's CellBids.


class Done(Message, frozen=True):
    failure: Sentence = ""


class End(Message, frozen=True):
    failure: Sentence = ""


class OperatorCommand(Message, frozen=True):
    verb: Verb
    robot: Word = ""
    address: Word = ""  # For the answer.
    stops: Count | None = None  # An order to arm quotes this from an Answer, so an old one undoes no stop.
    number: Count = 0  # The answer echoes it.


class Ack(Message, frozen=True):
    outcome: Outcome
    text: Sentence = ""
    stops: Count = 0
    number: Count = 0


class Envelope(Struct, frozen=True, array_like=True):
    version: int
    run: Word
    sender: Word
    incarnation: Count  # Higher for each new process under the same name.
    sequence: Count
    time: Number  # Swarm time, as the sender knows it.
    body: (
        Hello
        | Welcome
        | Refusal
        | Ping
        | Pong
        | Start
        | OpenLink
        | LiveConfig
        | EventNotice
        | CellNotice
        | Measurement
        | TrackedObstacles
        | PlantStatus
        | AgentState
        | CellBids
        | RouteUpdate
        | QpTerms
        | QpSolution
        | DriveCommand
        | Done
        | End
        | OperatorCommand
        | Ack
    )
