"""One robot's thread: it keeps the link up, and passes on only the newest order."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial

from ..plugins import explained
from .base import Driver
from .worker_messages import STILL, Order, Report

REPEAT_DRIVE = 0.06  # Just over the usual tick, so that a repeat seldom stands in a new order's way.
REPEAT_PARK = 0.1
RECONNECT = 0.2
BATTERY_PERIOD = 2.0
FIRST_BATTERY_PERIOD = 0.5
MAX_TROUBLE = 300


class Link(threading.Thread):
    def __init__(self, make: Callable[[], Driver], report: Report, tell: Callable[[Report], None]) -> None:
        super().__init__(daemon=True)
        self._make = make
        self.report = report
        self._tell = partial(tell, report)
        self._order = Order(report.robot)
        self._ending = False
        self._news = threading.Event()

    def obey(self, order: Order) -> None:
        if not self._ending and order != self._order:
            self._order = order
            self._news.set()

    def end(self) -> None:
        """The thread ends once the robot cannot be moving."""
        self.obey(Order(self.report.robot))
        self._ending = True
        self._news.set()

    def run(self) -> None:
        while True:
            try:
                self._driver.connect()
                self._serve()
            except (Exception, SystemExit) as error:  # Some vendors' libraries exit when they fail.
                self._fail(error)
            with suppress(Exception, SystemExit):
                self._driver.close()
            if self._ending and not self.report.moving:
                return
            time.sleep(RECONNECT)

    @cached_property
    def _driver(self) -> Driver:
        """Made in this thread, since that too may block or fail."""
        return self._make()

    def _serve(self) -> None:
        try:
            self._park()
            self._follow_orders()
        except (Exception, SystemExit) as error:
            self._fail(error)  # The news must not wait for the stop.
            with suppress(Exception, SystemExit):
                self._driver.park()
                self.report.moving = False
                self._tell()

    def _follow_orders(self) -> None:
        battery_due = 0.0
        while not self._ending:
            self._news.clear()
            order = self._order
            now = time.monotonic()
            if now < order.until and order.twist != STILL:
                self.report.moving = True
                self._driver.drive(*order.twist)
                self._answered(now)
                due = min(now + REPEAT_DRIVE, order.until)
            else:
                self._park()
                due = now + REPEAT_PARK
            if now >= battery_due and not self._must_stop():
                self._read_battery()
                battery_due = now + (FIRST_BATTERY_PERIOD if self.report.battery is None else BATTERY_PERIOD)
            if not self._ending:
                self._news.wait(due - time.monotonic())
        self._park()

    def _must_stop(self) -> bool:
        return self.report.moving and (self._order.twist == STILL or self._order.until <= time.monotonic())

    def _park(self) -> None:
        asked = time.monotonic()
        self._driver.park()
        self.report.moving = False
        self._answered(asked)

    def _read_battery(self) -> None:
        charge = self._driver.battery()
        if charge is not None and math.isfinite(charge) and 0 <= charge <= 100:
            # It counts as an answer, or a slow robot would seem silent for two requests.
            self.report.battery = round(float(charge))
            self.report.answered = time.monotonic()
            self._tell()

    def _answered(self, asked: float) -> None:
        now = time.monotonic()
        self.report.answered = now
        self.report.delay = now - asked
        self.report.trouble = None
        self._tell()

    def _fail(self, error: BaseException) -> None:
        plain = isinstance(error, OSError) and " ".join(str(error).split())
        text = plain or f"its driver raised {explained(error)}. Check the robot and the driver."
        self.report.answered = None
        self.report.trouble = text[:MAX_TROUBLE].encode(errors="replace").decode()
        self._tell()
