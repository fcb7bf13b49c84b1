"""A scenario as the JSON that the browser's `View` draws."""

import base64
import math
from typing import Any

import numpy as np

from sparseswarm.scenario.model import Region, Scenario, Target
from sparseswarm.world.simplify_outlines import coarse, thinned
from sparseswarm.world.target_density import Lattice, TargetDensity
from sparseswarm.world.world import TAIL, World

MAX_VERTICES = 150_000
MAX_PIXELS = 1_500_000  # For all targets together.
MAX_SIDE = 400  # Pixels along one side of one.


def scene_json(scenario: Scenario) -> dict[str, Any]:
    """Everything but the robots' motion, in a few megabytes at most, however detailed the map."""
    low, high = scenario.arena.bounds
    size = float((high - low).max())
    robots = scenario.robots
    flat = [target for target in scenario.targets if _is_flat(target)]
    shapes = [scenario.arena, *(region.shape for region in (*scenario.zones, *flat))]
    outlines, tolerance = thinned(shapes, size, MAX_VERTICES)
    digits = math.ceil(-math.log10(min(size / 1e5, robots.radii.min() / 20 or size)))
    rings = {
        shape: [ring.round(digits).tolist() for ring in outline]
        for shape, outline in zip(shapes, outlines, strict=True)
    }
    side = int(np.clip(math.sqrt(MAX_PIXELS / max(len(scenario.targets) - len(flat), 1)), 2, MAX_SIDE))
    return {
        "name": scenario.name,
        "duration": scenario.duration,
        "bounds": [*low.tolist(), *high.tolist()],
        "arena": rings[scenario.arena],
        "tolerance": tolerance,
        "names": robots.names,
        "radii": robots.radii.tolist(),
        "differential": robots.column("differential").astype(int).tolist(),
        "kernel": scenario.control.kernel_std
        or max(robots.radii.mean().item(), _goal_spacing(scenario, size) / 2),
        "zones": [
            _region(zone) | {"rings": rings[zone.shape], "growth": zone.growth} for zone in scenario.zones
        ],
        "targets": [
            _region(target)
            | ({"rings": rings[target.shape]} if _is_flat(target) else _shading(scenario, target, side))
            for target in scenario.targets
        ],
    }


def _is_flat(target: Target) -> bool:
    return not (target.std or target.raster)


def _region(region: Region) -> dict[str, Any]:
    return {name: getattr(region, name) for name in ("radius", "velocity", "begin", "end")}


def _goal_spacing(scenario: Scenario, size: float) -> float:
    """The distance between robots that have arrived. Density is drawn smooth on that scale."""
    samples = World(coarse(scenario), size / 1000).first_samples(300)
    return math.sqrt((samples.area if len(samples.points) else size**2) / scenario.count)


def _shading(scenario: Scenario, target: Target, side: int) -> dict[str, Any]:
    """Its heights at t = 0, as a byte a pixel in rows from below, wherever it can come into view."""
    low, high = scenario.arena.bounds
    density = TargetDensity(target, (high - low).max() / 2000)
    drift = scenario.duration * np.array(target.velocity)
    reach = target.radius + TAIL * (target.std or 0.0)
    low = np.maximum(density.low - reach, low - np.maximum(drift, 0))
    high = np.minimum(density.high + reach, high - np.minimum(drift, 0))
    if (low >= high).any():
        return {"rings": []}
    pixel = max((high - low).max() / side, (target.std or 0.0) / 12)
    columns, rows = np.maximum(np.round((high - low) / pixel), 2).astype(int).tolist()
    heights = density.heights(Lattice.filling(low, high, columns, rows), 0.0).reshape(columns, rows).T
    levels = np.round(255 * heights / (heights.max() or 1.0)).astype(np.uint8)
    box = [*low.tolist(), *high.tolist()]
    return {"box": box, "columns": columns, "levels": base64.b64encode(levels.tobytes()).decode()}
