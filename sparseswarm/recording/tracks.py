"""A geographic run as GeoJSON."""

import json
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.scenario.projection import Projection
from sparseswarm.simulation.run import Run, stretches

BATCH = 4_000_000  # Robots times ticks.


def write_tracks(run: Run, projection: Projection, file: TextIO) -> None:
    """One feature a robot. `times` has the seconds of its positions, in order."""
    ticks = np.arange(len(run.times)) if len(run.times) > 1 else np.zeros(2, int)  # A line needs two.
    file.write('{"type": "FeatureCollection", "features": [\n')
    for robot, track in enumerate(_tracks(run)):
        name = run.scenario.robots.names[robot]
        lines, times = _cut_at_antimeridian(projection.degrees(track[ticks]), run.times[ticks])
        whole = {"type": "LineString", "coordinates": lines[0]}
        geometry = {"type": "MultiLineString", "coordinates": lines} if lines[1:] else whole
        feature = {"type": "Feature", "properties": {"robot": name, "times": times}, "geometry": geometry}
        file.write(",\n" * (robot > 0) + json.dumps(feature))
    file.write("\n]}\n")


def _tracks(run: Run) -> Iterator[Floats]:
    """Each robot's positions. A recording is in order of time, so they are gathered in batches."""
    size = max(BATCH // len(run.times), 1)
    for first in range(0, run.scenario.count, size):
        batch = np.concatenate([run.positions[ticks, first : first + size] for ticks in stretches(run)])
        yield from batch.swapaxes(0, 1)


def _cut_at_antimeridian(track: Floats, times: Floats) -> tuple[list[list[list[float]]], list[float]]:
    """Or a map would draw the step from 180° to −180° the long way round."""
    rows = np.column_stack([track, times])
    parts = np.split(rows, np.flatnonzero(np.abs(np.diff(track[:, 0])) > 180) + 1)
    for n in range(len(parts) - 1):
        last, after = parts[n][-1], parts[n + 1][0]
        edge = np.copysign(180, last[0])
        step = after - last + (2 * edge, 0, 0)
        _, latitude, t = last + step * (edge - last[0]) / (step[0] or 1.0)
        parts[n], parts[n + 1] = (
            np.vstack([parts[n], [edge, latitude, t]]),
            np.vstack([[-edge, latitude, t], parts[n + 1]]),
        )
    return [part[:, :2].tolist() for part in parts], np.concatenate(parts)[:, 2].tolist()
