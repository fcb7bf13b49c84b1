"""One robot's thread in the worker: it keeps the link up, and passes on only the newest command."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

from ..plugins import explained
from .base import Driver
from .worker_messages import ZERO_TWIST, LinkReport, TwistCommand, try_send

DRIVE_PERIOD = 0.06  # Seconds. Just over the usual tick, so that a repeat seldom delays a new command.
PARK_PERIOD = 0.1  # Seconds.
RECONNECT_DELAY = 0.2  # Seconds.
BATTERY_PERIOD = 2.0  # Seconds.
FIRST_BATTERY_PERIOD = 0.5  # Seconds, until the charge is known.
MAX_TROUBLE_LENGTH = 300  # Characters.


class RobotConnection(threading.Thread):
    def __init__(self, make: Callable[[], Driver], report: LinkReport, pipe: int) -> None:
        super().__init__(daemon=True)
        self._driver = cache(make)  # Made in the robot's thread, since that too may block or fail.
        self.report = report
        self._send_report = partial(try_send, pipe, report)
        self._command = TwistCommand(report.robot)
        self._ending = False
        self._wake = threading.Event()

    def on_command(self, command: TwistCommand) -> None:
        if not self._ending and command != self._command:
            self._command = command
            self._wake.set()

    def end(self) -> None:
        """The thread ends once the robot cannot be moving."""
        self.on_command(TwistCommand(self.report.robot))
        self._ending = True
        self._wake.set()

    def run(self) -> None:
        while True:
            try:
                self._driver().connect()
                self._serve()
            except (Exception, SystemExit) as error:  # Some vendors' libraries exit when they fail.
                self._fail(error)
            with suppress(Exception, SystemExit):
                self._driver().close()
            if self._ending and not self.report.moving:
                return
            time.sleep(RECONNECT_DELAY)

    def _serve(self) -> None:
        try:
            self._park()
            self._follow_commands()
        except (Exception, SystemExit) as error:
            self._fail(error)  # The report must not wait for the stop.
            with suppress(Exception, SystemExit):
                self._driver().park()
                self.report.moving = False
                self._send_report()

    def _follow_commands(self) -> None:
        battery_due = 0.0
        while not self._ending:
            self._wake.clear()
            command = self._command
            now = time.monotonic()
            if now < command.until and command.twist != ZERO_TWIST:
                self.report.moving = True
                self._driver().drive(*command.twist)
                self._answered(now)
                due = min(now + DRIVE_PERIOD, command.until)
            else:
                self._park()
                due = now + PARK_PERIOD
            if now >= battery_due and not self._must_stop():
                self._read_battery()
                battery_due = now + (FIRST_BATTERY_PERIOD if self.report.battery is None else BATTERY_PERIOD)
            if not self._ending:
                self._wake.wait(due - time.monotonic())
        self._park()

    def _must_stop(self) -> bool:
        expired = self._command.until <= time.monotonic()
        return self.report.moving and (expired or self._command.twist == ZERO_TWIST)

    def _park(self) -> None:
        asked = time.monotonic()
        self._driver().park()
        self.report.moving = False
        self._answered(asked)

    def _read_battery(self) -> None:
        charge = self._driver().battery()
        if charge is not None and math.isfinite(charge) and 0 <= charge <= 100:
            # It counts as an answer, or a slow robot would seem silent for two requests.
            self.report.battery = round(float(charge))
            self.report.answered = time.monotonic()
            self._send_report()

    def _answered(self, asked: float) -> None:
        now = time.monotonic()
        self.report.answered = now
        self.report.delay = now - asked
        self.report.trouble = None
        self._send_report()

    def _fail(self, error: BaseException) -> None:
        plain = isinstance(error, OSError) and " ".join(str(error).split())
        text = plain or f"its driver raised {explained(error)}. Check the robot and the driver."
        self.report.answered = None
        self.report.trouble = text[:MAX_TROUBLE_LENGTH].encode(errors="replace").decode()
        self._send_report()
