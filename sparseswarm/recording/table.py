"""A run as CSV."""

from typing import TextIO

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.recording.writer import encode
from sparseswarm.scenario.projection import Projection
from sparseswarm.simulation.run import Run

COLUMNS = ("t", "robot", "x", "y", "x_measured", "y_measured", "ux", "uy")


def write_csv(run: Run, projection: Projection | None, file: TextIO) -> None:
    """One row a robot and tick, at full precision. A position that was not measured is left empty."""
    file.write(",".join((*COLUMNS, "longitude", "latitude") if projection else COLUMNS) + "\n")
    names = [_quoted(name) for name in run.scenario.robots.names]
    for tick, t in enumerate(map(repr, run.times.tolist())):
        columns = [run.positions[tick], run.measured[tick], run.velocities[tick]]
        if projection:
            columns.append(projection.degrees(columns[0]))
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
