"""A scenario at a site, as the commands see it."""

import signal
import socket
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sparseswarm.plant.backends import hardware

from sparseswarm.cli.load_mission import checked_mission, read_scenario_file, site_of
from sparseswarm.comms.endpoint_files import LAUNCHER, Endpoint, registered, run_at, write_endpoint
from sparseswarm.errors import InputError
from sparseswarm.scenario.model import PLANT
from support.cli import call, write
from support.emulated_lab import emulated, lab_scenario, write_site
from support.missions import table

TWO = {"positions": [[-1, -1], [1, 1]]}


def at(folder, names, robots, **changes):
    return read_scenario_file(
        write(folder, table(robots=robots, **changes)), site_of(write_site(folder, names))
    )


@pytest.mark.parametrize("robots", [TWO, {"positions": None}, {"positions": None, "count": 2}])
def test_robots_take_the_sites_names_and_need_no_starts(tmp_path, robots):
    assert at(tmp_path, ["ann", "bob"], robots).robots.names == ("ann", "bob")


@pytest.mark.parametrize(
    ("names", "robots", "words"),
    [
        (["r0"], TWO, r"mission\.toml.*robots\.positions: 2 robots, but site\.toml has 1"),
        (["r0"], {"positions": None, "count": 2}, r"robots\.count: 2 robots"),
        (
            ["ann", "bob"],
            TWO | {"names": ["ann", "rob"]},
            r"robots\.names: site\.toml has bob, and this has ann, rob",
        ),
    ],
)
def test_a_site_with_other_robots_is_refused(tmp_path, names, robots, words):
    with pytest.raises(InputError, match=words):
        at(tmp_path, names, robots)


def test_real_robots_lag_unless_the_scenario_says_how_much_and_meet_no_simulated_fault(tmp_path, capsys):
    scenario = at(tmp_path, ["r0", "r1"], TWO, fault=[{"kind": "stuck"}])
    assert (scenario.robots.lag, scenario.faults) == (pytest.approx(0.3), ())
    assert "fault: left out" in capsys.readouterr().err
    assert at(tmp_path, ["r0", "r1"], TWO | {"latency": 0.02}).robots.lag == 0.02


def test_starts_are_measured_by_name_and_must_fit_the_arena(tmp_path):
    with emulated(tmp_path, lab_scenario(2), quirks=False) as lab:
        path = write(tmp_path, table(robots={"positions": None, "names": ["r1", "r0"]}))
        mission = checked_mission(path, None, "lockstep", lab.site)
        assert (mission.mode, mission.armed) == ("hardware", False)
        np.testing.assert_allclose(mission.scenario.robots.positions, lab.starts[::-1], atol=0.005)
        path = write(tmp_path, table(robots={"positions": None}, arena={"bounds": [-2, -2, 1, 2]}))
        with pytest.raises(InputError, match=r"site\.toml: tracker: r1 at .* is outside the arena"):
            checked_mission(path, None, "lockstep", lab.site)


@pytest.mark.parametrize("scatter", [0.02, 0.1])
def test_a_tracker_that_is_noisier_than_the_scenario_says_gets_a_warning(tmp_path, monkeypatch, scatter):
    looks = np.array(TWO["positions"]) + scatter * np.array([-1, 1])[:, None, None]
    monkeypatch.setattr(hardware, "measure_starts", lambda _: looks)
    monkeypatch.setattr("sparseswarm.cli.load_mission.print_warning", (said := []).append)
    path = write(tmp_path, table(robots=TWO, noise={"localization": 0.02}))
    checked_mission(path, None, "lockstep", site_of(write_site(tmp_path, ["r0", "r1"])))
    assert any(f"the positions scatter by {scatter} m" in text for text in said) == (scatter == 0.1)


def test_a_silent_tracker_fails_the_run_before_it_makes_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "TRACKER_TIMEOUT", 0.1)
    path, site = write(tmp_path, table(robots=TWO)), write_site(tmp_path, ["r0", "r1"])
    result = call("run", path, "--site", site, "--arm", "--out", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").exists()) == (1, False)
    assert "the start of r0, r1 cannot be measured" in result.output


def test_check_explains_a_site_and_arm_needs_one(tmp_path):
    path, site = write(tmp_path, table(robots=TWO)), write_site(tmp_path, ["r0", "r1"])
    result = call("check", path, "--site", site)
    assert result.exit_code == 0
    assert "r1: subject S1_02, robomaster-binary at 127.0.0.1:" in result.output
    assert call("run", path, "--arm").exit_code == 2


def test_a_command_by_site_finds_that_sites_run_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    site, other = write_site(tmp_path, ["r0"]), write(tmp_path, {"format": 1}, "other.toml")
    write_endpoint(tmp_path / "out", LAUNCHER, Endpoint())
    with registered(site, tmp_path / "out"):
        assert run_at(Path("site.toml")) == tmp_path / "out"
        result = call("arm", "--site", other)
    assert (result.exit_code, run_at(site)) == (2, None)
    assert "no run is going at this site" in result.output


def test_a_stop_by_site_waits_for_a_plant_that_is_still_starting(tmp_path, monkeypatch):
    out, site, given = tmp_path / "out", write_site(tmp_path, ["r0"]), []

    def come_up(_):
        write_endpoint(out, PLANT, Endpoint("run", "127.0.0.1:5601"))

    def send(command, _, *receiver):
        given.append((command.verb, *receiver))
        return SimpleNamespace(outcome="done", text="")

    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(
        "sparseswarm.cli.operator_commands.time", SimpleNamespace(sleep=come_up, monotonic=lambda: 0.0)
    )
    monkeypatch.setattr("sparseswarm.cli.operator_commands.send_command", send)
    write_endpoint(out, LAUNCHER, Endpoint())
    with registered(site, out):
        result = call("stop", "--site", site)
    assert (result.exit_code, given) == (0, [("stop", PLANT, "127.0.0.1:5601", "run")])
    assert "waiting for its plant" in result.output


@pytest.mark.parametrize("flags", [["--arm"], []])
def test_ctrl_z_ends_a_run_only_if_it_is_armed(tmp_path, monkeypatch, flags):
    def launch(_, __, interrupted, progress):
        if callable(signal.getsignal(signal.SIGTSTP)):  # Unhandled, it would suspend the tests.
            signal.raise_signal(signal.SIGTSTP)
        return "ended" if interrupted.is_set() else "suspended"

    monkeypatch.setattr(hardware, "measure_starts", lambda _: np.array([TWO["positions"]], float))
    monkeypatch.setattr("sparseswarm.launch.launcher.launch", launch)
    path, site = write(tmp_path, table(robots=TWO)), write_site(tmp_path, ["r0", "r1"])
    result = call("run", path, "--site", site, "--out", tmp_path / "out", *flags)
    assert f"Error: {'ended' if flags else 'suspended'}" in result.output


def test_a_busy_console_port_is_bad_input_and_leaves_the_folder_free(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        result = call("run", write(tmp_path, table()), "--console-port", port, "--out", tmp_path / "out")
    assert (result.exit_code, list((tmp_path / "out").iterdir())) == (2, [])
    assert str(port) in result.output
