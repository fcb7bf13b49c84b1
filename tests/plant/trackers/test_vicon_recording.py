"""A real recording from Vicon Tracker: a robot, and three tags that the cameras often lose or misfit."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sparseswarm.plant.trackers import Frame, Pose
from sparseswarm.plant.trackers.pose_filter import PoseFilter, RepeatDetector

from sparseswarm.site.model import RobotSite, TrackerSite

pytestmark = pytest.mark.acceptance

EXPORT = Path(__file__).parents[4] / "shared" / "data" / "vicon_tracker_export.csv"
NAMES = ROBOT, _, FLIPPING, JUMPING = "PHIL_ROBOT_01", "TAG_07", "TAG_11", "TAG_12"


@pytest.fixture(scope="module")
def replay():
    """For each subject, the raw and the filtered yaw at each frame. Row k is frame k + 1."""
    cells = np.genfromtxt(EXPORT, delimiter=",", skip_header=5)[:, 2:].reshape(-1, 4, 6)
    seen = np.isfinite(cells[..., 0])
    turns = Rotation.from_rotvec(cells[seen][:, :3])
    raw, quaternions = np.full(seen.shape, np.nan), np.zeros((*seen.shape, 4))
    raw[seen], quaternions[seen] = turns.as_euler("ZYX")[:, 0], turns.as_quat()
    robots = [RobotSite(name=name, subject=name) for name in NAMES]
    filter, shown = PoseFilter(TrackerSite(kind="vicon-udp", address=""), robots), []
    for k, row in enumerate(cells):
        poses = {NAMES[i]: Pose(row[i, 3:] / 1000, quaternions[k, i]) for i in np.flatnonzero(seen[k])}
        filter.on_frame(Frame(poses, k + 1), k / 100)
        shown.append(filter.view(k / 100).yaws)
    return dict(zip(NAMES, zip(raw.T, np.transpose(shown), strict=True), strict=True))


def degrees_off(yaws, yaw):
    return np.degrees(np.abs(np.angle(np.exp(1j * (yaws - yaw)))))


def test_the_turning_robot_passes_untouched(replay):
    raw, shown = replay[ROBOT]
    assert np.ptp(np.unwrap(raw)) > 1 and degrees_off(shown, raw).max() < 1e-6


def test_the_flips_are_rejected(replay):
    raw, shown = replay[FLIPPING]
    true = np.nanmedian(raw)
    assert (degrees_off(raw[444:458], true) > 170).all()
    assert np.nanmax(degrees_off(shown, true)) < 15 and np.isfinite(shown[444:458]).all()


def test_the_jumps_of_sixty_degrees_are_rejected_and_the_tag_is_soon_back(replay):
    raw, shown = replay[JUMPING]
    true = np.nanmedian(raw)
    assert (degrees_off(raw[2373:2382], true) > 55).all()
    assert degrees_off(shown[1000:], true).max() < 15


def test_short_gaps_are_bridged_and_long_ones_are_not(replay):
    raw, shown = replay[FLIPPING]
    seen = np.flatnonzero(np.isfinite(raw))
    # The gap after row 457 ends the flip, which has used the bridge up.
    gaps = [shown[a + 1 : b] for a, b in pairwise(seen) if b > a + 1 and a != 457]
    short, long = [gap for gap in gaps if len(gap) < 15], [gap for gap in gaps if len(gap) > 15]
    assert len(short) > 100 and all(np.isfinite(gap).all() for gap in short)
    assert len(long) > 10 and all(np.isnan(gap[15:]).all() for gap in long)
    assert np.isfinite(shown[seen]).all()


def test_the_noise_of_a_real_tracker_is_recognised_and_none_of_its_readings_is_taken_for_held():
    points = np.genfromtxt(EXPORT, delimiter=",", skip_header=5)[:, 5:7] / 1000
    detector = RepeatDetector()
    assert not any(detector.holds(x, y) for x, y in points.tolist())
    assert detector.holds(*points[-1].tolist())
