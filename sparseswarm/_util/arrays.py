"""Names for array types, and the hooks that let msgspec carry arrays of points as lists."""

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
    """Every array in a message or a recording is a list of points. JSON's null is NaN."""
    points = np.array(value, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError("expected a list of [x, y] points")
    return points


def points_schema(_: type) -> dict[str, Any]:
    return {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}
