"""The console's web server. Its routes serve its own page, and are internal.

| Route         | Gives                                                        |
|---------------|--------------------------------------------------------------|
| GET /, /FILE  | The page, with the drawing code that the report uses         |
| GET /frame    | The next `Snapshot`, less its scenario and its cells         |
| GET /cells    | Each robot's cell under distributed guidance, or null        |
| GET /scene    | The scenario as it stands, ready to draw                     |
| POST /command | The `Reply` to a `Request`. Only this one needs the token.   |
"""

import asyncio
import logging
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path

from aiohttp import web

from sparseswarm.errors import InputError
from sparseswarm.viz.web_assets import shared_style, view_script

from ..operator.request_queue import RequestQueue
from ..operator.requests import MAX_REQUEST_BYTES, Reply, parse
from .auth import Access, add_headers, forget_access, open_listener, respond, same_origin_only
from .state_feed import StateFeed

MAX_CONNECTIONS = 64
LINGER = 1.0  # Seconds for open pages to hear that the run has ended.
CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
SILENT = logging.Logger(__name__, logging.CRITICAL)  # aiohttp logs a malformed request's headers.


async def serve(
    requests: RequestQueue, port: int, announce: Callable[[str], None], folder: Path | None = None
) -> None:
    """Serve until cancelled, on any port if it is 0. With the run's folder, pages outlast a restart."""
    run, _, _ = requests.snapshot().run.rpartition("-")  # Without the coordinator's incarnation.
    access, listener = open_listener(run, port, folder)
    feed = StateFeed(requests)
    runner = web.AppRunner(
        _application(requests, feed, access), access_log=None, logger=SILENT, shutdown_timeout=0.1
    )
    await runner.setup()
    assert runner.server
    server = await asyncio.get_running_loop().create_server(partial(_accept, runner.server), sock=listener)
    try:
        announce(access.url)
        await asyncio.Future()
    finally:
        if (last := requests.snapshot()).state == "ended":
            if folder and not last.ending:  # A run that has ended early may be resumed.
                forget_access(folder)
            await asyncio.sleep(feed.requested_at + LINGER - time.monotonic())
        server.close()
        await runner.cleanup()


def _accept(server: web.Server) -> web.RequestHandler:
    """The oldest connections make room, so idle ones can neither shut a stop out nor use up descriptors."""
    transports = [connection.transport for connection in server.connections if connection.transport]
    for transport in transports[: 1 - MAX_CONNECTIONS]:
        transport.abort()
    return server()


def _application(requests: RequestQueue, feed: StateFeed, access: Access) -> web.Application:
    assets = _assets()

    async def asset(request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in assets:
            raise web.HTTPNotFound
        return web.Response(body=assets[name], content_type=CONTENT_TYPES[Path(name).suffix], charset="utf-8")

    async def frame(request: web.Request) -> web.Response:
        # A page must know that its stop would be refused before the stop is needed.
        headers = {"Token": "good" if access.authorizes(request.headers.get("Authorization", "")) else "bad"}
        return web.Response(body=await feed.frame(), content_type="application/json", headers=headers)

    async def scene(_: web.Request) -> web.Response:
        return web.Response(body=await feed.scene(), content_type="application/json")

    async def cells(_: web.Request) -> web.Response:
        return web.Response(body=feed.cells(), content_type="application/json")

    async def command(request: web.Request) -> web.Response:
        if not access.authorizes(request.headers.get("Authorization", "")):
            reason = "this page has no valid token. Open the address that `run` printed."
            return respond(Reply(False, reason), 403)
        try:
            return respond(await requests.submit(parse(await request.read())))
        except InputError as error:
            return respond(Reply(False, str(error)), 400)
        except web.HTTPRequestEntityTooLarge:
            reason = f"the request is over {MAX_REQUEST_BYTES:,} bytes. Simplify it."
            return respond(Reply(False, reason), 413)

    application = web.Application(middlewares=[same_origin_only], client_max_size=MAX_REQUEST_BYTES)
    application.on_response_prepare.append(add_headers)
    application.router.add_get("/frame", frame)
    application.router.add_get("/scene", scene)
    application.router.add_get("/cells", cells)
    application.router.add_post("/command", command)
    application.router.add_get("/{name:[^/]*}", asset)
    return application


def _assets() -> dict[str, bytes]:
    """Read once, so that no request touches the disk."""
    own = (file for file in (files(__package__) / "web").iterdir() if Path(file.name).suffix in CONTENT_TYPES)
    shared = {"view.js": view_script().encode(), "view.css": shared_style().encode()}
    return {file.name: file.read_bytes() for file in own} | shared
