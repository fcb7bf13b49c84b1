import json
import shutil
import tomllib
from importlib.resources import files

import msgspec
import numpy as np
import pytest
import yaml
from PIL import Image

from sparseswarm import load_scenario
from sparseswarm.comms.curve_keys import load_keys
from sparseswarm.site.load import load_site
from support.cli import call, write
from support.missions import table

EXAMPLES = sorted(path.stem for path in (files("sparseswarm.deploy") / "sites").glob("*.toml"))
BASE_KEYS = {"coordinator", "plant", "operator"}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def holds(folder, text):
    return any(text.encode() in data for data in contents(folder).values())


def extended(path, text):
    path.write_text(path.read_text() + text)
    return path


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_host_of_an_example_gets_the_same_site(example, deploy, name):
    site = load_site(path := example(name))
    bundles = list(deploy(path).iterdir())
    assert len(bundles) == {"containers": 7, "lab": 1, "loopback": 1, "onboard": 4}[name]
    for bundle in bundles:
        copy = msgspec.structs.replace(site, path=bundle / "site.toml", keys=site.keys and bundle / "keys")
        assert load_site(bundle / "site.toml") == copy


def test_each_secret_goes_to_its_own_host_alone(example, deploy, tmp_path):
    robots = [("r3", 24, ""), ("r4", 25, 'agent = "192.0.2.1:5610"'), ("r5", 26, 'agent = "192.0.2.11:5610"')]
    more = "".join(
        f'[[robot]]\nname = "{name}"\ndriver = "robomaster-text"\naddress = "192.0.2.{ip}"\n{agent}\n'
        for name, ip, agent in robots
    )
    more += '[mqtt]\naddress = "broker"\nuser = "u"\npassword_file = "word"\ntls = true\nca_file = "ca"\n'
    (tmp_path / "word").write_text("open sesame")
    (tmp_path / "ca").write_text("a certificate")
    out = deploy(extended(example("onboard"), more))
    owners = {
        "base": BASE_KEYS | {"agent-r3", "agent-r4"},
        "192.0.2.11": {"agent-r0", "plant-r0", "agent-r5"},
        "192.0.2.12": {"agent-r1", "plant-r1"},
        "192.0.2.13": {"agent-r2", "plant-r2"},
    }
    secrets = {path.stem: json.loads(path.read_text())["secret"] for path in tmp_path.glob("keys/*.secret")}
    assert secrets.keys() == set().union(*owners.values())
    for host, names in owners.items():
        assert {name for name, secret in secrets.items() if holds(out / host, secret)} == names
        assert all(load_keys(out / host / "keys", name).public.keys() == secrets.keys() for name in names)
        assert holds(out / host, "open sesame") == (host == "base")
    broker = load_site(out / "base" / "site.toml").mqtt
    assert broker.ca_file.read_text() == "a certificate"
    assert broker.password_file.is_relative_to(out / "base")
    assert {path.stat().st_mode & 0o777 for path in (broker.password_file, *out.rglob("*.secret"))} == {0o600}


def test_nothing_is_overwritten_and_a_second_deployment_keeps_the_keys(example, deploy, tmp_path):
    first = contents(deploy(site := example("onboard")))
    refused = call("deploy", site, "--out", tmp_path / "bundles")
    assert (refused.exit_code, "never overwritten" in refused.output) == (2, True)
    assert contents(tmp_path / "bundles") == first == contents(deploy("--site", site, out="again"))


def test_no_unit_arms_and_only_the_robots_units_start_by_themselves(example, deploy):
    units = {path: path.read_text().splitlines() for path in deploy(example("onboard")).glob("*/*.service")}
    assert len(units) == 7
    for path, lines in units.items():
        assert not any("--arm" in line for line in lines)
        assert {"User=sparseswarm", "KillMode=control-group"} <= set(lines)
        for line in ("Restart=always", "StartLimitIntervalSec=0", "[Install]"):
            assert (line in lines) == (path.parent.name != "base")


def test_the_base_gets_the_mission_with_every_file_that_it_names(example, deploy, tmp_path):
    work = tmp_path / "work"
    for folder in ("missions", "floor", "mask"):
        (work / folder).mkdir(parents=True)
    for name, rows in (("floor", slice(0, 2)), ("mask", slice(18, 22))):
        pixels = np.full((40, 40), 255, np.uint8)
        pixels[rows, 18:22] = 0
        Image.fromarray(pixels).save(work / name / "map.png")
        (work / f"{name}.yaml").write_text(
            f"image: {work / name / 'map.png'}\nresolution: 0.1\norigin: [-2, -2, 0]\n"
            "negate: 0\nfree_thresh: 0.2\noccupied_thresh: 0.65\n"
        )
    (work / "missions" / "spots.csv").write_text("x,y\n1,1\n1,-1\n")
    mission = table(
        arena={"bounds": None, "map": "..\\floor.yaml"},
        zone=[{"kind": "mask", "path": str(work / "mask.yaml")}],
        target=[
            {"kind": "points", "path": "spots.csv", "std": 0.3},
            {"kind": "image", "path": "../mask/map.png", "bounds": [-1, -1, 2, 2]},
        ],
    )
    expected = load_scenario(path := write(work / "missions", mission))
    out = deploy(example("containers"), "--scenario", path)
    shutil.rmtree(work)

    def encoded(scenario):
        return msgspec.json.encode(scenario, enc_hook=np.ndarray.tolist)

    assert encoded(load_scenario(out / "base" / "mission.toml")) == encoded(expected)
    assert [path.parent.name for path in out.glob("*/mission.toml")] == ["base"]


def test_plugins_beside_the_site_go_where_a_plant_runs(example, deploy, tmp_path):
    site = example("onboard")
    text = site.read_text().replace("robomaster-text", "ours.rover:Rover").replace("vicon-udp", "eye:Eye")
    site.write_text(text.replace('plant = "192.0.2.13:5601"', ""))
    (tmp_path / "ours").mkdir()
    for name in ("eye.py", "ours/rover.py", "unrelated.py"):
        (tmp_path / name).write_text("raise SystemExit('imported')")
    found = {path.relative_to(tmp_path / "bundles").as_posix() for path in deploy(site).rglob("*.py")}
    hosts = ("base", "192.0.2.11", "192.0.2.12")
    assert found == {f"{host}/{name}" for host in hosts for name in ("eye.py", "ours/rover.py")}


@pytest.mark.parametrize("name", ["word", "keys/plant-r2.secret"])
def test_a_missing_file_leaves_no_bundle_behind(example, tmp_path, name):
    site = extended(example("onboard"), '[mqtt]\naddress = "b"\nuser = "u"\npassword_file = "word"')
    call("keys", "--site", site)
    (tmp_path / "word").touch()
    (tmp_path / name).unlink()
    result = call("deploy", site, "--out", tmp_path / "bundles")
    assert (result.exit_code, f"{name}: cannot be read" in result.output) == (2, True)
    assert not (tmp_path / "bundles").exists()


def test_keys_follow_the_site_or_else_the_scenario(example, tmp_path):
    def made():
        return {path.stem for path in tmp_path.glob("keys/*.secret")}

    assert "Add keys" in call("keys", "--site", example("lab")).output
    bare = write(tmp_path, {"keys": "keys"}, "bare.toml")
    assert (call("keys", "--site", bare).exit_code, call("deploy", bare).exit_code) == (2, 2)
    call("keys", write(tmp_path, table(robots={"positions": [[1, 1]], "names": ["a"]})), "--site", bare)
    assert (before := made()) == BASE_KEYS | {"agent-a"}
    call("keys", "--site", example("onboard"))
    assert made() - before == {f"{role}-r{n}" for role in ("agent", "plant") for n in range(3)}


def test_the_compose_file_gives_each_container_its_own_bundle_and_address(example, deploy):
    compose = yaml.safe_load((files("sparseswarm.deploy") / "compose.yaml").read_text())
    site = tomllib.loads((path := example("containers")).read_text())
    listeners = {"base": site["coordinator"]["address"]} | {r["name"]: r["agent"] for r in site["robot"]}
    out = deploy(path)
    assert compose["services"].keys() == listeners.keys()
    for name, service in compose["services"].items():
        assert listeners[name].startswith(service["networks"]["swarm"]["ipv4_address"] + ":")
        [volume] = service["volumes"]
        keys = out.parent / volume.partition(":")[0] / "keys"
        assert (keys / ("plant.secret" if name == "base" else f"agent-{name}.secret")).exists()


def test_a_mission_is_checked_against_the_site(example, deploy, tmp_path):
    mission = files("sparseswarm.deploy") / "mission.toml"
    refused = call("deploy", example("onboard"), "--scenario", mission, "--out", tmp_path / "bundles")
    assert (refused.exit_code, "6 robots, but lab.toml has 3" in refused.output) == (2, True)
    out = deploy(example("lab"), "--scenario", mission)
    assert (out / "base" / "mission.toml").read_text() == mission.read_text()


def test_the_base_gets_the_keys_of_simulated_robots_that_the_site_leaves_out(deploy, tmp_path):
    robot = {"name": "r1", "agent": "192.0.2.11:5600"}
    site = {"keys": "keys", "coordinator": {"address": "192.0.2.1:5600"}, "robot": [robot]}
    out = deploy(write(tmp_path, site, "site.toml"), "--scenario", write(tmp_path, table()))
    agents = {f"agent-r{n}" for n in (0, 2, 3, 4, 5)}
    assert {path.stem for path in out.glob("base/keys/*.secret")} == BASE_KEYS | agents
