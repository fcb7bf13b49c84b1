"""The plant's processor time for one robot and tick, as the swarm grows at equal density.

The plant is alone, and is handed the commands of a swarm that drives straight on, in several batches a tick.
Its time includes decoding and encoding, but not the sockets.
"""

import gc
import sys
import time

from sparseswarm.plant.plant import Plant

import sparseswarm
from crowds import crowd
from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.codec import decode, encode
from sparseswarm.comms.messages import VERSION, DriveCommand, Envelope, Measurement, Pong, Start, Welcome
from sparseswarm.comms.node import Outgoing
from sparseswarm.scenario.model import COORDINATOR, PLANT, Mission

TICKS = 40
BATCHES = 10
SPEED = 0.5  # In m/s.
CASES = {
    "Lockstep": "lockstep",
    "Real time": "realtime",
    "Real time, with faults": "realtime",
    "The rules for hardware, on simulated robots": "hardware",
}


def with_faults(count: int) -> dict:
    """A tenth of the robots are stuck under a tracker with no noise, and as many are out of its sight."""
    names = [f"r{robot}" for robot in range(count)]
    faults = [{"kind": "stuck", "who": names[::10]}, {"kind": "dropout", "who": names[5::10], "begin": 0.5}]
    return {"noise": {"localization": 0.0, "motion": 0.0}, "fault": faults}


class Rig:
    def __init__(self, count: int, case: str) -> None:
        changes = with_faults(count) if "faults" in case else {}
        self._scenario = scenario = sparseswarm.build_scenario(crowd(count, **changes))
        mission = Mission(scenario, 0, CASES[case])
        self._node = ClientNode(PLANT, PLANT, COORDINATOR, Plant)
        self._sequence = 0
        self._tick = 0
        self.seconds = 0.0
        start = Start(1, mission.realtime, 0.0 if mission.realtime else None, {n: n for n in scenario.agents})
        greetings = Welcome(mission, 1), Pong(-1.0, None), start
        self._step([(COORDINATOR, body) for body in greetings], -1.0)
        self._waiting: list[tuple[str, Measurement]] = self._sent
        self.seconds = 0.0

    def tick(self) -> None:
        dt = self._scenario.dt
        now = self._tick * dt + 1e-6
        self._step([(COORDINATOR, Pong(now, None))], now)
        commands = [(agent, self._command(measurement)) for agent, measurement in self._sent or self._waiting]
        assert len(commands) == self._scenario.count
        for batch in range(BATCHES):
            self._step(commands[batch::BATCHES], now + dt * (batch + 1) / (2 * BATCHES))
        self._waiting = self._sent
        self._tick += 1

    def _command(self, measurement: Measurement) -> DriveCommand:
        stop = measurement.odometer[0] + SPEED * self._scenario.dt, 0.0
        return DriveCommand(
            measurement.tick, measurement.t + self._scenario.lifetime, (SPEED, 0.0), stop, True
        )

    def _step(self, messages: list[tuple[str, object]], now: float) -> None:
        frames = [
            encode(Envelope(VERSION, "run", sender, 1, self._sequence + n, now, body))
            for n, (sender, body) in enumerate(messages)
        ]
        self._sequence += len(messages)
        began = time.process_time()
        output = [item for item in self._node.step(map(decode, frames), now) if isinstance(item, Outgoing)]
        for item in output:
            encode(item.envelope)
        self.seconds += time.process_time() - began
        self._sent = [(to, one.body) for to, _, one in output if isinstance(one.body, Measurement)]


if __name__ == "__main__":
    counts = [int(word) for word in sys.argv[1:]] or [20, 100, 300, 1000]
    print("| Run |", " | ".join(f"{count:,} robots" for count in counts), "|")
    print("|---" * (len(counts) + 1) + "|")
    for case in CASES:
        rigs = [Rig(count, case) for count in counts]
        gc.freeze()
        for _ in range(TICKS):  # The swarms take turns, so that all meet the same machine.
            for rig in rigs:
                rig.tick()
        costs = [1e6 * rig.seconds / TICKS / count for rig, count in zip(rigs, counts, strict=True)]
        print(f"| {case} |", " | ".join(f"{cost:.0f} µs, × {cost / costs[0]:.2f}" for cost in costs), "|")
