"""The MQTT bridge: status, telemetry and events out, and, if the site allows it, commands in.

Its topics and payloads are public. The manual's MQTT page lists them.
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
from .requests import MAX_REQUEST_BYTES, Reply, Stop, parse
from .status_snapshot import Snapshot

V5_CONNECT_TIMEOUT = 2.0  # Seconds. An old broker may just stay silent.
BROKER_TIMEOUT = 5.0  # Seconds.
RETRY_PERIOD = 1.0  # Seconds.
KEEPALIVE = 5  # Seconds.
POLL_PERIOD = 0.05  # Seconds.
TELEMETRY_PERIOD = 0.5  # Seconds.
STATUS_PERIOD = 5.0  # Seconds. It overwrites a will that comes late, from an earlier connection.
MAX_SNAPSHOT_AGE = 2.0  # Seconds. Telemetry stops when the coordinator's loop has not run for so long.

SILENT = logging.Logger("mqtt", logging.CRITICAL + 1)  # The bridge reports an outage itself, and once.


class MqttBridge:
    def __init__(self, requests: RequestQueue, broker: Broker) -> None:
        """Raises `InputError` if the password or the authority cannot be read."""
        self._requests = requests
        self._broker = broker
        self._root = f"{broker.prefix}/v1/"
        self._access = {"username": broker.user, "password": _password(broker), "tls_context": _tls(broker)}
        self._run = requests.snapshot().run
        self._events_published = 0
        self._down = False
        self._description = f"the MQTT broker at {broker.host}:{broker.port}"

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
                self._requests.log("warning", f"{self._description} {fault} ({error}). {outcome}")
            await asyncio.sleep(RETRY_PERIOD)

    async def _session(self, protocol: ProtocolVersion) -> tuple[bool, BaseException]:
        """Whether it connected, and what ended it. Each starts clean, so the broker has kept no command."""
        offline = {"run": self._run, "state": "offline"}
        connected = False
        v5 = protocol == ProtocolVersion.V5
        will = Will(self._root + "status", json.encode(offline), qos=1, retain=True)
        timeout = V5_CONNECT_TIMEOUT if v5 else BROKER_TIMEOUT
        options: dict[str, Any] = self._access | {"will": will, "keepalive": KEEPALIVE, "logger": SILENT}
        host, port = self._broker.host, self._broker.port
        client = Client(host, port, identifier=self._run, protocol=protocol, timeout=timeout, **options)
        try:
            async with client:
                connected = True
                client.timeout = BROKER_TIMEOUT
                try:
                    await self._exchange(client, v5)
                finally:  # A connection that is closed in good order leaves no will.
                    last = self._requests.snapshot()
                    status = _status(last) if last.state == "ended" else offline
                    with suppress(MqttError):
                        await self._publish(client, "status", status)
        except* (MqttError, UnicodeError) as errors:
            error = errors.exceptions[0]
        if (task := asyncio.current_task()) and task.cancelling():  # Closing failed, and hid that.
            raise asyncio.CancelledError
        return connected, error

    async def _exchange(self, client: Client, v5: bool) -> None:
        if self._broker.commands:
            no_backlog = SubscribeOptions.RETAIN_DO_NOT_SEND
            live = SubscribeOptions(1, retainAsPublished=True, retainHandling=no_backlog)
            topic = self._root + "command"
            [outcome] = await (client.subscribe(topic, options=live) if v5 else client.subscribe(topic, 1))
            if getattr(outcome, "is_failure", False):
                raise MqttError(f"it does not let this user subscribe to {topic}")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._publish_updates(client))
            async for message in client.messages:
                tasks.create_task(self._on_command(client, message, v5))

    async def _publish_updates(self, client: Client) -> None:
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
            if now >= telemetry_at + TELEMETRY_PERIOD and snapshot.age < MAX_SNAPSHOT_AGE and snapshot.robots:
                telemetry_at = now
                telemetry = {"run": self._run, "t": snapshot.t, "robots": snapshot.robots}
                await client.publish(self._root + "telemetry", json.encode(telemetry))
            await asyncio.sleep(POLL_PERIOD)

    async def _on_command(self, client: Client, message: Message, v5: bool) -> None:
        if not (payload := bytes(message.payload)):  # That is how a retained message is cleared.
            return
        try:
            request = parse(payload)
            fresh_stop = isinstance(request, Stop) and v5  # Under MQTT 5, nothing old is delivered.
            if message.retain and not fresh_stop:
                raise InputError("a retained command is never obeyed. Send it without retain.")
            if not isinstance(request, Stop) and not (request.id and request.run):
                raise InputError("a command needs an id of its own, and the run from the status topic.")
            reply = await self._requests.submit(request, "MQTT")
        except InputError as error:
            reply = Reply(False, str(error))
        fields = {key: getattr(reply, key) for key in ("done", "text", "name", "begin")}
        await self._publish(client, "reply", {"run": self._run, "id": _id_in(payload)} | fields)

    async def _publish(self, client: Client, topic: str, value: dict[str, Any]) -> None:
        await client.publish(self._root + topic, json.encode(value), qos=1, retain=topic == "status")


def _status(snapshot: Snapshot) -> dict[str, Any]:
    fields = {name: getattr(snapshot, name) for name in ("run", "state", "paused", "stops")}
    zones = zip(snapshot.zones, snapshot.scenario.zones, strict=False)
    names = (name for name, zone in zones if zone.exists(snapshot.t, math.inf))
    return fields | {"zones": list(dict.fromkeys(names))}


def _id_in(payload: bytes) -> str | None:
    """Even a request that is not valid is answered under its id."""
    with suppress(DecodeError, RecursionError, UnicodeError):
        match json.decode(payload[:MAX_REQUEST_BYTES]):
            case {"id": str(name)}:
                return name[:100]
    return None


def _password(broker: Broker) -> str | None:
    try:
        return broker.password_file.read_text("utf-8").rstrip("\r\n") if broker.password_file else None
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not UTF-8 text")
        remedy = "Check mqtt.password_file."
        raise InputError(f"{broker.password_file}: cannot be read ({reason}). {remedy}") from None


def _tls(broker: Broker) -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=broker.ca_file) if broker.tls else None
    except OSError as error:
        remedy = "Give mqtt.ca_file a certificate in PEM form."
        raise InputError(f"{broker.ca_file}: cannot be used ({error.strerror}). {remedy}") from None
