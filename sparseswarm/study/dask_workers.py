"""Workers on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from importlib.metadata import version
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sparseswarm.errors import InputError
from sparseswarm.study.workers import StudyFailed, Workers

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 10
ANSWER_SECONDS = 60


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """The cluster is its owner's, and stays up. Leaving withdraws the runs that have not begun."""
    ours = version("sparseswarm")
    gone = StudyFailed(f"the scheduler at {address} has gone.")

    def job(function: Callable[..., Any], *arguments: Any) -> Any:
        # Being local, this travels as code, so that it can check a worker of any version.
        if (theirs := version("sparseswarm")) != ours:
            raise RuntimeError(f"a worker has sparseswarm {theirs}. Install {ours} on all of them.")
        return function(*arguments)

    def submit(*call: Any) -> Future[Any]:
        try:
            return executor.submit(job, *call)
        except Exception:
            count()
            raise

    def count() -> int:
        with suppress(OSError, AttributeError):  # A client that has lost its scheduler holds None for it.
            return sum(client.nthreads(callback_timeout=ANSWER_SECONDS).values())
        raise gone

    with _connected(address) as client:
        executor = client.get_executor(pure=False)
        yield Workers(submit, count)


def _connected(address: str) -> "Client":
    if not find_spec("distributed"):
        raise InputError("--scheduler needs Dask. Install it with: pip install 'sparseswarm[cluster]'")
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
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise StudyFailed(f"no Dask scheduler answers at {address}: {error}.") from None
