import json
import subprocess
import sys
from pathlib import Path

import pytest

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
def test_a_wheel_and_a_git_install_are_whole_and_run_outside_the_checkout(tmp_path):
    def sh(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True).stdout

    def files(site):
        return {path.relative_to(site).as_posix() for path in site.glob("sparseswarm/**/*") if path.is_file()}

    sh(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
    sh(sys.executable, "-m", "venv", "env")
    install = ("env/bin/pip", "install", "-q", "--no-compile", "-c", ROOT / "constraints.txt")
    sh(*install, *tmp_path.glob("dist/*.whl"))
    sh(*install, "--no-deps", "--target", "from-git", f"git+{ROOT.as_uri()}")
    tracked = sh("git", "-C", ROOT, "ls-files", *PACKAGED).splitlines()
    whole = {f"sparseswarm/{name.removeprefix('sparseswarm/')}" for name in tracked}
    assert files(*tmp_path.glob("env/lib/*/site-packages")) ^ whole == set()
    assert files(tmp_path / "from-git") ^ whole == set()

    for name in ("agents", "plant", "numpy"):  # A user's own files must not get in the way.
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    sh("env/bin/sparseswarm", "init")
    sh("env/bin/sparseswarm", "run", "mission.toml", "--out", "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["safe"], summary["completed"], summary["mode"]) == (True, True, "lockstep")
