"""A study as tidy CSV tables."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from sparseswarm.study.confidence_intervals import interval, mean_interval
from sparseswarm.study.results_folder import Folder
from sparseswarm.study.runner import Sample, Study

Row = Sequence[str | float]

FAILURES = "failures.csv"
TABLES = "runs.csv", "summary.csv", "curves.csv", FAILURES
NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")


def add_tables(folder: Folder, study: Study, samples: list[Sample]) -> None:
    """A variant that failed on some seed has no mean, as that of the others would flatter it."""
    whole = [sample for sample in samples if not sample.failures]
    measures = next((sample.values for sample in samples if sample.values), {})
    keys = [axis.name for axis in study.axes]
    estimate = ("mean", "low", "high")
    add_csv(folder, "runs.csv", [*keys, "seed", *measures], _runs(study, samples))
    add_csv(folder, "summary.csv", [*keys, "measure", "runs", *estimate, "min", "max"], _summary(whole))
    add_csv(folder, "curves.csv", [*keys, "measure", "t", *estimate], _curves(whole))
    if len(whole) < len(samples):
        add_csv(folder, FAILURES, [*keys, "seed", "error"], _failures(samples))


def add_csv(folder: Folder, name: str, header: Row, rows: Iterable[Row]) -> None:
    def write(path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(header)
            writer.writerows(map(_cell, row) for row in rows)

    folder.add(name, write)


def _cell(value: str | float) -> str:
    """Numbers at full precision, and text that no spreadsheet takes for a formula."""
    if isinstance(value, str):
        formula = value.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(value)
        return f"'{value}" if formula else value
    if isinstance(value, int):
        return str(value)
    return repr(float(value)).removesuffix(".0") if math.isfinite(value) else ""


def _runs(study: Study, samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        seeds = (seed for seed in study.seeds if seed not in sample.failures)
        for row in zip(seeds, *sample.values.values(), strict=True):
            yield *sample.variant.labels, *row


def _failures(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        for row in sample.failures.items():
            yield *sample.variant.labels, *row


def _summary(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        for name, values in sample.values.items():
            yield *sample.variant.labels, name, len(values), *interval(name, values), min(values), max(values)


def _curves(samples: list[Sample]) -> Iterator[Row]:
    for sample in samples:
        for name, rows in sample.curves.items():
            for point in zip(sample.times.round(9), *mean_interval(rows), strict=True):
                yield *sample.variant.labels, name, *point
