"""Workers that carry out runs, and the ones that are processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from sparseswarm._util.threads import ONE_THREAD


class StudyFailed(Exception):
    """The runs could not all be carried out. Those that were are kept."""


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Future[Any]]
    count: Callable[[], int]  # How many runs can go on at once just now.


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    """Each ends as soon as its lifeline closes: on leaving here, or when this process is killed."""
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    with theirs, ProcessPoolExecutor(jobs, context, _begin, (theirs,)) as pool, ours:

        def submit(*call: Any) -> Future[Any]:
            # The pool starts its processes here. They inherit the mask, and so never see a Ctrl-C.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                return pool.submit(*call)
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

        yield Workers(submit, lambda: jobs)


def _begin(lifeline: Connection) -> None:
    """Nothing has imported numpy yet. With more threads, its sums would round differently."""
    os.environ.update(ONE_THREAD)

    def end_with_parent() -> None:
        with suppress(EOFError):
            lifeline.recv()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
