"""`sparseswarm emulate`, as a user calls it."""

import csv
import signal
import socket
import tomllib

import numpy as np
import pytest
from sparseswarm.plant.emulator.verdict import LabVerdict

from sparseswarm.site.load import load_site
from support.cli import call, start, wait_for, write
from support.emulated_lab import TEXT, emulated, lab_scenario, site_table, write_site
from support.missions import table

NAMES = ["r0", "r1"]
ROBOTS = {"radius": 0.2, "max_speed": 0.3, "positions": [[-1.2, -1.2], [1.2, -1.2]]}
BRIEFLY = ("--duration", 0.01)


@pytest.fixture
def mission(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path, table(robots=ROBOTS, dt=0.05, duration=0.3)).name


def dial(address):
    return socket.create_connection(tuple(address.split(":")), timeout=30)


def test_it_writes_a_site_once_and_says_what_to_type(mission, tmp_path):
    result = call("emulate", mission, *BRIEFLY)
    assert result.exit_code == 0
    assert "sparseswarm run mission.toml --site mission-emulated.toml --arm" in result.output
    assert "No robot was told to move" in result.output
    path = tmp_path / "mission-emulated.toml"
    assert [robot.name for robot in load_site(path).robots] == NAMES
    path.write_text(edited := path.read_text() + "# Mine.\n")
    assert call("emulate", mission, *BRIEFLY).exit_code == 0
    assert path.read_text() == edited


def test_ctrl_c_gives_the_verdict_and_the_table(mission, tmp_path):
    with start("emulate", mission, "--csv", "truth.csv", "--no-quirks") as process:
        try:
            next(line for line in process.stdout if "Ctrl-C" in line)
            robot = tomllib.loads((tmp_path / "mission-emulated.toml").read_text())["robot"][0]
            with dial(robot["address"]) as client:
                client.sendall(b"command;chassis speed x 0.1 y 0 z 0;dance;")
                next(line for line in process.stdout if "duration is over" in line)
                process.send_signal(signal.SIGINT)
                output = process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert process.returncode == 1
    for text in ("touched nothing", "still told to drive: r0", "Never sent a speed: r1", "r0: 1 command"):
        assert text in output
    header, *rows = csv.reader((tmp_path / "truth.csv").read_text().splitlines())
    assert ",".join(header) == "t,robot,x,y,x_measured,y_measured,ux,uy"
    values = np.array([[row[0], *row[2:]] for row in rows if row[1] == "r0"], float)
    np.testing.assert_allclose(values[:7, 0], 0.05 * np.arange(7))
    assert values[0, 1:3].tolist() == ROBOTS["positions"][0]
    assert np.hypot(*values[3, 5:]) == pytest.approx(0.1)
    assert np.hypot(*(values[-1, 1:3] - values[0, 1:3])) > 0.005


def test_a_contact_after_the_missions_end_counts(tmp_path):
    scenario = lab_scenario(duration=0.05, robots={"positions": [[0, 0], [0.5, 0]]})
    with emulated(tmp_path, scenario, drivers=TEXT) as lab:
        lab.bodies[0].yaw = 0.0
        with dial(lab.site.robots[0].address) as first, dial(lab.site.robots[1].address) as second:
            first.sendall(b"command;chassis speed x 0.8 y 0 z 0;")
            second.sendall(b"command;chassis speed x 0 y 0 z 0;")
            wait_for(lambda: lab.positions[0, 0] > 0.2)
            first.sendall(b"chassis wheel w1 0 w2 0 w3 0 w4 0;")
            wait_for(lambda: lab.parked[0])
            verdict = LabVerdict(lab, lab.ground_truth.as_run(0))
    assert not verdict.safe
    assert not verdict.parked
    for text in ("deep (r0 and r1", "Parked by zero wheel speeds: r0", "on a zero chassis speed: r1"):
        assert text in "\n".join(verdict.lines)


def test_starts_go_by_name_and_may_be_left_out(tmp_path):
    site = write_site(tmp_path, ["r1", "r0"], drivers=TEXT)
    with emulated(tmp_path, site=site) as lab, dial(load_site(site).robots[0].address) as client:
        client.sendall(b"command;chassis speed x 0.1 y 0 z 0;")
        wait_for(lambda: lab.t > 0)
    assert lab.starts[[body.command.moves for body in lab.bodies]].tolist() == [ROBOTS["positions"][1]]
    path, truth = write(tmp_path, table(robots={"positions": None})), tmp_path / "truth.csv"
    assert call("emulate", path, "--site", site, "--csv", truth, *BRIEFLY).exit_code == 0
    assert len(truth.read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"tracker": {"kind": "vrpn"}}, 'kind = "vicon-udp"'),
        ({"tracker": {"address": "192.0.2.1:51001"}}, "--beyond-loopback"),
        ({"tracker": {"address": "127.255.255.255:51001"}}, "not one host"),
        ({"robots": {"r1": {"address": "192.0.2.11"}}}, "not an address of this machine"),
        ({"robots": {"r1": {"address": "127.255.255.255"}}}, "not an address of this machine"),
        ({"robots": {"r1": {"address": "robot.example"}}}, "Give an IPv4 address"),
        ({"robots": {"r1": {"driver": "mine:Driver"}}}, 'driver = "robomaster-text"'),
        ({"names": ["a", "b", "c"]}, "site.toml has 3"),
    ],
)
def test_sites_that_cannot_be_played(mission, tmp_path, keys, remedy):
    site = write(tmp_path, site_table(**{"names": NAMES} | keys), "site.toml")
    result = call("emulate", mission, "--site", site, "--csv", "truth.csv", *BRIEFLY)
    assert (result.exit_code, remedy in result.output) == (2, True), result.output
    assert not (tmp_path / "truth.csv").exists()


def test_a_port_in_use_and_a_table_that_exists(mission, tmp_path):
    with emulated(tmp_path) as lab:
        result = call("emulate", mission, "--site", lab.site.path, *BRIEFLY)
    assert (result.exit_code, "Stop any other emulator" in result.output) == (2, True)
    before = (tmp_path / mission).read_text()
    assert call("emulate", mission, "--csv", mission, *BRIEFLY).exit_code == 2
    assert (tmp_path / mission).read_text() == before


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ("oclusion:r0", "Did you mean occlusion?"),
        ("stuck:r7", "Give one of r0, r1"),
        ("stuck@soon", "such as occlusion:r0@5-8"),
        ("stuck@3-2", "ends before"),
        ("swapped-names:r0,r0", "two different robots"),
        ("frozen-stream:r0", "Name no robot"),
        ("restarted-frames", "one moment"),
    ],
)
def test_faults_that_cannot_be(mission, fault, remedy):
    result = call("emulate", mission, "--fault", fault, *BRIEFLY)
    assert (result.exit_code, remedy in result.output) == (2, True), result.output
