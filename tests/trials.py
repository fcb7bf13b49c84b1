"""Random missions under random mixes of faults, on the virtual network.

`python tests/trials.py 17` replays one seed and prints what happened.
`python tests/trials.py 0 2000` runs many. Add `--distributed` for robots that guide themselves.
"""

import asyncio
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from msgspec.structs import replace
from sparseswarm.coordinator.operator.requests import Pause, Resume
from sparseswarm.plant.backends.simulated import SimBackend
from sparseswarm.plant.plant import Plant

from sparseswarm import build_scenario
from sparseswarm.comms.client_node import ClientNode
from sparseswarm.evaluation.target_match import transport_distance
from sparseswarm.planning.goal_placement import place_goals
from sparseswarm.recording.topics import EVENTS, SWARM
from sparseswarm.run import run_of
from sparseswarm.scenario.model import COORDINATOR, Mission
from sparseswarm.simulation.virtual_network import VirtualNetwork
from sparseswarm.world.world import World
from support.missions import box, circle, of_any_kind, random_table
from support.reference_gaps import smallest_gaps

ARRIVED = 1.25
KINDS = """loss delay duplicate reorder partition one-way mesh
kill restart pause clock dropout freeze swap stuck dark"""


@dataclass
class Reality:
    """What a scenario does not tell its controllers."""

    lag: tuple = (0.0, 0.0)  # The true response time and latency, of the robots that are stated to lag most.
    hold: float = 0.0  # The longest that the last hop holds a velocity.
    pause: tuple = ()  # When the operator pauses the swarm, and when the pause is to end.


def random_trial(seed):
    """A random mission as it may really be: with lag, a link that stays bad, held velocities or a pause.

    One in sixteen has differential robots, and another has a mixed fleet.
    """
    random = np.random.default_rng([seed, 6])
    table, calm = random_mission(seed, count=int(random.integers(8, 21)) if random.random() < 0.1 else None)
    reality = Reality()
    if random.random() < 0.6:
        stated = random.uniform(0, [0.25, 0.12])
        table["robots"] |= {"response_time": stated[0], "latency": stated[1]}
        reality.lag = tuple(
            stated * (random.uniform(0, 2, 2) if random.random() < 0.7 else random.choice([0, 1, 2]))
        )
    elif random.random() < 0.5:
        reality.lag = tuple(0.1 * random.dirichlet([0.5, 0.5]))
    if random.random() < 0.3:
        delay, jitter, loss = random.uniform(0, [0.05, 0.05, 0.1]).tolist()
        table["fault"] += [
            {"kind": "delay", "seconds": delay},
            {"kind": "reorder", "seconds": jitter},
            {"kind": "loss", "rate": loss},
        ]
    if random.random() < 0.25:
        reality.hold = table["control"]["hold"] = random.uniform(0.12, 0.3)
    if random.random() < 0.2:
        reality.pause = tuple(np.sort(random.uniform(0, calm - 1, 2)).tolist())
    table["fault"] += held_poses(seed, len(table["robots"]["positions"]), calm - 1)
    table["duration"] += 3 * len(table["robots"]["positions"])
    return of_any_kind(table, seed // 4) if seed % 16 in (3, 7) else table, calm, reality


def held_poses(seed, count, until):
    """One trial in four has a tracker that repeats some poses, or all. They have a stream of their own."""
    random = np.random.default_rng([seed, 11])
    if random.random() >= 0.25:
        return []
    begin, end = sorted(random.uniform(0, until, 2).tolist())
    robots = random.choice(count, random.choice([1, 1, 2, count]), replace=False)
    begin *= float(random.choice([0, 0.3, 1], p=[0.1, 0.45, 0.45]))
    return [{"kind": "held-pose", "begin": begin, "end": end, "who": [f"r{n}" for n in robots]}]


def random_mission(seed, count=None):
    """Robots among concave zones, at a door, or from afar. Now and then, a disc sweeps by."""
    random = np.random.default_rng([seed, 5])
    drawn, side, few = random.integers(2**32), random.uniform(2, 8), int(random.integers(2, 8))
    table = random_table(drawn, side=side, count=count or few)
    if narrow := random.random() < 0.5:
        table |= at_a_door(random, table)
    side, dt = table["arena"]["bounds"][2], float(random.choice([0.04, 0.05, 0.1]))
    speed = side / dt / random.uniform(60, 110)
    crossing = side / speed
    table["robots"]["max_speed"], table["dt"] = speed, dt
    table["noise"]["motion"] = min(table["noise"]["motion"], 0.1)
    table["control"] = {"coupling": "joint" if random.random() < 0.15 else "local"}
    trouble = random.uniform(0.8, 1.6) * crossing
    if random.random() < 0.2:
        angle, pace = random.uniform(0, 2 * np.pi), speed * random.uniform(0.1, 0.3)
        way = np.array([np.cos(angle), np.sin(angle)])
        starts = np.array(table["robots"]["positions"])
        centre = starts[0] - way * side * 0.3
        if np.linalg.norm(starts - centre, axis=1).min() > 0.2 * side:
            table["zone"].append(
                circle(centre.tolist(), 0.06 * side, velocity=(pace * way).tolist(), end=1.5 * trouble)
            )
    table["fault"] = random_faults(random, len(table["robots"]["positions"]), trouble)
    if not narrow and seed % 3 == 0:
        table |= from_afar(table)
    if narrow:  # A robot that died in the door would shut it for good.
        table["fault"] = [
            f | {"kind": "restart", "end": trouble} if f["kind"] == "kill" else f for f in table["fault"]
        ]
    return table | {"seed": seed, "duration": 1.5 * trouble + 3 * crossing + 12}, 1.5 * trouble + 1


def at_a_door(random, table):
    """Large robots must merge into one file, so that their paths are sure to meet."""
    side, count = table["arena"]["bounds"][2], max(len(table["robots"]["positions"]), 3)
    places = [(x, y) for x in (0.1, 0.27) for y in (0.1, 0.3, 0.5, 0.7, 0.9)]
    scale = 1.0
    if count > len(places):
        places, scale = [(x, y) for x in (0.08, 0.2, 0.32) for y in np.linspace(0.08, 0.92, 7)], 0.6
    starts = side * (random.permutation(places)[:count] + scale * random.uniform(-0.02, 0.02, (count, 2)))
    door, half = random.uniform(0.3, 0.7), random.uniform(0.075, 0.11)
    walls = [(0.5, 0, 0.51, door - half), (0.5, door + half, 0.51, 1)]
    return {
        "robots": {"radius": scale * side * random.uniform(0.02, 0.04), "positions": starts.tolist()},
        "target": [box(*(side * np.array([0.62, 0.1, 0.95, 0.9])).tolist())],
        "zone": [box(*(side * np.array(wall)).tolist()) for wall in walls],
    }


def from_afar(table):
    """The robots start beyond both ends of the usual arena, out of each other's range."""
    side, count = table["arena"]["bounds"][2], len(table["robots"]["positions"])
    starts = [
        [side * (1.5 if n % 2 else -0.5), side * (n // 2 + 1) / max(5, count / 2 + 1)] for n in range(count)
    ]
    return {
        "arena": {"bounds": [-0.7 * side, 0, 1.7 * side, side]},
        "robots": table["robots"] | {"positions": starts},
    }


def random_faults(random, count, until):
    """They all end by `until`. At most one robot is lost for good."""
    robots = [f"r{n}" for n in range(count)]

    def some(names, most):
        return random.choice(names, random.integers(1, min(most, len(names)) + 1), replace=False).tolist()

    faults, everyone = [], [*robots, "coordinator", "plant"]
    for kind in random.choice(KINDS.split(), random.integers(1, 7), replace=False).tolist():
        begin, end = sorted(random.uniform(0, until, 2).tolist())
        begin *= random.random() > 0.1  # Some are there from the start.
        fault = {"kind": kind, "begin": begin, "end": end, "who": some(robots, 2)}
        links = {"who": some(everyone, 3)} if random.random() < 0.5 else {"who": [], "begin": begin / 4}
        match kind:
            case "loss" | "duplicate":
                fault |= links | {"rate": min(random.uniform(0.05, 0.4), 0.3)}
            case "delay":
                fault |= links | {
                    "seconds": min(random.uniform(0.01, 0.25), 0.2),
                    "one_way": random.random() < 0.4,
                }
            case "reorder":
                fault |= links | {"seconds": random.uniform(0.02, 0.2)}
            case "partition" | "one-way":
                who = some(everyone, 3)
                peers = (
                    some([name for name in everyone if name not in who], 3) if random.random() < 0.6 else []
                )
                fault |= {"kind": "partition", "who": who, "peers": peers, "one_way": kind == "one-way"}
            case "mesh":  # Robots lose each other, and keep the plant and the coordinator.
                fault |= {"kind": "partition", "begin": begin / 2, "who": some(robots, 7), "peers": robots}
                fault["one_way"] = random.random() < 0.3
            case "kill":
                fault = {"kind": kind, "begin": begin, "who": some(robots, 1)}
            case "restart":
                fault["who"] = some([*robots, "coordinator", "coordinator"], 2)
            case "pause":
                fault["who"] = some(everyone, 2)
            case "clock":
                fault |= {
                    "who": some(everyone, 3),
                    "offset": random.uniform(-1e3, 1e3),
                    "drift": random.uniform(-4e-4, 4e-4),
                }
            case "swap":
                fault["who"] = random.choice(robots, 2, replace=False).tolist()
        faults.append(fault)
    return faults


@dataclass
class Outcome:
    gap: float  # The smallest that control could have kept.
    overrun: bool  # A moving zone reached a robot that had been parked within the last second.
    ratio: float
    events: list

    @property
    def verdict(self):
        if self.gap <= 0:
            return "contact"
        if not self.ratio <= ARRIVED:
            return "not arrived"
        return "overrun while parked" if self.overrun else "good"


class RealRobots(SimBackend):
    """They have their true lag. Now and then, one keeps its velocity and misses those that follow."""

    def __init__(self, reality, mission):
        scenario = mission.scenario
        robots, true = scenario.robots, dict(zip(("response_time", "latency"), reality.lag, strict=True))
        each = {k: tuple(robots.column(k) / getattr(robots, k) * true[k]) for k in true.keys() & robots.each}
        robots = replace(robots, **true, each=robots.each | each)
        super().__init__(replace(mission, scenario=replace(scenario, robots=robots)))
        self.hold, self.dt, self.random = reality.hold, scenario.dt, np.random.default_rng([mission.seed, 7])
        self.last, self.held_until = np.zeros((scenario.count, 2)), np.full(scenario.count, -np.inf)

    def move(self, velocities, seconds, t, elapsed):
        if self.hold:
            # About once a second. The velocity that is held has run for up to a tick already.
            begins = (t > self.held_until + self.dt) & (self.random.random(len(seconds)) < elapsed)
            spells = (self.hold - self.dt) * np.minimum(self.random.uniform(0, 2, len(seconds)), 1)
            self.held_until[begins] = t + spells[begins]
            held = np.clip(self.held_until - t, 0, elapsed)
            asked, free = velocities * (seconds > 0)[:, None], np.maximum(seconds - held, 0)
            moves = self.last * held[:, None] + asked * free[:, None]
            seconds = held * self.last.any(axis=1) + free
            velocities = moves / np.maximum(seconds, 1e-12)[:, None]
            self.last = np.where((held < elapsed)[:, None], asked, self.last)
        super().move(velocities, seconds, t, elapsed)


class Trial(VirtualNetwork):
    def __init__(self, scenario, reality):
        self.reality = reality
        super().__init__(Mission(scenario, scenario.seed, "virtual"))

    def new_plant(self, name, address):
        backend = partial(RealRobots, self.reality)
        return ClientNode(name, address, COORDINATOR, partial(Plant, backend_for=backend))

    def operate(self, t):
        """The operator repeats a request until it has taken effect."""
        if self.reality.pause and (host := self.hosts.get(COORDINATOR)):
            paused, queue = self.reality.pause[0] <= t < self.reality.pause[1], host.node.requests
            queue.attach(lambda: None)
            if paused != (seen := queue.snapshot()).paused:
                asyncio.run(self.request(queue, Pause() if paused else Resume(stops=seen.stops)))
                host.wake = self.now

    @staticmethod
    async def request(queue, request):
        waiting = asyncio.create_task(queue.submit(request))
        await asyncio.sleep(0)
        waiting.cancel()  # It is carried out all the same.


def trial(seed, ideal=False, guidance=True):
    table, calm, reality = (*random_mission(seed), Reality()) if ideal else random_trial(seed)
    table["control"]["guidance"] = guidance
    run, ratio, events = played(build_scenario(table), calm, reality)
    return Outcome(*judged(table, run), ratio, events)


def played(scenario, calm, reality):
    """From the time `calm` on, the run ends as soon as all who survive drive and have arrived."""
    network, world = Trial(scenario, reality), World(scenario)
    ticks, events, ratio = [], [], np.nan
    for topic, _, value in network.records():
        if topic == EVENTS:
            events.append(value)
        elif topic == SWARM:
            ticks.append(value)
            network.operate(value.t)
            if value.t > calm:
                calm += 2
                running = {host.node.name for host in network.hosts.values()}
                alive = [robot for robot, agent in enumerate(scenario.agents) if agent in running]
                if not set(alive) & set(value.parked):
                    ratio = match_ratio(world, value.positions[alive], value.t)
                    if ratio <= ARRIVED:
                        break
    return run_of(scenario, scenario.seed, ticks), ratio, events


def match_ratio(world, positions, t):
    samples = world.samples(t, 400)
    best, _ = place_goals(samples, len(positions), lambda goals: goals)
    return transport_distance(samples, positions) / transport_distance(samples, best)


def judged(table, run):
    fixed = [zone for zone in table["zone"] if "velocity" not in zone]
    gap, overrun = min(smallest_gaps(table | {"zone": fixed}, run.times, run.positions).values()), False
    for disc in table["zone"][len(fixed) :]:
        centres = disc["center"] + run.times[:, None, None] * np.array(disc["velocity"])
        gaps = np.linalg.norm(run.positions - centres, axis=2) - disc["radius"] - run.scenario.robots.radii
        touching = (gaps <= 0) & (run.times <= disc["end"])[:, None]
        for tick, robot in np.argwhere(touching[1:] & ~touching[:-1]):
            if run.parked[(run.times[tick] - 1 < run.times) & (run.times <= run.times[tick]), robot].any():
                overrun = True
            else:
                gap = min(gap, gaps[tick + 1, robot])
    return gap, overrun


def main(first, last=None, guidance=True):
    if last is None:
        outcome = trial(first, guidance=guidance)
        table, _, reality = random_trial(first)
        print(*table["fault"], reality, *outcome.events, sep="\n")
        print(f"{outcome.verdict}: smallest gap {outcome.gap:.3f} m, match {outcome.ratio:.2f}")
        return
    verdicts = Counter()
    with ProcessPoolExecutor() as pool:
        for seed, outcome in enumerate(
            pool.map(partial(trial, guidance=guidance), range(first, last)), first
        ):
            verdicts[outcome.verdict] += 1
            if outcome.verdict != "good":
                print(f"seed {seed}: {outcome.verdict}", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    seeds = [int(word) for word in sys.argv[1:] if word != "--distributed"]
    main(*seeds, guidance="distributed" if "--distributed" in sys.argv else True)
