"""The decorator for hot loops: numba, with a cache that cannot go stale."""

import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

WITH_KERNELS = ("world", "control", "guidance", "fields", "simulation", "theory")


def _cache_folder() -> Path:
    """numba misses edits to a callee or a constant in another file, so the name covers them all."""
    package = Path(__file__).parent
    sources = (path.read_bytes() for name in WITH_KERNELS for path in sorted(package.glob(f"{name}/*.py")))
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    digest.update(b"".join(source for source in sources if b"@compiled" in source or b"NamedTuple" in source))
    home = package / "__pycache__" if os.access(package, os.W_OK) else Path.home() / ".cache" / "sparseswarm"
    return Path(numba.config.CACHE_DIR or home) / f"kernels-{digest.hexdigest()[:12]}"


CACHE = _cache_folder()


def compiled(function: Function) -> Function:
    """A kernel that Python may call."""
    assert function.__module__.split(".")[1] in WITH_KERNELS, "the cache would miss edits to this folder"
    # numba reads the setting as it decorates; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE)
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = theirs


def inner(function: Function) -> Function:
    """A piece of a kernel, which neither makes nor returns an array.

    So it need not count references to those that it is lent, which would cost more than its arithmetic.
    """
    options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.extending.register_jitable(error_model="numpy", **options)(function))
