"""L-BFGS for a smooth convex function.

SciPy's sums through BLAS, whose rounding depends on its threads. A plan must come out the same in every
process, so the sums here are NumPy's own.
"""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from sparseswarm._util.arrays import Floats

MEMORY = 5
SUFFICIENT = 1e-4  # The share of the promised fall that a step must bring.
SHORTEST = 1e-12


class Point(Protocol):
    @property
    def value(self) -> float: ...

    @property
    def gradient(self) -> Floats: ...


Evaluated = TypeVar("Evaluated", bound=Point)


def dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


def descend(function: Callable[[Floats], Evaluated], x: Floats) -> Iterator[Evaluated]:
    """Ever lower points, until rounding hides the way down."""
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=MEMORY)
    here = function(x)
    while True:
        yield here
        move = _direction(here.gradient, history)
        length = 1.0
        slope = dot(here.gradient, move)
        while not (there := function(x + move)).value < here.value + SUFFICIENT * length * slope:
            move = move / 3
            length = length / 3
            if length < SHORTEST:
                return
        change = there.gradient - here.gradient
        if (curvature := dot(move, change)) > 0:
            history.append((move, change, curvature))
        x = x + move
        here = there


def _direction(gradient: Floats, history: deque[tuple[Floats, Floats, float]]) -> Floats:
    direction = -gradient
    amounts = []
    for move, change, curvature in reversed(history):
        amounts.append(dot(move, direction) / curvature)
        direction -= amounts[-1] * change
    if history:
        _, change, curvature = history[-1]
        direction *= curvature / dot(change, change)
    for move, change, curvature in history:
        direction += (amounts.pop() - dot(change, direction) / curvature) * move
    return direction
