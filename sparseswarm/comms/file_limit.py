"""The limit on open files, which by default is too low for the links of a few hundred robots."""

import resource
from contextlib import suppress

from sparseswarm.errors import InputError

FILES_A_PEER = 3  # A connection each way, and the signal of the outgoing socket. Spare ones are optional.
OTHER_FILES = 100
AMPLE = 2**20  # Where there is no hard limit.
REMEDY = (
    "Raise the hard limit that `ulimit -Hn` shows: with `nofile` in /etc/security/limits.conf, "
    "LimitNOFILE in a systemd unit, or `--ulimit nofile` for a container."
)
OUT_OF_FILES = f"has too many files open to reach some of its peers. {REMEDY}"


def raise_file_limit() -> int:
    """As far as any process may by itself. Returns the limit."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = AMPLE if hard == resource.RLIM_INFINITY else hard
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return AMPLE if soft == resource.RLIM_INFINITY else soft


def require_files(who: str, peers: int) -> None:
    """Raise InputError unless this process can have links to so many others."""
    needed = FILES_A_PEER * peers + OTHER_FILES
    if (limit := raise_file_limit()) < needed:
        links = f"its links to {peers:,} processes"
        raise InputError(f"{who} needs {needed:,} open files for {links}, and may have {limit:,}. {REMEDY}")
