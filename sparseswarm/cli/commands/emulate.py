"""`sparseswarm emulate`: play a lab's tracker and robots, and judge what happened."""

import math
import shlex
import sys
import time
from contextlib import closing, nullcontext
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import click

from sparseswarm.cli import FAILED, SAFE, UNSAFE, options
from sparseswarm.cli.load_mission import read_scenario_file, site_of
from sparseswarm.cli.output_files import new_file
from sparseswarm.launch.entry import notes_as_events
from sparseswarm.launch.warmup import compile_once

if TYPE_CHECKING:
    from sparseswarm.scenario.model import Scenario

FAULTS = """\b
A FAULT is KIND[:ROBOT,...][@BEGIN[-END]], such as occlusion:r1@5-8. Seconds
count from the first motion command. With no time, it is there from the start.
  Tracker: occlusion, swapped-subjects, frozen-stream, restarted-frames
  Links:   silent-link, closed-link, slow, swapped-names
  Bodies:  wrong-sign, stuck, low-battery, flat-battery
"""


@click.command("emulate", epilog=FAULTS)
@options.scenario
@click.option(
    "--site",
    "site_path",
    metavar="FILE",
    type=options.PATH,
    help="The lab to play. [default: one on loopback]",
)
@click.option(
    "--fault", "faults", metavar="FAULT", multiple=True, help="Make something go wrong. Repeatable."
)
@click.option("--no-quirks", is_flag=True, help="No random occlusions, flips, tilts or drift.")
@click.option(
    "--duration", metavar="SECONDS", type=click.FloatRange(0, min_open=True), help="End after so long."
)
@click.option("--csv", metavar="FILE", type=options.PATH, help="A new table of the true positions.")
@options.seed
@click.option("--beyond-loopback", is_flag=True, help="Let the made-up tracker stream go to other hosts.")
def command(
    path: Path,
    site_path: Path | None,
    faults: tuple[str, ...],
    no_quirks: bool,
    duration: float | None,
    csv: Path | None,
    seed: int | None,
    beyond_loopback: bool,
) -> None:
    """Play a lab's tracker and robots, for a rehearsal.

    Start `run` or `doctor` against it in another terminal. Ctrl-C ends it, with a verdict.
    """
    from sparseswarm.cli.progress_bar import interruptions
    from sparseswarm.recording.export import write_csv
    from sparseswarm.site.apply_to_scenario import read_with_site_robots

    if duration and math.isnan(duration):
        raise click.BadParameter("nan is not a number of seconds.", param_hint="'--duration'")
    if str(csv) == "-":
        raise click.BadParameter("the emulator prints its own news. Give a file.", param_hint="'--csv'")
    site_path = site_path or _default_site(read_scenario_file(path))
    site = site_of(site_path)
    assert site
    with notes_as_events():  # They are for `run` to tell.
        scenario = read_with_site_robots(path, site)  # Unlike a run's, with no guesses at lag and noise.
    seed = scenario.seed if seed is None else seed
    compile_once()
    advice = [
        "In another terminal:",
        "  " + shlex.join(["sparseswarm", "doctor", str(path), "--site", str(site_path)]),
        "  " + shlex.join(["sparseswarm", "run", str(path), "--site", str(site_path), "--arm"]),
        f"The verdict comes after {duration:g} s." if duration else "Then press Ctrl-C here for the verdict.",
    ]
    lab_class = _emulator("emulated_lab").EmulatedLab
    with interruptions() as interrupted, new_file(csv) if csv else nullcontext() as file:
        with closing(lab_class(scenario, site, seed, click.echo, not no_quirks, beyond_loopback)) as lab:
            lab.set_faults(*faults)
            for line in (*lab.describe(), *advice):
                click.echo(line)
            end = time.monotonic() + (duration or math.inf)
            lab.play(lambda: interrupted.is_set() or time.monotonic() >= end)
        run = lab.ground_truth.as_run(seed)
        if file:
            write_csv(run, None, file)
    verdict = _emulator("verdict").LabVerdict(lab, run)
    click.secho(verdict.headline, bold=True, fg=None if verdict.safe else "red")
    for line in verdict.lines:
        click.echo(f"  {line}")
    if csv:
        click.echo(f"Wrote the true positions to {csv}.")
    sys.exit(UNSAFE if not verdict.safe else SAFE if verdict.parked else FAILED)


def _emulator(module: str) -> ModuleType:
    return import_module(f"sparseswarm.plant.emulator.{module}")


def _default_site(scenario: "Scenario") -> Path:
    path = Path(f"{scenario.name}-emulated.toml")
    if path.is_file() and path.stat().st_size:
        click.echo(f"Using the site in {path}. Delete it to get a new one.")
        return path
    with new_file(path) as file:
        file.write(_emulator("default_site").loopback_site(scenario.robots))
    click.echo(f"Wrote {path}, a site that is all on this machine.")
    return path
