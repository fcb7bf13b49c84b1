"""`sparseswarm study`: simulate many seeds over a parameter sweep."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sparseswarm.argument_checks import check_controllable
from sparseswarm.cli import FAILED, SAFE, UNSAFE, options
from sparseswarm.cli.load_mission import check_length, print_warning, warnings_printed
from sparseswarm.errors import InputError, ScenarioError
from sparseswarm.launch.warmup import compile_once

if TYPE_CHECKING:
    from sparseswarm.study.parameter_sweep import Variant
    from sparseswarm.study.runner import Sample, Study

MAX_LISTED = 20


@click.command("study")
@options.scenario
@click.option(
    "--vary",
    metavar="KEY=A,B",
    multiple=True,
    help="A scenario key and its values, such as 'zone[0].radius=0.2,0.4'. Repeat it for every combination.",
)
@click.option(
    "--controller",
    "controllers",
    metavar="MODULE:CLASS",
    multiple=True,
    help="A controller of your own, or `default` for the built-in one. Repeat it to compare several.",
)
@click.option(
    "--seeds", metavar="N", type=options.whole(1), default=20, help="Runs of each combination. [default: 20]"
)
@options.out_or_resume
@click.option(
    "--jobs", metavar="N", type=options.whole(1, 1024), help="Local processes. [default: one a core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster, such as tcp://HOST:8786.")
def command(
    path: Path,
    vary: tuple[str, ...],
    controllers: tuple[str, ...],
    seeds: int,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Simulate many seeds over a sweep of scenario keys.

    It writes tables and plots. The same command resumes after an interruption, or opens a finished study.
    """
    if jobs and scheduler is not None:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    study = _checked_study(path, vary, controllers, seeds)

    from sparseswarm.cli.study_progress import folder_for, results_message, workers_and_progress
    from sparseswarm.study.csv_tables import FAILURES, TABLES, add_tables
    from sparseswarm.study.plots import PLOTS, add_plots
    from sparseswarm.study.results_folder import locked_folder
    from sparseswarm.study.run_journal import Journal
    from sparseswarm.study.runner import run_study

    out = out or folder_for(f"{study.variants[0].scenario.name}-study", study.description)
    with (
        workers_and_progress(out, jobs, scheduler) as (workers, show),
        locked_folder(out, study.description) as folder,
    ):
        journal = Journal(folder, study.controller_digests)
        # The tables of a controller that has failed or changed would not be those of the runs to come.
        if study.controller_digests and (len(journal.outcomes) < study.size or (out / FAILURES).exists()):
            folder.check_version()
            if aside := folder.set_aside([*TABLES, *PLOTS]):
                click.echo(
                    f"A controller has changed or failed. Its earlier tables are in {aside}.", err=True
                )
        if 0 < len(journal.outcomes) < study.size:
            click.echo(f"Resuming: {len(journal.outcomes):,} of {study.size:,} runs are done.", err=True)
        samples = run_study(
            study, journal, workers, lambda done: show(f"{done:,} of {study.size:,} runs", done / study.size)
        )
        add_tables(folder, study, samples)
        add_plots(folder, study, samples)
    for sample in samples:
        for text in sample.warnings:
            print_warning(f"{sample.variant.source}: {text}")
    if failed := [sample for sample in samples if sample.failures]:
        _print_failures(study, failed)
        click.echo(f"The other runs are kept in {out}. The same command makes the missing ones.", err=True)
        sys.exit(FAILED)
    safe = _print_verdict(study, samples)
    click.echo(f"{results_message(folder)} Open summary.png and curves.png to see them.")
    sys.exit(SAFE if safe else UNSAFE)


def _checked_study(path: Path, vary: tuple[str, ...], controllers: tuple[str, ...], seeds: int) -> "Study":
    from sparseswarm.study.parameter_sweep import parse_axes, variants_of

    axes = parse_axes(vary, controllers)
    with warnings_printed():
        variants = list(variants_of(path, axes))
    for variant in variants:
        check_controllable(variant.scenario, bool(variant.controller), variant.source)
    compile_once()
    from sparseswarm.study.runner import MAX_RUNS, Study

    if len(variants) * seeds > MAX_RUNS:
        raise InputError(f"--seeds: variants times seeds is over the limit of {MAX_RUNS:,} runs.")
    for text in _advice(path, variants):
        print_warning(text)
    return Study(axes, variants, seeds)


def _advice(path: Path, variants: "list[Variant]") -> list[str]:
    """What `check` would say, each thing once. A variant that cannot work is refused."""
    from sparseswarm.preflight.checks import preflight_checks

    sources: dict[str, list[str]] = {}
    for variant in variants:
        check_length(variant.scenario, variant.source)
        for item in preflight_checks(variant.scenario):
            if item.impossible:
                raise ScenarioError(f"{variant.source}: {item.key}: {item.text}")
            sources.setdefault(f"{item.key}: {item.text}", []).append(variant.source)

    def place(some: list[str]) -> str:
        others = f" (and {len(some) - 1} more)" if some[1:] else ""
        return str(path) if len(some) == len(variants) else some[0] + others

    return [f"{place(some)}: {text}" for text, some in sources.items()]


def _print_failures(study: "Study", failed: "list[Sample]") -> None:
    for sample in failed[:MAX_LISTED]:
        seed, text = next(iter(sample.failures.items()))
        count = f"{len(sample.failures):,} of {study.seed_count:,} runs failed"
        click.echo(f"Error: {sample.variant.source}: {count}. On seed {seed}, {text}", err=True)


def _print_verdict(study: "Study", samples: "list[Sample]") -> bool:
    """Returns whether every run was safe."""
    from sparseswarm.study.parameter_sweep import settings_of

    unsafe = int(sum(sample.values["unsafe"].sum() for sample in samples))
    verdict = "NOT SAFE" if unsafe else "Safe"
    click.secho(f"{verdict}: {unsafe:,} of {study.size:,} runs had a contact or h < 0.", bold=True)
    for sample in samples[:MAX_LISTED] if study.axes else ():
        settings = settings_of(study.axes, sample.variant.labels)
        click.echo(f"  {settings}: {sample.values['unsafe'].sum():,.0f} of {study.seed_count:,} unsafe")
    if samples[MAX_LISTED:]:
        click.echo(f"  summary.csv has the other {len(samples) - MAX_LISTED:,}.")
    return not unsafe
