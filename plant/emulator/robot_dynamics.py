"""The dynamics of an emulated robot: limits, latency, a first-order response, slip and battery drain."""

import math
from collections import deque
from random import Random
from typing import Literal, NamedTuple

import numpy as np

from sparseswarm.scenario.model import Pair, Scenario

RESPONSE_TIME = 0.15  # Seconds, for a scenario that gives none.
LATENCY = 0.05  # The same.
MAX_SPEED = 0.8  # m/s, for a chassis speed. Wheel speeds have no such limit.
WHEEL_RADIUS = 0.05  # Metres.
WHEEL_LEVER = 0.2  # Metres: half the track plus half the wheelbase.
DRIVING_LIFE = 35 * 60  # Seconds that a full battery lasts.
IDLE_LIFE = 8 * 3600  # The same at rest.
LOW_BATTERY = 5  # Per cent.
MAX_STEP = 0.01  # Seconds.
AT_REST = 1e-3  # m/s, or rad/s.

Mode = Literal["free", "gimbal_lead", "chassis_lead"]


class ChassisCommand(NamedTuple):
    """A velocity in the body's frame: m/s, and rad/s counter-clockwise."""

    kind: Literal["none", "speed", "wheels", "halt"]
    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0

    @property
    def moves(self) -> bool:
        return any(self[1:])

    @property
    def stops(self) -> bool:
        """A zero chassis speed does not: it leaves the robot turning slowly."""
        return not self.moves and self.kind != "speed"


class Body:
    """The scenario's robot `index`: a RoboMaster, or a differential base that takes the same commands.

    `x` and `y` are in metres and `yaw` in radians, in the world frame. Time is an argument.
    """

    def __init__(
        self, scenario: Scenario, start: Pair, random: Random, quirks: bool, now: float, index: int = 0
    ) -> None:
        own = self._own = scenario.robots.subset(np.array([index]))
        self.x, self.y = start
        self.yaw = own.yaw if own.differential else random.uniform(-math.pi, math.pi)
        self.velocity = (0.0, 0.0, 0.0)  # Forward, left and turn.
        self.charge = random.uniform(80, 100)
        self.mode: Mode = "gimbal_lead"
        self.command = ChassisCommand("none")  # The last one accepted. It acts one latency later.
        self.first_moved = math.inf
        self.stuck = self.mirrored = self.low_battery = self.flat_battery = False
        self._response_time = own.response_time or RESPONSE_TIME
        self._latency = own.latency or LATENCY
        self._drift = math.radians(random.choice((-1, 1)) * random.uniform(1, 2)) * quirks
        self._max_slip = scenario.noise.motion * own.max_speed
        self._slip_period = scenario.dt
        self._random = random
        self._now = now
        self._acting = self.command
        self._pending = deque[tuple[float, ChassisCommand]]()
        self._slip = 0.0, 0.0
        self._slip_ends = now

    @property
    def battery(self) -> int:
        return LOW_BATTERY if self.low_battery else max(1, int(self.charge))

    @property
    def parked(self) -> bool:
        return self.command == ChassisCommand("wheels")

    @property
    def travelling(self) -> bool:
        return any(self.velocity[:2])

    @property
    def commanded(self) -> Pair:
        """The last command's velocity, in m/s in the world frame."""
        return rotated((self.command.forward, self.command.left), self.yaw)

    def set_speed(self, x: float, y: float, z: float, now: float) -> None:
        """DJI's axes: x forward and y right in m/s, and z clockwise in degrees a second."""
        if 0 < z < 1 or self.mode == "gimbal_lead":
            z = 0.0
        scale = MAX_SPEED / max(MAX_SPEED, math.hypot(x, y))
        self.on_command(ChassisCommand("speed", scale * x, -scale * y, -math.radians(z)), now)

    def set_wheels(self, front: Pair, rear: Pair, now: float) -> None:
        """Each pair is left and right, in rpm that roll the robot forward."""
        a, b = front
        c, d = rear
        scale = WHEEL_RADIUS * math.tau / 60 / 4
        turn = scale * (b - a + d - c) / WHEEL_LEVER
        self.on_command(ChassisCommand("wheels", scale * (a + b + c + d), scale * (b - a + c - d), turn), now)

    def halt(self, now: float) -> None:
        """Stop of its own accord."""
        if not self.command.stops:
            self.on_command(ChassisCommand("halt"), now)

    def on_command(self, command: ChassisCommand, now: float) -> None:
        self.command = command
        self._pending.append((now + self._latency, command))
        if command.moves:
            self.first_moved = min(self.first_moved, now)

    def advance(self, now: float) -> None:
        while self._now < now:
            while self._pending and self._pending[0][0] <= self._now:
                self._acting = self._pending.popleft()[1]
            until = min(now, self._now + MAX_STEP, self._pending[0][0] if self._pending else now)
            self._step(until - self._now)
            self._now = until

    def _step(self, seconds: float) -> None:
        wanted = (0.0, 0.0, 0.0) if self.stuck else self._wanted()
        self.charge -= 100 * seconds / (DRIVING_LIFE if self._acting.moves else IDLE_LIFE)
        if not any(wanted) and max(map(abs, self.velocity)) < AT_REST:
            self.velocity = wanted
            return
        gained = -math.expm1(-seconds / self._response_time)
        errors = [target - value for target, value in zip(wanted, self.velocity, strict=True)]
        ahead, aside, around = (
            target * seconds - error * gained * self._response_time
            for target, error in zip(wanted, errors, strict=True)
        )
        forward, left, turn = (v + gained * error for v, error in zip(self.velocity, errors, strict=True))
        most = self._own.max_acceleration * seconds
        if 0 < most < (change := math.dist((forward, left), self.velocity[:2])):
            old_forward, old_left, _ = self.velocity
            forward = old_forward + (forward - old_forward) * most / change
            left = old_left + (left - old_left) * most / change
            ahead = (old_forward + forward) / 2 * seconds
            aside = (old_left + left) / 2 * seconds
        driving = any(wanted[:2])
        rolling = driving or math.hypot(forward, left) >= AT_REST
        self.velocity = (forward, left, turn) if rolling else (0.0, 0.0, turn)
        dx, dy = rotated((ahead, aside), self.yaw + around / 2)
        slip_x, slip_y = self._slipping() if driving else (0.0, 0.0)
        if self._own.differential:
            slip_x, slip_y = rotated((slip_x, 0.0), self.yaw + around / 2)
        self.x = self.x + dx + slip_x * seconds
        self.y = self.y + dy + slip_y * seconds
        self.yaw = math.remainder(self.yaw + around, math.tau)

    def _wanted(self) -> tuple[float, float, float]:
        """The velocity that it makes of the acting command."""
        own = self._own
        kind, forward, left, turn = self._acting
        if not own.differential:
            drifts = kind == "speed" and not self._acting.moves  # It holds its yaw by a gyro that drifts.
            return forward, -left if self.mirrored else left, self._drift if drifts else turn
        forward = forward if own.reverse else max(forward, 0.0)
        turn = min(max(-turn if self.mirrored else turn, -own.max_turn_rate), own.max_turn_rate)
        scale = own.max_speed / max(own.max_speed, abs(forward) + abs(turn) * own.wheel_base / 2)
        return scale * forward, 0.0, scale * turn if own.wheel_base else turn

    def _slipping(self) -> Pair:
        """The scenario's motion noise, drawn afresh each dt."""
        if self._now >= self._slip_ends:
            x, y = (self._max_slip * min(1, max(-1, self._random.gauss(0, 0.3))) for _ in "xy")
            self._slip = x, y
            self._slip_ends = self._now + self._slip_period
        return self._slip


def rotated(vector: Pair, angle: float) -> Pair:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]
