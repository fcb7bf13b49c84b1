"""Pages in the system's Chromium, for acceptance tests. Import the fixtures `chromium` and `visit` both."""

import shutil
from urllib.parse import urlsplit

import pytest

LAPTOP = {"width": 1366, "height": 768}
PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "These tests need Chromium: apt-get install chromium"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    """`visit(url, viewport)` gives a page. The test fails on any console error, dialog or outside request.

    `tolerate` holds parts of errors that the test provokes. Other keywords go to Playwright's context.
    """
    contexts = []
    complaints = []

    def open_page(url, viewport=LAPTOP, tolerate=(), **options):
        def complain(text):
            if not any(part in text for part in tolerate):
                complaints.append(text)

        def is_outside(address):
            there = urlsplit(address)
            home = urlsplit(url)
            own = there.netloc == home.netloc if home.netloc else there.path == home.path
            return not own and there.scheme not in ("data", "blob")

        def refuse(route):
            complaints.append(f"outside request: {route.request.url}")
            route.abort()

        contexts.append(context := chromium.new_context(viewport=viewport, **options))
        context.set_default_timeout(60_000)
        context.route(is_outside, refuse)
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and complain(message.text))
        page.on("pageerror", lambda error: complain(error.stack or str(error)))
        page.on("dialog", lambda dialog: (complain(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("websocket", lambda socket: is_outside(socket.url) and complaints.append(socket.url))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not complaints


def overflow(page):
    """The pixels by which a page is wider than its window."""
    return page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth")
