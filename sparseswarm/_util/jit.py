"""The decorators for hot loops: numba, with a cache that cannot go stale."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.typing.templates import infer_global
from numba.extending import models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])

WITH_KERNELS = ("world", "models", "control", "planning", "evaluation", "theory")


def cache_folder(package: Path) -> Path:
    """numba misses edits to a callee or a constant in another file, so the name covers them all."""
    paths = (path for folder in WITH_KERNELS for path in sorted(package.glob(f"{folder}/**/*.py")))
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    digest.update(Path(__file__).read_bytes())
    for source in map(Path.read_bytes, paths):
        if re.search(rb"\.jit import|NamedTuple", source):
            digest.update(source)
    name = f"kernels-{digest.hexdigest()[:12]}"
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR, name)
    if os.access(package, os.W_OK):
        return package / "__pycache__" / name
    return Path.home() / ".cache" / "sparseswarm" / name


CACHE = cache_folder(Path(__file__).parents[1])


unsigned = np.uint64  # Such an index needs no check for a count from the end.


def compiled(function: Function, **options: bool) -> Function:
    """A kernel that Python may call."""
    _check_home(function)
    # numba reads the setting as it decorates; other users of numba keep their own.
    theirs = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE)
    try:
        jit = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(Function, jit(function))
    finally:
        numba.config.CACHE_DIR = theirs


def in_place(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references, which costs more than arithmetic."""
    return compiled(function, _nrt=False)


def inner(function: Function, **options: object) -> Function:
    """A piece of a kernel. It makes no array either, and Python runs it uncompiled."""
    _check_home(function)
    if not numba.config.DISABLE_JIT:
        bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        jit = numba.njit(error_model="numpy", forceinline=True, **bare, **options)
        infer_global(function, _Inner(jit(function)))
    return function


def summing(function: Function) -> Function:
    """An inner piece whose sums may go several terms at a time, in an order that the processor settles."""
    return inner(function, fastmath={"reassoc", "contract", "nsz"})


class _Inner(numba.types.Dispatcher):
    """numba would compile a helper again for each constant that it is passed, or each kind of caller."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher)
        self._owned = dispatcher  # The base class has only a weak reference.

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return super().get_call_type(context, tuple(map(numba.types.unliteral, args)), kws)


register_model(_Inner)(models.OpaqueModel)


def _check_home(function: Callable[..., Any]) -> None:
    assert function.__module__.split(".")[1] in WITH_KERNELS, "the cache would miss edits to this folder"
