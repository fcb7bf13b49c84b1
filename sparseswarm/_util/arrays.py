"""Names for array types, quick tests of masks, and the hooks that let msgspec carry arrays of points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def any_of(mask: Bools) -> bool:
    """For a small swarm, `mask.any()` takes ten times as long."""
    return 1 in mask.tobytes()


def all_of(mask: Bools) -> bool:
    return 0 not in mask.tobytes()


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
