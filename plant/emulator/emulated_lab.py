"""The whole lab: robots on their sockets, a tracker that watches them, and faults on cue."""

import math
import selectors
import socket
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from random import Random

from msgspec.structs import replace

from sparseswarm.scenario.model import Fault, Scenario
from sparseswarm.site.model import Site

from .addresses import TEXT, open_doors, stream_targets
from .binary_protocol import BinaryService
from .chassis import Body
from .faults import SLOWNESS, effect_of
from .ground_truth import Truth
from .robot_sockets import Connections, Datagrams, Link
from .text_protocol import TextService
from .vicon_stream import RATE, Stream, Subject


class Lab:
    """Robots go in the scenario's order. `faults` may be replaced while it plays."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        seed: int,
        tell: Callable[[str], None],
        quirks: bool = True,
        beyond_loopback: bool = False,
    ) -> None:
        self.targets = stream_targets(site, beyond_loopback)
        self.scenario = scenario
        self.names = scenario.robots.names
        robots = {robot.name: robot for robot in site.robots}
        self.site = site = replace(site, robots=tuple(robots[name] for name in self.names))
        assert site.tracker
        self.faults: Sequence[Fault] = ()
        self.began = math.inf  # When the first motion command came.
        self.longest_stall = 0.0
        self._tell = tell
        self._quirks = quirks
        self._opened = self._now = now = time.monotonic()
        self.bodies = [
            Body(scenario, (x, y), Random(f"{seed} body {n}"), quirks, now)
            for n, (x, y) in enumerate(scenario.robots.positions.tolist())
        ]
        subjects = [
            Subject(robot, body, Random(f"{seed} subject {n}"), quirks, now)
            for n, (robot, body) in enumerate(zip(site.robots, self.bodies, strict=True))
        ]
        self._stream = Stream(site.tracker, subjects, scenario.noise.localization, Random(seed), quirks)
        self.truth = Truth(scenario, self.bodies, subjects)
        self._frame = -1
        self._datagrams = list[bytes]()
        self._active: list[Fault] = []
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            self._sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._sender.setblocking(False)
            self.links: list[Link] = []
            for n in range(len(self.bodies)):
                self.links.append(self._link(n, stack))
                stack.callback(self.links[n].close)
            self._stack = stack.pop_all()

    @property
    def t(self) -> float:
        """Seconds since the first motion command, and minus infinity until then."""
        return self._now - self.began

    def close(self) -> None:
        self._stack.close()

    def play(self, over: Callable[[], bool]) -> None:
        """A command is answered at once. All else is done once a frame, since orders carry their times."""
        while not over():
            ready = self._selector.select(self._opened + (self._frame + 1) / RATE - time.monotonic())
            before = self.t
            self._now = now = time.monotonic()
            frame = int((now - self._opened) * RATE)
            if frame > self._frame:
                self._advance(now)
            self._inflict(now)
            for key, _ in ready:
                if key.fd in self._selector.get_map():  # A fault may just have closed it.
                    link, read = key.data
                    read(key.fileobj, now)
                    link.serve(now)
            if frame > self._frame:
                for link in self.links:
                    link.serve(now)
                self._watch(frame, now)
            self._keep_time(before)

    def _link(self, n: int, stack: ExitStack) -> Link:
        robot = self.site.robots[n]
        body = self.bodies[n]
        doors = open_doors(self.site, robot, stack)

        def tell(text: str) -> None:
            self._tell(f"{robot.name} {text}")

        if robot.driver == TEXT:
            earlier = sum(other.driver == TEXT for other in self.site.robots[:n])
            semicolons = earlier % 2 == 1 or not self._quirks
            return Connections(TextService(body, tell, semicolons), doors, self._selector)
        ports = doors[0].getsockname()[1], doors[-1].getsockname()[1]
        return Datagrams(BinaryService(body, tell, ports), doors, self._selector)

    def _advance(self, now: float) -> None:
        while (tick := self.began + self.truth.due) <= now:
            for body in self.bodies:
                body.advance(tick)
            self.truth.note()
        for body in self.bodies:
            body.advance(now)

    def _keep_time(self, before: float) -> None:
        if self.began == math.inf:
            self.began = min(body.first_moved for body in self.bodies)
            if self.began < math.inf:
                self._tell("The first motion command has come. Times count from here.")
            return
        if self.t - before > self.longest_stall and any(body.travelling for body in self.bodies):
            self.longest_stall = self.t - before
        if before < self.scenario.last_time <= self.t:
            self._tell("The mission's duration is over.")

    def _inflict(self, now: float) -> None:
        active = [fault for fault in self.faults if fault.lasts(self.t)]
        if active == self._active:
            return
        for fault in self._active:
            if fault not in active:
                who = ":" + ",".join(fault.who) if fault.who else ""
                self._tell(f"Fault ends: {fault.kind}{who}.")
        for fault in active:
            if fault not in self._active:
                self._tell(f"Fault: {effect_of(fault)}.")
                if fault.kind == "restarted-frames":
                    self._stream.restart(self._frame + 1)
        self._active = active
        for link, n in zip(self.links, self._swapped("swapped-names"), strict=True):
            link.service.body = body = self.bodies[n]
            ills = {fault.kind for fault in active if fault.strikes(self.names[n])}
            body.stuck = "stuck" in ills
            body.mirrored = "wrong-sign" in ills
            body.low = "low-battery" in ills
            body.flat = "flat-battery" in ills
            if body.flat:
                body.halt(now)
                link.service.hang_up(now)
            silent = body.flat or "silent-link" in ills
            delay = SLOWNESS if "slow" in ills else 0.0
            link.suffer(silent, "closed-link" in ills, delay, now)

    def _struck(self, kind: str) -> set[int]:
        faults = [fault for fault in self._active if fault.kind == kind]
        return {n for fault in faults for n, name in enumerate(self.names) if fault.strikes(name)}

    def _swapped(self, kind: str) -> list[int]:
        order = list(range(len(self.names)))
        for fault in self._active:
            if fault.kind == kind:
                a, b = map(self.names.index, fault.who)
                order[a], order[b] = order[b], order[a]
        return order

    def _watch(self, frame: int, now: float) -> None:
        self._frame = frame
        if not (self._datagrams and self._struck("frozen-stream")):
            hidden = self._struck("occlusion")
            seen_as = self._swapped("swapped-subjects")
            self._datagrams = self._stream.datagrams(frame, hidden, seen_as, now)
        for target in self.targets:
            for datagram in self._datagrams:
                with suppress(OSError):  # Nobody may be listening yet.
                    self._sender.sendto(datagram, target)
