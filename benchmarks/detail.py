"""What ten times the vertices or pixels cost, to load and to control."""

import json
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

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
