"""The MQTT bridge against Debian's mosquitto, on loopback, with a password and TLS."""

import asyncio
import getpass
import json
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
from contextlib import suppress

import pytest
from msgspec.structs import replace
from sparseswarm.coordinator.operator import mqtt_bridge

from sparseswarm.comms import mqtt_client
from sparseswarm.recording.reader import read_recording
from sparseswarm.recording.topics import Event
from sparseswarm.site.model import Broker
from support.cli import call, processes, wait_for, write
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
acl_file access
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
            "mosquitto_passwd -b passwords operator sesame",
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

    def allow(self, *rules):
        """The access list of the user `lab`, below our root. The watcher's user may do anything."""
        lines = (f"topic {rule.replace(' ', ' ' + ROOT)}\n" for rule in rules)
        (self.folder / "access").write_text(f"user operator\ntopic #\nuser lab\n{''.join(lines)}")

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
        return watching(self.port, username="operator", password="sesame", tls_context=context)

    def _listens(self):
        assert self.process.poll() is None
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False


@pytest.fixture
def broker(tmp_path, monkeypatch, request):
    monkeypatch.setattr(mqtt_bridge, "RETRY_PERIOD", 0.1)
    monkeypatch.setattr(mqtt_client, "ECHO_TIMEOUT", 0.5)
    broker = Mosquitto(tmp_path)
    broker.allow(*getattr(request, "param", ["readwrite #"]))
    broker.start()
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


OUTPUTS = ("status", "telemetry", "events", "reply")
# An access list, and the topics that doctor fails and warns of.
ACCESS_LISTS = {
    "right": (["readwrite #"], "", ""),
    "another prefix": (["readwrite other/#"], "status telemetry events reply", "command"),
    "command unreadable": (["write #"], "command", ""),
    "read only": (["read #"], "status telemetry events reply", "command"),
    "telemetry unwritable": (["readwrite #", "deny telemetry"], "telemetry", ""),
    "replies unwritable": (["readwrite #", "deny reply"], "reply", ""),
    "least privilege": (["read command", *(f"write {topic}" for topic in OUTPUTS)], "", "command"),
}
under_each_access_list = pytest.mark.parametrize(
    ("broker", "dead", "unproved"), ACCESS_LISTS.values(), ids=ACCESS_LISTS, indirect=["broker"]
)


def topics_in(lines):
    return sorted(re.search(rf"{ROOT}(\w+)", line)[1] for line in lines)


def doctor(broker):
    access = {"user": "lab", "password_file": "password", "tls": True, "ca_file": "ca.pem"}
    mqtt = {"address": f"127.0.0.1:{broker.port}", "prefix": "lab/a", "commands": True, **access}
    return asyncio.to_thread(call, "doctor", write(broker.folder, {"mqtt": mqtt}, "site.toml"))


@under_each_access_list
async def test_the_bridge_names_each_topic_that_an_access_list_blocks_once(
    broker, dead, unproved, monkeypatch
):
    monkeypatch.setattr(mqtt_bridge, "TEST_PERIOD", 0.1)
    expected = sorted(f"{dead} {unproved}".split())
    warnings = []
    async with broker.watching() as watcher, bridged(broker.site) as requests:
        requests.publish(replace(requests.snapshot(), events=(Event(0, "plant", "x", "x"),), event_count=1))
        await asyncio.sleep(0.7)
        await watcher.client.publish(ROOT + "command", '{"command": "stop"}', qos=1)
        await asyncio.sleep(0.7)
        heard = bool(requests.obeyed)
        expected = [topic for topic in expected if heard or topic != "reply"]  # None was due.
        await until(lambda: warnings.extend(requests.take_events()) or len(warnings) >= len(expected))
    assert topics_in(text for _, text in warnings) == expected
    assert heard or any("not even a stop" in text for _, text in warnings)
    assert requests.obeyed == ["Stop"] * heard
    assert len(watcher.heard["reply"]) == (heard and "reply" not in dead)


@under_each_access_list
async def test_doctor_names_them_too_and_leaves_nothing_behind(broker, dead, unproved):
    result = await doctor(broker)
    for verdict, topics in (("FAIL", dead), ("warn", unproved)):
        lines = [line for line in result.output.splitlines() if line.startswith(f"  {verdict}")]
        assert topics_in(lines) == sorted(topics.split())
    assert result.exit_code == bool(dead)
    async with broker.watching() as watcher:
        await watcher.client.publish(ROOT + "reply", "{}", qos=1)  # It follows all that was retained.
        await until(lambda: watcher.heard["reply"])
    assert sum(map(len, watcher.heard.values())) == 1


async def test_doctor_leaves_a_running_swarm_alone(broker):
    async with broker.watching() as watcher, bridged(broker.site) as requests:
        await watcher.status(state="running")
        result = await doctor(broker)
    assert "carries command." in result.output and "left alone" in result.output
    assert {message["run"] for messages in watcher.heard.values() for message in messages} == {"run-1"}
    assert not requests.obeyed and not watcher.heard["reply"]


@pytest.mark.parametrize("protocols", [mqtt_client.PROTOCOLS, mqtt_client.PROTOCOLS[1:]], ids=["5", "3.1.1"])
async def test_a_list_that_changes_during_a_run_is_noticed_both_ways(broker, protocols, monkeypatch):
    monkeypatch.setattr(mqtt_bridge, "TEST_PERIOD", 0.1)
    monkeypatch.setattr(mqtt_bridge, "PROTOCOLS", protocols)
    async with broker.watching() as watcher, bridged(broker.site) as requests:
        await watcher.status(state="running")
        for rule, kind in (("write #", "warning"), ("readwrite #", "connected")):
            broker.allow("readwrite status", "readwrite telemetry", rule)
            broker.process.send_signal(signal.SIGHUP)
            [(found, text)] = await until(requests.take_events)
            assert found == kind and "command" in text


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
