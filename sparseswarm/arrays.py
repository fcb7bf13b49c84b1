"""Names for array types, and the hooks that let msgspec carry arrays as lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def to_builtin(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise NotImplementedError(f"cannot encode a {type(value).__name__}")


def to_points(_: type, value: Any) -> Floats:
    """Every array in a message or a stored scenario is a list of finite points."""
    points = np.array(value, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise ValueError("expected a list of finite [x, y] points")
    return points
