"""Reads the site's tracker in a background thread, and keeps each robot's latest pose."""

import threading
import time
from collections.abc import Callable

from sparseswarm.site.model import Site

from .pose_filter import MAX_POSE_AGE, PoseView, Reading
from .registry import open_tracker


class TrackerClient:
    """Poses in the world frame, with the robots in the site's order. Any thread may ask for them."""

    def __init__(self, site: Site, on_readings: Callable[[list[Reading]], None] | None = None) -> None:
        """`on_readings` gets every reading of every subject, on the reader's thread."""
        self._source, self._filter = open_tracker(site)
        self._robots = site.robots
        self._on_readings = on_readings
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read, name="tracker", daemon=True)
        self._reader.start()

    def view(self) -> PoseView:
        with self._lock:
            return self._filter.view(time.monotonic())

    def subjects(self) -> list[str]:
        with self._lock:
            return sorted(self._filter.subjects)

    @property
    def trouble(self) -> str | None:
        """Why the first robot that is lost is lost, with a remedy."""
        return next(filter(None, map(self.trouble_of, range(len(self._robots)))), None)

    @property
    def stream_trouble(self) -> str | None:
        """Why no robot at all can be seen, with a remedy."""
        with self._lock:
            now = time.monotonic()
            if now - self._filter.heard_at > MAX_POSE_AGE:
                return self._source.why_silent()
            if now - self._filter.advanced_at > MAX_POSE_AGE:
                return "the tracker's frame number stands still. Check that it is live, and not paused."
        return None

    def trouble_of(self, robot: int) -> str | None:
        if trouble := self._source.why_missing(self._robots[robot].subject) or self.stream_trouble:
            return trouble
        with self._lock:
            return self._filter.trouble_of(self._robots[robot], time.monotonic())

    def close(self) -> None:
        self._closing.set()
        self._reader.join()

    def _read(self) -> None:
        try:
            while not self._closing.is_set():
                for frame, at in self._source.read():
                    with self._lock:
                        readings = self._filter.on_frame(frame, at)
                    if self._on_readings:
                        self._on_readings(readings)
        finally:
            self._source.close()
