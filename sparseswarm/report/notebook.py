"""What a notebook shows of a `Run` and of a `Scenario`."""

import io
from html import escape

from matplotlib.figure import Figure

from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.recording.run_records import recording_of
from sparseswarm.report.html_page import page_of
from sparseswarm.report.run_plot import add_axes, add_legend
from sparseswarm.run import Run
from sparseswarm.scenario.model import Scenario
from sparseswarm.viz.world_plot import draw_bodies, draw_world, save
from sparseswarm.world.world import World


def player_of(run: Run) -> str:
    """In a frame of its own, so that its styles, scripts and keys never meet the notebook's."""
    page = escape(page_of(Evaluation(recording_of(run)), player_only=True))
    frame = 'sandbox="allow-scripts" allow="fullscreen" style="width: 100%; height: 680px; border: 0"'
    return f'<iframe title="The run" {frame} srcdoc="{page}"></iframe>'


def map_of(scenario: Scenario) -> bytes:
    """A PNG of the start."""
    axes = add_axes(figure := Figure(), scenario)
    entries = draw_world(axes, World(scenario), 0.0)
    robots = scenario.robots
    entries.append(draw_bodies(axes, robots.positions, robots.radii, robots.headings(robots.column("yaw"))))
    add_legend(axes, entries)
    save(figure, file := io.BytesIO(), dpi=110, format="png")
    return file.getvalue()
