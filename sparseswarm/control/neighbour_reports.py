"""The loops over an agent's neighbours, which run at every tick.

`table` has a row for each robot of the swarm, and `listed` has the indices of those in range.
"""

import math

from sparseswarm._util.arrays import Floats, Ints
from sparseswarm._util.jit import compiled, in_place, inner
from sparseswarm.control.safety.stopping_hull import HULL_POINTS
from sparseswarm.control.swarm_state import SwarmState
from sparseswarm.world.distance_queries import length

OVERDUE_TICKS = 2.5  # A near neighbour's state is normally one tick old at most.
MAX_SILENCE = 1.0  # Seconds between two states to a robot in range.

# The columns. A vector takes two.
CLEAR_UNTIL = 0  # It was out of range, and cannot matter before then.
THEIR_NEXT_TICK = 1  # The tick of its next state.
MY_NEXT_TICK = 2  # The tick of this robot's next state to it.
CONFIRMED = 3  # A position that a driving robot may rely on, or else a guess.
CONFIRMED_UNTIL = 5
KNOWN_UNTIL = 6  # The rest of the row has all its commands before this time.
SPEED = 7  # These two are as in its state,
OVERDUE = 8
POSITION = 9  # and the rest as in the `SwarmState`.
HULL = 11
STD = HULL + 2 * HULL_POINTS
WIDTH = STD + 1
RUNAWAY, NOMINAL, YIELDED, ESCAPE, VELOCITY, COLUMNS = range(WIDTH + 1, WIDTH + 12, 2)


@inner
def reach(top_speed: float, acceleration: float, speed: float, seconds: float) -> float:
    """The furthest that a stopping point can go in so many seconds, from the speed that it announced."""
    gaining = min(max(top_speed - speed, 0.0) / acceleration, seconds)
    return top_speed * (seconds - gaining) + (speed + acceleration * gaining / 2) * gaining


@inner
def is_overdue(table: Floats, robot: int, tick: int) -> bool:
    return table[robot, THEIR_NEXT_TICK] + OVERDUE_TICKS < tick


@compiled
def awaited(table: Floats, listed: Ints, tick: int, t: float) -> list[int]:
    """The robots whose state is due. None is from a parked one."""
    return [j for j in listed if table[j, THEIR_NEXT_TICK] <= tick and table[j, CONFIRMED_UNTIL] <= t]


@in_place
def update_swarm(
    table: Floats, listed: Ints, swarm: SwarmState, t: float, dt: float, top_speed: float, acceleration: float
) -> None:
    """Ages go by ticks, not by clocks: each robot allows for all that the other decided at earlier ones."""
    for j in listed:
        if table[j, KNOWN_UNTIL] == -math.inf:
            continue
        late = t - table[j, KNOWN_UNTIL]
        swarm.ages[j] = late + dt + table[j, OVERDUE] if late > 1e-6 * dt else 0.0
        swarm.reaches[j] = reach(top_speed, acceleration, table[j, SPEED], swarm.ages[j])
        swarm.position_stds[j] = table[j, STD]
        swarm.widths[j] = table[j, WIDTH]
        for axis in range(2):
            swarm.positions[j, axis] = table[j, POSITION + axis]
            for point in range(HULL_POINTS):
                swarm.hulls[j, point, axis] = table[j, HULL + 2 * point + axis]
            swarm.runaway_velocities[j, axis] = table[j, RUNAWAY + axis]
            swarm.nominal_velocities[j, axis] = table[j, NOMINAL + axis]
            swarm.yielded_velocities[j, axis] = table[j, YIELDED + axis]
            swarm.escape_velocities[j, axis] = table[j, ESCAPE + axis]
            swarm.velocities[j, axis] = table[j, VELOCITY + axis]


@compiled
def silent(
    table: Floats,
    listed: Ints,
    here: Floats,
    t: float,
    clock_error: float,
    dt: float,
    lifetime: float,
    speed: float,
    bodies: float,
) -> list[int]:
    """The robots that are overdue, and could have come `here` at that speed since they were confirmed."""
    found = []
    for j in listed:
        age = t - table[j, CONFIRMED_UNTIL]
        if age > OVERDUE_TICKS * dt and t + clock_error > table[j, CLEAR_UNTIL]:
            disc = speed * (age + clock_error) + bodies * (age > lifetime)
            if _distance(table, j, here) < disc:
                found.append(j)
    return found


@compiled
def book_recipients(
    table: Floats,
    listed: Ints,
    here: Floats,
    extents: Floats,
    near: float,
    with_extents: bool,
    tick: int,
    t: float,
    dt: float,
    speed: float,
) -> tuple[list[int], list[tuple[int, int]], list[int]]:
    """The robots to tell now; those not to be told at the next tick, each with its tick; and the overdue.

    Each is told again before the two could come within `near`, with or without its extent.
    """
    recipients, next_ticks, asking = [], [], []
    for j in listed:
        overdue = is_overdue(table, j, tick)
        if table[j, MY_NEXT_TICK] <= tick or (overdue and table[j, CONFIRMED_UNTIL] == -math.inf):
            age = max(t - max(table[j, CONFIRMED_UNTIL], 0.0), 0.0)  # A start was true at t = 0.
            within = near + extents[j] if with_extents else near
            room = max(_distance(table, j, here) - speed * age - within, 0.0)
            next_tick = tick + max(math.floor(min(room / (2 * speed) + dt, MAX_SILENCE) / dt), 1)
            table[j, MY_NEXT_TICK] = next_tick
            recipients.append(j)
            if next_tick > tick + 1:
                next_ticks.append((j, next_tick))
            if overdue:
                asking.append(j)
    return recipients, next_ticks, asking


@inner
def _distance(table: Floats, robot: int, here: Floats) -> float:
    return length(table[robot, CONFIRMED] - here[0], table[robot, CONFIRMED + 1] - here[1])
