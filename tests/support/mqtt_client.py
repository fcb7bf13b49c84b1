"""An MQTT bridge on a queue whose coordinator says yes to everything, and a client that watches it."""

import asyncio
import json
import socket
from contextlib import asynccontextmanager, suppress

import aiomqtt
from sparseswarm.coordinator.operator.mqtt_bridge import MqttBridge
from sparseswarm.coordinator.operator.request_queue import RequestQueue
from sparseswarm.coordinator.operator.requests import Reply
from sparseswarm.coordinator.operator.status_snapshot import RobotView, Snapshot

from support.missions import scenario

ROOT = "lab/a/v1/"
ROBOT = RobotView("+/#", (1.0, 2.0), "driving", 0.1, 0.001, 80)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


async def until(condition):
    async with asyncio.timeout(60):
        while not (outcome := condition()):
            await asyncio.sleep(0.01)
    return outcome


@asynccontextmanager
async def background(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield task
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError, aiomqtt.MqttError):
            await task


@asynccontextmanager
async def bridged(broker, run="run-1"):
    """Gives the request queue. Its `obeyed` lists the requests that reached the coordinator."""

    def obey():
        for request, _, reply in requests.take():
            requests.obeyed.append(type(request).__name__)
            reply.set_result(Reply(True, "done."))

    requests = RequestQueue(Snapshot(run=run, scenario=scenario(), state="running", robots=(ROBOT,)))
    requests.attach(obey)
    requests.obeyed = []
    async with background(MqttBridge(requests, broker).serve()):
        yield requests


class Watcher:
    def __init__(self, client):
        self.client = client
        self.heard = {name: [] for name in ("status", "telemetry", "events", "reply")}

    async def listen(self):
        async for message in self.client.messages:
            self.heard[message.topic.value.removeprefix(ROOT)].append(json.loads(message.payload))

    async def status(self, **wanted):
        """Wait until the latest status has these values."""
        statuses = self.heard["status"]
        await until(lambda: statuses and wanted.items() <= statuses[-1].items())
        return statuses[-1]

    async def send(self, payload, retain=False):
        """Returns the reply."""
        replies = self.heard["reply"]
        text = payload if isinstance(payload, str) else json.dumps(payload)
        count = len(replies)
        await self.client.publish(ROOT + "command", text, qos=1, retain=retain)
        return (await until(lambda: replies[count:]))[0]


@asynccontextmanager
async def watching(port, **access):
    async with aiomqtt.Client("127.0.0.1", port, timeout=60, **access) as client:
        watcher = Watcher(client)
        for name in watcher.heard:
            await client.subscribe(ROOT + name, 1)
        async with background(watcher.listen()):
            yield watcher
