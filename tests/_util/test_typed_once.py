import copy
import pickle

import numpy as np
import pytest

from sparseswarm import Controller
from sparseswarm._util.typed_once import typed_once
from support.missions import scenario


class Kernel:
    """Stands for one of numba's, and tells by which way it was called."""

    def __init__(self, versions):
        self.__annotations__ = {"a": np.ndarray, "gain": float, "b": tuple, "return": None}
        self.overloads = dict.fromkeys(range(versions), self)

    def __call__(self, a, gain, b):
        return "typed", type(gain)

    def entry_point(self, a, gain, b):
        return "untyped", gain


def test_typing_is_skipped_only_for_the_very_same_arrays_and_tuples():
    call, a, b = typed_once(Kernel(1)), np.zeros(1), (1.0,)
    assert call(a, 0, b) == ("typed", float)
    assert call(a, 0.5, b) == ("untyped", 0.5)
    assert call(a, 0.5, (1,))[0] == "typed"
    assert call(a, 0.5, b)[0] == "typed"
    assert call(a.astype(int), 0.5, b)[0] == "typed"


@pytest.mark.parametrize("versions", [0, 2])
def test_numba_chooses_among_several_versions(versions):
    call, a, b = typed_once(Kernel(versions)), np.zeros(1), ()
    assert [call(a, 1.0, b)[0] for _ in range(2)] == ["typed"] * 2


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda original: pickle.loads(pickle.dumps(original))])
def test_a_copy_of_a_controller_goes_on_as_the_original_does_and_leaves_its_steps_alone(clone):
    mission = scenario()
    positions, first = mission.robots.positions, Controller(mission)
    step = first.step(positions, 0.0)
    velocities, second = step.velocities.copy(), clone(first)
    for tick in range(1, 30):
        ours, theirs = (each.step(positions, tick * mission.dt).velocities for each in (first, second))
        assert ours.any() and (ours == theirs).all()
        positions = positions + mission.dt * ours
    assert (step.velocities == velocities).all() and (ours != velocities).any()
