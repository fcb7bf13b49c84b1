"""The stream's background quirks, over minutes of a clock that is passed in."""

import math
from random import Random

import numpy as np
from sparseswarm.plant.emulator.robot_dynamics import Body
from sparseswarm.plant.emulator.vicon_stream import Subject

from sparseswarm.site.model import RobotSite, TrackerSite
from support.emulated_lab import lab_scenario

TRACKER = TrackerSite(kind="vicon-udp", address="127.0.0.1:51001")


def watched(seconds, quirks):
    body = Body(lab_scenario(), (1.0, 2.0), Random(0), quirks, 0.0)
    body.yaw = 0.0
    subject = Subject(RobotSite(name="r0", subject="r0"), body, Random(0), quirks, 0.0)
    return [subject.pose(TRACKER, 0.002, False, t) for t in np.arange(0, seconds, 0.01)]


def test_occlusions_take_both_forms_and_flips_are_rare():
    poses = watched(120, quirks=True)
    seen = np.array([pose for pose in poses if pose and any(pose)])
    assert None in poses
    assert (0,) * 6 in poses
    assert 0.98 < len(seen) / len(poses) < 1
    assert 0 < (np.abs(seen[:, 5]) > 3).mean() < 0.02
    assert math.radians(0.1) < np.abs(seen[:, 3:5]).max() < math.radians(4)
    np.testing.assert_allclose(seen[:, :2].mean(axis=0), [1000, 2000], atol=0.1)
    np.testing.assert_allclose(seen[:, :2].std(axis=0), 2, rtol=0.05)


def test_without_quirks_only_the_noise_is_left():
    poses = np.array(watched(60, quirks=False))
    assert poses[:, :3].all()
    assert not poses[:, 3:].any()
