"""The MQTT bridge: status, telemetry and events out, and, if the site allows it, commands in.

Its topics and payloads are public. docs/mqtt.md lists them.
"""

import asyncio
import logging
import math
import ssl
import time
from contextlib import suppress
from typing import Any

from aiomqtt import Client, Message, MqttError, ProtocolVersion, Will
from msgspec import DecodeError, json
from msgspec.structs import asdict
from paho.mqtt.subscribeoptions import SubscribeOptions

from sparseswarm.errors import InputError
from sparseswarm.site.model import Broker

from .request_queue import RequestQueue
from .requests import MAX_REQUEST, Reply, Stop, parse
from .status_snapshot import Snapshot

GREETING, PATIENCE, RETRY, KEEPALIVE = 2.0, 5.0, 1.0, 5  # Seconds.
POLL = 0.05
TELEMETRY_PERIOD = 0.5
STATUS_PERIOD = 5.0  # A will that comes late, from a connection before this one, is overwritten so soon.
STALE = 2.0  # Telemetry stops when the coordinator's loop has not run for so long.

SILENT = logging.Logger("mqtt", logging.CRITICAL + 1)  # The bridge reports an outage itself, and once.


class Bridge:
    def __init__(self, desk: RequestQueue, broker: Broker) -> None:
        """Raises `InputError` if the password or the authority cannot be read."""
        self._desk = desk
        self._broker = broker
        self._root = f"{broker.prefix}/v1/"
        self._access = {"username": broker.user, "password": _password(broker), "tls_context": _tls(broker)}
        self._run = desk.snapshot().run
        self._events_told = 0
        self._down = False
        self._place = f"the MQTT broker at {broker.host}:{broker.port}"

    async def serve(self) -> None:
        """Until it is cancelled. Only MQTT 5 shows that a command was sent as retained, so it goes first."""
        while True:
            for protocol in (ProtocolVersion.V5, ProtocolVersion.V311):
                connected, error = await self._session(protocol)
                if connected:
                    break
            if not self._down:
                self._down = True
                fault = "is lost" if connected else "cannot be used"
                outcome = "The run goes on, and so do attempts to connect. Check [mqtt] in the site file."
                self._desk.note("warning", f"{self._place} {fault} ({error}). {outcome}")
            await asyncio.sleep(RETRY)

    async def _session(self, protocol: ProtocolVersion) -> tuple[bool, BaseException]:
        """Whether it connected, and what ended it. Each starts clean, so the broker has kept no command."""
        offline = {"run": self._run, "state": "offline"}
        connected = False
        wait = GREETING if protocol == ProtocolVersion.V5 else PATIENCE  # An old broker may just stay silent.
        options: dict[str, Any] = self._access | {"timeout": wait, "keepalive": KEEPALIVE, "logger": SILENT}
        will = Will(self._root + "status", json.encode(offline), qos=1, retain=True)
        client = Client(
            self._broker.host,
            self._broker.port,
            identifier=self._run,
            protocol=protocol,
            will=will,
            **options,
        )
        try:
            async with client:
                connected = True
                client.timeout = PATIENCE
                try:
                    await self._work(client, protocol == ProtocolVersion.V5)
                finally:  # A connection that is closed in good order leaves no will.
                    last = self._desk.snapshot()
                    status = _status(last) if last.state == "ended" else offline
                    with suppress(MqttError):
                        await self._publish(client, "status", status)
        except* (MqttError, UnicodeError) as errors:
            error = errors.exceptions[0]
        if (task := asyncio.current_task()) and task.cancelling():  # Closing failed, and hid that.
            raise asyncio.CancelledError
        return connected, error

    async def _work(self, client: Client, modern: bool) -> None:
        if self._broker.commands:
            live = SubscribeOptions(
                1, retainAsPublished=True, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND
            )
            topic = self._root + "command"
            [outcome] = await (
                client.subscribe(topic, options=live) if modern else client.subscribe(topic, 1)
            )
            if getattr(outcome, "is_failure", False):
                raise MqttError(f"it does not let this user subscribe to {topic}")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._report(client))
            async for message in client.messages:
                tasks.create_task(self._answer(client, message, modern))

    async def _report(self, client: Client) -> None:
        status = None
        status_at = -math.inf
        telemetry_at = -math.inf
        while True:
            snapshot = self._desk.snapshot()
            now = time.monotonic()
            if _status(snapshot) != status or now > status_at + STATUS_PERIOD:
                await self._publish(client, "status", status := _status(snapshot))
                status_at = now
            if self._down:
                self._down = False
                self._desk.note("connected", f"{self._place} answers again.")
            fresh = snapshot.event_count - self._events_told
            for event in snapshot.events[-fresh:] if fresh else ():
                await self._publish(client, "events", {"run": self._run} | asdict(event))
            self._events_told = snapshot.event_count
            if now >= telemetry_at + TELEMETRY_PERIOD and snapshot.age < STALE and snapshot.robots:
                telemetry_at = now
                telemetry = {"run": self._run, "t": snapshot.t, "robots": snapshot.robots}
                await client.publish(self._root + "telemetry", json.encode(telemetry))
            await asyncio.sleep(POLL)

    async def _answer(self, client: Client, message: Message, modern: bool) -> None:
        if not (payload := bytes(message.payload)):  # That is how a retained message is cleared.
            return
        try:
            request = parse(payload)
            fresh_stop = isinstance(request, Stop) and modern  # Under MQTT 5, nothing old is delivered.
            if message.retain and not fresh_stop:
                raise InputError("a retained command is never obeyed. Send it without retain.")
            if not isinstance(request, Stop) and not (request.id and request.run):
                raise InputError("a command needs an id of its own, and the run from the status topic.")
            reply = await self._desk.request(request, "MQTT")
        except InputError as error:
            reply = Reply(False, str(error))
        told = {key: getattr(reply, key) for key in ("done", "text", "name", "begin")}
        await self._publish(client, "reply", {"run": self._run, "id": _id_in(payload)} | told)

    async def _publish(self, client: Client, topic: str, value: dict[str, Any]) -> None:
        await client.publish(self._root + topic, json.encode(value), qos=1, retain=topic == "status")


def _status(snapshot: Snapshot) -> dict[str, Any]:
    shown = {name: getattr(snapshot, name) for name in ("run", "state", "paused", "stops")}
    zones = zip(snapshot.zones, snapshot.scenario.zones, strict=False)
    names = (name for name, zone in zones if zone.exists(snapshot.t, math.inf))
    return shown | {"zones": list(dict.fromkeys(names))}


def _id_in(payload: bytes) -> str | None:
    """Even a request that is not valid is answered under its id."""
    with suppress(DecodeError, RecursionError, UnicodeError):
        match json.decode(payload[:MAX_REQUEST]):
            case {"id": str(name)}:
                return name[:100]
    return None


def _password(broker: Broker) -> str | None:
    try:
        return broker.password_file.read_text("utf-8").rstrip("\r\n") if broker.password_file else None
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not UTF-8 text")
        raise InputError(
            f"{broker.password_file}: cannot be read ({reason}). Check mqtt.password_file."
        ) from None


def _tls(broker: Broker) -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=broker.ca_file) if broker.tls else None
    except OSError as error:
        remedy = "Give mqtt.ca_file a certificate in PEM form."
        raise InputError(f"{broker.ca_file}: cannot be used ({error.strerror}). {remedy}") from None
