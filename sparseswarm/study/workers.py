"""Workers that carry out a study's runs: processes on this machine, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

from sparseswarm._util.extras import install_command
from sparseswarm._util.threads import ONE_THREAD
from sparseswarm.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_TIMEOUT = 10  # Seconds.
REQUEST_TIMEOUT = 60  # Seconds.


class StudyFailed(Exception):
    """The runs could not all be carried out. Those that were are kept."""


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Future[Any]]
    count: Callable[[], int]  # How many runs can go on at once just now.


@contextmanager
def local_workers(jobs: int) -> Iterator[Workers]:
    """Each ends as soon as its pipe closes: on leaving here, or when this process is killed."""
    context = multiprocessing.get_context("spawn")
    theirs, ours = context.Pipe(duplex=False)
    with theirs, ProcessPoolExecutor(jobs, context, _init_worker, (theirs,)) as pool, ours:

        def submit(*call: Any) -> Future[Any]:
            # The pool starts its processes here. They inherit the mask, and so never see a Ctrl-C.
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                return pool.submit(*call)
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)

        yield Workers(submit, lambda: jobs)


def _init_worker(parent_pipe: Connection) -> None:
    """Nothing has imported numpy yet. With more threads, its sums would round differently."""
    os.environ.update(ONE_THREAD)

    def end_with_parent() -> None:
        with suppress(EOFError):
            parent_pipe.recv()
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The cluster is its owner's, and stays up. Leaving withdraws the runs that have not begun."""
    ours = version("sparseswarm")
    gone = StudyFailed(f"the scheduler at {address} has gone.")
    checked: set[str] | None = None  # The workers' addresses.

    def submit(*call: Any) -> Future[Any]:
        try:
            return executor.submit(_call_in_release, ours, *call)
        except Exception:
            count()
            raise

    def count() -> int:
        nonlocal checked
        with suppress(OSError, AttributeError):  # A client that has lost its scheduler holds None for it.
            threads = client.nthreads(callback_timeout=REQUEST_TIMEOUT)
            if checked is None or threads.keys() - checked:
                _check_releases(client, ours)
                checked = set(threads)
            return sum(threads.values())
        raise gone

    with _connected(address) as client:
        executor = client.get_executor(pure=False)
        yield Workers(submit, count)


def _call_in_release(release: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A worker may get a job before it has been checked.

    This travels by name. A local function would travel as bytecode, which only the same Python can run.
    """
    if (found := version("sparseswarm")) != release:
        raise RuntimeError(f"a worker has sparseswarm {found}. Install {release} on all of them.")
    return function(*arguments)


def _check_releases(client: "Client", ours: str) -> None:
    found: Any = client.get_versions(packages=["sparseswarm"])
    workers = {f"the worker at {address}": versions for address, versions in found["workers"].items()}
    for who, versions in ({"the scheduler": found["scheduler"]} | workers).items():
        if (theirs := versions["packages"].get("sparseswarm")) != ours:
            has = f"sparseswarm {theirs}" if theirs else "no sparseswarm"
            raise StudyFailed(f"{who} has {has}. Install sparseswarm[cluster] {ours} there, and restart it.")


def _connected(address: str) -> "Client":
    if not find_spec("distributed"):
        raise InputError(f"--scheduler needs Dask. Install it with: {install_command('cluster')}")
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host = ""
        port = 0
    if not host or not 0 < port < 2**16:
        raise InputError(f"--scheduler {address!r}: not an address. Give one such as tcp://HOST:8786.")
    logging.disable(logging.ERROR)  # Dask's many loggers give tracebacks for what we report in words.
    try:
        return Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise StudyFailed(f"no Dask scheduler answers at {address}: {error}.") from None
