"""Input past a limit is refused, by a process that has little memory."""

import resource
import subprocess

import numpy as np
import pytest
from PIL import Image

from support.cli import PROGRAM, write
from support.missions import circle, table

CAP = 900 * 2**20

ZONE = {"zone": [{"kind": "file", "path": "big"}]}
STARTS = {"robots": {"positions": None, "path": "big"}}
MAP = {"arena": {"bounds": None, "map": "big.yaml"}}
PICTURE = {"target": [{"kind": "image", "path": "big", "bounds": [0, 0, 1, 1]}]}


def text(content):
    return lambda path: path.write_text(content())


def picture(make):
    return lambda path: make().save(path, "PNG", compress_level=1)


def sparse(path):
    with path.open("wb") as file:
        file.truncate(2**33)


CASES = {
    "robots": ({"robots": {"positions": None, "count": 10**9, "start": [0, 0, 1, 1]}}, None, "200000"),
    "steps": ({"duration": 1e9}, None, "limit of 10,000,000"),
    "robot ticks": (
        {"duration": 1e5, "robots": {"positions": None, "count": 50, "start": [-2, -2, 2, 2]}},
        None,
        "limit",
    ),
    "grid nodes": ({"control": {"spacing": 1e-5}}, None, "limit of 25,000,000 nodes"),
    "zones": ({"zone": [circle([0, 0], 1)] * 10_001}, None, "limit of 10,000 entries"),
    "file size": (ZONE, sparse, "limit of 65,536 kB"),
    "vertices": (ZONE, text(lambda: "[" + "[1,2]," * 5_000_000), "limit of 2,000,000 vertices"),
    "nesting": (ZONE, text(lambda: "[" * 100_000), "limit of 32"),
    "rows": (STARTS, text(lambda: "x,y\n" + "1,2\n" * 5_000_000), "limit of 200,000 rows"),
    "pixels": (PICTURE, picture(lambda: Image.new("1", (12_000, 12_000))), "limit of 64,000,000 pixels"),
    "speckles": (
        MAP,
        picture(lambda: Image.fromarray(np.tile(np.eye(2, dtype=bool), (1000, 1000)))),
        "vertices",
    ),
}


def refusal(path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))

    result = subprocess.run(
        [*PROGRAM, "simulate", path], cwd=path.parent, preexec_fn=cap, capture_output=True, text=True
    )
    assert result.returncode == 2, result.stderr
    return result.stderr


@pytest.mark.parametrize("case", CASES)
def test_a_mission_past_a_limit_is_refused(tmp_path, case):
    changes, make, message = CASES[case]
    keys = "image: big\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\nfree_thresh: 0.2\noccupied_thresh: 0.6"
    (tmp_path / "big.yaml").write_text(keys)
    if make:
        make(tmp_path / "big")
    assert message in refusal(write(tmp_path, table(**changes)))
    (tmp_path / "big").unlink(missing_ok=True)


def test_a_key_with_endless_dots_is_refused(tmp_path):
    (tmp_path / "m.toml").write_text("a." * 200_000 + "a = 1")
    assert "limit of 32" in refusal(tmp_path / "m.toml")
