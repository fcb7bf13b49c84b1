"""The thread on which the console and the MQTT bridge run, so that neither can hold up the coordinator."""

import asyncio
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sparseswarm.errors import InputError
from sparseswarm.site.model import Broker

from .request_queue import RequestQueue

Service = Coroutine[Any, Any, None]

SWITCH_INTERVAL = 0.0005  # Python's own, 5 ms, is what a busy thread would add at each hop of a stop.
LAST_WORDS, FAREWELL = 0.3, 1.5  # Seconds to tell of the end, and then to close.


@contextmanager
def reception(
    desk: RequestQueue, console: int | None, broker: Broker | None, folder: Path, resuming: bool
) -> Iterator[str]:
    """Gives the console's URL, if any. A run that is `resuming` goes on without what cannot start."""
    if console is None and broker is None:
        yield ""
        return
    url = Future[str]()
    services = dict[str, Callable[[], Service]]()
    if broker:
        from .mqtt_bridge import Bridge

        with _excused(desk, resuming):
            services["the MQTT bridge"] = Bridge(desk, broker).serve
    if console is None:
        url.set_result("")
    else:
        services["the console"] = lambda: _console(desk, console, folder, url)
    desk.attended = True
    over = Future[None]()
    sys.setswitchinterval(SWITCH_INTERVAL)
    thread = threading.Thread(target=lambda: asyncio.run(_serve(desk, services, over)), daemon=True)
    thread.start()
    try:
        address = ""
        with _excused(desk, resuming):
            address = url.result()
        yield address
    finally:
        over.set_result(None)
        thread.join(LAST_WORDS + FAREWELL)


@contextmanager
def _excused(desk: RequestQueue, resuming: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not resuming:
            raise
        desk.note("warning", str(error))


async def _console(desk: RequestQueue, port: int, folder: Path, url: Future[str]) -> None:
    try:
        from ..console.server import serve

        await serve(desk, port, url.set_result, folder)
    except Exception as error:
        if url.done():
            raise
        url.set_exception(error)


async def _serve(desk: RequestQueue, services: dict[str, Callable[[], Service]], over: Future[None]) -> None:
    async def watched(name: str) -> None:
        try:
            await services[name]()
        except Exception as error:
            desk.note("warning", f"{name} has failed ({error!r}). `sparseswarm stop` still works.")

    tasks = asyncio.gather(*map(watched, services), return_exceptions=True)
    await asyncio.wrap_future(over)
    await asyncio.sleep(LAST_WORDS)
    tasks.cancel()
    with suppress(asyncio.CancelledError):
        await tasks
