"""The decorator for hot loops: numba, with a cache that cannot go stale."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> str:
    """numba misses edits to a callee in another file, so the folder's name covers every kernel."""
    package = Path(__file__).parent
    sources = (path.read_bytes() for path in sorted(package.glob("*/*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b"@compiled" in source))
    return str(Path(numba.config.CACHE_DIR or package / "__pycache__") / f"kernels-{digest.hexdigest()[:12]}")


_CACHE = _cache_folder()


def compiled(function: Function) -> Function:
    # numba reads the setting as it decorates; other users of numba keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = theirs
