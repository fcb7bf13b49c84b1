"""An MQTT client that finds out what became of a message, for the bridge and for `doctor`.

An access list fails silently. mosquitto grants every subscription, and then delivers only what the user may
read. It tells of a refused publish only under MQTT 5, in a reason code that aiomqtt drops.
"""

import asyncio
import logging
import secrets
import ssl
from collections.abc import Awaitable
from contextlib import suppress
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, TypeVar

from aiomqtt import Client, Message, MqttError, ProtocolVersion, Will
from msgspec import DecodeError, Struct, json
from paho.mqtt.reasoncodes import ReasonCode

from sparseswarm.errors import InputError

if TYPE_CHECKING:
    from sparseswarm.site.model import Broker

PROTOCOLS = ProtocolVersion.V5, ProtocolVersion.V311  # In the order in which they are tried.
V5_CONNECT_TIMEOUT = 2.0  # Seconds. An old broker may just stay silent.
BROKER_TIMEOUT = 5.0  # Seconds.
ECHO_TIMEOUT = 3.0  # Seconds for a message to come back, once the broker has acknowledged it.
KEEPALIVE = 5  # Seconds.

COMMAND = "command"

Result = TypeVar("Result")

SILENT = logging.Logger("mqtt", logging.CRITICAL + 1)  # Callers report an outage themselves, and once.


class Delivery(Enum):
    ECHOED = auto()  # It came back to us.
    ACCEPTED = auto()  # The broker took it, and sent nothing back.
    REFUSED = auto()
    UNKNOWN = auto()  # Either of the last two, which MQTT 3.1.1 does not tell apart.


class Probe(Struct, frozen=True, tag_field="command", tag="probe"):
    """Our message to ourselves on the command topic. Nothing obeys or answers it."""

    id: str


def is_probe(payload: bytes) -> bool:
    with suppress(DecodeError, RecursionError, UnicodeError):
        return len(payload) < 100 and json.decode(payload, type=dict).get("command") == "probe"
    return False


class MqttClient(Client):
    """Topics are named from below `root`. Whoever reads `messages` must pass each to `note`."""

    def __init__(
        self,
        broker: "Broker",
        access: dict[str, Any],
        identifier: str,
        protocol: ProtocolVersion,
        last_status: object = None,
    ) -> None:
        """`access` is from `access_to`. The broker publishes `last_status` if the connection breaks."""
        self.root = f"{broker.prefix}/v1/"
        self.v5 = protocol == ProtocolVersion.V5
        super().__init__(
            broker.host,
            broker.port,
            identifier=identifier,
            protocol=protocol,
            will=Will(self.root + "status", json.encode(last_status), 1, True) if last_status else None,
            keepalive=KEEPALIVE,
            logger=SILENT,
            **access,
        )
        self.timeout = V5_CONNECT_TIMEOUT if self.v5 else BROKER_TIMEOUT
        self._one_at_a_time = asyncio.Lock()  # So a reason code can be of only one message.
        self._refused = False
        self._echoes: dict[tuple[str, bytes], asyncio.Event] = {}

    async def __aenter__(self) -> "MqttClient":
        await super().__aenter__()
        self.timeout = BROKER_TIMEOUT
        return self

    async def send(self, topic: str, value: object, retain: bool = False) -> Delivery:
        """At QoS 1."""
        async with self._one_at_a_time:
            self._refused = False
            await self.publish(self.root + topic, json.encode(value), qos=1, retain=retain)
            if not self.v5:
                return Delivery.UNKNOWN
            return Delivery.REFUSED if self._refused else Delivery.ACCEPTED

    async def send_to_self(self, topic: str, value: object, retain: bool = False) -> Delivery:
        """On a topic that this client has subscribed to."""
        key = self.root + topic, json.encode(value)
        echo = self._echoes[key] = asyncio.Event()
        try:
            if (delivery := await self.send(topic, value, retain)) != Delivery.REFUSED:
                with suppress(TimeoutError):
                    async with asyncio.timeout(ECHO_TIMEOUT):
                        await echo.wait()
            return Delivery.ECHOED if echo.is_set() else delivery
        finally:
            del self._echoes[key]

    async def probe_commands(self) -> Delivery:
        return await self.send_to_self(COMMAND, Probe(secrets.token_hex(8)))

    def note(self, message: Message) -> None:
        if not message.retain and (echo := self._echoes.get((message.topic.value, bytes(message.payload)))):
            echo.set()

    async def _wait_for(self, fut: Awaitable[Result], timeout: float | None) -> Result:
        """aiomqtt's own uses `asyncio.wait_for`, which in Python 3.11 can swallow a cancellation."""
        try:
            async with asyncio.timeout(timeout or self.timeout):
                return await fut
        except TimeoutError:
            raise MqttError("Operation timed out") from None

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, *more: Any) -> None:
        self._refused |= reason_code.is_failure
        super()._on_publish(client, userdata, mid, reason_code, *more)


def access_problem(broker: "Broker", topic: str, delivery: Delivery) -> str | None:
    """What a message to ourselves says against the broker's access list, with the remedy."""
    user = f"the user {broker.user!r}" if broker.user else "anonymous clients"
    full = f"{broker.prefix}/v1/{topic}"
    remedy = f"In the broker's access list, let {user} read and write it."
    match delivery:
        case Delivery.ACCEPTED if topic == COMMAND:
            return (
                f"no command can arrive, not even a stop: the broker delivers nothing from {full}. {remedy}"
            )
        case Delivery.REFUSED if topic == COMMAND:
            return f"commands may not arrive, not even a stop: the broker refuses a test on {full}. {remedy}"
        case Delivery.UNKNOWN if topic == COMMAND:
            return f"commands may not arrive, not even a stop: a test on {full} did not come back. {remedy}"
        case Delivery.REFUSED:
            return f"nothing can be published on {full}: the broker refuses it. {remedy}"
        case Delivery.UNKNOWN:
            return f"what is published on {full} may be lost: it does not come back. {remedy}"
    return None


def access_to(broker: "Broker") -> dict[str, Any]:
    """Raises `InputError` if the password or the authority cannot be read."""
    return {"username": broker.user, "password": _password(broker), "tls_context": _tls(broker)}


def _password(broker: "Broker") -> str | None:
    try:
        return broker.password_file.read_text("utf-8").rstrip("\r\n") if broker.password_file else None
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", "it is not UTF-8 text")
        remedy = "Check mqtt.password_file."
        raise InputError(f"{broker.password_file}: cannot be read ({reason}). {remedy}") from None


def _tls(broker: "Broker") -> ssl.SSLContext | None:
    try:
        return ssl.create_default_context(cafile=broker.ca_file) if broker.tls else None
    except OSError as error:
        remedy = "Give mqtt.ca_file a certificate in PEM form."
        raise InputError(f"{broker.ca_file}: cannot be used ({error.strerror}). {remedy}") from None
