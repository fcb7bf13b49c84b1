"""The site's tracker, read in the background."""

import threading
import time
from collections.abc import Callable

from sparseswarm.site.model import Site

from .pose_filter import BRIDGE, Reading, View
from .registry import open_tracker


class TrackerClient:
    def __init__(self, site: Site, tap: Callable[[list[Reading]], None] | None = None) -> None:
        """`tap` gets every reading of every subject, on the reader's thread."""
        self._source, self._filter = open_tracker(site)
        self._robots = site.robots
        self._tap = tap
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._reader = threading.Thread(target=self._read, name="eyes", daemon=True)
        self._reader.start()

    def look(self) -> View:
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
        with self._lock:
            now = time.monotonic()
            if now - self._filter.heard_at > BRIDGE:
                return self._source.silence()
            if now - self._filter.advanced_at > BRIDGE:
                return "the tracker's frame number stands still. Check that it is live, and not paused."
        return None

    def trouble_of(self, robot: int) -> str | None:
        if trouble := self.stream_trouble:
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
                        readings = self._filter.hear(frame, at)
                    if self._tap:
                        self._tap(readings)
        finally:
            self._source.close()
