"""What live edits cost: to a stop and to the agents on a large map, and over an hour of a feed."""

import dataclasses
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from detail import floor_plan
from sparseswarm.comms.codec import encode
from sparseswarm.evaluation.safety_gaps import gaps_of
from sparseswarm.recording.reader import read_recording
from sparseswarm.recording.topics import AMENDMENTS
from sparseswarm.scenario.live_edits import amended
from support.cli import write
from support.console_client import console_of, fetch
from support.operated_network import OperatedNetwork

STOPS = 50
VERTICES = 10_000
HOUR = 3600.0
PERIOD = 3.0


def ragged(center: tuple[float, float], radius: float, vertices: int, seed: int) -> dict:
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radii = radius * (1 + 0.1 * np.sin(7 * angles + seed) + 0.02 * np.sin(vertices // 20 * angles))
    points = center + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return {"command": "add-zone", "name": "fire", "zone": {"kind": "polygon", "points": points.tolist()}}


def seconds_for(url: str, request: dict) -> float:
    began = time.perf_counter()
    reply = fetch(url, "command", request)
    assert reply["done"], reply
    return time.perf_counter() - began


def on_a_large_map(folder: Path) -> None:
    """Real processes. A feed sends its next zone as soon as the last is answered."""
    table = floor_plan(folder, 10) | {"duration": 40.0}
    table["robots"]["count"] = 3
    zones = list[float]()
    stops = list[float]()
    with console_of(write(folder, table), "--out", folder / "run") as (run, url):
        while fetch(url, "frame")["t"] < 1:
            time.sleep(0.1)

        def feed() -> None:
            while fetch(url, "frame")["t"] < 34:
                zones.append(seconds_for(url, ragged((2.5, 5.0), 0.4, VERTICES, len(zones))))

        (feeder := threading.Thread(target=feed)).start()
        time.sleep(15)
        while len(stops) < STOPS and feeder.is_alive():
            stops.append(seconds_for(url, {"command": "stop"}))
            time.sleep(0.2)
        feeder.join()
        run.stdout.read()  # Until it ends.
    timing = read_recording(folder / "run").timing
    for name, seconds in (
        ("Stop, there and back", stops),
        ("Zone, until all have it", zones),
        ("An agent's tick", timing[np.isfinite(timing[:, 0]), 0]),
    ):
        print(
            f"| {name} | {len(seconds)} | {1e3 * np.median(seconds):.3g} ms | {1e3 * max(seconds):.3g} ms |"
        )


def over_an_hour() -> None:
    """The three programs on the virtual network."""
    robots = {"max_speed": 0.2, "positions": [[1.0, 0.3], [1.0, -0.3]]}
    network = OperatedNetwork(duration=HOUR + PERIOD, dt=0.5, robots=robots)
    costs = []
    sizes = []
    for step in range(round(HOUR / PERIOD)):
        began = time.process_time()
        network.advance(PERIOD * step + 2.0 - network.now)
        assert network.ask_all(ragged((-1.0, 0.0), 0.5, 100, step))[0].done
        costs.append(time.process_time() - began)
        sizes.append(len(encode(network.plant.live_config)))
        network.sent.clear()
    run = network.play(2 * HOUR)
    whole = amended(run.scenario, network.recorded[AMENDMENTS])
    began = time.process_time()
    gaps_of(dataclasses.replace(run, scenario=whole))
    judged = time.process_time() - began
    for name, part in (("First", slice(1, 101)), ("Last", slice(-100, None))):
        print(
            f"{name} 100 updates: {1e3 * np.mean(costs[part]):.3g} ms each, up to {max(sizes[part]):,} bytes."
        )
    print(f"{len(whole.zones):,} zones are judged in {judged:.2g} s.")


if __name__ == "__main__":
    print("| What | Count | Median | Longest |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        on_a_large_map(Path(name))
    over_an_hour()
