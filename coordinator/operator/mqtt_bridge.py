"""The MQTT bridge: status, telemetry and events out, and, if the site allows it, commands in.

Its topics and payloads are public. The manual's MQTT page lists them.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from aiomqtt import Message, MqttError, ProtocolVersion
from msgspec import DecodeError, json
from msgspec.structs import asdict
from paho.mqtt.subscribeoptions import SubscribeOptions

from sparseswarm.comms.mqtt_client import (
    COMMAND,
    PROTOCOLS,
    Delivery,
    MqttClient,
    access_problem,
    access_to,
    is_probe,
)
from sparseswarm.errors import InputError
from sparseswarm.site.model import Broker

from .request_queue import RequestQueue
from .requests import MAX_REQUEST_BYTES, Reply, Stop, parse
from .status_snapshot import Snapshot

RETRY_PERIOD = 1.0  # Seconds.
POLL_PERIOD = 0.05  # Seconds.
TELEMETRY_PERIOD = 0.5  # Seconds.
STATUS_PERIOD = 5.0  # Seconds. It overwrites a will that comes late, from an earlier connection.
TEST_PERIOD = 10.0  # Seconds between two messages to ourselves on a topic.
MAX_BROKEN_TESTS = 2  # Connections in a row that may end during their first test.
MAX_SNAPSHOT_AGE = 2.0  # Seconds. Telemetry stops when the coordinator's loop has not run for so long.


class MqttBridge:
    def __init__(self, requests: RequestQueue, broker: Broker) -> None:
        """Raises `InputError` if the password or the authority cannot be read."""
        self._requests = requests
        self._broker = broker
        self._access = access_to(broker)
        self._run = requests.snapshot().run
        self._events_published = 0
        self._down = False
        self._problems: dict[str, str | None] = {}  # By topic, as last reported.
        self._broken_tests = 0
        self._description = f"the MQTT broker at {broker.host}:{broker.port}"

    async def serve(self) -> None:
        """Until it is cancelled. Only MQTT 5 shows that a command was sent as retained, so it goes first."""
        while True:
            for protocol in PROTOCOLS:
                connected, error = await self._session(protocol)
                if connected:
                    break
            if not self._down:
                self._down = True
                fault = "is lost" if connected else "cannot be used"
                outcome = "The run goes on, and so do attempts to connect. Check [mqtt] in the site file."
                self._requests.log("warning", f"{self._description} {fault} ({error}). {outcome}")
            await asyncio.sleep(RETRY_PERIOD)

    async def _session(self, protocol: ProtocolVersion) -> tuple[bool, BaseException]:
        """Whether it connected, and what ended it. Each starts clean, so the broker has kept no command."""
        offline = {"run": self._run, "state": "offline"}
        connected = False
        try:
            async with MqttClient(self._broker, self._access, self._run, protocol, offline) as client:
                connected = True
                try:
                    await self._exchange(client)
                finally:  # A connection that is closed in good order leaves no will.
                    last = self._requests.snapshot()
                    status = _status(last) if last.state == "ended" else offline
                    with suppress(MqttError):
                        await client.send("status", status, retain=True)
        except* (MqttError, UnicodeError) as errors:
            error = errors.exceptions[0]
        if (task := asyncio.current_task()) and task.cancelling():  # Closing failed, and hid that.
            raise asyncio.CancelledError
        return connected, error

    async def _exchange(self, client: MqttClient) -> None:
        commands = client.root + COMMAND
        if self._broker.commands:
            no_backlog = SubscribeOptions.RETAIN_DO_NOT_SEND
            live = SubscribeOptions(1, retainAsPublished=True, retainHandling=no_backlog)
            subscribing = (
                client.subscribe(commands, options=live) if client.v5 else client.subscribe(commands, 1)
            )
            [outcome] = await subscribing
            if getattr(outcome, "is_failure", False):
                raise MqttError(f"it does not let this user subscribe to {commands}")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._publish_updates(client))
            tasks.create_task(self._test_topics(client))
            async for message in client.messages:
                client.note(message)
                if message.topic.value == commands:
                    tasks.create_task(self._on_command(client, message))

    async def _test_topics(self, client: MqttClient) -> None:
        """Some brokers hang up on what their access list forbids, and a test must not cost the link."""
        if self._broken_tests >= MAX_BROKEN_TESTS:
            remedy = f"In its access list, let this user read and write {client.root}#."
            self._report("#", f"the broker hangs up when its topics are tested, so they are not. {remedy}")
            return
        while not self._requests.snapshot().robots:  # Until the coordinator's loop has run.
            await asyncio.sleep(POLL_PERIOD)
        self._broken_tests += 1
        while True:
            async with asyncio.TaskGroup() as tests:
                if self._broker.commands:
                    tests.create_task(self._test_commands(client))
                tests.create_task(self._test(client, "status", _status))
                tests.create_task(self._test(client, "telemetry", _telemetry))
            self._broken_tests = 0
            await asyncio.sleep(TEST_PERIOD)

    async def _test_commands(self, client: MqttClient) -> None:
        self._judge(COMMAND, await client.probe_commands())

    async def _test(self, client: MqttClient, topic: str, value_of: Callable[[Snapshot], object]) -> None:
        """With one more real message, so that a subscriber sees nothing new."""
        await client.subscribe(client.root + topic)
        if value := value_of(self._requests.snapshot()):
            self._judge(topic, await client.send_to_self(topic, value, retain=topic == "status"))
        await client.unsubscribe(client.root + topic)

    def _judge(self, topic: str, delivery: Delivery) -> None:
        self._report(topic, access_problem(self._broker, topic, delivery))

    def _report(self, topic: str, problem: str | None) -> None:
        if problem == self._problems.get(topic):
            return
        self._problems[topic] = problem
        if problem:
            self._requests.log("warning", f"MQTT: {problem}")
        else:
            self._requests.log("connected", f"{self._description} now carries the {topic} topic.")

    async def _publish_updates(self, client: MqttClient) -> None:
        status = None
        status_at = -math.inf
        telemetry_at = -math.inf
        while True:
            snapshot = self._requests.snapshot()
            now = time.monotonic()
            if _status(snapshot) != status or now > status_at + STATUS_PERIOD:
                await self._publish(client, "status", status := _status(snapshot))
                status_at = now
            if self._down:
                self._down = False
                self._requests.log("connected", f"{self._description} answers again.")
            fresh = snapshot.event_count - self._events_published
            for event in snapshot.events[-fresh:] if fresh else ():
                await self._publish(client, "events", {"run": self._run} | asdict(event))
            self._events_published = snapshot.event_count
            if now >= telemetry_at + TELEMETRY_PERIOD and (telemetry := _telemetry(snapshot)):
                telemetry_at = now
                await client.publish(client.root + "telemetry", json.encode(telemetry))
            await asyncio.sleep(POLL_PERIOD)

    async def _on_command(self, client: MqttClient, message: Message) -> None:
        payload = bytes(message.payload)
        if not payload or is_probe(payload):  # An empty one clears what was retained.
            return
        try:
            request = parse(payload)
            fresh_stop = isinstance(request, Stop) and client.v5  # Under MQTT 5, nothing old is delivered.
            if message.retain and not fresh_stop:
                raise InputError("a retained command is never obeyed. Send it without retain.")
            if not isinstance(request, Stop) and not (request.id and request.run):
                raise InputError("a command needs an id of its own, and the run from the status topic.")
            reply = await self._requests.submit(request, "MQTT")
        except InputError as error:
            reply = Reply(False, str(error))
        fields = {key: getattr(reply, key) for key in ("done", "text", "name", "begin")}
        await self._publish(client, "reply", {"run": self._run, "id": _id_in(payload)} | fields)

    async def _publish(self, client: MqttClient, topic: str, value: dict[str, Any]) -> None:
        delivery = await client.send(topic, value, retain=topic == "status")
        if client.v5:
            self._judge(topic, delivery)


def _status(snapshot: Snapshot) -> dict[str, Any]:
    fields = {name: getattr(snapshot, name) for name in ("run", "state", "paused", "stops")}
    zones = zip(snapshot.zones, snapshot.scenario.zones, strict=False)
    names = (name for name, zone in zones if zone.exists(snapshot.t, math.inf))
    return fields | {"zones": list(dict.fromkeys(names))}


def _telemetry(snapshot: Snapshot) -> dict[str, Any] | None:
    fresh = snapshot.age < MAX_SNAPSHOT_AGE and snapshot.robots
    return {"run": snapshot.run, "t": snapshot.t, "robots": snapshot.robots} if fresh else None


def _id_in(payload: bytes) -> str | None:
    """Even a request that is not valid is answered under its id."""
    with suppress(DecodeError, RecursionError, UnicodeError):
        match json.decode(payload[:MAX_REQUEST_BYTES]):
            case {"id": str(name)}:
                return name[:100]
    return None
