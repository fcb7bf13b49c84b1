"""start.sh, with a stand-in for sparseswarm that writes down what happens to it."""

import os
import shlex
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest

from support.cli import is_running, wait_for, write

NAME = "Süd 1"
SIGNS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
STAND_IN = """\
#!/bin/sh
trap 'sleep 0.1; echo "parked $1" >> log; exit' TERM
echo $$ >> pids
[ -e quick ] && quick=yes
(IFS='|'; echo "$*" >> log)
[ "$1" = run ] && { read -r _; exit 3; }
while [ -z "$quick" ]; do sleep 0.05; done
"""


@pytest.fixture
def bundle(deploy, tmp_path):
    def bundle(ip):
        robot = {"name": NAME, "driver": "a:B", "address": "x", "agent": f"{ip}:1", "plant": f"{ip}:2"}
        site = {
            "coordinator": {"address": "127.0.0.1:5600"},
            "tracker": {"kind": "a:C", "address": "x"},
            "robot": [robot],
        }
        out = deploy(write(tmp_path, site, "site.toml"), out="$(it's) here")
        return out / ("base" if ip == "127.0.0.1" else ip)

    return bundle


@contextmanager
def started(folder, *arguments):
    (program := folder.parent / "sparseswarm").write_text(STAND_IN)
    program.chmod(0o755)
    (folder / "log").touch()
    script = subprocess.Popen(
        [folder / "start.sh", *arguments],
        env={"PATH": f"{folder.parent}:{os.defpath}"},
        stdin=subprocess.PIPE,
        process_group=0,
        preexec_fn=lambda: [signal.signal(sign, signal.SIG_DFL) for sign in SIGNS],  # Even under nohup.
    )
    with script:
        try:
            yield script
        finally:
            with suppress(ProcessLookupError):
                os.killpg(script.pid, signal.SIGKILL)


def log(folder):
    return sorted((folder / "log").read_text().splitlines())


def all_ended(folder):
    return not any(is_running(int(pid)) for pid in (folder / "pids").read_text().split())


@pytest.mark.parametrize("sign", SIGNS)
def test_the_script_runs_the_units_commands_and_waits_for_them_to_park(bundle, sign):
    folder = bundle("127.0.0.2")
    lines = [line for unit in folder.glob("*.service") for line in unit.read_text().splitlines()]
    commands = sorted("|".join(shlex.split(line)[2:]) for line in lines if line.startswith("ExecStart="))
    assert commands == [f"{role}|{NAME}|--site|site.toml" for role in ("agent", "plant")]
    with started(folder) as script:
        wait_for(lambda: log(folder) == commands)
        script.send_signal(sign)
        assert script.wait(60) == 0
        assert log(folder) == sorted([*commands, "parked agent", "parked plant"])


def test_a_program_that_ends_is_started_again_until_the_script_is_killed(bundle):
    folder = bundle("127.0.0.2")
    (folder / "quick").touch()
    with started(folder) as script:
        wait_for(lambda: len(log(folder)) >= 2 and all_ended(folder))
        (folder / "quick").unlink()
        wait_for(lambda: sum(map(is_running, map(int, (folder / "pids").read_text().split()))) == 2)
        script.kill()
        script.wait()
        wait_for(lambda: {"parked agent", "parked plant"} <= set(log(folder)))


def test_the_base_passes_on_its_options_and_its_exit_code(bundle):
    with started(folder := bundle("127.0.0.1"), "--out", "a b") as script:
        wait_for(lambda: len(log(folder)) == 3)
        script.stdin.close()
        assert script.wait(60) == 3
        assert "run|mission.toml|--site|site.toml|--out|a b" in log(folder)
        wait_for(lambda: all_ended(folder))
