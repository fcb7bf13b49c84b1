"""A run as CSV."""

import csv
import math
from typing import TextIO

import numpy as np

from sparseswarm.arrays import Floats
from sparseswarm.simulation.run import Run

COLUMNS = ("t", "robot", "x", "y", "x_measured", "y_measured", "ux", "uy")


def write_csv(run: Run, degrees: Floats | None, file: TextIO) -> None:
    """One row a robot and tick, at full precision. A position that was not measured is left empty."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(COLUMNS if degrees is None else (*COLUMNS, "longitude", "latitude"))
    columns = [run.positions, run.measured, run.velocities, *([] if degrees is None else [degrees])]
    for t, *vectors in zip(run.times.tolist(), *columns, strict=True):
        for name, values in zip(run.scenario.robots.names, np.hstack(vectors).tolist(), strict=True):
            writer.writerow([t, name, *("" if math.isnan(value) else value for value in values)])
