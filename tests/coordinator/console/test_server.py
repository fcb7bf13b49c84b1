"""The console's server, with a test in place of the coordinator."""

import asyncio
import json
import re
import socket
import stat
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import aiohttp
import psutil
import pytest
from msgspec.structs import replace
from sparseswarm.coordinator.console import server, state_feed
from sparseswarm.coordinator.operator.request_queue import RequestQueue
from sparseswarm.coordinator.operator.requests import MAX_REQUEST_BYTES, Reply, Stop
from sparseswarm.coordinator.operator.status_snapshot import Snapshot

from sparseswarm.errors import InputError
from support.missions import circle, scenario

pytestmark = pytest.mark.asyncio

STOP = b'{"command": "stop"}'
ROUTES = [("GET", "/"), ("GET", "/stop.js"), ("GET", "/frame"), ("GET", "/scene"), ("POST", "/command")]


@asynccontextmanager
async def console(port=0, folder=None, run="one-1"):
    """Stops are confirmed at once, and all else is left waiting."""
    heard = []
    announced = asyncio.get_running_loop().create_future()

    def on_request():
        for request, _, reply in requests.take():
            heard.append(request)
            if isinstance(request, Stop):
                reply.set_result(Reply(True, "stopped."))

    async def ask(method, path, data=None, **headers):
        headers = {"Authorization": f"Bearer {url.fragment}"} | headers
        headers = {name.replace("_", "-"): value for name, value in headers.items() if value is not None}
        async with session.request(method, f"http://{url.netloc}{path}", data=data, headers=headers) as reply:
            return SimpleNamespace(status=reply.status, headers=reply.headers, body=await reply.read())

    requests = RequestQueue(Snapshot(run=run, scenario=scenario(), zones=("pit",)))
    requests.attach(on_request)
    serving = asyncio.create_task(server.serve(requests, port, announced.set_result, folder))
    await asyncio.wait([serving, announced], return_when=asyncio.FIRST_COMPLETED)
    url = urlsplit(serving.result() if serving.done() else announced.result())
    try:
        async with aiohttp.ClientSession() as session, asyncio.timeout(60):
            yield SimpleNamespace(requests=requests, heard=heard, ask=ask, port=url.port, token=url.fragment)
    finally:
        serving.cancel()
        with suppress(asyncio.CancelledError):
            await serving


async def test_it_listens_on_loopback_alone():
    async with console() as served:
        listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        assert [address.ip for address in listening if address.port == served.port] == ["127.0.0.1"]


async def test_a_command_needs_the_token_in_its_header():
    async with console() as served, console() as other:
        token = served.token
        for wrong in (
            None,
            "",
            "Bearer ",
            token,
            f"Bearer {token[:-1]}",
            f"Bearer {other.token}",
            "Bearer é",
        ):
            assert (
                await served.ask("POST", f"/command?token={token}", STOP, Authorization=wrong)
            ).status == 403
            assert (await served.ask("GET", "/frame", Authorization=wrong)).headers["Token"] == "bad"
        assert not served.heard
        assert json.loads((await served.ask("POST", "/command", STOP)).body)["done"]
        assert (await served.ask("GET", "/frame")).headers["Token"] == "good"
        assert served.heard == [Stop()]


async def test_other_origins_and_hosts_are_refused_on_every_route():
    async with console() as served:
        strangers = [
            {"Origin": "http://example.test"},
            {"Origin": "null"},
            {"Origin": f"http://127.0.0.1:{served.port + 1}"},
            {"Host": f"example.test:{served.port}"},
            {"Host": "localhost.example.test"},
            {"Host": "example.test", "Origin": "http://example.test"},
            {"Sec_Fetch_Site": "same-site", "Sec_Fetch_Dest": "script"},
            {"Sec_Fetch_Site": "cross-site", "Sec_Fetch_Dest": "iframe"},
        ]
        for method, path in [*ROUTES, ("OPTIONS", "/command"), ("GET", "/no/such")]:
            for headers in strangers:
                assert (await served.ask(method, path, STOP, **headers)).status == 403, (path, headers)
        assert not served.heard


async def test_a_tunnel_and_a_followed_link_work_and_nothing_gives_the_token_away():
    async with console() as served:
        for host in ("localhost:9", "127.0.0.1:9", "[::1]:9"):
            for method, path in ROUTES:
                reply = await served.ask(method, path, STOP, Host=host, Origin=f"http://{host}")
                assert reply.status == 200
                assert served.token not in f"{reply.headers}{reply.body}"
        page = await served.ask("GET", "/", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="document")
        policy = page.headers["Content-Security-Policy"]
        assert (
            "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
        )


async def test_it_serves_what_the_page_names_and_no_other_file():
    async with console() as served:
        wanted = {""}
        seen = set()
        while wanted - seen:
            seen.add(name := (wanted - seen).pop())
            reply = await served.ask("GET", f"/{name}")
            assert reply.status == 200, name
            wanted |= set(re.findall(r'(?:src=|href=|from )"(?:\./)?([\w.-]+)"', reply.body.decode()))
        assert {"stop.js", "console.css"} < seen
        for path in ("/server.py", "/..%2Fserver.py", "/web/stop.js"):
            assert (await served.ask("GET", path)).status == 404


@pytest.mark.parametrize(
    ("body", "status"),
    [(b"", 400), (b"\xff", 400), (b'{"command": "arm"}', 400), (b" " * MAX_REQUEST_BYTES + STOP, 413)],
    ids=["empty", "not text", "incomplete", "large"],
)
async def test_a_bad_request_is_refused_with_a_reason(body, status):
    async with console() as served:
        reply = await served.ask("POST", "/command", body)
        assert (reply.status, served.heard) == (status, [])
        assert "request" in json.loads(reply.body)["text"]


async def test_a_malformed_request_logs_no_token(caplog, capsys):
    async with console() as served:
        reader, writer = await asyncio.open_connection("127.0.0.1", served.port)
        writer.write(
            f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization Bearer {served.token}\r\n\r\n".encode()
        )
        assert b" 400 " in await reader.read()
        writer.close()
    assert served.token not in caplog.text + "".join(capsys.readouterr())


async def test_stuck_browsers_are_bounded_and_never_hold_up_a_stop():
    async with console() as served:
        waiting = asyncio.create_task(served.ask("POST", "/command", b'{"command": "pause"}'))
        while not served.heard:
            await asyncio.sleep(0.01)
        assert (await served.ask("POST", "/command", STOP)).status == 200
        assert not waiting.done()
        waiting.cancel()
        halves = [b"", b"POST /comm", b"GET /scene HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20]
        stuck = []
        for number in range(2 * server.MAX_CONNECTIONS):
            stuck.append((await asyncio.open_connection("127.0.0.1", served.port))[1])
            stuck[-1].write(halves[number % 3])
        await asyncio.sleep(0.05)
        assert (await served.ask("POST", "/command", STOP)).status == 200
        held = [c for c in psutil.Process().net_connections() if c.laddr.port == served.port and c.raddr]
        assert len(held) <= server.MAX_CONNECTIONS
        for writer in stuck:
            writer.close()


async def test_frames_and_scenes_follow_the_snapshots(monkeypatch):
    made = []
    monkeypatch.setattr(state_feed, "scene_json", lambda shown: made.append(shown) or len(shown.zones))
    async with console() as served:
        await asyncio.gather(*(served.ask("GET", "/scene") for _ in range(3)))
        changed = scenario(zone=[circle([0, 0], 0.1), circle([1, 0], 0.1)])
        served.requests.publish(replace(served.requests.snapshot(), t=2.0, revision=1, scenario=changed))
        frame, scene = [json.loads((await served.ask("GET", path)).body) for path in ("/frame", "/scene")]
        assert (frame["t"], frame["revision"], scene["revision"], scene["stage"]) == (2.0, 1, 1, 2)
        assert json.loads((await served.ask("GET", "/frame")).body)["age"] > frame["age"] > 0
        assert len(made) == 2


async def test_a_busy_port_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} .*in use.*--console-port"):
            async with console(port):
                pass


async def test_a_restart_keeps_the_address_of_the_same_run_alone(tmp_path):
    async with console(folder=tmp_path) as first:
        await first.ask("POST", "/command", STOP)
    [endpoint] = tmp_path.glob("*/*")
    assert stat.S_IMODE(endpoint.stat().st_mode) == 0o600
    async with console(folder=tmp_path, run="one-2") as second:
        assert (second.port, second.token) == (first.port, first.token)
    with socket.create_server(("127.0.0.1", first.port)):
        async with console(folder=tmp_path) as moved:
            assert moved.port != first.port and moved.token != first.token
    async with console(moved.port, tmp_path, run="two-1") as later:
        assert later.token != moved.token
        later.requests.publish(replace(later.requests.snapshot(), state="ended"))
    assert not endpoint.exists()
