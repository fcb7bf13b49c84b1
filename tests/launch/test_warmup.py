"""Kernels are found by rehearsal, and compiled on several cores."""

import sys
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

import sparseswarm
from sparseswarm._util.jit import WITH_KERNELS
from sparseswarm.launch import parallel_compiler, warmup
from sparseswarm.launch.parallel_compiler import compile_kernels_of
from support.missions import scenario

SOURCE = """
def double(values):
    values[0] *= 2

def invert(values, divisor):
    values[0] += 1
    values[1] = 1 / divisor

def triple(values):
    values[0] *= 3

def unused(values):
    values[0] = 0
"""


@pytest.fixture
def called(monkeypatch):
    """The kernels that Python has called, and those that no other kernel calls."""
    root = Path(sparseswarm.__file__).parent
    for path in (path for folder in WITH_KERNELS for path in root.glob(f"{folder}/**/*.py")):
        if ".jit import" in path.read_text():
            import_module(".".join(path.relative_to(root.parent).with_suffix("").parts))
    modules = [module for name, module in sys.modules.items() if name.startswith("sparseswarm.")]
    found = [(m, name, kernel) for m in modules for name, kernel in vars(m).items() if is_jitted(kernel)]
    used = set()
    for module, name, kernel in found:

        def record(*arguments, kernel=kernel):
            used.add(f"{kernel.__module__}.{kernel.__name__}")
            return kernel(*arguments)

        record.__annotations__ = kernel.__annotations__
        monkeypatch.setattr(module, name, record)
    callees = {name for *_, kernel in found for name in kernel.__code__.co_names}
    return used, {f"{k.__module__}.{k.__name__}" for *_, k in found if k.__name__ not in callees}


def test_the_whole_rehearsal_calls_every_kernel(called, monkeypatch):
    monkeypatch.setattr("sparseswarm.control.methods.oc._plans", {})  # The warm-up may have left its plan.
    used, every = called
    warmup._use_every_kernel()
    assert len(every) > 30
    assert sorted(every - used) == []


def test_a_mission_is_rehearsed_with_only_its_own_kernels(called, tmp_path):
    used, _ = called
    warmup._rehearse(mission := scenario(duration=1))
    rehearsed = set(used)
    sparseswarm.simulate(mission).save(tmp_path / "run")
    assert used - rehearsed == {"sparseswarm.planning.reassignment._fit_prices"}  # From the second plan on.
    assert not [name for name in used if "differential" in name or "fields" in name]


@pytest.mark.filterwarnings("ignore:.*fork")
def test_what_a_rehearsal_calls_is_compiled_and_cached_and_its_results_are_right(tmp_path, monkeypatch):
    jit, kernels = numba.njit(cache=True, error_model="numpy"), []
    for name in ("double", "invert", "triple", "unused"):
        (path := tmp_path / f"{name}.py").write_text(SOURCE)
        module = type(sys)(f"sparseswarm.{name}")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(compile(SOURCE, path, "exec"), vars(module))
        kernels.append(jit(getattr(module, name)))
    double, invert, triple, unused = kernels
    values, during = np.ones(2), []

    def rehearse():
        double(values)
        invert(values, 0.0)  # Python refuses this, half way through.
        triple(values)
        during.extend(len(kernel.signatures) for kernel in kernels)

    monkeypatch.setattr(parallel_compiler, "usable_cores", lambda: 2)
    compile_kernels_of(rehearse)
    assert values.tolist() == [9, np.inf] and during == [0, 1, 0, 0]
    assert double.signatures == triple.signatures == [(numba.float64[::1],)] and not unused.signatures
    assert double.stats.cache_hits and triple.stats.cache_hits  # Other processes compiled them.
