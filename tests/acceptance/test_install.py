import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import InTreeCacheLocator
from PIL import Image

from sparseswarm._util.jit import CACHE

ROOT = Path(__file__).parents[2]
# The rest of deploy/ builds a container from a clone.
PACKAGED = (
    "sparseswarm",
    "agents",
    "coordinator",
    "plant",
    "deploy/*.py",
    "deploy/sites",
    "deploy/templates",
)


@pytest.mark.acceptance
def test_a_wheel_and_a_git_install_are_whole_and_run_outside_the_checkout(tmp_path, monkeypatch):
    """It ends with the tutorial, which needs this install's compiled kernels."""

    def sh(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    def files(site):
        return {path.relative_to(site).as_posix() for path in site.glob("sparseswarm/**/*") if path.is_file()}

    sh(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
    sh(sys.executable, "-m", "venv", "env")
    install = ("env/bin/pip", "install", "-q", "--no-compile", "-c", ROOT / "constraints.txt")
    sh(*install, *tmp_path.glob("dist/*.whl"), "ipykernel")
    sh(*install, "--no-deps", "--target", "from-git", f"git+{ROOT.as_uri()}")
    tracked = sh("git", "-C", ROOT, "ls-files", *PACKAGED).splitlines()
    whole = {f"sparseswarm/{name.removeprefix('sparseswarm/')}" for name in tracked}
    assert files(*tmp_path.glob("env/lib/*/site-packages")) ^ whole == set()
    assert files(tmp_path / "from-git") ^ whole == set()

    for name in ("agents", "plant", "numpy"):  # A user's own files must not get in the way.
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    lend_kernels(*tmp_path.glob("env/lib/*/site-packages/sparseswarm"))
    sh("env/bin/sparseswarm", "init")
    sh("env/bin/sparseswarm", "run", "mission.toml", "--out", "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["safe"], summary["completed"], summary["mode"]) == (True, True, "lockstep")

    sh("env/bin/python", "-P", "-m", "ipykernel", "install", "--prefix", "jupyter", "--name", "installed")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter" / "share" / "jupyter"))
    check_tutorial("installed", tmp_path / "notebook")


def lend_kernels(package):
    """Compiling the same source again would take two minutes. numba files its kernels by their folders."""
    for folder in {
        path.parent.relative_to(ROOT / "sparseswarm") for path in ROOT.glob("sparseswarm/**/*.py")
    }:
        ours, theirs = (
            InTreeCacheLocator.get_suitable_cache_subpath(home / folder / "any.py")
            for home in (ROOT / "sparseswarm", package)
        )
        if (CACHE / ours).exists():
            shutil.copytree(CACHE / ours, package / "__pycache__" / CACHE.name / theirs)


def check_tutorial(kernel, folder):
    import nbformat
    from nbclient import NotebookClient

    book = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    assert not any(cell.get("outputs") for cell in book.cells)
    book.cells.append(nbformat.v4.new_code_cell("print(sparseswarm.__file__)"))
    folder.mkdir()
    client = NotebookClient(book, kernel_name=kernel, timeout=600, resources={"metadata": {"path": folder}})
    client.execute(env=os.environ | {"TMPDIR": str(folder)})
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    said = "".join(output.get("text", "") for output in outputs)
    assert str(ROOT) not in said
    assert re.findall(r"safe: (\w+)", said) == ["True", "False", "True", "True"]
    assert re.findall(r"controller=(\S+): (\d) of 3 unsafe", said) == [
        ("mine:Straight", "3"),
        ("mine:Filtered", "0"),
        ("default", "0"),
    ]
    shown = [output.data for output in outputs if "data" in output]
    assert sum("<iframe" in data.get("text/html", "") for data in shown) == 1
    pictures = [
        Image.open(io.BytesIO(base64.b64decode(data["image/png"]))) for data in shown if "image/png" in data
    ]
    assert len(pictures) == 5 and min(picture.width for picture in pictures) > 500
