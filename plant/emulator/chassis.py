"""A RoboMaster's chassis and battery. Time is an argument."""

import math
from collections import deque
from random import Random
from typing import Literal, NamedTuple

from sparseswarm.scenario.model import Pair, Scenario

RESPONSE_TIME, LATENCY = 0.15, 0.05  # For a scenario that gives none.
FASTEST = 0.8  # m/s, for a chassis speed. Wheel speeds have no such limit.
WHEEL_RADIUS, WHEEL_LEVER = 0.05, 0.2  # The lever is half the track plus half the wheelbase.
DRIVING_LIFE, IDLE_LIFE = 35 * 60, 8 * 3600  # Seconds that a full battery lasts.
LOW_BATTERY = 5
MAX_STEP = 0.01
AT_REST = 1e-3

Mode = Literal["free", "gimbal_lead", "chassis_lead"]


class Order(NamedTuple):
    """A velocity in the body's frame: m/s, and rad/s counter-clockwise."""

    kind: Literal["none", "speed", "wheels", "halt"]
    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    @property
    def moves(self) -> bool:
        return any(self[1:])


class Body:
    def __init__(self, scenario: Scenario, start: Pair, random: Random, quirks: bool, now: float) -> None:
        self.x, self.y = start
        self.heading = random.uniform(-math.pi, math.pi)
        self.velocity = (0.0, 0.0, 0.0)  # Forward, left and turn.
        self.charge = random.uniform(80, 100)
        self.mode: Mode = "gimbal_lead"
        self.order = Order("none")  # The last one accepted. It acts one latency later.
        self.first_moved = math.inf
        self.stuck = self.mirrored = self.low = self.flat = False
        self._response_time = scenario.robots.response_time or RESPONSE_TIME
        self._latency = scenario.robots.latency or LATENCY
        self._drift = math.radians(random.choice((-1, 1)) * random.uniform(1, 2)) * quirks
        self._most_slip = scenario.noise.motion * scenario.robots.max_speed
        self._slip_period = scenario.dt
        self._random = random
        self._now = now
        self._acting = self.order
        self._coming = deque[tuple[float, Order]]()
        self._slip = 0.0, 0.0
        self._slip_ends = now

    @property
    def battery(self) -> int:
        return LOW_BATTERY if self.low else max(1, int(self.charge))

    @property
    def parked(self) -> bool:
        return self.order == Order("wheels")

    @property
    def travelling(self) -> bool:
        return any(self.velocity[:2])

    @property
    def commanded(self) -> Pair:
        """The last order, in the world's frame."""
        return turned((self.order.forward, self.order.left), self.heading)

    def set_speed(self, x: float, y: float, z: float, now: float) -> None:
        """DJI's axes: x forward and y right in m/s, and z clockwise in degrees a second."""
        if 0 < z < 1 or self.mode == "gimbal_lead":
            z = 0.0
        scale = FASTEST / max(FASTEST, math.hypot(x, y))
        self.obey(Order("speed", scale * x, -scale * y, -math.radians(z)), now)

    def set_wheels(self, front: Pair, rear: Pair, now: float) -> None:
        """Each pair is left and right, in rpm that roll the robot forward."""
        a, b = front
        c, d = rear
        scale = WHEEL_RADIUS * math.tau / 60 / 4
        turn = scale * (b - a + d - c) / WHEEL_LEVER
        self.obey(Order("wheels", scale * (a + b + c + d), scale * (b - a + c - d), turn), now)

    def halt(self, now: float) -> None:
        """Stop of its own accord."""
        if self.order.moves or self.order.kind == "speed":
            self.obey(Order("halt"), now)

    def obey(self, order: Order, now: float) -> None:
        self.order = order
        self._coming.append((now + self._latency, order))
        if order.moves:
            self.first_moved = min(self.first_moved, now)

    def advance(self, now: float) -> None:
        while self._now < now:
            while self._coming and self._coming[0][0] <= self._now:
                self._acting = self._coming.popleft()[1]
            until = min(now, self._now + MAX_STEP, self._coming[0][0] if self._coming else now)
            self._step(until - self._now)
            self._now = until

    def _step(self, seconds: float) -> None:
        kind, forward, left, turn = self._acting
        if kind == "speed" and not self._acting.moves:
            turn = self._drift  # It holds its heading by a gyro that drifts.
        wanted = (0.0, 0.0, 0.0) if self.stuck else (forward, -left if self.mirrored else left, turn)
        self.charge -= 100 * seconds / (DRIVING_LIFE if self._acting.moves else IDLE_LIFE)
        if not any(wanted) and max(map(abs, self.velocity)) < AT_REST:
            self.velocity = wanted
            return
        gained = -math.expm1(-seconds / self._response_time)
        errors = [goal - value for goal, value in zip(wanted, self.velocity, strict=True)]
        ahead, aside, around = (
            goal * seconds - error * gained * self._response_time
            for goal, error in zip(wanted, errors, strict=True)
        )
        forward, left, turn = (v + gained * error for v, error in zip(self.velocity, errors, strict=True))
        driving = any(wanted[:2])
        rolling = driving or math.hypot(forward, left) >= AT_REST
        self.velocity = (forward, left, turn) if rolling else (0.0, 0.0, turn)
        dx, dy = turned((ahead, aside), self.heading + around / 2)
        slip_x, slip_y = self._slipping() if driving else (0.0, 0.0)
        self.x = self.x + dx + slip_x * seconds
        self.y = self.y + dy + slip_y * seconds
        self.heading = math.remainder(self.heading + around, math.tau)

    def _slipping(self) -> Pair:
        """The scenario's motion noise, drawn afresh each dt."""
        if self._now >= self._slip_ends:
            x, y = (self._most_slip * min(1, max(-1, self._random.gauss(0, 0.3))) for _ in "xy")
            self._slip = x, y
            self._slip_ends = self._now + self._slip_period
        return self._slip


def turned(vector: Pair, angle: float) -> Pair:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]
