import numpy as np
import pytest
from sparseswarm.plant.doctor.clearance_check import Gap, judge_clearance
from sparseswarm.plant.doctor.findings import Requirements
from sparseswarm.plant.doctor.link_check import judge_link
from sparseswarm.plant.doctor.remote_hosts import RemoteHostProbe
from sparseswarm.plant.doctor.tracker_check import judge_stream, judge_subject
from sparseswarm.plant.drivers.fleet import LinkStatus

from sparseswarm.comms.messages import RELEASE, VERSION, Envelope, Hello, Ping, Pong
from sparseswarm.site.model import RobotSite

ROBOT, TIMES, AT = RobotSite(name="r0", subject="s"), np.arange(300) / 100 + 0.001, "127.0.0.1:5610"


def says(finding, verdict, words):
    return finding.verdict == verdict and words in finding.text


@pytest.mark.parametrize(
    ("rate", "gap", "verdict", "words"),
    [
        (100, 0.02, "ok", "100 frames a second"),
        (12, 0.09, "warn", "Raise its rate to 20"),
        (5, 0.2, "FAIL", "Raise its rate"),
        (90, 0.3, "warn", "no gap over 300 ms"),
        (50, 1.5, "FAIL", "Use a cable"),
    ],
)
def test_the_stream(rate, gap, verdict, words):
    assert says(judge_stream(rate, gap, Requirements()), verdict, words)


@pytest.mark.parametrize(
    ("changes", "verdict", "words"),
    [
        ({}, "ok", "at (1.00, 2.00) facing 180°, 100% of the time, with 2.0 mm of noise"),
        ({"noise": 0.003}, "warn", "Set noise.localization = 0.003"),
        ({"noise": 0.01}, "FAIL", "allows for 2 mm"),
        ({"speed": 0.05}, "FAIL", "moved 15 cm unasked"),
        ({"hidden": 40}, "warn", "hidden for 0.40 s"),
        ({"hidden": 200}, "FAIL", "hidden for 2.00 s"),
        ({"flipped": 7}, "warn", "jumped in 7 frames"),
        ({"flipped": 250}, "FAIL", "no symmetry"),
    ],
)
def test_a_subject(changes, verdict, words):
    given = {"noise": 0.002, "speed": 0.0, "hidden": 0, "flipped": 0} | changes
    scatter = np.random.default_rng(0).normal(size=(300, 2))
    x, y = (given["noise"] * scatter / scatter.std() + [1, 2]).T
    trusted = np.arange(300) >= given["flipped"]
    samples = np.column_stack([TIMES, x + given["speed"] * TIMES, y, np.full(300, np.pi), trusted])
    finding = judge_subject(ROBOT, samples[given["hidden"] :], TIMES, Requirements(localization=0.002))
    assert says(finding, verdict, words)


@pytest.mark.parametrize(
    ("noisy", "declared", "verdict"), [(True, 0.002, "FAIL"), (False, 0.002, "warn"), (False, 0.0, "ok")]
)
def test_a_pose_that_never_changes(noisy, declared, verdict):
    samples = np.column_stack([TIMES, np.ones((300, 4))])
    finding = judge_subject(ROBOT, samples, TIMES, Requirements(localization=declared), noisy)
    assert says(finding, verdict, "0.0 mm" if verdict == "ok" else "did not change at all for 2.99 s")


@pytest.mark.parametrize(("battery", "verdict"), [(80, "ok"), (20, "warn"), (5, "FAIL"), (None, "warn")])
def test_a_battery(battery, verdict):
    assert says(judge_link(ROBOT, LinkStatus(True, battery, None)), verdict, "battery")


def test_clearance():
    roomy, wall = Gap(0.3, "r0", "r1"), Gap(-0.5, "r1", "the arena's edge")
    assert says(judge_clearance([roomy]), "ok", "r0 is 30 cm from r1")
    assert says(judge_clearance([roomy, Gap(-0.1, "r0", "a zone")]), "warn", "r0 is 10 cm into a zone")
    assert says(
        judge_clearance([roomy, wall]), "FAIL", "50 cm over the arena's edge. Move it, or check tracker.up"
    )


@pytest.mark.parametrize(
    ("heard", "verdict", "words"),
    [
        ([Hello(AT, RELEASE), Pong(0.99, None), Pong(0.996, None)], "ok", "7.0 ms, clock good to 2.0 ms"),
        ([Hello(AT, RELEASE), Pong(0.9, None)], "warn", "over a tick"),
        ([Hello(AT, RELEASE), Pong(0.7, None)], "FAIL", "would expire"),
        ([Hello(AT, RELEASE)], "FAIL", "cannot be called back"),
        ([Hello(AT, "9.9")], "FAIL", f"version '9.9', and this host {RELEASE}"),
        ([Hello("127.0.0.1:1", RELEASE)], "FAIL", "the same site file"),
        ([Ping(0.0)], "FAIL", "still in a run"),
        (["with an unlisted key"], "FAIL", "unlisted key"),
        ([], "FAIL", "is not heard. Start it"),
    ],
)
def test_another_host(heard, verdict, words):
    probe = RemoteHostProbe({"agent-r0": AT})
    for body in heard:
        run = "a run" if isinstance(body, Ping) else ""
        probe.on_message(
            body if isinstance(body, str) else Envelope(VERSION, run, "agent-r0", 0, 0, 0.0, body), 1.0
        )
    [finding] = probe.findings(Requirements())
    assert says(finding, verdict, words)
