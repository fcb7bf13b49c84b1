"""What ten times the vertices or pixels cost, to load and to control."""

import json
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import binary_dilation

import sparseswarm

EXAMPLES = Path(__file__).parents[1] / "examples"
TICKS = 600
ROUNDS = 3


def example(name: str, folder: Path) -> dict:
    for file in (EXAMPLES / "data").iterdir():
        (folder / file.name).write_bytes(file.read_bytes())
    table = tomllib.loads((EXAMPLES / f"{name}.toml").read_text().replace("data/", ""))
    return table | {"duration": TICKS * table["dt"]}


def fire(folder: Path, times: int) -> dict:
    """A ragged perimeter of 10,000 vertices, with detail at every scale down to its spacing."""
    table = example("wildfire", folder)
    count = 10_000 * times
    waves = (
        np.exp(2j * np.pi * np.random.default_rng(0).random(count // 2)) / np.arange(1, count // 2 + 1) ** 1.5
    )
    radii = 0.008 * (1 + 0.05 * count * np.fft.irfft(np.r_[0, waves]))
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    ring = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]).tolist()
    (folder / "f.json").write_text(json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}))
    target = {"kind": "perimeter", "path": "f.json", "standoff": 60, "std": 20}
    return table | {"zone": [{"kind": "file", "path": "f.json"}], "target": [target]}


def enlarged(path: Path, pixels: int) -> float:
    image = Image.open(path)
    scale = (pixels / image.width / image.height) ** 0.5
    image.resize((round(scale * image.width), round(scale * image.height)), Image.Resampling.NEAREST).save(
        path
    )
    return scale


def floor_plan(folder: Path, times: int) -> dict:
    table = example("floor-plan", folder)
    meta = folder / "office.yaml"
    meta.write_text(
        meta.read_text().replace("0.05", str(0.05 / enlarged(folder / "office.png", times * 10**6)))
    )
    return table


def picture(folder: Path, times: int) -> dict:
    table = example("picture", folder)
    enlarged(folder / "face.png", times * 10**6)
    return table


def ragged_map(folder: Path, velocity: float) -> dict:
    """Sixteen rooms on a million pixels, with walls as ragged as SLAM leaves them, and one zone."""
    walls = np.zeros((1000, 1000), bool)
    for edge in (0, 248, 498, 748, 996):
        walls[edge : edge + 4] = walls[:, edge : edge + 4] = True
    for door in (110, 360, 610, 860):
        walls[door : door + 30, 10:-10] = walls[10:-10, door : door + 30] = False
    walls |= binary_dilation(walls, iterations=2) & (np.random.default_rng(0).random(walls.shape) < 0.4)
    Image.fromarray(np.where(walls, 0, 254).astype(np.uint8)).save(folder / "map.png")
    meta = {"image": "map.png", "resolution": 0.04, "origin": [0, 0, 0], "negate": 0}
    (folder / "map.yaml").write_text(json.dumps(meta | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    return {
        "duration": 250,
        "dt": 0.1,
        "arena": {"map": "map.yaml"},
        "robots": {"radius": 0.18, "max_speed": 0.5, "positions": [[x, 2] for x in range(2, 6)]},
        "target": [{"kind": "circle", "center": [35, 35], "radius": 1.5}],
        "zone": [{"kind": "circle", "center": [2, 25], "radius": 0.4, "velocity": [velocity, 0]}],
    }


def set_up_and_plan(velocity: float) -> tuple[float, float]:
    """Seconds to make the controller and its first plan, and the slowest later step over a tick."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = sparseswarm.build_scenario(ragged_map(Path(folder), velocity), folder)
    times = [time.perf_counter()]
    controller = sparseswarm.Controller(scenario)
    positions = scenario.robots.positions.copy()
    for tick in range(100):
        positions += scenario.dt * controller.step(positions, tick * scenario.dt).velocities
        times.append(time.perf_counter())
    return times[1] - times[0], np.diff(times[1:]).max() / scenario.dt


def costs(make: Callable[[Path, int], dict], times: int) -> tuple[float, float, float]:
    """Seconds to load, to make the controller and its first plan, and for a later step on average."""
    with tempfile.TemporaryDirectory() as folder:
        table = make(Path(folder), times)
        began = time.perf_counter()
        scenario = sparseswarm.build_scenario(table, folder)
    loaded = time.perf_counter()
    controller = sparseswarm.Controller(scenario)
    positions = scenario.robots.positions.copy()
    controller.step(positions, 0.0)
    prepared = time.perf_counter()
    for tick in range(1, TICKS + 1):
        positions += scenario.dt * controller.step(positions, tick * scenario.dt).velocities
    return loaded - began, prepared - loaded, (time.perf_counter() - prepared) / TICKS


if __name__ == "__main__":
    print("| File | Load | Set-up and first plan | Step |\n|---|---|---|---|")
    for name, make in (
        ("GeoJSON, 10,000 vertices", fire),
        ("Map, 1 megapixel", floor_plan),
        ("Picture, 1 megapixel", picture),
    ):
        small, large = np.median([[costs(make, times) for times in (1, 10)] for _ in range(ROUNDS)], axis=0)
        cells = (f"{1e3 * cost:.3g} ms, × {more / cost:.1f}" for cost, more in zip(small, large, strict=True))
        print(f"| {name} |", " | ".join(cells), "|")
    still, moving = np.median([[set_up_and_plan(speed) for speed in (0, 0.1)] for _ in range(ROUNDS)], axis=0)
    print(f"\nOn a ragged map, a zone that moves makes the set-up {moving[0] / still[0]:.2f} times as long.")
    print(f"The slowest later step, with its plan, takes {moving[1]:.2f} of a tick.")
