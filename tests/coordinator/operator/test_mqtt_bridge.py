"""The bridge against an embedded broker, which speaks only MQTT 3.1.1."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager

import pytest
from aiomqtt import MqttError
from amqtt.broker import Broker as Embedded
from msgspec.structs import replace
from sparseswarm.coordinator.operator import mqtt_bridge
from sparseswarm.plant.doctor.broker_check import check_broker

from sparseswarm.comms import mqtt_client
from sparseswarm.errors import InputError
from sparseswarm.recording.topics import Event
from sparseswarm.site.model import Broker
from support.mqtt_client import ROOT, bridged, free_port, until, watching

ARM = {"command": "arm", "stops": 0, "id": "a", "run": "run-1"}


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr(mqtt_client, "V5_CONNECT_TIMEOUT", 0.2)
    monkeypatch.setattr(mqtt_bridge, "RETRY_PERIOD", 0.05)
    return Broker(host="127.0.0.1", port=free_port(), prefix="lab/a", commands=True)


@asynccontextmanager
async def serving(port):
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Embedded(
        {"listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}, "plugins": plugins}
    )
    await broker.start()
    try:
        async with watching(port) as watcher:
            yield watcher
    finally:
        await broker.shutdown()


@pytest.mark.asyncio
async def test_it_publishes_status_telemetry_and_events_and_takes_no_commands_unless_asked(site):
    async with serving(site.port) as watcher:
        async with bridged(replace(site, commands=False)) as requests:
            status = await watcher.status(state="running")
            assert status == {"run": "run-1", "state": "running", "paused": False, "stops": 0, "zones": []}
            await watcher.client.publish(ROOT + "command", '{"command": "stop"}', qos=1)
            event = Event(1.0, "plant", "stuck", "r0 is stuck.")
            requests.publish(replace(requests.snapshot(), events=(event,), event_count=1))
            telemetry = (await until(lambda: watcher.heard["telemetry"]))[0]
            [robot] = telemetry.pop("robots")
            assert telemetry == {"run": "run-1", "t": 0.0}
            assert (robot["name"], robot["position"], robot["battery"]) == ("+/#", [1.0, 2.0], 80)
            await until(lambda: watcher.heard["events"])
            requests.publish(replace(requests.snapshot(), state="ended"))
        await watcher.status(state="ended")
        async with watching(site.port) as latecomer:
            await latecomer.status(state="ended")
    told = {"run": "run-1", "t": 1.0, "source": "plant", "kind": "stuck", "text": "r0 is stuck."}
    assert watcher.heard["events"] == [told]
    assert not requests.obeyed and not watcher.heard["reply"]


@pytest.mark.asyncio
async def test_only_a_fresh_command_for_this_run_is_obeyed_but_any_fresh_stop_is(site):
    async with serving(site.port) as watcher:
        await watcher.client.publish(ROOT + "command", mqtt_bridge.json.encode(ARM), qos=1, retain=True)
        async with bridged(site) as requests:
            assert "retained" in (await until(lambda: watcher.heard["reply"]))[0]["text"]
            await watcher.status(state="running")
            done = {"run": "run-1", "id": "b", "done": True, "text": "done.", "name": None, "begin": None}
            assert await watcher.send(ARM | {"id": "b"}) == done
            for payload, reason in (
                (ARM | {"id": "b"}, "id has been used"),
                (ARM | {"id": "c", "run": "run-0"}, "this run is run-1"),
                ({"command": "pause"}, "needs an id"),
                (ARM | {"id": "d", "stop": 1}, "unknown field `stop`"),
                ("[" * 10_000, "not a valid request"),
            ):
                reply = await watcher.send(payload)
                assert not reply["done"] and reason in reply["text"]
                assert reply["id"] == (payload.get("id") if isinstance(payload, dict) else None)
            for stop in ({}, {"id": "b", "run": "run-0"}, {"id": 7, "why": "smoke"}):
                assert (await watcher.send({"command": "stop"} | stop))["done"]
    assert requests.obeyed == ["Arm", "Stop", "Stop", "Stop"]


@pytest.mark.asyncio
async def test_an_absent_broker_is_reported_once_and_found_when_it_comes(site):
    # The broker outlasts the bridge, since amqtt can hang if it is shut down while a message arrives.
    async with AsyncExitStack() as stack, bridged(site) as requests:
        [(kind, text)] = await until(requests.take_events)
        assert kind == "warning" and f"127.0.0.1:{site.port} cannot be used" in text
        await asyncio.sleep(4 * mqtt_bridge.RETRY_PERIOD)
        watcher = await stack.enter_async_context(serving(site.port))
        await watcher.status(state="running")
        assert [kind for kind, _ in await until(requests.take_events)] == ["connected"]


@pytest.mark.parametrize("key", ["password_file", "ca_file"])
@pytest.mark.asyncio
async def test_a_file_that_cannot_be_read_is_bad_input(site, tmp_path, key):
    with pytest.raises(InputError, match=f"missing: cannot be .* mqtt.{key}"):
        async with bridged(replace(site, tls=True, **{key: tmp_path / "missing"})):
            pass


@pytest.mark.asyncio
async def test_a_broker_that_hangs_up_on_the_test_still_carries_a_stop(site, monkeypatch):
    async def hang_up(_):
        raise MqttError("closed")

    monkeypatch.setattr(mqtt_client.MqttClient, "probe_commands", hang_up)
    async with serving(site.port) as watcher, bridged(site) as requests:
        await until(lambda: any("hangs up" in text for _, text in requests.take_events()))
        assert (await watcher.send({"command": "stop"}))["done"]


@pytest.mark.asyncio
async def test_doctor_proves_every_topic_with_messages_of_the_usual_form(site):
    async with serving(site.port) as watcher:
        [finding] = await asyncio.to_thread(list, check_broker(site))
        await until(lambda: all(watcher.heard.values()))
    assert finding.verdict == "ok" and "status, telemetry, events, reply, command." in finding.text
    assert {topic: " ".join(message) for topic, [message] in watcher.heard.items()} == {
        "status": "run state",
        "telemetry": "run t robots",
        "events": "run t source kind text",
        "reply": "run id done text name begin",
    }
    [finding] = await asyncio.to_thread(list, check_broker(site))
    assert finding.verdict == "FAIL" and "cannot be used" in finding.text


@pytest.mark.asyncio
async def test_a_cancellation_that_comes_with_an_acknowledgement_is_not_lost(site):
    client = mqtt_client.MqttClient(site, {}, "run-1", mqtt_client.PROTOCOLS[0])
    acknowledged = asyncio.Future()
    waiting = asyncio.create_task(client._wait_for(acknowledged, None))
    await asyncio.sleep(0)
    acknowledged.set_result(None)
    waiting.cancel()
    await asyncio.wait([waiting])
    assert waiting.cancelled()
