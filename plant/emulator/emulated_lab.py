"""The emulator's main loop: robots on their sockets, a tracker that watches them, and scheduled faults."""

import math
import selectors
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from random import Random

from msgspec.structs import replace

from sparseswarm._util.formatting import counted, listed
from sparseswarm.scenario.model import Fault, Scenario
from sparseswarm.site.model import Site

from .addresses import TEXT, open_listeners, stream_targets
from .binary_protocol import BinaryServer
from .faults import SLOW_DELAY, effect_of, parse_fault
from .ground_truth import GroundTruth
from .robot_dynamics import MAX_SPEED, Body
from .robot_sockets import RobotLink, TcpLink, UdpLink
from .text_protocol import TextServer
from .vicon_stream import RATE, Subject, ViconStream


class EmulatedLab:
    """Robots go in the scenario's order. `echo` gets a line for each event, with its time."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        seed: int,
        echo: Callable[[str], None],
        quirks: bool = True,
        beyond_loopback: bool = False,
    ) -> None:
        self.targets = stream_targets(site, beyond_loopback)
        self.scenario = scenario
        self.names = scenario.robots.names
        robots = {robot.name: robot for robot in site.robots}
        self.site = site = replace(site, robots=tuple(robots[name] for name in self.names))
        assert site.tracker
        self._faults: list[Fault] = []
        self.began = math.inf  # When the first motion command came.
        self.longest_stall = 0.0  # Seconds.
        self._echo = echo
        self._quirks = quirks
        self._opened = self._now = now = time.monotonic()
        self.bodies = [
            Body(scenario, (x, y), Random(f"{seed} body {n}"), quirks, now, n)
            for n, (x, y) in enumerate(scenario.robots.positions.tolist())
        ]
        subjects = [
            Subject(robot, body, Random(f"{seed} subject {n}"), quirks, now)
            for n, (robot, body) in enumerate(zip(site.robots, self.bodies, strict=True))
        ]
        self._stream = ViconStream(site.tracker, subjects, scenario.noise.localization, Random(seed), quirks)
        self.ground_truth = GroundTruth(scenario, self.bodies, subjects)
        self._frame = -1
        self._datagrams = list[bytes]()
        self._active: list[Fault] = []
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._sender.setblocking(False)
            self.links: list[RobotLink] = []
            for n in range(len(self.bodies)):
                self.links.append(self._open_link(n, stack))
                stack.callback(self.links[n].close)
            self._stack = stack.pop_all()

    @property
    def t(self) -> float:
        """Seconds since the first motion command, and minus infinity until then."""
        return self._now - self.began

    def set_faults(self, *faults: str) -> None:
        """Replace the faults, as `--fault` writes them, even while it plays."""
        self._faults = [parse_fault(text, self.names) for text in faults]

    def describe(self) -> Iterator[str]:
        robots = counted(len(self.names), "RoboMaster")
        targets = listed([f"{host}:{port}" for host, port in self.targets])
        yield f"Playing {robots}, and a tracker that sends to {targets} at {RATE} Hz."
        kinds = zip(self.names, self.scenario.robots.column("differential"), strict=True)
        if differential := [name for name, differential in kinds if differential]:
            yield f"Differential, with no sideways motion: {listed(differential)}."
        if self.scenario.robots.max_speed > MAX_SPEED:
            limit = f"{MAX_SPEED:g} m/s"
            yield f"The robots go no faster than {limit}, which is less than the scenario's max_speed."

    def close(self) -> None:
        self._stack.close()

    def play(self, is_over: Callable[[], bool]) -> None:
        """A command is answered at once. All else is done once a frame, since commands carry their times."""
        while not is_over():
            ready = self._selector.select(self._opened + (self._frame + 1) / RATE - time.monotonic())
            before = self.t
            self._now = now = time.monotonic()
            frame = int((now - self._opened) * RATE)
            if frame > self._frame:
                self._advance(now)
            self._apply_faults(now)
            for key, _ in ready:
                if key.fd in self._selector.get_map():  # A fault may just have closed it.
                    link, read = key.data
                    read(key.fileobj, now)
                    link.serve(now)
            if frame > self._frame:
                for link in self.links:
                    link.serve(now)
                self._send_frame(frame, now)
            self._update_clock(before)

    def _log(self, text: str) -> None:
        when = f"{self.t:.1f} s" if self.t >= 0 else "-"
        self._echo(f"{when:>8}  {text}")

    def _open_link(self, n: int, stack: ExitStack) -> RobotLink:
        robot = self.site.robots[n]
        body = self.bodies[n]
        listeners = open_listeners(self.site, robot, stack)

        def log(text: str) -> None:
            self._log(f"{robot.name} {text}")

        if robot.driver == TEXT:
            earlier = sum(other.driver == TEXT for other in self.site.robots[:n])
            semicolons = earlier % 2 == 1 or not self._quirks
            return TcpLink(TextServer(body, log, semicolons), listeners, self._selector)
        ports = listeners[0].getsockname()[1], listeners[-1].getsockname()[1]
        return UdpLink(BinaryServer(body, log, ports), listeners, self._selector)

    def _advance(self, now: float) -> None:
        while (tick := self.began + self.ground_truth.due) <= now:
            for body in self.bodies:
                body.advance(tick)
            self.ground_truth.record()
        for body in self.bodies:
            body.advance(now)

    def _update_clock(self, before: float) -> None:
        if self.began == math.inf:
            self.began = min(body.first_moved for body in self.bodies)
            if self.began < math.inf:
                self._log("The first motion command has come. Times count from here.")
            return
        if self.t - before > self.longest_stall and any(body.travelling for body in self.bodies):
            self.longest_stall = self.t - before
        if before < self.scenario.last_time <= self.t:
            self._log("The mission's duration is over.")

    def _apply_faults(self, now: float) -> None:
        active = [fault for fault in self._faults if fault.is_active(self.t)]
        if active == self._active:
            return
        for fault in self._active:
            if fault not in active:
                who = ":" + ",".join(fault.who) if fault.who else ""
                self._log(f"Fault ends: {fault.kind}{who}.")
        for fault in active:
            if fault not in self._active:
                self._log(f"Fault: {effect_of(fault)}.")
                if fault.kind == "restarted-frames":
                    self._stream.restart(self._frame + 1)
        self._active = active
        for link, n in zip(self.links, self._swapped("swapped-names"), strict=True):
            link.server.body = body = self.bodies[n]
            kinds = {fault.kind for fault in active if fault.affects(self.names[n])}
            body.stuck = "stuck" in kinds
            body.mirrored = "wrong-sign" in kinds
            body.low_battery = "low-battery" in kinds
            body.flat_battery = "flat-battery" in kinds
            if body.flat_battery:
                body.halt(now)
                link.server.on_disconnect(now)
            silent = body.flat_battery or "silent-link" in kinds
            delay = SLOW_DELAY if "slow" in kinds else 0.0
            link.set_faults(silent, "closed-link" in kinds, delay, now)

    def _affected_by(self, kind: str) -> set[int]:
        faults = [fault for fault in self._active if fault.kind == kind]
        return {n for fault in faults for n, name in enumerate(self.names) if fault.affects(name)}

    def _swapped(self, kind: str) -> list[int]:
        indices = list(range(len(self.names)))
        for fault in self._active:
            if fault.kind == kind:
                a, b = map(self.names.index, fault.who)
                indices[a], indices[b] = indices[b], indices[a]
        return indices

    def _send_frame(self, frame: int, now: float) -> None:
        self._frame = frame
        if not (self._datagrams and self._affected_by("frozen-stream")):
            hidden = self._affected_by("occlusion")
            seen_as = self._swapped("swapped-subjects")
            self._datagrams = self._stream.datagrams(
                frame, hidden, self._affected_by("held-pose"), seen_as, now
            )
        for target in self.targets:
            for datagram in self._datagrams:
                with suppress(OSError):  # Nobody may be listening yet.
                    self._sender.sendto(datagram, target)
