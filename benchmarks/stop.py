"""How long the console's emergency stop takes on loopback, from a key in Chromium and from a bare request.

A simulated plant parks before it answers, so the time to its confirmation is an upper bound. In the emulated
lab, the clock stops when the last robot has its command to stand still. Needs the `acceptance` extra.
"""

import random
import shutil
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from support.cli import wait_for, write
from support.console_client import console_of, fetch, says
from support.emulated_lab import emulated, lab_scenario
from support.missions import circle, table

TRIES = int(sys.argv[1]) if sys.argv[1:] else 100
PLACES = ([-1.0, 0.0], [1.0, 0.0])  # The target goes to and fro, so that robots are on their way.
CONFIRMATION = """() => new Promise((resolve) => {
    const stop = document.getElementById("stop");
    const check = () => stop.dataset.state === "confirmed" && resolve(watcher.disconnect());
    const watcher = new MutationObserver(check);
    watcher.observe(stop, { attributes: true });
    check();
})"""


def seconds_to(stop: Callable[[], None], parked: Callable[[], bool] | None) -> float:
    """Until `stop` returns, or else until `parked` is true."""
    began = time.monotonic()
    if not parked:
        stop()
        return time.monotonic() - began
    times = []

    def watch() -> None:
        while not parked() and time.monotonic() < began + 5:
            time.sleep(0.0005)
        times.append(time.monotonic() - began)

    (watcher := threading.Thread(target=watch)).start()
    stop()
    watcher.join()
    return times[0]


def measure(name: str, url: str, page: Page, parked: Callable[[], bool] | None = None) -> None:
    def by_key() -> None:
        page.keyboard.press("Space")
        page.evaluate(CONFIRMATION)

    def by_request() -> None:
        assert fetch(url, "command", {"command": "stop"})["done"]

    def arm() -> bool:
        return fetch(url, "command", {"command": "arm", "stops": fetch(url, "frame")["stops"]})["done"]

    page.goto(url)
    says(page, "#rows", "driving")
    for start, stop in (("key", by_key), ("request", by_request)):
        times = []
        for number in range(TRIES):
            if number % 10 == 0:
                fetch(url, "command", {"command": "move-target", "to": PLACES[number // 10 % 2]})
            says(page, "#state", "Running")
            says(page, "#rows", "driving")
            time.sleep(random.uniform(0.1, 0.2))
            wait_for(lambda: not (parked and parked()))
            times.append(1000 * seconds_to(stop, parked))
            says(page, "#state", "Stopped")
            wait_for(arm)
        figures = f"{statistics.median(times):.0f} ms | {max(times):.0f} ms | {sum(t > 100 for t in times)}"
        print(f"| {name} | {start} | {figures} of {TRIES} |", flush=True)


if __name__ == "__main__":
    robots = lab_scenario(6).robots
    changes = {"radius": robots.radius, "max_speed": robots.max_speed, "positions": robots.positions.tolist()}
    mission = table(duration=3600.0, dt=0.05, robots=changes, target=[circle(PLACES[0], 0.9)], zone=[])
    print("| Six robots | From the | Median | Worst | Over 100 ms |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        path = write(folder, mission)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with console_of(path, "--out", folder / "simulated") as (_, url), browser.new_page() as page:
            measure("Simulated, to the confirmation", url, page)
        with (
            emulated(folder, lab_scenario(6)) as lab,
            console_of(path, "--out", folder / "lab", "--site", lab.site.path, "--arm") as (_, url),
            browser.new_page() as page,
        ):
            measure("Emulated lab, to the last robot", url, page, lambda: all(lab.parked))
