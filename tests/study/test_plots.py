"""A study's plots must not make the unsafe look safe."""

import numpy as np
import pytest

from sparseswarm.run import Run
from sparseswarm.study.parameter_sweep import Axis, Variant
from sparseswarm.study.plots import curves_figure, summary_figure
from sparseswarm.study.run_outcome import outcome_of
from sparseswarm.study.runner import Sample, Study
from support.missions import scenario

WALL = {"kind": "polygon", "points": [[-2, -2], [0, -2], [0, 2], [-2, 2]]}


def standing(gaps, **control):
    """A sample in which one robot of radius 0.1 stands so far from a straight zone, a gap for each seed."""
    mission = scenario(duration=0.04, robots={"positions": [[1.0, 0.0]]}, zone=[WALL], control=control)
    outcomes = []
    for gap in gaps:
        at = np.tile([0.1 + gap, 0.0], (3, 1, 1))
        flags = np.ones(3, bool), *np.zeros((2, 3, 1), bool)
        outcomes.append(outcome_of(Run(mission, 0, np.arange(3) * 0.02, at, at, 0 * at, *flags)))
    values = {name: np.array([each.values[name] for each in outcomes]) for name in outcomes[0].values}
    curves = {name: np.array([each.curves[name] for each in outcomes]) for name in outcomes[0].curves}
    return Sample(Variant((str(control),), "", mission, b""), values, curves)


def panels(draw, *samples):
    axis = Axis.over("control", [sample.variant.labels[0] for sample in samples])
    study = Study([axis], [sample.variant for sample in samples], len(samples[0].values["unsafe"]))
    return {axes.get_ylabel(): axes for axes in draw(study, list(samples)).axes}


@pytest.mark.parametrize(
    "lax", [{"epsilon": 5.0}, {"kernel_std": 0.3, "spacing": 0.02}], ids=["epsilon", "kernel"]
)
@pytest.mark.parametrize("strict", [{}, {"epsilon": 0.0}], ids=["default", "zero"])
def test_the_variant_that_touches_a_zone_never_looks_safer_for_its_larger_epsilon(lax, strict):
    clear, touching = standing([0.3], **strict), standing([0.0], **lax)
    assert touching.values["min_h"] > clear.values["min_h"] or "kernel_std" in lax
    for draw in (summary_figure, curves_figure):
        found = panels(draw, clear, touching)
        assert not any("$h$" in label for label in found)
        [axes] = (axes for label, axes in found.items() if "exposure" in label)
        drawn = (
            axes.lines[0].get_ydata()
            if draw is summary_figure
            else [line.get_ydata()[0] for line in axes.lines[:2]]
        )
        assert list(drawn) == pytest.approx([0, 1], rel=0.2, abs=0.05)  # The default grid is coarse.


def test_h_is_drawn_if_epsilon_is_shared():
    found = panels(curves_figure, standing([0.3], method="rv-obc"), standing([0.3], method="rv-obc-v"))
    assert any("$h$" in label for label in found)


@pytest.mark.filterwarnings("ignore:invalid value")  # One robot's gap to another is infinite.
def test_no_band_or_bar_reaches_a_contact_that_no_run_had():
    sample = standing([0.01, 0.05, 0.4])  # Student's interval is 0.15 ± 0.53.
    for draw, label in ((curves_figure, "smallest gap (m)"), (summary_figure, "smallest gap to a zone (m)")):
        [marks] = panels(draw, sample)[label].collections
        heights = marks.get_paths()[0].vertices[:, 1]
        assert (heights.min(), heights.max()) == pytest.approx((0.01, 0.4))
