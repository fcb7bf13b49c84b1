"""The paper's claims beside what was measured, and the two tables that go beyond the paper, as Markdown."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.control.methods.oc import OptimalControl
from sparseswarm.control.params import build_world_and_params
from sparseswarm.study.confidence_intervals import rate_interval
from sparseswarm.study.paper.experiments import OC, PAPER, PAPER_WIDE, RV, RV_V, SAFE, SV, SV_SMALL, Results
from sparseswarm.study.paper.measurements import SPACINGS, StepTimes
from sparseswarm.study.runner import Sample

Samples = dict[tuple[str, ...], Sample]
Claim = tuple[str, str, str]  # What is measured, what the paper says, and what came out.

INTRODUCTION = """\
# The paper's claims

Niu and Notomista, doi:10.1002/aisy.202501223, against this simulation. Everything is judged at the true
positions. A range in brackets is a 95 % confidence interval.
"""
QUICK = "**A quick run, with too few seeds to judge a claim by.**\n"


def report(results: Results, times: StepTimes, gaps: dict[str, Floats], quick: bool) -> str:
    claims = [
        *_single(results["single"]),
        *_six(results["six"]),
        *_spacing(gaps),
        _step_time(times),
        *_experiment(results["experiment"]),
    ]
    sections = [
        INTRODUCTION,
        *[QUICK] * quick,
        _table(("Claim", "The paper", "Measured"), claims),
        "## Violations against localization error\n\nRuns with h < 0, and runs with a contact.\n",
        _crossed(results["localization"], "Controller, by error (m)", _violations),
        "## Each part switched off\n\nThe smallest gap to anything, and the worst match ratio.\n",
        _crossed(results["ablation"], "Mission", _worst),
    ]
    return "\n".join(sections)


def _single(samples: Samples) -> Iterator[Claim]:
    planned = OptimalControl(*build_world_and_params(samples[OC,].variant.scenario))
    starts = planned.world.scenario.robots.positions
    end = planned.world.scenario.last_time
    first, last = (planned.snapshot(starts, t)[3].max() for t in (0.0, end))
    small, large = (samples[name,].variant.scenario.noise.localization for name in (SV_SMALL, SV))
    yield "One robot, OC: runs with h < 0", "19 of 100", _rate(samples[OC,])
    yield "OC's final peak, over its first", "About 10 %", f"{100 * last / first:.0f} %"
    yield "One robot, RV-OBC: runs with h < 0", "0 of 100", _rate(samples[RV,])
    yield (
        "SV-OBC with a small error: runs with h < 0",
        "0 of 100",
        f"{_rate(samples[SV_SMALL,])} at {small} m",
    )
    yield "SV-OBC with a larger error", "It fails", f"{_rate(samples[SV,])} at {large} m"
    yield (
        "One robot: mean h (m²)",
        "RV-OBC highest, SV-OBC lowest",
        _each(samples, lambda sample: f"{sample.curves['h'].mean():.4f}"),
    )
    yield "One robot: mean effort (m/s)", "OC lowest", _means(samples, "mean_effort", ".2f")
    yield (
        "One robot: effort in the last second (m/s)",
        "SV-OBC below RV-OBC",
        _each(
            samples, lambda sample: f"{np.nanmean(sample.curves['effort'][:, sample.times >= end - 1]):.2f}"
        ),
    )
    yield "One robot: final V (m²)", "Both OBCs below OC", _means(samples, "final_V", ".4f")


def _six(samples: Samples) -> Iterator[Claim]:
    yield "Six robots: runs with h < 0", "0 of 100 for both", _each(samples, _rate)
    yield "Six robots: smallest h, on average (m²)", "Nearly the same", _means(samples, "min_h", ".4f")
    yield "Six robots: mean effort (m/s)", "RV-OBC-V a little more", _means(samples, "mean_effort", ".2f")
    yield "Six robots: final V (m²)", "RV-OBC-V a little higher", _means(samples, "final_V", ".4f")
    yield "Six robots, RV-OBC-V: the gaps (m²)", "V_c − V grows; h_c − h is negligible", _gaps(samples[RV_V,])


def _spacing(gaps: dict[str, Floats]) -> Iterator[Claim]:
    shown = np.flatnonzero(np.isin(SPACINGS, (0.3, 0.6, 1.2)))
    for name, symbol in (("lyapunov", "V_c − V"), ("barrier", "h_c − h")):
        values = ", ".join(f"{gaps[name][index]:.1e} at {SPACINGS[index]} m" for index in shown)
        held = (gaps[name] <= gaps[f"{name}_bound"]).sum()
        measured = f"{values}; within its bound at {held} of {len(SPACINGS)} spacings"
        yield f"{symbol} against spacing (m²)", "Bounded, and vanishes", measured


def _step_time(times: StepTimes) -> Claim:
    counts = ", ".join(map(str, times[RV]))
    measured = "; ".join(
        f"{method} {', '.join(f'{runs.mean():.2f}' for runs in each.values())}"
        for method, each in times.items()
    )
    return f"A step for {counts} robots (ms)", "RV-OBC-V nearly constant; RV-OBC grows fast", measured


def _experiment(samples: Samples) -> Iterator[Claim]:
    for name in (PAPER_WIDE, PAPER, SAFE):
        sample = samples[name,]
        runs = len(sample.curves["V"])
        v = sample.curves["V"].mean(axis=0)
        yield (
            f"The experiment, {name}",
            "h ≥ 0, and V falls",
            f"h < 0 in {_count(sample, 'breach')} of {runs} runs, a contact in {_count(sample, 'contact')}; "
            f"V from {v[0]:.2f} to {v[-1]:.2f} m²; match ratio {sample.values['match_ratio'].mean():.2f}",
        )
    yield "The experiment: the gaps (m²)", "V_c − V grows; h_c − h is negligible", _gaps(samples[PAPER_WIDE,])


def _gaps(sample: Sample) -> str:
    v, h = ((sample.curves[f"{name}_c"] - sample.curves[name]).mean(axis=0) for name in "Vh")
    return f"V_c − V from {v[0]:.1e} to {v[-1]:.1e}; h_c − h at most {h.max():.1e}"


def _count(sample: Sample, name: str) -> int:
    return int(sample.values[name].sum())


def _rate(sample: Sample) -> str:
    _, low, high = 100 * rate_interval(events := sample.values["breach"])
    return f"{_count(sample, 'breach')} of {len(events)} ({low:.0f} to {high:.0f} %)"


def _means(samples: Samples, name: str, form: str) -> str:
    return _each(samples, lambda sample: format(sample.values[name].mean(), form))


def _each(samples: Samples, describe: Callable[[Sample], str]) -> str:
    return "; ".join(f"{name}: {describe(sample)}" for (name,), sample in samples.items())


def _violations(sample: Sample) -> str:
    return f"{_count(sample, 'breach')} and {_count(sample, 'contact')} of {len(sample.values['breach'])}"


def _worst(sample: Sample) -> str:
    gap = min(sample.values[f"{kind}_gap"].min() for kind in ("body", "zone", "wall"))
    return f"{100 * gap:.1f} cm, {sample.values['match_ratio'].max():.2f}"


def _crossed(samples: Samples, corner: str, describe: Callable[[Sample], str]) -> str:
    rows, columns = (list(dict.fromkeys(labels)) for labels in zip(*samples, strict=True))
    return _table((corner, *columns), ((row, *(describe(samples[row, c]) for c in columns)) for row in rows))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))
