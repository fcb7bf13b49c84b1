"""A real coordinator and plant admit a fleet of stand-in agents, on loopback, and tick in lockstep.

Both start under the usual limit of 1,024 open files. A stand-in has an agent's sockets and protocol, and
asks for no motion. Give `--keys` for CURVE.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
import tomli_w
import zmq

from crowds import crowd
from sparseswarm.comms.client_node import ClientNode, Role
from sparseswarm.comms.codec import decode, encode
from sparseswarm.comms.curve_keys import Keys, load_keys
from sparseswarm.comms.endpoint_files import read_endpoint
from sparseswarm.comms.file_limit import require_files
from sparseswarm.comms.messages import DriveCommand, Envelope, Measurement
from sparseswarm.comms.node import Outgoing
from sparseswarm.scenario.model import AGENT, COORDINATOR, PLANT, Mission

TICKS = 10
TIMEOUT = 300.0  # Seconds.
USUAL_LIMIT = 1024


class StandStill(Role):
    def __init__(self, ticks: set[int], node: ClientNode, mission: Mission) -> None:
        self._ticks = ticks
        self._node = node
        self._lifetime = mission.scenario.lifetime
        node.first_peers = [PLANT]

    def on_message(self, envelope: Envelope) -> None:
        if isinstance(measurement := envelope.body, Measurement):
            self._ticks.add(measurement.tick)
            self._node.origin = measurement.origin
            expires = measurement.t + self._lifetime
            self._node.send(PLANT, DriveCommand(measurement.tick, expires, (0.0, 0.0), None, True))

    def update(self) -> None: ...


class StandIn:
    """A thousand of them share one ZeroMQ context, as so many could not each have threads."""

    def __init__(self, context: zmq.Context, name: str, coordinator: str, keys: Keys | None) -> None:
        self._context = context
        self._keys = keys
        self._inbox = context.socket(zmq.PULL)
        if keys:
            self._inbox.curve_server = True
            self._inbox.curve_secretkey = keys.secret
        address = f"127.0.0.1:{self._inbox.bind_to_random_port('tcp://127.0.0.1')}"
        self.ticks = set[int]()
        self.node = ClientNode(name, address, coordinator, partial(StandStill, self.ticks))
        self._links: dict[str, zmq.Socket] = {}

    def step(self) -> None:
        arrivals = []
        with suppress(zmq.Again):
            while True:
                arrivals.append(decode(self._inbox.recv(zmq.NOBLOCK)))
        for item in self.node.step(arrivals, time.monotonic()):
            if isinstance(item, Outgoing):
                with suppress(zmq.Again):
                    self._link(item.receiver, item.address).send(encode(item.envelope), zmq.NOBLOCK)

    def _link(self, receiver: str, address: str) -> zmq.Socket:
        if receiver not in self._links:
            socket = self._links[receiver] = self._context.socket(zmq.PUSH)
            if keys := self._keys:
                socket.curve_serverkey = keys.public[receiver]
                socket.curve_publickey = keys.public[keys.name]
                socket.curve_secretkey = keys.secret
            socket.connect(f"tcp://{address}")
        return self._links[receiver]


def start(folder: Path, command: str) -> psutil.Popen:
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    return psutil.Popen(
        [sys.executable, "-m", "sparseswarm", *command.split()],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_NOFILE, (USUAL_LIMIT, hard)),
    )


def admit(count: int, keyed: bool, folder: Path, programs: list[psutil.Popen]) -> str:
    table = crowd(count, format=1, duration=TICKS * crowd(count)["dt"], control={"guidance": False})
    (folder / "mission.toml").write_text(tomli_w.dumps(table))
    options = "--out run" + " --keys keys" * keyed
    if keyed:
        start(folder, "keys mission.toml --out keys").wait()
    programs.append(start(folder, f"coordinator mission.toml {options}"))
    while not (endpoint := read_endpoint(folder / "run", COORDINATOR)):
        assert programs[0].poll() is None, "the coordinator did not start"
        time.sleep(0.1)
    programs.append(start(folder, f"plant --coordinator {endpoint.address} {options}"))
    while not read_endpoint(folder / "run", PLANT):
        assert programs[1].poll() is None, "the plant did not start"
        time.sleep(0.1)

    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, 3 * count + 10)
    names = [f"{AGENT}r{robot}" for robot in range(count)]
    keys = [load_keys(folder / "keys", name) if keyed else None for name in names]
    fleet = [StandIn(context, name, endpoint.address, key) for name, key in zip(names, keys, strict=True)]
    began = time.monotonic()
    started = 0.0
    files = [0, 0]
    while (running := [one for one in fleet if not one.node.finished]) and time.monotonic() < began + TIMEOUT:
        for one in running:
            one.step()
        if not started and all(one.ticks for one in fleet):
            started = time.monotonic() - began
            files = [program.num_fds() for program in programs]
        time.sleep(0.01)
    context.destroy(linger=0)
    served = sum(len(one.ticks) == TICKS for one in fleet)
    codes = [program.wait(TIMEOUT) for program in programs]
    assert served == count and codes == [0, 0], f"{served} agents had every tick, and the exits were {codes}"
    return f"| {count:,} | {'CURVE' if keyed else 'Plain'} | {started:.1f} s | {files[0]:,} | {files[1]:,} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=1000)
    parser.add_argument("--keys", action="store_true")
    arguments = parser.parse_args()
    require_files("the stand-ins' process", 3 * arguments.count)
    print(
        "| Agents | Links | To the first tick | Coordinator's files | Plant's files |\n|---|---|---|---|---|"
    )
    programs: list[psutil.Popen] = []
    with tempfile.TemporaryDirectory() as folder:
        try:
            print(admit(arguments.count, arguments.keys, Path(folder), programs))
        finally:
            for program in programs:
                if program.poll() is None:
                    program.kill()
