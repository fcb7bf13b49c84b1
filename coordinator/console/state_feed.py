"""Snapshots and scenes as JSON for the page. A page asks for each frame, so none is ever queued."""

import asyncio
import math
import time

from msgspec import json
from msgspec.structs import asdict

from sparseswarm._util.arrays import to_builtin
from sparseswarm.scenario.live_edits import middle_of
from sparseswarm.viz.scene_json import scene_json

from ..operator.request_queue import RequestQueue
from ..operator.status_snapshot import Snapshot

FRAME_PERIOD = 0.05  # Seconds between frames.


class StateFeed:
    """Each frame and each scene is made once, however many pages watch."""

    def __init__(self, requests: RequestQueue) -> None:
        self._requests = requests
        self._frame: asyncio.Task[bytes] | None = None
        self._scene: tuple[int, asyncio.Task[bytes]] | None = None
        self.requested_at = -math.inf

    async def frame(self) -> bytes:
        """One that is made after this call, so a page can bound its age by its own clock."""
        self.requested_at = time.monotonic()
        if self._frame is None or self._frame.done():
            self._frame = asyncio.create_task(self._next_frame())
        return await asyncio.shield(self._frame)

    async def scene(self) -> bytes:
        """It is made on another thread, so that a stop never waits for a large map."""
        snapshot = self._requests.snapshot()
        if self._scene is None or (self._scene[0] != snapshot.revision and self._scene[1].done()):
            self._scene = snapshot.revision, asyncio.create_task(asyncio.to_thread(_scene, snapshot))
        return await asyncio.shield(self._scene[1])

    def cells(self) -> bytes:
        cells = [cell and asdict(cell) for cell in self._requests.snapshot().cells]
        return json.encode(cells, enc_hook=to_builtin)

    async def _next_frame(self) -> bytes:
        await asyncio.sleep(FRAME_PERIOD - time.monotonic() % FRAME_PERIOD)
        return json.encode(asdict(self._requests.snapshot()) | {"scenario": None, "cells": None})


def _scene(snapshot: Snapshot) -> bytes:
    middles = [middle_of(target, 0.0).tolist() for target in snapshot.scenario.targets]
    labels = {name: getattr(snapshot, name) for name in ("run", "revision", "zones")}
    labels["distributed"] = snapshot.scenario.control.distributed
    return json.encode(labels | {"middles": middles, "stage": scene_json(snapshot.scenario)})
