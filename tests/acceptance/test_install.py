import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.acceptance
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_init_and_run_work_outside_the_checkout(tmp_path, source):
    def sh(*command):
        subprocess.run(command, cwd=tmp_path, check=True)

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        sh(sys.executable, "-m", "build", "--outdir", "dist", ROOT)
        [package] = (tmp_path / "dist").glob("*.whl")
    sh(sys.executable, "-m", "venv", "env")
    sh("env/bin/pip", "install", "-q", "-c", ROOT / "constraints.txt", package)
    for name in ("agents", "plant", "numpy"):  # A user's own files must not get in the way.
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    sh("env/bin/sparseswarm", "init")
    sh("env/bin/sparseswarm", "run", "mission.toml", "--out", "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["safe"], summary["completed"], summary["mode"]) == (True, True, "lockstep")
