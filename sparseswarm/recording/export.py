"""A run as CSV, and a geographic run as GeoJSON."""

import json
from collections.abc import Iterator
from typing import TextIO

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.recording.writer import encode
from sparseswarm.run import Run, chunks
from sparseswarm.scenario.formats.projection import Projection

COLUMNS = ("t", "robot", "x", "y", "x_measured", "y_measured", "ux", "uy")

BATCH = 4_000_000  # Robots times ticks.


def write_csv(run: Run, projection: Projection | None, file: TextIO) -> None:
    """One row a robot and tick, at full precision. A position that was not measured is left empty."""
    turning = run.scenario.robots.differential
    file.write(",".join(COLUMNS + ("longitude", "latitude") * bool(projection) + ("yaw",) * turning) + "\n")
    names = [_quoted(name) for name in run.scenario.robots.names]
    for tick, t in enumerate(map(repr, run.times.tolist())):
        columns = [run.positions[tick], run.measured[tick], run.velocities[tick]]
        if projection:
            columns.append(projection.degrees(columns[0]))
        if turning:
            columns.append(run.yaws[tick][:, None])
        rows = zip(names, _as_text(np.hstack(columns)), strict=True)
        file.write("".join([f"{t},{name},{numbers}\n" for name, numbers in rows]))


def _as_text(table: Floats) -> list[str]:
    """Each row, cut out of JSON, whose encoder prints numbers ten times as fast as Python does."""
    rows = encode(table).decode().replace("null", "")[2:-2].split("],[")
    # It spells 1e-05 as 0.00001, so the few rows with such a number are left to Python.
    for row in np.flatnonzero(((table != 0) & (np.abs(table) < 1e-4)).any(axis=1)):
        rows[row] = ",".join(map(repr, table[row].tolist())).replace("nan", "")
    return rows


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n') else name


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
        batch = np.concatenate([run.positions[ticks, first : first + size] for ticks in chunks(run)])
        yield from batch.swapaxes(0, 1)


def _cut_at_antimeridian(track: Floats, times: Floats) -> tuple[list[list[list[float]]], list[float]]:
    """Or a map would draw the step from 180° to −180° the long way round."""
    rows = np.column_stack([track, times])
    parts = np.split(rows, np.flatnonzero(np.abs(np.diff(track[:, 0])) > 180) + 1)
    for n in range(len(parts) - 1):
        last = parts[n][-1]
        after = parts[n + 1][0]
        edge = np.copysign(180, last[0])
        step = after - last + (2 * edge, 0, 0)
        _, latitude, t = last + step * (edge - last[0]) / (step[0] or 1.0)
        parts[n], parts[n + 1] = (
            np.vstack([parts[n], [edge, latitude, t]]),
            np.vstack([[-edge, latitude, t], parts[n + 1]]),
        )
    return [part[:, :2].tolist() for part in parts], np.concatenate(parts)[:, 2].tolist()
