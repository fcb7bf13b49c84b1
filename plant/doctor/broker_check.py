"""Checks the MQTT broker, by a message to ourselves on each topic that a run would use."""

import asyncio
import secrets
from collections.abc import Iterator
from contextlib import suppress

from aiomqtt import MqttError
from msgspec import DecodeError, json

from sparseswarm.comms.mqtt_client import (
    COMMAND,
    PROTOCOLS,
    Delivery,
    MqttClient,
    access_problem,
    access_to,
)
from sparseswarm.errors import InputError
from sparseswarm.site.model import Broker

from .findings import Finding, Verdict

TOPIC = "mqtt"
RETAINED_WAIT = 0.2  # Seconds for the retained status to arrive.


def check_broker(broker: Broker) -> Iterator[Finding]:
    try:
        deliveries = asyncio.run(_connect_and_try(broker))
    except InputError as error:
        yield Finding("FAIL", TOPIC, str(error))
        return
    good = []
    for topic, delivery in deliveries.items():
        if problem := access_problem(broker, topic, delivery):
            dead = delivery == (Delivery.ACCEPTED if topic == COMMAND else Delivery.REFUSED)
            verdict: Verdict = "FAIL" if dead else "warn"
            yield Finding(verdict, TOPIC, problem)
        else:
            good.append(topic if delivery == Delivery.ECHOED else f"{topic} (write only)")
    if good:
        yield Finding("ok", TOPIC, f"the broker at {broker.host}:{broker.port} carries {', '.join(good)}.")
    if "status" not in deliveries:
        yield Finding(
            "skip", TOPIC, f"a run is publishing under {broker.prefix}, so its topics are left alone."
        )


async def _connect_and_try(broker: Broker) -> dict[str, Delivery]:
    access = access_to(broker)
    name = f"doctor-{secrets.token_hex(4)}"
    fault = "cannot be used"
    for protocol in PROTOCOLS:
        try:
            async with MqttClient(broker, access, name, protocol) as client:
                fault = "broke off the test, as some do if their access list forbids a topic"
                return await _try_topics(client, name, broker.commands)
        except (MqttError, UnicodeError) as error:
            cause = error
    remedy = "Check [mqtt] in the site file, and the broker."
    raise InputError(f"the broker at {broker.host}:{broker.port} {fault} ({cause}). {remedy}")


async def _try_topics(client: MqttClient, run: str, commands: bool) -> dict[str, Delivery]:
    in_run = False

    async def listen() -> None:
        nonlocal in_run
        with suppress(MqttError):  # The next publish raises it too.
            async for message in client.messages:
                client.note(message)
                in_run |= message.topic.value == client.root + "status" and _is_live(bytes(message.payload))

    messages = _messages(run)
    listener = asyncio.create_task(listen())
    try:
        await client.subscribe([(client.root + topic, 1) for topic in (*messages, *[COMMAND] * commands)])
        await asyncio.sleep(RETAINED_WAIT)
        tests = {topic: client.send_to_self(topic, value) for topic, value in messages.items() if not in_run}
        if commands:
            tests[COMMAND] = client.probe_commands()
        deliveries = await asyncio.gather(*tests.values())
        if listener.done():
            raise MqttError("it closed the connection")
        return dict(zip(tests, deliveries, strict=True))
    finally:
        listener.cancel()


def _messages(run: str) -> dict[str, object]:
    """Those of a run that has no robots and is offline, which a subscriber can read as it does any other."""
    text = "`sparseswarm doctor` tests this topic."
    return {
        "status": {"run": run, "state": "offline"},
        "telemetry": {"run": run, "t": 0.0, "robots": []},
        "events": {"run": run, "t": 0.0, "source": "doctor", "kind": "connected", "text": text},
        "reply": {"run": run, "id": run, "done": False, "text": text, "name": None, "begin": None},
    }


def _is_live(status: bytes) -> bool:
    with suppress(DecodeError, RecursionError, UnicodeError):
        return json.decode(status, type=dict).get("state", "offline") not in ("offline", "ended")
    return False
