"""The kernels' cache is named by their source, so that an edit can never run stale code."""

import shutil
from pathlib import Path

import pytest

import sparseswarm
from sparseswarm._util.jit import CACHE, cache_folder, compiled

KERNEL = "from sparseswarm._util.jit import compiled\nGAIN = {}\n"


@pytest.fixture
def package(tmp_path):
    source = Path(sparseswarm.__file__).parent
    return shutil.copytree(source, tmp_path / "sparseswarm", ignore=shutil.ignore_patterns("__pycache__"))


@pytest.mark.parametrize("folder", ["control", "control/nested", "control/nested/deeper"])
def test_an_edit_to_a_kernel_at_any_depth_gives_a_new_cache(package, folder):
    (package / folder).mkdir(parents=True, exist_ok=True)
    names = {CACHE.name}
    for gain in (1, 2):
        (package / folder / "gain.py").write_text(KERNEL.format(gain))
        names.add(cache_folder(package).name)
    assert len(names) == 3


def test_an_edit_elsewhere_keeps_the_cache(package):
    (package / "control" / "plain.py").write_text("GAIN = 1\n")
    assert cache_folder(package).name == CACHE.name


def test_a_kernel_that_the_cache_would_overlook_is_refused():
    def kernel(): ...

    kernel.__module__ = "sparseswarm.report.kernel"
    with pytest.raises(AssertionError, match="cache"):
        compiled(kernel)
