"""The MQTT bridge against Debian's mosquitto, on loopback, with a password and TLS."""

import asyncio
import getpass
import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
from contextlib import suppress

import pytest
from msgspec.structs import replace
from sparseswarm.coordinator.operator import mqtt_bridge

from sparseswarm.recording.reader import read_recording
from sparseswarm.site.model import Broker
from support.cli import processes, wait_for, write
from support.live_processes import ended, running, still
from support.missions import circle, table
from support.mqtt_client import ROOT, bridged, free_port, until, watching
from support.reference_gaps import assert_no_contact

pytestmark = [pytest.mark.acceptance, pytest.mark.asyncio]

CERTIFY = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test"
SETTINGS = """
user {user}
listener {port} 127.0.0.1
password_file passwords
certfile ca.pem
keyfile key.pem
"""
ARM = {"command": "arm", "stops": 0, "id": "a", "run": "run-1"}


class Mosquitto:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        for command in (
            f"{CERTIFY} -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem",
            "mosquitto_passwd -b -c passwords lab sesame",
        ):
            subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        (folder / "password").write_text("sesame\n")
        (folder / "broker.conf").write_text(SETTINGS.format(user=getpass.getuser(), port=self.port))
        access = {
            "user": "lab",
            "password_file": folder / "password",
            "tls": True,
            "ca_file": folder / "ca.pem",
        }
        self.site = Broker(host="127.0.0.1", port=self.port, prefix="lab/a", commands=True, **access)

    def start(self):
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        self.process = subprocess.Popen(
            [program, "-c", "broker.conf"], cwd=self.folder, stderr=subprocess.DEVNULL
        )
        wait_for(self._listens)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def watching(self):
        context = ssl.create_default_context(cafile=self.site.ca_file)
        return watching(self.port, username="lab", password="sesame", tls_context=context)

    def _listens(self):
        assert self.process.poll() is None
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt_bridge, "RETRY_PERIOD", 0.1)
    (broker := Mosquitto(tmp_path)).start()
    yield broker
    broker.kill()


async def test_no_retained_or_replayed_command_is_obeyed_across_a_restart_of_the_broker(broker):
    async with broker.watching() as watcher:
        await watcher.client.publish(ROOT + "command", json.dumps(ARM | {"id": "old"}), qos=1, retain=True)
    async with bridged(broker.site) as requests:
        async with broker.watching() as watcher:
            await watcher.status(state="running")
            assert "retained" in (await watcher.send(ARM | {"id": "live"}, retain=True))["text"]
            assert (await watcher.send(ARM))["done"]
        broker.kill()
        assert "is lost" in (await until(requests.take_events))[0][1]
        await asyncio.sleep(0.3)
        broker.start()
        async with broker.watching() as watcher:
            await watcher.status(state="running")
            assert "id has been used" in (await watcher.send(ARM))["text"]
            assert (await watcher.send({"command": "stop"}, retain=True))["done"]
            assert [kind for kind, _ in await until(requests.take_events)] == ["connected"]
    assert requests.obeyed == ["Arm", "Stop"]


@pytest.mark.parametrize(
    ("wrong", "reason"), [("password", "Not authorized"), ("authority", "certificate verify")]
)
async def test_a_wrong_password_or_authority_is_reported(broker, wrong, reason):
    change = {"password_file": broker.folder / "broker.conf"} if wrong == "password" else {"ca_file": None}
    async with bridged(replace(broker.site, **change)) as requests:
        assert reason in (await until(requests.take_events))[0][1]


async def test_a_run_takes_commands_outlasts_a_hung_broker_and_leaves_a_will(broker, tmp_path):
    robots = {"max_speed": 0.5, "positions": [[-1.5, 0.0]]}
    zone = circle([0.0, 0.0], 0.4)
    mission = table(duration=600.0, dt=0.1, robots=robots, zone=[], target=[circle([1.2, 0.0], 0.3)])
    mission["control"] = {"lifetime": 1.0}
    access = {"user": "lab", "password_file": "password", "tls": True, "ca_file": "ca.pem"}
    site = {"mqtt": {"address": f"127.0.0.1:{broker.port}", "prefix": "lab/a", "commands": True, **access}}
    files = write(tmp_path, mission), "--site", write(tmp_path, site, "site.toml")
    out = tmp_path / "out"
    async with broker.watching() as watcher, running("run", *files, "--realtime", "--out", out) as process:
        run = (await watcher.status())["run"]

        async def ask(command, **fields):
            reply = await watcher.send({"command": command, "id": command, "run": run} | fields)
            assert reply["done"], reply
            return reply

        async def robot_where(condition):
            heard = watcher.heard["telemetry"]
            return await until(lambda: heard and condition(heard[-1]["robots"][0]) and heard[-1])

        await watcher.send({"command": "stop"})
        stopped = await robot_where(lambda robot: robot["state"] == "stopped")
        added = await ask("add-zone", name="fire/+/#", zone=zone)
        status = await watcher.status(state="stopped", zones=["fire/+/#"])
        armed = await robot_where(lambda _: watcher.heard["telemetry"][-1]["t"] > stopped["t"])
        await ask("arm", stops=status["stops"])
        hung = await robot_where(lambda robot: robot["state"] == "driving")
        broker.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(2.0)
        broker.process.send_signal(signal.SIGCONT)
        await robot_where(lambda robot: robot["position"][0] > 0.5)
        os.kill(next(one["pid"] for one in processes(out) if one["role"] == "coordinator"), signal.SIGKILL)
        await watcher.status(state="offline", run=run)
        process.terminate()
        await ended(process)
    recorded = read_recording(out).run
    assert [(one.radius, one.begin) for one in recorded.scenario.zones] == [(0.4, added["begin"])]
    assert still(recorded, 0, stopped["t"], armed["t"])
    assert not still(recorded, 0, hung["t"] + 1.2, hung["t"] + 2)
    assert_no_contact(mission | {"zone": [zone]}, recorded)
