"""The paper's measures of a run, as a topic of its recording and as CSV."""

import csv
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TextIO

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from sparseswarm._util.arrays import Floats
from sparseswarm.errors import InputError
from sparseswarm.recording.topics import RECORDING, Record, part_path
from sparseswarm.recording.writer import Recorder
from sparseswarm.run import Run
from sparseswarm.theory.measures import Measures, measures_of

MEASURES = "/measures"
TABLE = "measures.csv"


class Measure(Struct, frozen=True):
    """One tick of `Measures`. JSON has no NaN, so None stands for it."""

    t: float
    V: float | None
    V_c: float | None
    h: float | None
    h_c: float | None
    margin: float | None


def record_measures(folder: Path, run: Run) -> None:
    """Add the measures to a run as one more part, and as a table. Call it before `merge`.

    Whatever goes wrong raises InputError, and leaves the other parts fit to be merged.
    """
    remedy = f"Use `export {folder} --measures FILE`."
    if (folder / RECORDING).exists():  # A second merge would put this part alone in its place.
        raise InputError(f"{folder}: its recording is closed already. {remedy}")
    measures = measures_of(run)
    with closing(Recorder(part_path(folder, "measures"))) as recorder:
        for measure in _by_tick(run.times, measures):
            recorder.put(Record(MEASURES, measure.t, measure), block=True)
    if recorder.failure:
        raise InputError(recorder.failure)
    try:
        with (folder / TABLE).open("x", encoding="utf-8", newline="") as file:
            write_measures(run.times, measures, file)
    except OSError as error:
        if not isinstance(error, FileExistsError):
            (folder / TABLE).unlink(missing_ok=True)  # Half a table must not pass for a whole one.
        raise InputError(f"{folder / TABLE}: cannot be written ({error.strerror}). {remedy}") from None


def write_measures(times: Floats, measures: Measures, file: TextIO) -> None:
    """One row a tick, at full precision. A NaN is left empty."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(Measure.__struct_fields__)
    writer.writerows(map(astuple, _by_tick(times, measures)))


def _by_tick(times: Floats, measures: Measures) -> Iterator[Measure]:
    columns = (getattr(measures, name) for name in Measure.__struct_fields__[1:])
    for t, *values in np.column_stack([times, *columns]).tolist():
        yield Measure(t, *(None if math.isnan(value) else value for value in values))
