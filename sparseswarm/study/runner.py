"""Running a study: every variant on every seed."""

import hashlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from sparseswarm._util.arrays import Floats, to_builtin
from sparseswarm.study.parameter_sweep import Axis, Variant
from sparseswarm.study.run_journal import Journal
from sparseswarm.study.run_outcome import Outcome, curve_ticks, simulated_outcome
from sparseswarm.study.workers import StudyFailed, Workers

MAX_RUNS = 200_000  # Their outcomes are held in memory.
POLL_PERIOD = 0.2  # Seconds.


@dataclass(frozen=True)
class Study:
    axes: Sequence[Axis]
    variants: Sequence[Variant]
    seed_count: int

    @property
    def seeds(self) -> range:
        """The same for every variant, so that each meets the same noise."""
        first = self.variants[0].scenario.seed
        return range(first, first + self.seed_count)

    @property
    def size(self) -> int:
        return len(self.variants) * self.seed_count

    @property
    def controller_digests(self) -> dict[int, str]:
        """By variant, of those that have a user's controller."""
        return {n: one.controller.digest for n, one in enumerate(self.variants) if one.controller}

    @property
    def description(self) -> dict[str, Any]:
        """What tells one study from another."""
        digest = hashlib.sha256(b"".join(variant.digest for variant in self.variants))
        return {
            "vary": [{"key": axis.name, "values": list(axis.changes)} for axis in self.axes],
            "seeds": self.seed_count,
            "first_seed": self.seeds[0],
            "scenarios_sha256": digest.hexdigest(),
        }


@dataclass(frozen=True)
class Sample:
    """One variant's outcomes, with a row for each seed but those on which a user's controller failed."""

    variant: Variant
    values: dict[str, Floats]
    curves: dict[str, Floats]
    warnings: tuple[str, ...] = ()
    failures: dict[int, str] = field(default_factory=dict)  # By seed.

    @property
    def times(self) -> Floats:
        return curve_ticks(self.variant.scenario).astype(float) * self.variant.scenario.dt


def run_study(study: Study, journal: Journal, workers: Workers, show: Callable[[int], None]) -> list[Sample]:
    """Make the runs that the journal lacks. `show` is often given the number done, and may raise to stop."""
    missing = _missing(study, journal)
    running: dict[Future[Outcome | str], tuple[int, int]] = {}
    failures: dict[tuple[int, int], str] = {}
    try:
        while True:
            room = 2 * max(workers.count(), 1) - len(running)  # One waits behind each that runs.
            for index, seed, packed in itertools.islice(missing, max(room, 0)):
                journal.folder.check_version()
                controller = study.variants[index].controller
                running[workers.submit(simulated_outcome, packed, seed, controller)] = index, seed
            if not running:
                return [_sample(study, journal, failures, index) for index in range(len(study.variants))]
            done, _ = wait(running, POLL_PERIOD, FIRST_COMPLETED)
            failed = {future for future in done if future.cancelled() or future.exception()}
            for future in done - failed:
                if isinstance(outcome := future.result(), str):
                    failures[running.pop(future)] = outcome
                else:
                    journal.add(*running.pop(future), outcome)
            show(len(journal.outcomes) + len(failures))
            for future in failed:
                workers.count()  # If the cluster has gone, that is the cause to name.
                raise _failure(future, study.variants[running[future][0]], running[future][1])
    except BrokenExecutor:
        raise StudyFailed("a worker was killed. If memory ran out, lower --jobs.") from None


def _missing(study: Study, journal: Journal) -> Iterator[tuple[int, int, bytes]]:
    """Variant by variant, so that a worker can reuse what the seeds share, such as OC's plan."""
    for index, variant in enumerate(study.variants):
        packed = msgspec.msgpack.encode(variant.scenario, enc_hook=to_builtin)
        yield from ((index, seed, packed) for seed in study.seeds if (index, seed) not in journal.outcomes)


def _failure(future: Future[Outcome | str], variant: Variant, seed: int) -> BaseException:
    error = None if future.cancelled() else future.exception()
    if isinstance(error, BrokenExecutor):
        return error
    cause = f"{type(error).__name__}: {error}" if error else "it was cancelled."
    return StudyFailed(f"{variant.source}, seed {seed}: the run failed. {cause}")


def _sample(study: Study, journal: Journal, failures: dict[tuple[int, int], str], index: int) -> Sample:
    outcomes = [journal.outcomes[index, seed] for seed in study.seeds if (index, seed) not in failures]
    first = outcomes[0] if outcomes else Outcome({}, {})
    return Sample(
        study.variants[index],
        {name: np.array([outcome.values[name] for outcome in outcomes]) for name in first.values},
        {name: np.array([outcome.curves[name] for outcome in outcomes]) for name in first.curves},
        tuple(dict.fromkeys(text for outcome in outcomes for text in outcome.warnings)),
        {seed: failures[index, seed] for seed in study.seeds if (index, seed) in failures},
    )
