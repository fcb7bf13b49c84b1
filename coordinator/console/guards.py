"""What keeps other sites' pages, which run in the operator's own browser, away from the console."""

import re

from aiohttp import web
from aiohttp.typedefs import Handler
from msgspec import json

from ..requests import Reply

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


def answer(reply: Reply, status: int = 200) -> web.Response:
    return web.Response(body=json.encode(reply), status=status, content_type="application/json")


@web.middleware
async def only_our_page(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = request.headers
    host = headers.get("Host", "")
    if not LOOPBACK.fullmatch(host):
        return answer(Reply(False, "the console answers only as 127.0.0.1 or localhost. Use ssh -L."), 403)
    followed_link = request.path == "/" and headers.get("Sec-Fetch-Dest") == "document"
    foreign = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") and not followed_link
    if foreign or headers.get("Origin", f"http://{host}") != f"http://{host}":
        return answer(Reply(False, "the console answers only its own page. Open its address."), 403)
    return await handler(request)


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
