"""The paper's studies, from the scenarios to the figures and the claims."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from sparseswarm.study.csv_tables import add_tables
from sparseswarm.study.paper import charts, experiments, snapshot_figures
from sparseswarm.study.paper.claims import report
from sparseswarm.study.paper.experiments import OC, PAPER, PAPER_WIDE, RV, RV_V, SAFE, SV, Results
from sparseswarm.study.paper.measurements import spacing_gaps, step_times
from sparseswarm.study.plot_style import add_figure
from sparseswarm.study.results_folder import VERSION, Folder, locked_folder
from sparseswarm.study.run_journal import Journal
from sparseswarm.study.runner import Study, run_study
from sparseswarm.study.workers import Workers

Show = Callable[[str, float], None]

CLAIMS = "claims.md"  # It is written last.
RUNS = 0.8  # Their fraction of the progress shown.
TIMING = 0.1  # The figures have the rest.


def reproduce(folder: Folder, studies: dict[str, Study], quick: bool, workers: Workers, show: Show) -> None:
    if folder.version != VERSION and (folder.path / CLAIMS).exists():
        return  # It is finished. Its figures come from more runs, so no other version can draw them again.
    folder.check_version()
    for scenario in experiments.SCENARIOS:
        folder.add_text(scenario.name, scenario.read_text("utf-8"))
    results = _results(folder, studies, workers, show)
    timed = experiments.TIMED.study(quick)
    times = step_times(folder, timed, lambda done: show("Timing steps", RUNS + TIMING * done))
    gaps = spacing_gaps(folder)

    def sequence(study: str, names: tuple[str, ...], moments: tuple[float, ...]) -> Callable[[], Figure]:
        return partial(
            snapshot_figures.sequence_figure, {name: results[study][name,] for name in names}, moments
        )

    figures: dict[str, Callable[[], Figure]] = {
        "methods": snapshot_figures.methods_figure,
        "single": partial(charts.performance_figure, results, "single"),
        "single-sequence": sequence("single", (OC, SV, RV), (0.2, 1, 2, 3.9)),
        "edge-case": partial(snapshot_figures.edge_case_figure, results),
        "six": partial(charts.performance_figure, results, "six"),
        "six-sequence": sequence("six", (RV, RV_V), (0, 0.5, 1, 1.5, 2.2, 4)),
        "step-time": partial(charts.step_time_figure, times),
        "spacing": partial(charts.spacing_figure, gaps),
        "experiment": partial(charts.experiment_figure, results),
        "experiment-sequence": sequence("experiment", (PAPER_WIDE, PAPER, SAFE), (0, 2, 4, 7, 14, 27.5)),
        "localization": partial(charts.localization_figure, results),
    }
    for done, (name, draw) in enumerate(figures.items()):
        show(f"Drawing {name}", RUNS + TIMING + (1 - RUNS - TIMING) * done / len(figures))
        add_figure(folder, name, draw)
    folder.add_text(CLAIMS, report(results, times, gaps, quick))


def _results(folder: Folder, studies: dict[str, Study], workers: Workers, show: Show) -> Results:
    results: Results = {}
    total = sum(study.size for study in studies.values())

    def progress(name: str, done: int) -> None:
        done += sum(studies[earlier].size for earlier in results)
        show(f"{done:,} of {total:,} runs ({name})", RUNS * done / total)

    for name, study in studies.items():
        with locked_folder(folder.path / "studies" / name, study.description) as own:
            samples = run_study(study, Journal(own), workers, partial(progress, name))
            add_tables(own, study, samples)
        results[name] = {sample.variant.labels: sample for sample in samples}
    return results
