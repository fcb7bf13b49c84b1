"""Who may use the console: its port and token, and the same-origin checks.

A coordinator that resumes a run takes up the last one's port and token. The checks keep away other
websites' pages, which run in the operator's own browser.
"""

import os
import re
import secrets
import socket
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from aiohttp import web
from aiohttp.typedefs import Handler
from msgspec import DecodeError, Meta, Struct, json

from sparseswarm.errors import InputError
from sparseswarm.recording.topics import PARTS

from ..operator.requests import Reply

HOST = "127.0.0.1"

# Any port will do, as an ssh tunnel may end on another. Any other name may have been pointed at loopback.
LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "sparseswarm",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Access(Struct, frozen=True):
    run: str
    port: Annotated[int, Meta(ge=0, le=65535)]
    token: Annotated[str, Meta(pattern=r"^[\w-]{22}\Z")]

    @property
    def url(self) -> str:
        """A browser never sends the fragment, so the token is in no request line and no log."""
        return f"http://{HOST}:{self.port}/#{self.token}"

    def authorizes(self, authorization: str) -> bool:
        return secrets.compare_digest(authorization.encode(errors="replace"), f"Bearer {self.token}".encode())


def open_listener(run: str, port: int, folder: Path | None) -> tuple[Access, socket.socket]:
    """Port 0 is the last coordinator's if that is free, or else any."""
    last = _load(run, folder)
    listener = None
    if last and port in (0, last.port):
        with suppress(InputError):
            listener = _listen(last.port)
    # Whoever has taken the last port has been sent its token, by pages that are still open.
    token = last.token if last and listener else secrets.token_urlsafe(16)
    listener = listener or _listen(port)
    access = Access(run, listener.getsockname()[1], token)
    if folder:
        _save(access, folder)
    return access, listener


def forget_access(folder: Path) -> None:
    with suppress(OSError):
        _path(folder).unlink()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise InputError(
            f"the console cannot listen on port {port} ({reason}). "
            "Give another with --console-port, or leave that out for any free port."
        ) from None


def _load(run: str, folder: Path | None) -> Access | None:
    with suppress(OSError, ValueError, DecodeError):
        if folder and (access := json.decode(_path(folder).read_bytes(), type=Access)).run == run:
            return access
    return None


def _save(access: Access, folder: Path) -> None:
    forget_access(folder)
    with suppress(OSError):  # A full disk must not stop control. A restart then prints a new address.
        _path(folder).parent.mkdir(parents=True, exist_ok=True)
        with open(_path(folder), "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(json.encode(access))


def _path(folder: Path) -> Path:
    return folder / PARTS / "console.card"  # Merging the parts clears away every *.card.


def respond(reply: Reply, status: int = 200) -> web.Response:
    return web.Response(body=json.encode(reply), status=status, content_type="application/json")


@web.middleware
async def same_origin_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = request.headers
    host = headers.get("Host", "")
    if not LOOPBACK.fullmatch(host):
        return respond(Reply(False, "the console answers only as 127.0.0.1 or localhost. Use ssh -L."), 403)
    followed_link = request.path == "/" and headers.get("Sec-Fetch-Dest") == "document"
    foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") and not followed_link
    if foreign or headers.get("Origin", f"http://{host}") != f"http://{host}":
        return respond(Reply(False, "the console answers only its own page. Open its address."), 403)
    return await handler(request)


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
