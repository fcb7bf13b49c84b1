import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sparseswarm.plant.trackers import Frame, Pose
from sparseswarm.plant.trackers.pose_filter import MAX_SUBJECTS, PoseFilter

from sparseswarm.site.model import RobotSite, TrackerSite


def pose(x=1.0, y=2.0, yaw=0.0):
    return Pose((x, y, 0.1), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


def filter_of(*names, tracker=(), **robot):
    robots = [RobotSite(name=name, subject=name, **robot) for name in names]
    return PoseFilter(TrackerSite(kind="vicon-udp", address="", **dict(tracker)), robots)


def played(poses, numbers=None, rate=100, **robot):
    """The x, yaw and count that the view shows after each of one robot's frames."""
    filter, shown = filter_of("a", **robot), []
    for k, (number, each) in enumerate(zip(numbers or range(len(poses)), poses, strict=True)):
        filter.on_frame(Frame({"a": each}, number), k / rate)
        view = filter.view(k / rate)
        shown.append((view.positions[0, 0], view.yaws[0], view.numbers[0]))
    return np.array(shown).T


def facing(*runs):
    return [None if angle is None else pose(yaw=angle) for angle, count in runs for _ in range(count)]


@pytest.mark.parametrize("up", ["z", "y"])
def test_the_sites_frame_and_markers_are_undone(up):
    random = np.random.default_rng(0)
    for _ in range(20):
        centre, offset, shift = random.uniform(-2, 2, (3, 2))
        yaw, marker_yaw, rotation = random.uniform(-3, 3, 3)
        spot = Rotation.from_euler("z", yaw).apply([*offset, 0.3]) + np.array([*(centre - shift), 0])
        markers = Rotation.from_euler("ZYX", [yaw + marker_yaw, *random.uniform(-0.3, 0.3, 2)])
        into_tracker = Rotation.from_euler("zx", [-rotation, -math.pi / 2 * (up == "y")])
        assert into_tracker.apply([0, 0, 1]) == pytest.approx(np.eye(3)["xyz".index(up)], abs=1e-12)
        tracker = {"up": up, "rotation": rotation, "translation": tuple(shift)}
        filter = filter_of("a", tracker=tracker, marker_offset=tuple(offset), marker_yaw=marker_yaw)
        filter.on_frame(
            Frame({"a": Pose(into_tracker.apply(spot), -2 * (into_tracker * markers).as_quat())}), 0
        )
        assert filter.view(0).positions[0] == pytest.approx(centre)
        assert filter.view(0).yaws[0] == pytest.approx(yaw)


@pytest.mark.parametrize(
    "hidden",
    [
        None,
        Pose((0, 0, 0), (0, 0, 0, 0)),
        pose(math.nan),
        pose(1.7e308, 1.7e308),
        Pose((1, 2, 0), (math.inf, 0, 0, 1)),
    ],
)
def test_a_short_gap_is_bridged_and_a_long_one_is_not(hidden):
    x, _, numbers = played([pose()] * 10 + [hidden] * 30 + [pose(1.1)])
    assert (x[:24] == 1).all() and np.isnan(x[25:40]).all() and x[40] == 1.1
    assert (numbers[9:40] == 10).all() and numbers[40] == 11


def test_a_robot_may_rest_at_the_origin():
    x, _, numbers = played([Pose((0, 0, 0), (0, 0, 0, 1))] * 50)
    assert not x.any() and numbers[-1] == 50


@pytest.mark.parametrize("jump", [math.pi, -2.0, math.radians(55)])
@pytest.mark.parametrize("gap", [0, 100])
def test_a_flip_moves_neither_the_yaw_nor_the_centre(jump, gap):
    poses = facing((0, 400), (None, gap), (jump, 200), (0, 1))
    x, yaws, numbers = played(poses, marker_offset=(0.1, 0))
    assert np.nanmax(np.abs(yaws)) == 0 and np.nanmax(np.abs(x - 0.9)) < 1e-12
    assert np.isnan(x[416:-1]).all() and numbers[-1] == 401


def test_a_robot_that_was_turned_while_hidden_is_accepted_in_the_end():
    _, yaws, _ = played(facing((0, 6000), (None, 100), (2, 340)))
    assert yaws[-1] == pytest.approx(2)


def test_a_first_reading_that_was_flipped_gives_way_soon():
    _, yaws, _ = played(facing((3, 5), (0, 40)))
    assert yaws[-1] == 0


def test_a_wrong_start_gives_way_even_if_the_flips_go_on():
    _, yaws, _ = played(facing((3, 30), *[(0, 12), (3, 3)] * 20))
    assert not yaws[-150:].any()


def test_yaws_that_never_agree_are_never_shown():
    _, yaws, _ = played(facing((0, 50), *((2.4 * k, 1) for k in range(1, 1000))))
    assert np.isnan(yaws[150:]).all()


@pytest.mark.parametrize(("rate", "degrees_a_second"), [(100, 600), (20, 600), (10, -180)])
def test_a_real_spin_is_followed(rate, degrees_a_second):
    angles = np.radians(degrees_a_second) * np.arange(200) / rate
    _, yaws, _ = played([pose(yaw=angle) for angle in angles], rate=rate)
    assert np.exp(1j * yaws) == pytest.approx(np.exp(1j * angles))


def test_a_frozen_stream_is_lost_although_its_datagrams_keep_coming():
    x, _, numbers = played([pose()] * 61, [*range(10), *[9] * 50, 10])
    assert np.isnan(x[25:60]).all() and (numbers[9:60] == 10).all() and x[60] == 1


@pytest.mark.parametrize(("last", "first"), [(90_000, 1), (2**32 - 1, 0), (130, 100)])
def test_restarted_numbers_are_followed_with_no_gap(last, first):
    numbers = [*range(last - 49, last + 1), *range(first, first + 20)]
    x, _, counts = played([pose(k) for k in range(70)], numbers)
    assert np.isfinite(x).all() and x[-1] == 69 and (np.diff(counts) >= 0).all()


def test_one_wild_number_does_not_shut_the_rest_out():
    x, _, _ = played([pose(k) for k in range(30)], [*range(10), 4_000_000_000, *range(11, 30)])
    assert np.isfinite(x).all() and x[-1] == 29


def test_late_and_repeated_frames_never_take_a_robot_back():
    numbers = np.repeat(np.arange(1000), 2)
    numbers = numbers[np.argsort(numbers + np.random.default_rng(0).exponential(3, 2000))].tolist()
    x, _, counts = played([pose(number) for number in numbers], numbers, rate=200)
    assert (x == np.maximum.accumulate(numbers)).all() and counts[-1] == len(set(x))


def test_a_burst_of_old_frames_is_no_restart():
    filter = filter_of("a")
    for k in range(500):
        filter.on_frame(Frame({"a": pose(k)}, k), k / 100)
    assert not any(filter.on_frame(Frame({"a": pose(k)}, k), 5.0 + k * 1e-5) for k in range(300, 499))


def test_a_burst_after_a_stall_ends_at_its_newest_frame():
    filter = filter_of("a")
    for k in range(100):
        filter.on_frame(Frame({"a": pose(k, yaw=k / 50)}, k), k / 100 if k < 50 else 1.0)
    assert filter.view(1.0).positions[0, 0] == 99 and filter.view(1.0).yaws[0] == pytest.approx(1.98)


def test_a_part_that_trails_its_frame_counts_but_is_dated_back():
    filter = filter_of("a", "b")
    for k in range(1, 50):
        filter.on_frame(Frame({"a": pose(k)}, k), k / 100)
        filter.on_frame(Frame({"b": pose(k - 2)}, k - 2), k / 100)
    assert filter.view(0.49).positions[:, 0].tolist() == [49, 47]
    assert filter.view(0.49).ages == pytest.approx([0, 0.02])


def test_a_flood_of_names_does_not_crowd_a_robot_out():
    filter = filter_of("a")
    filter.on_frame(Frame({str(k): pose() for k in range(2 * MAX_SUBJECTS)} | {"a": pose()}), 0)
    assert len(filter.subjects) == MAX_SUBJECTS + 1 and filter.view(0).numbers[0] == 1


def after_a_repeat(points):
    """The filter, when the last of these points has been repeated for half a second."""
    filter = filter_of("a")
    for k, (x, y) in enumerate([*points, *[points[-1]] * 50]):
        filter.on_frame(Frame({"a": pose(x, y)}), k / 100)
    return filter, k / 100


JITTER = np.random.default_rng(0).normal(1, 1e-4, (60, 2))


@pytest.mark.parametrize("points", [JITTER, JITTER.repeat(2, axis=0)[1:]])
def test_a_noisy_tracker_that_repeats_a_pose_has_lost_the_subject(points):
    filter, now = after_a_repeat(points)
    view = filter.view(now)
    assert view.held[0] and np.isnan(view.positions).all()
    assert "repeats the last pose" in filter.trouble_of(RobotSite(name="a", subject="a"), now)
    filter.on_frame(Frame({"a": pose(1.1, 1.0)}), now + 0.01)
    assert not filter.view(now + 0.01).held[0] and filter.view(now + 0.01).positions[0, 0] == 1.1


@pytest.mark.parametrize(
    "points",
    [np.ones((60, 2)), np.linspace((0, 0), (1, 1), 60), (5 * JITTER).round(3)],
    ids=["at rest", "after a drive", "rounded"],
)
def test_the_repeats_of_a_simulator_or_a_coarse_tracker_are_readings(points):
    filter, now = after_a_repeat(points)
    assert not filter.view(now).held[0] and filter.view(now).positions[0].tolist() == points[-1].tolist()
