"""The virtual network with an operator who sends requests to the coordinator, judged on true positions."""

import asyncio
import json
from contextlib import suppress

import numpy as np
import shapely
from msgspec.structs import replace
from sparseswarm.coordinator.operator.requests import parse

from sparseswarm import build_scenario
from support.missions import table
from support.reference_gaps import smallest_gaps
from support.virtual_network import Network

FOUR = {
    "duration": 20.0,
    "dt": 0.1,
    "robots": {"max_speed": 0.6, "positions": [[-1.5, 1.0], [-1.0, 1.5], [-1.5, -1.5], [-1.5, -0.2]]},
    "noise": {"localization": 0.005, "motion": 0.05},
    "target": [{"kind": "circle", "center": [1.0, 0.0], "radius": 0.6}],
    "zone": [],
}


class OperatedNetwork(Network):
    def __init__(self, mode="virtual", delays=None, whole=None, **changes):
        self.table = whole or table(**FOUR | changes)
        super().__init__(build_scenario(self.table), mode, delays)

    def put_onboard(self, robot):
        """Before anything has run."""
        self.mission = replace(self.mission, onboard=(robot,))
        self._incarnations["coordinator"] = 0
        for name in ("coordinator", f"plant-{robot}"):
            self.boot(name)

    def view(self):
        self.coordinator.requests.attach(lambda: None)  # The helpers below wake the host.
        self.advance(0.25)
        return self.coordinator.requests.snapshot()

    def advance(self, seconds):
        for record in self.records(self.now + seconds):
            self.recorded[record.topic].append(record.value)

    def ask(self, command, **fields):
        return self.ask_all({"command": command} | fields)[0]

    def begin(self, command, **fields):
        """Without waiting for the reply."""

        async def leave():
            request = parse(json.dumps({"command": command} | fields).encode())
            with suppress(TimeoutError):
                await asyncio.wait_for(self.coordinator.requests.submit(request), 0.001)

        asyncio.run(leave())
        self.hosts["coordinator"].wake = self.now
        self.advance(0.02)

    def ask_all(self, *requests):
        """They reach the queue together. The network runs until each has its reply."""

        async def replies():
            queue = self.coordinator.requests
            tasks = [asyncio.create_task(queue.submit(parse(json.dumps(one).encode()))) for one in requests]
            await asyncio.sleep(0)
            self.hosts["coordinator"].wake = self.now
            while not all(task.done() for task in tasks):
                assert not self.plant.finished
                self.advance(0.02)
                for _ in range(5):
                    await asyncio.sleep(0)
            return [task.result() for task in tasks]

        return asyncio.run(replies())

    def assert_clear(self, run, *zones):
        """The zones are tables as in a file, with the times that the replies gave."""
        gaps = smallest_gaps(self.table | {"zone": list(zones)}, run.times, run.positions, run.scenario)
        assert min(gaps.values()) > 0, gaps


def within(run, center, radius):
    return (np.linalg.norm(run.positions[-1] - center, axis=1) < radius).all()


def entered(run, zone):
    shape = shapely.Point(zone["center"]) if "center" in zone else shapely.Polygon(zone["points"])
    return (shapely.distance(shapely.points(run.positions), shape) <= zone.get("radius", 0)).any()
