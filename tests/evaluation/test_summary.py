"""The verdict's words and figures, on runs whose positions are given."""

import math

import numpy as np
import pytest

from sparseswarm import Run
from sparseswarm.evaluation import target_match
from sparseswarm.evaluation.evaluation import Evaluation
from sparseswarm.evaluation.summary import findings, verdict
from sparseswarm.recording.reader import Recording
from sparseswarm.report.html_page import page_of
from sparseswarm.scenario.model import Mission
from support.missions import box, circle, polygon, scenario

DISC = [circle([1, 0], 0.5)]
TIMES = np.arange(101) / 10
WALL = [box(-0.2, -2, 0, 2)]


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    monkeypatch.setattr(target_match, "SAMPLES", 400)


def evaluated(starts, ends, seconds=5.0, absent=(), parked=(), unverified=(), **changes):
    """Each robot goes straight from its start to its end in so many seconds."""
    given = {"dt": 0.1, "target": DISC, "zone": [], "noise": {"localization": 0.002, "motion": 0.1}}
    mission = scenario(**given | changes, robots={"positions": starts})
    positions = starts + np.minimum(TIMES / seconds, 1)[:, None, None] * np.subtract(ends, starts)
    flags = np.zeros((2, len(TIMES), len(starts)), bool)
    flags[0][:, list(parked)] = flags[1][:, list(absent)] = True
    run = Run(mission, 0, TIMES, positions, positions, 0 * positions, np.ones(len(TIMES), bool), *flags)
    mode = "hardware" if unverified else "simulate"
    return Evaluation(Recording(Mission(mission, 0, mode), run, [], [], None, unverified))


def test_the_time_of_the_match_has_a_closed_form():
    """One robot at the distance d from a disc's centre has the ratio √(1 + 2d²/r²)."""
    summary = evaluated([[-1.5, 0]], [[1, 0]], seconds=2.5 / 0.4).summary
    d = 0.5 * math.sqrt((1.15**2 - 1) / 2)
    assert summary.matched_at == math.ceil(10 * (2.5 - d) / 0.4) / 10 == 5.8
    assert verdict(summary) == (
        "Safe: 1 robot ran for 10 s and touched nothing. The mission was done by 5.8 s."
    )


@pytest.mark.acceptance
def test_the_bounds_that_spare_transports_change_no_answer():
    starts = [[-1.5, y] for y in (-1, -0.3, 0.3, 1)]
    evaluation = evaluated(starts, [[1.2, -0.2], [0.8, -0.2], [0.8, 0.2], [1.2, 0.2]])
    baseline = target_match.baseline_of(target_match.World(evaluation.run.scenario), 4, 10.0)
    matched = [baseline.match(positions).ratio <= 1.15 for positions in evaluation.run.positions]
    assert evaluation.summary.matched_at == TIMES[matched.index(True)]


PAIR = [[-1.5, -1], [-1.5, 1]]
NINE = [[x, y] for x in (0.75, 1, 1.25) for y in (-0.25, 0, 0.25)]


@pytest.mark.parametrize(
    ("starts", "ends", "more", "reason"),
    [
        ([[-1.8, 0]], [[8, 0]], {"seconds": 55}, "time ran out"),
        (PAIR, PAIR, {"parked": [1]}, "held r1 still"),
        (PAIR, [[1, 0], [-1.5, 1]], {"absent": [1]}, "1 of 2 robots were out of service"),
        (PAIR, PAIR, {"absent": [0, 1]}, "every robot was stopped"),
        ([[-1, 0], [1, 0]], [[-1, 0], [1, 0]], {"zone": WALL}, "shut r0 off from the target"),
        ([[-1, 0]], [[-1, 0]], {"zone": WALL}, "no robot can get near 100% of the target"),
        ([[1, 0]], [[1, 0]], {"zone": WALL, "target": [*DISC, circle([-1.4, 0], 0.5)]}, "near 50% of"),
        (NINE, NINE, {"target": [circle([1, 0], 0.1)]}, "too small"),
        (PAIR, PAIR, {"control": {"guidance": False}}, "control.guidance off"),
        (PAIR, PAIR, {}, "came to rest short"),
    ],
)
def test_a_mission_that_is_not_done_says_so_and_why(starts, ends, more, reason):
    summary = evaluated(starts, ends, **more).summary
    assert summary.safe
    assert verdict(summary).startswith("Safe, but not done: ")
    assert reason in verdict(summary).partition("The mission was not done: ")[2]


def words_of(evaluation):
    return page_of(evaluation).partition('<script id="data"')[0]


def test_the_page_heads_a_mission_that_is_not_done_with_that():
    evaluation = evaluated([[-1.5, 0]], [[-1.5, 0]])
    assert evaluation.summary.matched_at is None
    page = words_of(evaluation)
    assert "<h2>Safe, but not done</h2>" in page
    assert 'class="outcome caution"' in page
    assert "Every safety constraint held" in page


def test_a_page_with_contact_never_says_that_every_constraint_held():
    page = words_of(evaluated([[-1.5, 0]], [[1, 0]], zone=[circle([0, 0], 0.1)]))
    assert "<h2>Not safe</h2>" in page
    assert "Every safety constraint held" not in page


def test_a_verdict_that_rests_on_a_held_pose_is_not_safe():
    evaluation = evaluated([[-1.5, 0]], [[1, 0]], unverified=(0,))
    summary = evaluation.summary
    assert (summary.safe, summary.unverified) == (False, ["r0"])
    assert verdict(summary).startswith("NOT VERIFIED: 1 robot ran for 10 s, but the tracker's pose of r0")
    page = words_of(evaluation)
    assert "<h2>Not verified</h2>" in page
    assert "Every safety constraint held" not in page


def test_the_page_gives_the_width_of_each_kernel():
    page = words_of(evaluated([[-1.5, 0]], [[1, 0]], target=[box(0, -1, 1.6, 0.6)]))
    notes = {
        title: page.partition(f"<dt>{title}")[2].partition("</dd>")[0] for title in ("Mis", "Bar", "Den")
    }
    widths = [float(note.partition("σ = ")[2].split()[0]) for note in notes.values()]
    # A quarter of the distance between robots, half of a body with its margin, and half of that distance.
    assert widths == pytest.approx([1.6 / 4, (0.1 + 0.07) / 2, 1.6 / 2], abs=0.01)


@pytest.mark.parametrize("motion", [{}, {"begin": 2.0}, {"velocity": [0.05, 0]}])
def test_the_match_leaves_out_an_island_and_names_it(motion):
    """A frame shuts in a twentieth of the target. Both robots stand at their best for the rest."""
    shift = 10 * motion.get("velocity", [0])[0]
    sides = [
        (-1.8, -0.5, -1.7, 0.5),
        (-0.9, -0.5, -0.8, 0.5),
        (-1.8, -0.5, -0.8, -0.4),
        (-1.8, 0.4, -0.8, 0.5),
    ]
    frame = [box(*side) | motion for side in sides]
    target = [box(1, -0.4, 1.4, 0.4) | {"weight": 19}, circle([-1.3 + shift, 0], 0.1)]
    ends = [[1.2, -0.2], [1.2, 0.2]]
    evaluation = evaluated(ends, ends, zone=frame, target=target)
    summary = evaluation.summary
    assert summary.match_distance == pytest.approx(0.4 / math.sqrt(6), rel=0.02)
    assert (summary.match_ratio, summary.why_not_done) == (pytest.approx(1, abs=0.01), None)
    lost = summary.out_of_reach
    assert (lost.share, lost.x, lost.y) == pytest.approx((0.05, -1.3 + shift, 0), abs=0.015)
    assert any("leaves out 5.0% of the target" in line for line in findings(summary))
    [plotted] = next(chart for chart in evaluation.charts if chart.key == "match").lines
    assert plotted.values[-1] == pytest.approx(summary.match_distance, rel=0.02)


def test_what_a_robot_can_stand_beside_still_counts():
    pocket = polygon(
        [
            [0.9, -0.1],
            [1.1, -0.1],
            [1.1, 0.1],
            [0.9, 0.1],
            [0.9, 0.07],
            [1.07, 0.07],
            [1.07, -0.07],
            [0.9, -0.07],
        ]
    )
    assert evaluated([[-1, 0]], [[0.6, 0]], zone=[pocket]).summary.out_of_reach is None


def test_a_large_swarms_rough_time_of_the_match_is_near_the_exact_one(monkeypatch):
    ends = [[x, y] for x in np.linspace(0.15, 1.65, 6) for y in np.linspace(-0.75, 0.75, 6)]
    starts, target = (np.subtract(ends, [1.9, 0]) * [0.9, 2]).tolist(), [box(0, -0.9, 1.8, 0.9)]
    exact = evaluated(starts, ends, target=target).summary.matched_at
    monkeypatch.setattr(target_match, "MAX_FOR_TRANSPORT", 10)
    monkeypatch.setattr(target_match, "ROUGH_BLOCK", 10)
    assert evaluated(starts, ends, target=target).summary.matched_at == pytest.approx(exact, abs=0.11)
