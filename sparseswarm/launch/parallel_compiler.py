"""Compiles just those kernels that a piece of work calls, on several cores.

numba compiles a kernel at its first call, and one at a time. So the work is first rehearsed with each missing
kernel run as plain Python, which finds them all, with their signatures, within seconds.
"""

import multiprocessing
import signal
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from inspect import isfunction
from typing import Any, NoReturn

import click
import numpy as np
from numba.core import event
from numba.core.registry import CPUDispatcher

from sparseswarm._util.threads import usable_cores

MAX_PROCESSES = 4  # More would mostly compile the same helpers again.
PATIENCE = 1.0  # Seconds for which each kernel may run as Python.


@dataclass
class Job:
    kernel: Any
    signature: tuple[Any, ...]
    patience: float = PATIENCE

    def compile(self) -> None:
        """Or load it, if another process has compiled it."""
        self.kernel.compile(self.signature)

    def run(self, *arguments: Any) -> Any:
        """As Python. If that is too slow, or divides by zero, it is undone and the kernel is compiled."""
        if self.patience > 0:
            saved = [(array, array.copy()) for array in _arrays_in(arguments)]
            began = time.monotonic()
            try:
                with _time_limit(self.patience), np.errstate(all="ignore"):
                    return self.kernel.py_func(*arguments)
            except Exception:
                for array, copy in saved:
                    array[...] = copy
            finally:
                self.patience -= time.monotonic() - began
        self.compile()
        return self.kernel(*arguments)


def compile_kernels_of(rehearse: Callable[[], object]) -> None:
    with _deferred() as jobs:
        rehearse()
    if missing := [job for job in jobs.values() if not job.kernel.overloads]:
        _share_out(missing)


@contextmanager
def _deferred() -> Iterator[dict[Any, Job]]:
    """numba calls this method when it has no version for the arguments, and then calls the result."""
    jobs: dict[Any, Job] = {}
    usual = CPUDispatcher._compile_for_args

    def version_for(kernel: Any, *arguments: Any) -> Any:
        deferrable = kernel.__module__.startswith("sparseswarm.") and not kernel.overloads
        if not deferrable or threading.current_thread() is not threading.main_thread():
            return usual(kernel, *arguments)
        signal.setitimer(signal.ITIMER_REAL, 0)  # A calling kernel's time limit must not cut into numba.
        if kernel not in jobs:
            try:
                with event.install_listener("numba:compile", _Veto(kernel)):
                    return usual(kernel, *arguments)
            except _Uncached as uncached:
                if not jobs:
                    click.echo("Compiling the numba kernels that are not yet in the cache.", err=True)
                jobs[kernel] = Job(kernel, uncached.args)
        return jobs[kernel].run

    CPUDispatcher._compile_for_args = version_for
    try:
        yield jobs
    finally:
        del CPUDispatcher._compile_for_args


def _share_out(jobs: list[Job]) -> None:
    """A module's kernels share helpers, so they go to one process. The largest go first, to end together."""
    modules = defaultdict[str, list[Job]](list)
    for job in jobs:
        modules[job.kernel.__module__].append(job)
    sizes = {name: _code_size(job.kernel.py_func for job in group) for name, group in modules.items()}
    context = multiprocessing.get_context("fork")  # A worker starts with all that is imported and compiled.
    claims = {name: context.Lock() for name in sorted(modules, key=lambda name: -sizes[name])}
    done = context.Value("q", 0)

    def work() -> None:
        with suppress(BaseException):  # What a worker leaves is compiled below, and any error shown then.
            for name, claim in claims.items():
                for job in modules[name] if claim.acquire(block=False) else ():
                    job.compile()
                    with done.get_lock():
                        done.value += sizes[name] // len(modules[name])

    # This process takes no share, as collecting the compiler's garbage would slow it by seconds.
    count = min(usable_cores(), MAX_PROCESSES, len(modules))
    workers = [context.Process(target=work, daemon=True) for _ in range(count)]
    for worker in workers:
        worker.start()
    total = sum(sizes.values())
    with click.progressbar(length=total, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar:
        for worker in workers:
            while worker.is_alive():
                worker.join(0.5)
                bar.update(done.get_obj().value - bar.pos)
        for job in jobs:
            job.compile()
        bar.update(total - bar.pos)


def _code_size(functions: Iterable[Any]) -> int:
    """The bytecode of these functions and of all that they call, which the time to compile them goes by."""
    found = [*functions]
    for function in found:
        callees = map(function.__globals__.get, function.__code__.co_names)
        found += [callee for callee in callees if isfunction(callee) and callee not in found]
    return sum(len(function.__code__.co_code) for function in found)


def _arrays_in(values: tuple[Any, ...]) -> Iterator[np.ndarray]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays_in(value)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            yield value


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    def expire(*_: object) -> NoReturn:
        raise TimeoutError

    before = signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


class _Uncached(Exception):
    """Its arguments are the signature."""


class _Veto(event.Listener):
    """Lets a kernel be loaded from the cache, but not compiled."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._kernel:
            raise _Uncached(*started.data["args"])

    def on_end(self, ended: Any) -> None:
        pass
