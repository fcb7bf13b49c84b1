"""What the tracker sees of robots at rest."""

import math
import time
from collections.abc import Iterator

import numpy as np

from sparseswarm._util.arrays import Floats
from sparseswarm.site.model import RobotSite, Site
from sparseswarm.site.schema import UDP

from ..trackers.client import TrackerClient
from ..trackers.pose_filter import BRIDGE
from .findings import Fault, Finding, Needs, first_of
from .pose_history import TRUSTED, XY, T, Trails, drift_of, mean_heading

WATCH = 3.0
FIRST_DATAGRAM, FIRST_FRAME = 3.0, 10.0  # Seconds of patience. A child process must start and connect.
MIN_READINGS = 5
SLOWEST_RATE = 1.25 / BRIDGE
MAX_GAP = 1.0
SLOT = 0.05  # Seconds. A tracker may give its subjects one by one, so they are counted by slots of time.
CREEP = 0.02  # Metres that a robot at rest may seem to move while it is watched.


def check_sight(site: Site, tracker: TrackerClient, trails: Trails, needs: Needs) -> Iterator[Finding]:
    assert site.tracker
    deadline = time.monotonic() + (FIRST_DATAGRAM if site.tracker.kind == UDP else FIRST_FRAME)
    while not tracker.subjects() and time.monotonic() < deadline:
        time.sleep(0.02)
    begin = time.monotonic()
    time.sleep(WATCH if tracker.subjects() else 0.0)
    end = time.monotonic()
    heard = [trails.between(subject, begin, end, doubted=True)[:, T] for subject in trails.subjects]
    frames = np.sort(np.concatenate([[], *heard]))
    most = max(map(len, heard), default=0)
    if most >= MIN_READINGS:
        yield judge_stream(most / (end - begin), np.diff([begin, *frames, end]).max(), needs)
    elif trouble := tracker.stream_trouble:
        yield Finding("FAIL", "tracker", trouble)
        return
    for index, robot in enumerate(site.robots):
        trail = trails.between(robot.subject, begin, end, doubted=True)
        if trail[:, TRUSTED].sum() >= MIN_READINGS:
            yield judge_subject(robot, trail, frames, needs)
        else:
            trouble = tracker.trouble_of(index) or f"{robot.subject!r} is hardly seen. Check its markers."
            yield Finding("FAIL", f"{robot.name} seen", trouble)


def judge_stream(rate: float, gap: float, needs: Needs) -> Finding:
    text = f"{rate:.0f} frames a second, and no gap over {1000 * gap:.0f} ms."
    quicker = (
        f"Raise its rate to {math.ceil(max(1 / needs.dt, SLOWEST_RATE))} or more, and check the network."
    )
    steadier = f"After {1000 * BRIDGE:.0f} ms, every robot is lost. Use a cable, and a host with less to do."
    faults: list[Fault] = [
        ("FAIL", rate < SLOWEST_RATE, quicker),
        ("FAIL", gap > MAX_GAP, steadier),
        ("warn", rate < 0.9 / needs.dt, quicker),
        ("warn", gap > BRIDGE, steadier),
    ]
    return first_of(faults, "tracker", text)


def judge_subject(robot: RobotSite, trail: Floats, frames: Floats, needs: Needs) -> Finding:
    """`frames` has the times of all subjects' readings. The stream's own gaps are no fault of this one's."""
    good = trail[trail[:, TRUSTED] > 0]
    slots = np.unique(frames // SLOT)
    own = np.unique(good[:, T] // SLOT)
    gap = SLOT * (np.diff([-1, *np.searchsorted(slots, own), len(slots)]).max() - 1)
    share = len(own) / len(slots)
    flips = len(trail) - len(good)
    creep, noise = drift_of(good)
    x, y = good[:, XY].mean(axis=0)
    text = (
        f"{robot.subject!r} is at ({x:.2f}, {y:.2f}) facing {math.degrees(mean_heading(good)):.0f}°, "
        f"{share:.0%} of the time, with {1000 * noise:.1f} mm of noise."
    )
    declared = math.inf if needs.localization is None else needs.localization
    noisier = f"The scenario allows for {1000 * declared:g} mm. Set noise.localization = {noise:.2g}."
    flipping = f"Its heading jumped in {flips} frames. Give it a pattern of markers with no symmetry."
    hiding = f"It was hidden for {gap:.2f} s on end. Check its markers, and the cameras' view of it."
    faults: list[Fault] = [
        ("FAIL", creep > CREEP + 3 * noise, f"It moved {100 * creep:.0f} cm unasked. Find what drives it."),
        ("FAIL", share < 0.5, flipping if flips > len(good) else hiding),
        ("FAIL", noise > 1.5 * declared + 1e-3, noisier),
        ("warn", noise > 1.25 * declared + 1e-4, noisier),
        ("warn", flips > 0, flipping),
        ("warn", gap >= BRIDGE, hiding),
    ]
    return first_of(faults, f"{robot.name} seen", text)
