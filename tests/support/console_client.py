"""A run's console, as an operator at a browser has it."""

import json
import re
import signal
import urllib.request
from contextlib import contextmanager

from support.cli import start, wait_for

VIEW = "(await import('./console.js')).view"


@contextmanager
def console_of(*arguments):
    """Yields the process of `run --console` and the address that it prints, and interrupts it at the end."""
    with start("run", *arguments, "--console") as process:
        try:
            said = ""
            while not (found := re.search(r"http://\S+#[\w-]+", said)):
                said += (line := process.stdout.readline())
                assert line, said
            yield process, found[0]
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=120)


def fetch(url, route, command=None):
    """What a page would be given, with no browser."""
    address, _, token = url.partition("#")
    data = command and json.dumps(command).encode()
    request = urllib.request.Request(address + route, data, {"Authorization": f"Bearer {token}"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        return json.load(response)


def says(page, selector, text):
    from playwright.sync_api import expect

    expect(page.locator(f"{selector}:visible")).to_contain_text(text, timeout=60_000)


def until(page, condition):
    """A page's requests pass through the test, and only while that is in a call to the browser."""
    wait_for(lambda: page.wait_for_timeout(20) or condition(), 60)


def covers(page, selector):
    """Whether all of an element is in the window, with nothing on top of its middle."""
    return page.locator(selector).evaluate("""(node) => {
        const {left, top, right, bottom} = node.getBoundingClientRect();
        const above = document.elementFromPoint((left + right) / 2, (top + bottom) / 2);
        return left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight && node.contains(above);
    }""")


def pixel(page, point):
    """Where a point of the world is in the window."""
    box = page.locator("#view").bounding_box()
    x, y = page.evaluate(f"async (point) => ({VIEW}.paint(), {VIEW}.camera.toScreen(point))", point)
    return box["x"] + x, box["y"] + y


def drawn(page):
    """The time and the positions that the map shows."""
    return page.evaluate(f"async () => [{VIEW}.frame.t, {VIEW}.frame.positions]")
