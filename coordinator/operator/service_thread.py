"""The thread on which the console and the MQTT bridge run, so that neither can hold up the coordinator."""

import asyncio
import sys
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import Any

from sparseswarm.errors import InputError
from sparseswarm.site.model import Broker

from .request_queue import RequestQueue

Service = Callable[[], Coroutine[Any, Any, None]]

SWITCH_INTERVAL = 0.0005  # Seconds. A busy thread would add Python's default, 5 ms, at each hop of a stop.
DRAIN_TIME = 0.3  # Seconds for the services to announce the end of the run.
CLOSE_TIMEOUT = 1.5  # Seconds for them to close after that.


@contextmanager
def run_services(
    requests: RequestQueue, console: int | None, broker: Broker | None, folder: Path, resuming: bool
) -> Iterator[str]:
    """Gives the console's URL, if any. A run that is `resuming` goes on without what cannot start."""
    url = Future[str]()
    services = dict[str, Service]()
    if broker:
        from .mqtt_bridge import MqttBridge

        with _optional_if_resuming(requests, resuming):
            services["the MQTT bridge"] = MqttBridge(requests, broker).serve
    if console is not None:
        services["the console"] = lambda: _serve_console(requests, console, folder, url)
    shutdown = Future[None]()
    sys.setswitchinterval(SWITCH_INTERVAL)
    thread = Thread(target=lambda: asyncio.run(_serve_all(requests, services, shutdown)), daemon=True)
    thread.start()
    try:
        address = ""
        with _optional_if_resuming(requests, resuming):
            address = "" if console is None else url.result()
        yield address
    finally:
        shutdown.set_result(None)
        thread.join(DRAIN_TIME + CLOSE_TIMEOUT)


@contextmanager
def _optional_if_resuming(requests: RequestQueue, resuming: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not resuming:
            raise
        requests.log("warning", str(error))


async def _serve_console(requests: RequestQueue, port: int, folder: Path, url: Future[str]) -> None:
    try:
        from ..console.server import serve

        await serve(requests, port, url.set_result, folder)
    except Exception as error:
        if url.done():
            raise
        url.set_exception(error)


async def _serve_all(requests: RequestQueue, services: dict[str, Service], shutdown: Future[None]) -> None:
    async def supervise(name: str) -> None:
        try:
            await services[name]()
        except Exception as error:
            requests.log("warning", f"{name} has failed ({error!r}). `sparseswarm stop` still works.")

    tasks = asyncio.gather(*map(supervise, services), return_exceptions=True)
    await asyncio.wrap_future(shutdown)
    await asyncio.sleep(DRAIN_TIME)
    tasks.cancel()
    with suppress(asyncio.CancelledError):
        await tasks
