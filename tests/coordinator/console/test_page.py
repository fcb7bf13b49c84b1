"""The console's page in Chromium, with a fake coordinator to play what a real run seldom does."""

import asyncio
import math
import threading
import time
from concurrent.futures import Future

import numpy as np
import pytest
from msgspec.structs import replace
from sparseswarm.coordinator.console.server import serve
from sparseswarm.coordinator.operator.request_queue import RequestQueue
from sparseswarm.coordinator.operator.requests import Arm, Finish, Pause, RemoveZone, Reply, Retire, Stop
from sparseswarm.coordinator.operator.status_snapshot import RobotView, Snapshot

from sparseswarm.comms.messages import CellNotice
from sparseswarm.recording.topics import Event
from support.browser import LAPTOP, PHONE, chromium, overflow, visit  # noqa: F401
from support.console_client import VIEW, covers, pixel, says, until
from support.missions import box, circle, gaussian, scenario

pytestmark = pytest.mark.acceptance

MARKUP = "<img src=x onerror=alert(1)>"


class FakeCoordinator:
    """It shows `snapshot` unless it is `frozen`, and gives every request `reply`, if there is one."""

    def __init__(self):
        zones = [circle([-1, 1], 0.3), box(0.5, 0.5, 1.5, 1.5)]
        plan = scenario(duration=100.0, zone=zones, target=[gaussian([0, -1], 0.3), circle([1, -1], 0.4)])
        self.snapshot = Snapshot(run="a-1", t=5.0, state="running", scenario=plan, zones=("pit", MARKUP))
        self.cast([f"r{n}" for n in range(20)])
        self.heard = []
        self.reply = Reply(True, "it is done.")
        self.frozen = False
        self.requests = RequestQueue(self.snapshot)
        self.url = Future()
        self.over = False

    def cast(self, names, **unwell):
        places = np.random.default_rng(0).uniform(-2, 2, (len(names), 2))
        plan = self.snapshot.scenario
        well = RobotView("", None, "driving", 0.1, 0.001, 90)
        robots = (
            replace(well, name=name, position=tuple(place), **unwell.get(name, {}))
            for name, place in zip(names, places.tolist(), strict=True)
        )
        plan = replace(plan, robots=replace(plan.robots, names=tuple(names), positions=places))
        self.show(robots=tuple(robots), scenario=plan)

    def show(self, **changes):
        self.snapshot = replace(self.snapshot, **changes)

    def next_request(self, page):
        until(page, lambda: self.heard)
        return self.heard.pop(0)

    async def play(self):
        serving = asyncio.create_task(serve(self.requests, 0, self.url.set_result))
        while not self.over:
            for request, _, reply in self.requests.take():
                self.heard.append(request)
                if self.reply:
                    reply.set_result(self.reply)
            if not self.frozen:
                self.requests.publish(self.snapshot)
            await asyncio.sleep(0.01)
        serving.cancel()


@pytest.fixture
def fake():
    fake = FakeCoordinator()
    thread = threading.Thread(target=asyncio.run, args=(fake.play(),))
    thread.start()
    yield fake
    fake.over = True
    thread.join()


@pytest.fixture
def look(fake, visit):  # noqa: F811
    """The pages close before the server does."""

    def open_page(viewport=LAPTOP, token=True, **options):
        time.sleep(0.02)  # For the queue to publish what the test has set.
        url = fake.url.result(60)
        page = visit(url if token else url.partition("#")[0], viewport, **options)
        page.wait_for_selector(".view-controls")
        return page

    return open_page


def test_space_stops_from_anywhere_and_only_a_deliberate_act_arms(fake, look):
    page = look()
    assert "#" not in page.url
    fake.show(state="stopped", stops=7)
    for way in (["#find"], ["[data-tool=polygon]", "#view"], ["[aria-label='Retire r1']"], ["#arm"]):
        for selector in way:
            page.click(selector)
        if page.is_visible("#question"):
            page.locator("#yes:enabled").focus()
        page.keyboard.press("Space")
        assert fake.next_request(page) == Stop()
        says(page, "#stop-word", "Stopped")
        assert page.is_hidden("#question") and page.is_hidden("#draft")

    page.locator("#arm:enabled").focus()
    page.keyboard.down("Enter")
    page.locator("#yes:enabled").focus()
    for _ in range(3):
        page.keyboard.down("Enter")  # It is still held.
    page.keyboard.up("Enter")
    assert page.is_visible("#question")
    fake.show(stops=8)  # Someone else has stopped the swarm again.
    page.wait_for_selector("#question", state="hidden")
    assert not fake.heard

    page.click("#arm")
    page.click("#yes")
    assert fake.next_request(page) == Arm(stops=8, run="a-1")

    fake.show(state="running", stops=9)
    page.wait_for_selector("#arm:disabled")
    fake.cast(fake.snapshot.scenario.robots.names, r4={"state": "stopped"})  # Its own plant has restarted.
    page.click("#arm")
    page.click("#yes")
    assert fake.next_request(page) == Arm(stops=9, run="a-1")


def test_a_stop_that_is_not_confirmed_raises_the_alarm_and_is_repeated(fake, look):
    page = look(PHONE, has_touch=True)
    fake.reply = Reply(False, "no answer from plant-r1.")
    fake.show(plant_age=12.0)
    page.tap("#stop")
    says(page, "#alarm", "hardware stop")
    says(page, "#alarm", "No answer from plant-r1.")
    says(page, "#status", "A plant has fallen silent")
    says(page, "#age", "12 s old")
    until(page, lambda: fake.heard.count(Stop()) > 1)
    page.tap("[aria-label='Retire r1']")  # The remedy stays in reach, and so does the stop.
    assert covers(page, "#stop")
    page.tap("#yes")
    until(page, lambda: Retire(robot="r1", run="a-1") in fake.heard)
    fake.show(state="stopped", plant_age=0.1)
    says(page, "#state", "Stopped")
    assert page.is_disabled("#arm") and page.is_visible("#alarm")
    fake.reply = Reply(True, "stopped.")
    says(page, "#stop-note", "Every plant confirmed")
    assert page.is_hidden("#alarm")

    fake.cast(fake.snapshot.scenario.robots.names, r4={"state": "dark"})
    says(page, "#alarm", "cannot reach r4")
    fake.reply = Reply(False, "no stop reaches r4.", partial=True)
    page.tap("#stop")
    page.wait_for_timeout(600)  # By now, a stop that was being repeated would say so.
    says(page, "#stop", "Not all stopped")
    fake.show(robots=tuple(replace(robot, state="not seen") for robot in fake.snapshot.robots))
    says(page, "#status", "The tracker sees no robot")
    fake.frozen = True
    says(page, "#status", "The coordinator is stuck")
    assert page.is_visible("#veil") and page.is_disabled("#arm")
    assert "confirmed" not in page.inner_text("#stop")


def test_a_stale_view_bars_nothing_that_halts_robots(fake, look):
    page = look(PHONE)
    fake.show(state="paused", paused=True)  # Someone else may have resumed since.
    says(page, "#state", "Paused")
    page.click("#finish")
    page.wait_for_selector("#yes:enabled")
    fake.frozen = True
    says(page, "#status", "The coordinator is stuck")
    assert page.is_disabled("#resume") and page.is_disabled("[data-tool=circle]")
    page.click("#yes", force=True)  # Like a hand, it does not wait for the button to be enabled.
    assert fake.next_request(page) == Finish(run="a-1")
    page.click("[aria-label='Retire r1']", force=True)
    page.click("#yes")
    assert fake.next_request(page) == Retire(robot="r1", run="a-1")
    fake.reply = None
    page.click("#pause", force=True)
    assert fake.next_request(page) == Pause(run="a-1")
    says(page, "#reply", "no answer yet")


def test_a_click_counts_though_the_page_moves_under_it(fake, look):
    names = [f"robot-with-a-long-name-{n}" for n in range(5)]
    fake.cast(names)
    page = look(PHONE)

    def click_while_robots_turn(selector, state):
        page.locator(f"{selector}:enabled").hover()
        before = page.locator(selector).bounding_box()
        page.mouse.move(before["x"] + 9, before["y"] + 2)
        page.mouse.down()
        fake.cast(names, **{name: {"state": state} for name in names[1:]})
        says(page, "#rows", state)
        assert page.locator(selector).bounding_box()["y"] > before["y"] + 2
        page.mouse.up()
        fake.cast(names)
        until(page, lambda: state not in page.inner_text("#rows"))

    click_while_robots_turn("#pause", "dark")  # The warning above the buttons takes more lines.
    assert fake.next_request(page) == Pause(run="a-1")
    click_while_robots_turn("#finish", "dark")
    click_while_robots_turn("#yes", "dark")
    assert fake.next_request(page) == Finish(run="a-1")
    click_while_robots_turn(f"[aria-label='Retire {names[0]}']", "stuck")  # Their rows go to the top.
    says(page, "#question", f"Retire {names[0]}?")
    page.locator("#yes:enabled").hover()
    page.mouse.down()
    page.mouse.move(0, 0)  # The hand draws back.
    page.mouse.up()
    page.locator("#pause").press("Enter")
    assert fake.next_request(page) == Pause(run="a-1") and not fake.heard


def test_the_mission_is_changed_by_keyboard_and_by_touch(fake, look):
    page = look(has_touch=True)
    metres = 16 / (pixel(page, [1, 0])[0] - pixel(page, [0, 0])[0])  # For each press of an arrow.

    def press(tool, *keys):
        page.locator(f"[data-tool={tool}]:enabled").focus()
        for key in ("Enter", *keys):
            page.keyboard.press(key)
        page.locator("#apply:focus:enabled").press("Enter")
        return fake.next_request(page)

    zone = press("circle", "ArrowUp", "Enter", "ArrowLeft", "ArrowLeft", "Enter").zone
    assert [*zone["center"], zone["radius"]] == pytest.approx([0, metres, 2 * metres], abs=1e-6)
    corners = (
        "Enter",
        "ArrowLeft",
        "Enter",
        "Backspace",
        "ArrowLeft",
        "Enter",
        "ArrowDown",
        "Enter",
        "Enter",
    )
    points = press("polygon", *corners).zone["points"]
    assert np.allclose(points, metres * np.array([[0, 0], [-2, 0], [-2, -1]]))

    fake.reply = Reply(False, f"the place is taken by {MARKUP}.")
    page.tap("[data-tool=target]")
    page.tap("#next")
    says(page, "#hint", "middle of target 1.")
    page.touchscreen.tap(*pixel(page, [-1, -1.5]))
    page.tap("#apply")
    move = fake.next_request(page)
    assert move.target == 1 and math.dist(move.to, [-1, -1.5]) < 0.02
    says(page, "#reply", f"Not done. The place is taken by {MARKUP}.")
    page.tap("#discard")  # The draft was kept.
    page.tap("[data-tool=remove]")
    for point, name in (([1, 1], MARKUP), ([-1.1, 1.1], "pit")):
        page.touchscreen.tap(*pixel(page, point))
        says(page, "#hint", name)
        page.tap("#apply")
        assert fake.next_request(page) == RemoveZone(name=name, run="a-1")


def test_under_distributed_guidance_the_map_shows_the_cells_that_agents_report(fake, look):
    plan = fake.snapshot.scenario
    ring = [[0, 0], [0, 1], [1, 0]]
    fake.show(scenario=replace(plan, control=replace(plan.control, guidance="distributed")))
    page = look()
    assert "Own cells" in (layers := page.inner_text(".view-controls")) and "Voronoi" not in layers
    fake.show(cells=(None, CellNotice((np.array(ring),), (0.3, 0.3))))
    shown = [None, {"rings": [ring], "goal": [0.3, 0.3]}]
    until(page, lambda: page.evaluate(f"async () => {VIEW}.frame.cells") == shown)


def test_a_thousand_robots_come_worst_first_and_a_page_without_the_token_says_so(fake, look):
    names = [f"r{n}" for n in range(999)] + [MARKUP]
    unwell = {"r900": {"battery": 20}, "r950": {"link_age": 9.0}, "r0": {"state": "retired"}}
    fake.cast(names, **unwell, **{MARKUP: {"state": "stuck", "trouble": MARKUP}})
    fake.show(events=(Event(1.0, MARKUP, MARKUP, MARKUP * 9),), event_count=1, revision=1)
    page = look(token=False, tolerate=("403",), color_scheme="dark")
    says(page, "#tally", "1,000 · 3 to check")
    assert page.locator("#rows th").all_inner_texts()[:4] == [MARKUP, "r950", "r900", "r1"]
    says(page, "#events", MARKUP * 9)
    page.fill("#find", "r777")
    until(page, lambda: page.locator("#rows th").all_inner_texts() == ["r777"])
    for viewport in (LAPTOP, PHONE, {"width": 740, "height": 360}):
        page.set_viewport_size(viewport)
        page.locator("#events").scroll_into_view_if_needed()
        assert covers(page, "#stop") and covers(page, "#state") and not overflow(page)
    assert not page.locator("img").count()

    says(page, "#meaning", "View only")
    says(page, "#stop", "no token")
    page.keyboard.press("Space")
    says(page, "#alarm", "no valid token")
    assert not fake.heard
