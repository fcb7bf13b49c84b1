"""Loading compiled kernels without the rest of numba's compiler, which is half of a process's start-up."""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


def load_kernels_alone() -> None:
    """Before it looks in its cache, numba imports all that it can compile, SciPy's linear algebra included.

    A cached kernel needs only numba's memory manager. For any other, the compiler still imports the rest.
    This holds for the whole process, so call it only in one that runs no user's code.
    """
    if hasattr(FunctionCache, "_load_overload"):  # Another version of numba may have to go the long way.
        FunctionCache.load_overload = _load_overload


def _load_overload(cache: Any, signature: Any, context: Any) -> Any:
    rtsys.initialize(context)
    return cache._load_overload(signature, context)
