"""Calls of a kernel that skip numba's typing of the arguments, which outweighs a small swarm's sums."""

from operator import is_, itemgetter
from pkgutil import resolve_name
from typing import Any, cast

from sparseswarm._util.jit import Function

NUMBERS = int, float, bool


def typed_once(kernel: Function) -> Function:
    """For one caller, which passes the same arrays and tuples from tick to tick. Numbers may change.

    A call with any other array or tuple is typed as usual.
    """
    return cast(Function, _Caller(kernel).call)


class _Caller:
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        kinds = [kind for name, kind in kernel.__annotations__.items() if name != "return"]
        self._floats = [n for n, kind in enumerate(kinds) if kind is float]
        self._containers = itemgetter(*(n for n, kind in enumerate(kinds) if kind not in NUMBERS))
        self._last: tuple[Any, ...] = (self,)
        self._entry = kernel

    def call(self, *arguments: Any) -> Any:
        if all(map(is_, self._containers(arguments), self._last)):
            return self._entry(*arguments)
        typed = list(arguments)
        for n in self._floats:  # A version for a whole number would truncate those that follow.
            typed[n] = float(typed[n])
        result = self._kernel(*typed)
        # If there is one compiled version, that is the one which numba has just chosen.
        if len(getattr(self._kernel, "overloads", ())) == 1:
            if self._entry is self._kernel:  # Looking it up hashes every type, which is slower than the call.
                [version] = self._kernel.overloads.values()
                self._entry = version.entry_point
            self._last = self._containers(arguments)
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        return _caller_of, (f"{self._kernel.__module__}:{self._kernel.__name__}",)


def _caller_of(name: str) -> _Caller:
    return _Caller(resolve_name(name))
