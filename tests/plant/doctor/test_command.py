"""`sparseswarm doctor` against emulated labs, and against client nodes that wait for a coordinator."""

import re
import shutil
import signal
import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import pytest
from sparseswarm.plant.doctor import link_check, tracker_check
from sparseswarm.plant.trackers.client import TrackerClient

from sparseswarm.comms.client_node import ClientNode
from sparseswarm.comms.curve_keys import add_keys, load_keys
from sparseswarm.comms.node import Outgoing
from sparseswarm.comms.sockets import Sockets
from support.cli import call, start, wait_for, write
from support.emulated_lab import BINARY, TEXT, emulated, free_ports, lab_scenario, site_table, write_site

EVERYONE = ["coordinator", "plant", "operator", "agent-r0", "agent-r1", "plant-r1"]
MISSION = {
    "duration": 10,
    "dt": 0.05,
    "arena": {"bounds": [-2, -2, 2, 2]},
    "robots": {"radius": 0.2, "max_speed": 0.3, "positions": [[-1, -1], [1, -1]]},
    "noise": {"localization": 0.001},
    "target": [{"kind": "circle", "center": [0, 0], "radius": 1}],
}


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(tracker_check, "WATCH_DURATION", 0.6)
    monkeypatch.setattr(link_check, "CONNECT_TIMEOUT", 60.0)


def lines(output):
    """By topic."""
    assert "Traceback" not in output
    found = re.findall(r"^  (\w+) +(\S+(?: \w+)?)  +(.*)", output, re.MULTILINE)
    return {topic: f"{verdict} {text}" for verdict, topic, text in found}


def addresses(count):
    return [f"127.0.0.1:{port}" for port in free_ports(count)]


def moved(lab):
    return [any(command.moves for command in commands) for commands in lab.commands]


@contextmanager
def waiting(name, address, coordinator, keys):
    node = ClientNode(name, address, coordinator, role_for=None)  # It must never be given a mission.
    over = threading.Event()

    def serve():
        with closing(Sockets(address, load_keys(keys, name))) as sockets:
            while not over.is_set():
                output = node.step(sockets.receive(0.02), time.monotonic())
                sockets.send(item for item in output if isinstance(item, Outgoing))

    (thread := threading.Thread(target=serve)).start()
    try:
        yield node
    finally:
        over.set()
        thread.join()


def test_a_sound_lab_passes_and_nothing_moves(tmp_path):
    with emulated(tmp_path, drivers=TEXT, quirks=False) as lab:
        result = call("doctor", write(tmp_path, MISSION), lab.site.path)
    found = lines(result.output)
    assert result.exit_code == 0 and not any(moved(lab)) and (lab.positions == lab.starts).all()
    assert "'S1_02' is at (1.20, -1.20)" in found["r1 seen"] and found["places"].startswith("ok")
    assert f"battery is at {lab.bodies[0].battery}%" in found["r0 link"] and "--arm" in found["motion"]


def test_a_robot_that_is_not_seen_keeps_all_from_being_jogged(tmp_path):
    with emulated(tmp_path, drivers=TEXT, quirks=False, faults=["occlusion:r1", "low-battery:r0"]) as lab:
        result = call("doctor", "--site", lab.site.path, "--arm")
    found = lines(result.output)
    assert result.exit_code == 1 and not any(moved(lab)) and found["motion"].startswith("skip")
    assert found["r1 seen"].startswith("FAIL") and re.match("FAIL.*Charge it", found["r0 link"])


def test_a_held_pose_fails_and_keeps_all_from_being_jogged(tmp_path):
    with emulated(tmp_path, drivers=TEXT, quirks=False, faults=["held-pose:r1"]) as lab:
        result = call("doctor", "--site", lab.site.path, "--arm")
    found = lines(result.output)
    assert result.exit_code == 1 and not any(moved(lab)) and found["r0 seen"].startswith("ok")
    assert re.match("FAIL.*repeats the last", found["r1 seen"])


def test_a_lab_that_is_switched_off(tmp_path, monkeypatch):
    monkeypatch.setattr(tracker_check, "UDP_TIMEOUT", 0.1)
    monkeypatch.setattr(link_check, "CONNECT_TIMEOUT", 0.1)
    result = call("doctor", write_site(tmp_path, ["r0"]))
    found = lines(result.output)
    assert result.exit_code == 1 and found["r0 link"].startswith("FAIL")
    assert found["tracker"].startswith("FAIL nothing is heard on 127.0.0.1:")


def test_no_robot_is_dialled_during_a_run(tmp_path):
    coordinator, plant = addresses(2)
    with emulated(tmp_path, coordinator={"address": coordinator}, plant={"address": plant}) as lab:
        with socket.create_server(("127.0.0.1", int(plant.partition(":")[2]))):
            assert "plant's port is in use" in lines(call("doctor", lab.site.path, "--arm").output)["host"]
        with closing(TrackerClient(lab.site)):
            assert "cannot listen" in lines(call("doctor", lab.site.path, "--arm").output)["tracker"]
    assert not any(lab.received)


def test_other_hosts_are_timed_over_curve_and_not_welcomed(tmp_path):
    coordinator, plant, agent = addresses(3)
    agent = agent.replace("127.0.0.1", "127.0.0.2")
    add_keys(keys := tmp_path / "keys", EVERYONE)
    (own := tmp_path / "own").mkdir()
    shutil.copy(keys / "public.json", own)
    shutil.move(keys / "agent-r1.secret", own)
    table = {"keys": "keys", "coordinator": {"address": coordinator}, "plant": {"address": plant}}
    site = write(tmp_path, table | {"robot": [{"name": "r0"}, {"name": "r1", "agent": agent}]}, "site.toml")
    with waiting("agent-r1", agent, coordinator, own) as node:
        found = lines(call("doctor", site).output)
    assert "clock good to" in found["agent-r1"] and found["keys"].startswith("ok")
    assert node.mission is None and not node.finished and not node.clock.trips


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda keys: (keys / "agent-r0.secret").unlink(), "agent-r0.secret: cannot be read"),
        (lambda keys: (keys / "coordinator.secret").chmod(0o644), "chmod 600"),
        (lambda keys: (keys / "public.json").unlink(), "sparseswarm keys --site"),
    ],
)
def test_a_spoilt_key_fails(tmp_path, spoil, words):
    add_keys(tmp_path / "keys", EVERYONE)
    spoil(tmp_path / "keys")
    result = call("doctor", write(tmp_path, {"keys": "keys", "robot": [{"name": "r0"}]}, "site.toml"))
    assert result.exit_code == 1 and words in lines(result.output)["keys"]


def test_a_robots_host_checks_only_its_own_robot(tmp_path):
    coordinator, plant, *own = addresses(4)
    agent, onboard = (address.replace("127.0.0.1", "127.0.0.2") for address in own)
    add_keys(keys := tmp_path / "keys", EVERYONE)
    for name in EVERYONE[:4]:
        (keys / f"{name}.secret").unlink()
    hosts = {"keys": "keys", "coordinator": {"address": coordinator}, "plant": {"address": plant}}
    robots = {"r1": {"agent": agent, "plant": onboard}}
    with emulated(tmp_path, drivers=TEXT, quirks=False, robots=robots, **hosts) as lab:
        with waiting("plant-r1", onboard, coordinator, keys):
            wait_for(
                lambda: (
                    "r1 link  " in (output := call("doctor", lab.site.path).output) and "is running" in output
                )
            )
        found = lines(call("doctor", lab.site.path).output)
    assert "the host of agent-r1, plant-r1" in found["host"] and found["keys"].startswith("ok")
    assert found["r1 link"].startswith("ok") and "r0 link" not in found and not lab.received[0]


def test_bad_input_exits_with_2(tmp_path):
    mission = write(tmp_path, MISSION)
    typo = write(tmp_path, site_table(["r0"], tracker={"kind": "absent_module:Own"}), "site.toml")
    for arguments, words in [
        ([], "Give a site"),
        ([mission], "looks like a scenario"),
        ([typo], "there is no module absent_module"),
        ([tmp_path / "none.toml", mission], "cannot be read"),
    ]:
        result = call("doctor", *arguments)
        assert result.exit_code == 2 and words in result.output


@pytest.mark.acceptance
def test_jogs_pass_sound_robots_and_name_the_others(tmp_path):
    """Three labs side by side, as each jog takes its time."""
    scenario = lab_scenario(robots={"latency": 0.1, "response_time": 0.2})
    with ExitStack() as stack:
        labs = []
        for faults in ([], ["swapped-names:r0,r1"], ["wrong-sign:r0"]):
            (folder := tmp_path / str(len(labs))).mkdir()
            turned = {"r1": {"marker_yaw": 0.5, "marker_offset": [0.05, 0.02]}}
            labs.append(stack.enter_context(emulated(folder, scenario, faults=faults, robots=turned)))
        site = labs[2].site.path
        site.write_text(site.read_text().replace("marker_yaw = 0.5", "marker_yaw = -1.0"))
        doctors = [start("doctor", "--site", lab.site.path, "--arm") for lab in labs]
        sound, swapped, askew = (lines(doctor.communicate(timeout=150)[0]) for doctor in doctors)
    assert [doctor.returncode for doctor in doctors] == [0, 1, 1], sound
    assert sound["r0 moves"].startswith("ok") and sound["r1 moves"].startswith("ok")
    assert sum(map(float, re.findall(r"= (\d\.\d+)", sound["lag"]))) == pytest.approx(0.3, abs=0.1)
    assert "which is r1's subject" in swapped["r0 moves"] and "which is r0's subject" in swapped["r1 moves"]
    assert "a sign is wrong: left and right" in askew["r0 moves"]
    assert float(re.search(r"marker_yaw = (\S+)\.", askew["r1 moves"])[1]) == pytest.approx(0.5, abs=0.1)
    for lab in labs:
        assert all(lab.parked) and np.abs(lab.positions - lab.starts).max() < 0.03


@pytest.mark.acceptance
def test_a_robot_is_parked_however_the_doctor_ends(tmp_path):
    def interrupt(lab, doctor, number):
        wait_for(lambda: any(moved(lab)))
        doctor.send_signal(number)

    with ExitStack() as stack:
        cases = []
        for driver, number in ((TEXT, signal.SIGINT), (BINARY, signal.SIGKILL)):
            (folder := tmp_path / driver).mkdir()
            lab = stack.enter_context(emulated(folder, lab_scenario(1), drivers=driver))
            cases.append((lab, doctor := start("doctor", lab.site.path, "--arm")))
            threading.Thread(target=interrupt, args=(lab, doctor, number)).start()
        for lab, doctor in cases:
            assert "r0 moves" not in lines(doctor.communicate(timeout=150)[0]) and doctor.returncode
            wait_for(lambda lab=lab: all(lab.parked) and not lab.bodies[0].travelling)
            assert any(moved(lab)) and np.hypot(*(lab.positions - lab.starts)[0]) < 0.1
