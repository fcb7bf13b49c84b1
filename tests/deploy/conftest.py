import shutil
from importlib.resources import files

import pytest

from support.cli import call


@pytest.fixture
def example(tmp_path):
    """A copy of an example site, so that its keys are made in the test's folder."""
    sites = files("sparseswarm.deploy") / "sites"
    return lambda name: shutil.copy(sites / f"{name}.toml", tmp_path / "lab.toml")


@pytest.fixture
def deploy(tmp_path):
    def deploy(*arguments, out="bundles"):
        result = call("deploy", *arguments, "--out", tmp_path / out)
        assert result.exit_code == 0, result.output
        return tmp_path / out

    return deploy
