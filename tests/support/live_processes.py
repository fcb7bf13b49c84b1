"""Real processes under asyncio, and what their recordings say while they run."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress

import numpy as np
from mcap.reader import NonSeekingReader

from sparseswarm.errors import InputError
from sparseswarm.recording.reader import read_recording
from support.cli import PROGRAM


@asynccontextmanager
async def running(*arguments, under=(), program=PROGRAM):
    """A command of the product, which is killed if the test leaves it behind."""
    process = await asyncio.create_subprocess_exec(
        *under,
        *program,
        *map(str, arguments),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


async def ended(process):
    output, _ = await asyncio.wait_for(process.communicate(), 150)
    assert b"Traceback" not in output, output.decode()
    return process.returncode, output.decode()


def last_tick(folder):
    try:
        return read_recording(folder).run.times[-1]
    except InputError:
        return -1.0


async def reached(folder, t):
    """Wait until the plant has recorded a time, and return the time of its last tick."""
    async with asyncio.timeout(120):
        while (now := last_tick(folder)) < t:
            await asyncio.sleep(min(t - now, 0.5))
    return now


def still(run, robot, begin, end):
    return not np.ptp(run.positions[(begin <= run.times) & (run.times <= end), robot], axis=0).any()


def messages(path, topic):
    with path.open("rb") as file:
        return [json.loads(message.data) for *_, message in NonSeekingReader(file).iter_messages([topic])]
