"""An operator at the console of a real run, judged afterwards by the recorded true positions."""

import json
import os
import signal

import numpy as np
import pytest

from sparseswarm import load_run, simulate
from sparseswarm.recording.reader import read_recording
from support.browser import PHONE, chromium, overflow, visit  # noqa: F401
from support.cli import processes, write
from support.console_client import console_of, covers, drawn, pixel, says, until
from support.live_processes import still
from support.missions import circle, scenario, table

pytestmark = pytest.mark.acceptance

RADIUS = 0.1
ZONE = 0.5  # The zone's radius. It is drawn about (0, 0), between the robots and GOAL.
GOAL = [1.3, 0.0]
MISSION = {
    "duration": 600.0,
    "dt": 0.1,
    "robots": {"radius": RADIUS, "max_speed": 0.8, "positions": [[-1.4, -0.35], [-1.1, 0.05], [-1.4, 0.35]]},
    "noise": {"localization": 0.005, "motion": 0.05},
    "target": [circle([-1.3, 0.0], 0.5)],
    "zone": [],
}


def gap_to_zone(positions):
    return np.linalg.norm(positions, axis=-1).min() - ZONE - RADIUS


def apply(page, deed):
    page.click("#apply")
    says(page, "#reply", f"Done. The console {deed}")


def watch(page, seconds):
    """Let some of the mission's time pass, and give the span."""
    begin = drawn(page)[0]
    until(page, lambda: drawn(page)[0] > begin + seconds)
    return begin, begin + seconds


def moves(page):
    before = np.array(drawn(page)[1])
    until(page, lambda: np.abs(drawn(page)[1] - before).max() > 0.1)


def test_an_operator_edits_stops_and_rearms_a_swarm(tmp_path, visit):  # noqa: F811
    out = tmp_path / "out"
    with console_of(write(tmp_path, table(**MISSION)), "--out", out, "--restart") as (process, url):
        page = visit(url, tolerate=("net::ERR_",))  # The coordinator is killed below.
        says(page, "#rows", "driving")
        says(page, "#rows", " ms")
        assert covers(page, "#stop") and not overflow(page)

        page.click("[data-tool=circle]")
        page.mouse.move(*pixel(page, [0, 0]))
        page.mouse.down()
        page.mouse.move(*pixel(page, [0, ZONE]), steps=3)
        page.mouse.up()
        apply(page, "adds the zone")
        page.click("[data-tool=target]")
        page.mouse.click(*pixel(page, GOAL))
        apply(page, "moves target 0")
        moves(page)

        page.keyboard.press("Space")
        says(page, "#stop", "Every plant confirmed")
        says(page, "#state", "Stopped")
        stopped = watch(page, 0.7)
        page.click("#arm")
        page.click("#yes")
        moves(page)

        page.set_viewport_size(PHONE)
        page.click("#pause")
        says(page, "#reply", "paused")
        until(page, lambda: page.inner_text("#rows").count("paused") == 3)
        paused = watch(page, 0.7)
        assert covers(page, "#stop") and not overflow(page)
        page.click("#resume")
        moves(page)

        [coordinator] = [row["pid"] for row in processes(out) if row["role"] == "coordinator"]
        os.kill(coordinator, signal.SIGSTOP)
        says(page, "#veil", "s old")
        assert page.is_enabled("#pause") and page.is_disabled("[data-tool=circle]")
        page.keyboard.press("Space")
        says(page, "#alarm", "The stop is not confirmed")
        os.kill(coordinator, signal.SIGKILL)
        says(page, "#stop", "Every plant confirmed")  # The same page and token, through a new coordinator.
        page.click("#arm")
        page.click("#yes")
        until(page, lambda: min(x for x, _ in drawn(page)[1]) > ZONE)
        process.send_signal(signal.SIGINT)
        says(page, "#state", "Ended")

    recording = read_recording(out)
    run = recording.run
    [zone] = recording.mission.scenario.zones
    assert [*zone.shape.rings[0][0], zone.radius] == pytest.approx([0, 0, ZONE], abs=0.02)
    assert (run.positions[-1, :, 0] > ZONE).all()
    assert np.linalg.norm(run.positions - zone.shape.rings[0], axis=-1).min() > zone.radius + RADIUS
    unwarned = simulate(scenario(**MISSION | {"duration": 10.0, "target": [circle(GOAL, 0.5)]}))
    assert gap_to_zone(unwarned.positions) < -RADIUS
    assert still(run, slice(None), *stopped) and still(run, slice(None), *paused)
    token = url.partition("#")[2].encode()
    assert not any(token in path.read_bytes() for path in out.rglob("*") if path.is_file())
    assert not any(token.decode() in event.text for event in recording.events)


def test_an_operator_starts_a_run_that_waits_and_finishes_it_early(tmp_path, visit):  # noqa: F811
    out = tmp_path / "out"
    path = write(tmp_path, table(**MISSION | {"duration": 0.5, "target": [circle(GOAL, 0.5)]}))
    with console_of(path, "--out", out, "--wait", "--duration", 600) as (process, url):
        page = visit(url)
        says(page, "#meaning", "Until you press Start")
        says(page, "#duration", "10:00")
        page.wait_for_timeout(1000)  # Longer than the countdown.
        assert page.inner_text("#state") == "Waiting" and page.is_hidden("#finish")
        page.set_viewport_size(PHONE)
        assert covers(page, "#start") and not overflow(page)
        page.click("#start")
        until(page, lambda: drawn(page)[0] > 1)
        assert page.is_hidden("#start") and covers(page, "#finish")
        page.click("#finish")
        page.click("#yes")
        says(page, "#state", "Ended")
        says(page, "#meaning", "The terminal has the results")
        assert process.wait(60) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert summary["completed"] and summary["safe"] and 1 < summary["reached"] < 100
    assert load_run(out).positions[-1, :, 0].min() > -1 and (out / "report.html").exists()
