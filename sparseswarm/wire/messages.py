"""Every message, in one table. Times named `t` count from the start of the mission.

| Message | From → to            | When                                                      |
|---------|----------------------|-----------------------------------------------------------|
| Hello   | member → coordinator | Until it is answered                                      |
| Welcome | coordinator → member | In answer, with the mission; or else Refusal              |
| Ping    | member → coordinator | Several times a second                                    |
| Pong    | coordinator → member | In answer. It sets the clock and renews the lease.        |
| Start   | coordinator → member | Once every member is ready                                |
| Pose    | plant → agent        | Each tick                                                 |
| State   | agent → agent        | Each tick if near, else by `due`. To the coordinator too. |
| Goal    | coordinator → agent  | After each plan                                           |
| Share   | agent → coordinator  | Each tick, under joint coupling                           |
| Joint   | coordinator → agent  | In answer                                                 |
| Command | agent → plant        | Each tick                                                 |
| Done    | plant → coordinator  | After the last tick                                       |
| End     | coordinator → member | In answer                                                 |
"""

from typing import Annotated

from msgspec import Meta, Struct

from sparseswarm.control.route import Route
from sparseswarm.scenario.model import Mission

VERSION = 1

COORDINATOR, PLANT, AGENT = "coordinator", "plant", "agent-"  # An agent is AGENT + its robot's name.

Number = Annotated[float, Meta(ge=-1e100, le=1e100)]  # NaN and the infinities fail the bounds.
Size = Annotated[float, Meta(ge=0, le=1e100)]
Count = Annotated[int, Meta(ge=0)]
Vector = tuple[Number, Number]
Row = tuple[Number, Number, Number]  # The coefficients of u_x and u_y, and a constant.


class Body(Struct, frozen=True, eq=False, array_like=True, tag=True): ...


class Hello(Body, frozen=True):
    address: str


class Welcome(Body, frozen=True):
    mission: Mission


class Refusal(Body, frozen=True):
    reason: str


class Ping(Body, frozen=True):
    sent: Number  # By the member's own clock.
    stage: Count


class Pong(Body, frozen=True):
    sent: Number


class Start(Body, frozen=True):
    at: Number  # The swarm time of t = 0.
    addresses: dict[str, str]


class Pose(Body, frozen=True):
    tick: Count
    t: Size
    position: Vector | None


class State(Body, frozen=True):
    tick: Count
    t: Size
    due: Count  # The tick of the next State to this receiver.
    position: Vector
    spread: Size
    located: bool
    heading: Vector
    claim: Vector
    escape: Vector


class Goal(Body, frozen=True):
    tick: Count
    t: Size
    route: Route


class Share(Body, frozen=True):
    tick: Count
    t: Size
    position: Vector
    located: bool
    preferred: Vector
    lyapunov: Row
    barrier: Row


class Joint(Body, frozen=True):
    tick: Count
    t: Size
    velocity: Vector
    feasible: bool


class Command(Body, frozen=True):
    tick: Count
    expires: Size
    velocity: Vector
    feasible: bool


class Done(Body, frozen=True): ...


class End(Body, frozen=True): ...


class Envelope(Struct, frozen=True, array_like=True):
    version: int
    run: str
    sender: str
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
        | Pose
        | State
        | Goal
        | Share
        | Joint
        | Command
        | Done
        | End
    )


# The stages that a Ping reports.
JOINED, READY, STARTED = range(3)
