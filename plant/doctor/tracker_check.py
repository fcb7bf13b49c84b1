"""Checks the tracker with the robots at rest: its rate and gaps, and each subject's noise and faults."""

import math
import time
from collections.abc import Iterator

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.site.model import RobotSite, Site
from sparseswarm.site.schema import ROS2, UDP

from ..trackers.client import TrackerClient
from ..trackers.pose_filter import MAX_POSE_AGE
from .findings import Finding, Requirements, Rule, first_breach
from .pose_history import TRUSTED, XY, PoseHistory, T, drift_of, longest_repeat, mean_yaw

WATCH_DURATION = 3.0  # Seconds.
UDP_TIMEOUT = 3.0  # Seconds for the first frame of a UDP stream.
WORKER_TIMEOUT = 10.0  # Seconds for any other tracker's, as a worker must start and connect.
MIN_READINGS = 5
MIN_RATE = 1.25 / MAX_POSE_AGE  # Frames a second.
MAX_GAP = 1.0  # Seconds.
SLOT = 0.05  # Seconds. A tracker may give its subjects one by one, so they are counted by slots of time.
MAX_DRIFT = 0.02  # Metres that a robot at rest may seem to move while it is watched.


def check_tracking(
    site: Site, tracker: TrackerClient, history: PoseHistory, required: Requirements
) -> Iterator[Finding]:
    assert site.tracker
    deadline = time.monotonic() + (UDP_TIMEOUT if site.tracker.kind == UDP else WORKER_TIMEOUT)
    wanted = {robot.subject for robot in site.robots}
    # ROS 2 finds each subject by itself. Any other tracker has them all from its first frames.
    while time.monotonic() < deadline:
        if wanted <= set(tracker.subjects()) if site.tracker.kind == ROS2 else tracker.subjects():
            break
        time.sleep(0.02)
    begin = time.monotonic()
    time.sleep(WATCH_DURATION if tracker.subjects() else 0.0)
    end = time.monotonic()
    heard = [history.between(subject, begin, end, flips=True)[:, T] for subject in history.subjects]
    frames = np.sort(np.concatenate([[], *heard]))
    most = max(map(len, heard), default=0)
    if most >= MIN_READINGS:
        yield judge_stream(most / (end - begin), np.diff([begin, *frames, end]).max(), required)
    elif site.tracker.kind != ROS2 and (trouble := tracker.stream_trouble):  # There, each has its own reason.
        yield Finding("FAIL", "tracker", trouble)
        return
    watched = [history.between(robot.subject, begin, end, flips=True) for robot in site.robots]
    noisy = any(len(samples) >= MIN_READINGS and not longest_repeat(samples) for samples in watched)
    held = tracker.view().held
    for index, (robot, samples) in enumerate(zip(site.robots, watched, strict=True)):
        if samples[:, TRUSTED].sum() >= MIN_READINGS and not held[index]:
            yield judge_subject(robot, samples, frames, required, noisy)
        else:
            trouble = tracker.trouble_of(index) or f"{robot.subject!r} is hardly seen. Check its markers."
            yield Finding("FAIL", f"{robot.name} seen", trouble)


def judge_stream(rate: float, gap: float, required: Requirements) -> Finding:
    text = f"{rate:.0f} frames a second, and no gap over {1000 * gap:.0f} ms."
    wanted = math.ceil(max(1 / required.dt, MIN_RATE))
    quicker = f"Raise its rate to {wanted} or more, and check the network."
    remedy = "Use a cable, and a host with less to do."
    steadier = f"After {1000 * MAX_POSE_AGE:.0f} ms, every robot is lost. {remedy}"
    rules: list[Rule] = [
        ("FAIL", rate < MIN_RATE, quicker),
        ("FAIL", gap > MAX_GAP, steadier),
        ("warn", rate < 0.9 / required.dt, quicker),
        ("warn", gap > MAX_POSE_AGE, steadier),
    ]
    return first_breach(rules, "tracker", text)


def judge_subject(
    robot: RobotSite, samples: Floats, frames: Floats, required: Requirements, noisy: bool = False
) -> Finding:
    """`frames` has the times of all subjects' readings. The stream's own gaps are no fault of this one's.

    The tracker is `noisy` if some subject's position changes in every frame.
    """
    good = samples[samples[:, TRUSTED] > 0]
    slot = min(max(SLOT, float(np.median(np.diff(samples[:, T])))), MAX_POSE_AGE)  # A slow topic fills them.
    slots = np.unique(frames // slot)
    own = np.unique(good[:, T] // slot)
    gap = slot * (np.diff([-1, *np.searchsorted(slots, own), len(slots)]).max() - 1)
    visible = len(own) / len(slots)
    flips = len(samples) - len(good)
    drift, noise = drift_of(good)
    x, y = good[:, XY].mean(axis=0)
    text = (
        f"{robot.subject!r} is at ({x:.2f}, {y:.2f}) facing {math.degrees(mean_yaw(good)):.0f}°, "
        f"{visible:.0%} of the time, with {1000 * noise:.1f} mm of noise."
    )
    declared = math.inf if required.localization is None else required.localization
    noisier = f"The scenario allows for {1000 * declared:g} mm. Set noise.localization = {noise:.2g}."
    flipping = f"Its yaw jumped in {flips} frames. Give it a pattern of markers with no symmetry."
    moving = f"It moved {100 * drift:.0f} cm unasked. Find what drives it."
    hiding = f"It was hidden for {gap:.2f} s on end. Check its markers, and the cameras' view of it."
    repeat = longest_repeat(good)
    holding = (
        f"Its pose did not change at all for {repeat:.2f} s. Unless the tracker is a simulator or rounds its "
        "poses, it has lost the subject and repeats the last one. Check its markers, and the cameras' view."
    )
    rules: list[Rule] = [
        ("FAIL", noisy and repeat == np.ptp(good[:, T]), holding),
        ("FAIL", drift > MAX_DRIFT + 3 * noise, moving),
        ("FAIL", visible < 0.5, flipping if flips > len(good) else hiding),
        ("FAIL", noise > 1.5 * declared + 1e-3, noisier),
        ("warn", noise > 1.25 * declared + 1e-4, noisier),
        ("warn", repeat >= MAX_POSE_AGE and declared > 0, holding),
        ("warn", flips > 0, flipping),
        ("warn", gap >= MAX_POSE_AGE, hiding),
    ]
    return first_breach(rules, f"{robot.name} seen", text)
