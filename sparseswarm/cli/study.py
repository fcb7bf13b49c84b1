import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sparseswarm.cli import SAFE, UNSAFE, options
from sparseswarm.cli.programs import compile_once
from sparseswarm.cli.vetting import print_warning
from sparseswarm.errors import InputError, ScenarioError, ScenarioWarning

if TYPE_CHECKING:
    from sparseswarm.study.runs import Sample, Study
    from sparseswarm.study.sweep import Variant

MOST_LISTED = 20


@click.command("study")
@options.scenario
@click.option(
    "--vary",
    metavar="KEY=A,B",
    multiple=True,
    help="A scenario key and its values, such as 'zone[0].radius=0.2,0.4'. Repeat it for every combination.",
)
@click.option(
    "--seeds", metavar="N", type=click.IntRange(1), default=20, help="Runs of each variant. [default: 20]"
)
@click.option(
    "--out", metavar="DIR", type=options.PATH, help="A new folder, or one to resume. [default: under runs/]"
)
@click.option(
    "--jobs", metavar="N", type=click.IntRange(1, 1024), help="Local processes. [default: one a core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster, such as tcp://HOST:8786.")
def command(
    path: Path, vary: tuple[str, ...], seeds: int, out: Path | None, jobs: int | None, scheduler: str | None
) -> None:
    """Simulate many seeds over a sweep of scenario keys.

    It writes tables and plots. After an interruption, the same command resumes.
    """
    if jobs and scheduler is not None:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    study = _vetted(path, vary, seeds)

    from sparseswarm.cli.studying import folder_for, working
    from sparseswarm.study.folder import claimed
    from sparseswarm.study.journal import Journal
    from sparseswarm.study.plots import add_plots
    from sparseswarm.study.runs import carry_out
    from sparseswarm.study.tables import add_tables

    out = out or folder_for(f"{study.variants[0].scenario.name}-study", study.description)
    with working(out, jobs, scheduler) as (workers, show), claimed(out, study.description) as folder:
        journal = Journal(out)
        if journal.outcomes:
            click.echo(f"Resuming: {len(journal.outcomes):,} of {study.size:,} runs are done.", err=True)
        samples = carry_out(
            study, journal, workers, lambda done: show(f"{done:,} of {study.size:,} runs", done / study.size)
        )
        add_tables(folder, study, samples)
        add_plots(folder, study, samples)
    _conclude(study, samples, out)


def _vetted(path: Path, vary: tuple[str, ...], seeds: int) -> "Study":
    from sparseswarm.study.sweep import parse_axes, variants_of

    axes = parse_axes(vary)
    with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
        variants = list(variants_of(path, axes))
    compile_once()
    from sparseswarm.study.runs import MOST_RUNS, Study

    if len(variants) * seeds > MOST_RUNS:
        raise InputError(f"--seeds: variants times seeds is over the limit of {MOST_RUNS:,} runs.")
    for text in [*dict.fromkeys(str(item.message) for item in caught or ()), *_advice(path, variants)]:
        print_warning(text)
    return Study(axes, variants, seeds)


def _advice(path: Path, variants: "list[Variant]") -> list[str]:
    """What `check` would say, each thing once. A variant that cannot work is refused."""
    from sparseswarm.report.advice import advice_on
    from sparseswarm.scenario.limits import ROBOT_TICKS

    sources: dict[str, list[str]] = {}
    for variant in variants:
        if variant.scenario.count * variant.scenario.steps > ROBOT_TICKS:
            raise ScenarioError(
                f"{variant.source}: duration: robots times ticks is over the limit of {ROBOT_TICKS:,}. "
                "Shorten duration, or lengthen dt."
            )
        for item in advice_on(variant.scenario):
            if item.impossible:
                raise ScenarioError(f"{variant.source}: {item.key}: {item.text}")
            sources.setdefault(f"{item.key}: {item.text}", []).append(variant.source)

    def place(some: list[str]) -> str:
        others = f" (and {len(some) - 1} more)" if some[1:] else ""
        return str(path) if len(some) == len(variants) else some[0] + others

    return [f"{place(some)}: {text}" for text, some in sources.items()]


def _conclude(study: "Study", samples: "list[Sample]", out: Path) -> None:
    for sample in samples:
        for text in sample.warnings:
            print_warning(f"{sample.variant.source}: {text}")
    unsafe = int(sum(sample.values["unsafe"].sum() for sample in samples))
    verdict = "NOT SAFE" if unsafe else "Safe"
    click.secho(f"{verdict}: {unsafe:,} of {study.size:,} runs had a contact or h < 0.", bold=True)
    for sample in samples[:MOST_LISTED] if study.axes else ():
        settings = ", ".join(map("{0.name}={1}".format, study.axes, sample.variant.labels))
        click.echo(f"  {settings}: {sample.values['unsafe'].sum():,.0f} of {study.seed_count:,} unsafe")
    if samples[MOST_LISTED:]:
        click.echo(f"  summary.csv has the other {len(samples) - MOST_LISTED:,}.")
    click.echo(f"Results are in {out}. Open summary.png and curves.png to see them.")
    sys.exit(UNSAFE if unsafe else SAFE)
