import codecs

import pytest

from sparseswarm.errors import InputError, ScenarioWarning
from sparseswarm.site.load import load_site
from sparseswarm.site.model import Broker, RobotSite, Ros2Site, Site, TrackerSite

FULL = """\
format = 1
keys = "keys"
[coordinator]
address = "192.0.2.1:5600"
[tracker]
kind = "vicon-udp"
address = "0.0.0.0:51001"
up = "y"
rotation = 1.5
translation = [1, -2.5]
[[robot]]
name = "r0"
subject = "Süd_01"
driver = "robomaster-text"
address = "192.0.2.21:40923"
agent = "192.0.2.11:5600"
plant = "192.0.2.11:5601"
[[robot]]
name = "r1"
driver = "our.Robots:Rover"
address = "/dev/ttyUSB0"
marker_offset = [0.05, -0.01]
marker_yaw = -3.14
options = { Baud = 9600, echo = true, kind = "Fast" }
[mqtt]
address = "broker.example"
prefix = "lab/swarm/"
commands = true
user = "swarm"
password_file = 'secrets\\mqtt'
tls = true
ca_file = "ca.pem"
"""
BASE = '[coordinator]\naddress = "192.0.2.1:5600"\n'
ROVER = 'driver = "our.Robots:Rover"\naddress = "/dev/ttyUSB0"'
UDP = 'kind = "vicon-udp"\naddress = "0.0.0.0:51001"'


@pytest.fixture
def load(tmp_path):
    def load(text, *swaps):
        for old, new in swaps:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "site.toml").write_text(text, "utf-8")
        return load_site(tmp_path / "site.toml")

    return load


def test_every_key_is_read_with_no_file_opened_and_no_name_resolved(load, tmp_path, monkeypatch):
    monkeypatch.setattr("socket.getaddrinfo", None)
    monkeypatch.setattr("socket.gethostbyname", None)
    assert load(FULL) == Site(
        path=tmp_path / "site.toml",
        tracker=TrackerSite(
            kind="vicon-udp", address="0.0.0.0:51001", up="y", rotation=1.5, translation=(1, -2.5)
        ),
        robots=(
            RobotSite(
                name="r0",
                subject="Süd_01",
                driver="robomaster-text",
                address="192.0.2.21:40923",
                agent="192.0.2.11:5600",
                plant="192.0.2.11:5601",
            ),
            RobotSite(
                name="r1",
                subject="r1",
                driver="our.Robots:Rover",
                address="/dev/ttyUSB0",
                marker_offset=(0.05, -0.01),
                marker_yaw=-3.14,
                options={"Baud": "9600", "echo": "true", "kind": "Fast"},
            ),
        ),
        coordinator="192.0.2.1:5600",
        plant="192.0.2.1:5601",
        keys=tmp_path / "keys",
        mqtt=Broker(
            host="broker.example",
            port=8883,
            prefix="lab/swarm",
            commands=True,
            user="swarm",
            password_file=tmp_path / "secrets" / "mqtt",
            tls=True,
            ca_file=tmp_path / "ca.pem",
        ),
    )


def test_a_site_without_a_tracker_needs_no_hardware(load, tmp_path):
    assert load("format = 1") == Site(path=tmp_path / "site.toml")
    assert load('[mqtt]\naddress = "localhost"').mqtt == Broker(host="127.0.0.1", port=1883)
    site = load('[coordinator]\naddress = "localhost:5600"\n[[robot]]\nname = "a"\nagent = "127.0.0.1:5610"')
    assert (site.plant, site.remote) == ("127.0.0.1:5601", {"agent-a": "127.0.0.1:5610"})


def test_a_file_from_windows_in_another_letter_case_reads_the_same(load, tmp_path):
    expected = load(FULL)
    text = FULL.replace('"vicon-udp"', '" Vicon-UDP"').replace("[tracker]", "[Tracker]").replace('"y"', '"Y"')
    (tmp_path / "site.toml").write_bytes(codecs.BOM_UTF16_LE + text.replace("\n", "\r\n").encode("utf-16-le"))
    assert load_site(tmp_path / "site.toml") == expected


@pytest.mark.parametrize(
    ("kind", "address"),
    [("vicon", "vicon-pc"), ("vrpn", "192.0.2.2:3883"), ("vicon-udp", "255.255.255.255:51001"), ("a:B", "?")],
)
def test_a_trackers_address_takes_the_form_of_its_kind(load, kind, address):
    tracker = load(FULL, (UDP, f'kind = "{kind}"\naddress = "{address}"')).tracker
    assert (tracker.kind, tracker.address) == (kind, address)


def test_robots_wired_to_their_own_computers_may_share_an_address(load):
    usb = 'driver = "robomaster-text"\naddress = "192.168.42.2:40923"\nplant = "192.0.2.12:5601"'
    swaps = ("192.0.2.21", "192.168.42.2"), (ROVER, usb)
    assert load(FULL, *swaps).onboard == ("r0", "r1")
    with pytest.raises(InputError, match=r"robot\[1\].address: r0 is at"):
        load(FULL, *swaps, ("192.0.2.12:5601", "192.0.2.11:5602"))


def test_long_subjects_clash_only_in_the_udp_stream(load):
    swaps = ('"Süd_01"', f'"{"ü" * 12}1"'), ('name = "r1"', f'name = "r1"\nsubject = "{"ü" * 12}2"')
    assert len(load(FULL, *swaps, (UDP, 'kind = "vicon"\naddress = "pc"')).robots) == 2
    with pytest.raises(InputError, match=r"line 20: robot\[1\].subject: .* 23 bytes"):
        load(FULL, *swaps)


@pytest.mark.parametrize(
    ("old", "new", "place", "remedy"),
    [
        ("format = 1", "format = 2\nnovel = 1", "line 1: format", "upgrade"),
        ("format = 1", "duration = 3", "line 1: duration", "looks like a scenario"),
        ("subject =", "subjet =", "line 13: robot[0].subjet", "Did you mean subject?"),
        ("[mqtt]", "[[robots]]", "line 25: robots", "Did you mean robot?"),
        ('up = "y"', 'keys = "k"', "line 8: tracker.keys", "top of the file"),
        ('up = "y"', 'up = "x"', "line 8: tracker.up", "'z' or 'y'"),
        ("vicon-udp", "vicon_udp", "line 6: tracker.kind", "Did you mean vicon-udp?"),
        ("robomaster-text", "robomaster-txt", "line 14: robot[0].driver", "Did you mean robomaster-text?"),
        ("our.Robots:Rover", "our/robots.py:Rover", "line 20: robot[1].driver", "module:Class"),
        ('driver = "robomaster-text"\n', "", "line 11: robot[0].driver", "With a [tracker]"),
        ('address = "192.0.2.21:40923"\n', "", "line 11: robot[0].address", "missing"),
        ('address = "0.0.0.0:51001"\n', "", "line 5: tracker.address", "missing"),
        ("0.0.0.0:51001", "vicon-pc:51001", "line 7: tracker.address", "where to listen"),
        ("0.0.0.0:51001", "192.0.2.1:51001", "line 7: tracker.address", "Give 0.0.0.0"),
        ("192.0.2.21:40923", "192.0.2.256", "line 15: robot[0].address", "not an address"),
        ("192.0.2.21:40923", "192.0.2.21:70000", "line 15: robot[0].address", "not an address"),
        ("192.0.2.21:40923", "255.255.255.255", "line 15: robot[0].address", "no one host"),
        ('"192.0.2.21:40923"', "192.0.2.21", "at line 15", "Put text in quotes"),
        (
            ROVER,
            'driver = "robomaster-text"\naddress = "192.0.2.21"',
            "line 21: robot[1].address",
            "r0 is at",
        ),
        ('"r1"', '"R0"', "line 19: robot[1].name", "used twice"),
        ('"r1"', '"$(r1)"', "line 19: robot[1].name", "cannot be a name"),
        ("Süd_01", "r1", "line 18: robot[1].subject", "r0 has this subject too"),
        ("192.0.2.11:5601", "192.0.2.11:5600", "line 17: robot[0].plant", "r0's agent listens"),
        ("192.0.2.11:5600", "192.0.2.1:5601", "line 16: robot[0].agent", "the plant listens"),
        ("192.0.2.11:5600", "192.0.2.11:0", "line 16: robot[0].agent", "fixed port"),
        ("192.0.2.11:5600", "127.0.0.1:5600", "line 16: robot[0].agent", "cannot reach loopback"),
        ("192.0.2.1:5600", "127.0.0.1:5600", "line 4: coordinator.address", "cannot reach loopback"),
        ("192.0.2.1:5600", "192.0.2.1:65535", "line 4: coordinator.address", "lower"),
        (BASE, "", "line 14: robot[0].agent", "Add [coordinator]"),
        (BASE, f'{BASE}[plant]\naddress = "192.0.2.2:1"\n', "line 6: plant.address", "a port of 192.0.2.1"),
        ('keys = "keys"', "", "line 4: coordinator.address", 'Add keys = "keys"'),
        ('keys = "keys"', 'keys = "lab\\new"', "line 2: keys", "Write paths with /"),
        ("1.5", "90", "line 9: tracker.rotation", "90° is 1.5708"),
        ("1.5", "nan", "line 9: tracker.rotation", "finite"),
        ("[0.05, -0.01]", "[50, -10]", "line 22: robot[1].marker_offset", "millimetres"),
        ("9600", "[9600]", "line 24: robot[1].options.Baud", "text, numbers and switches"),
        ("lab/swarm/", "lab/+/swarm", "line 27: mqtt.prefix", "wildcard"),
        ("lab/swarm/", "lab/#", "line 27: mqtt.prefix", "wildcard"),
        ('user = "swarm"', "", "line 30: mqtt.password_file", "Add user"),
        ("tls = true", "", "line 32: mqtt.ca_file", "Add tls = true"),
        ("broker.example", "mqtt://broker.example", "line 26: mqtt.address", "192.0.2.3:1883"),
    ],
)
def test_a_fault_is_named_with_its_line_and_remedy(load, tmp_path, old, new, place, remedy):
    with pytest.raises(InputError) as caught:
        load(FULL, (old, new))
    [line] = str(caught.value).splitlines()
    assert line.startswith(str(tmp_path / "site.toml"))
    assert place in line
    assert remedy in line


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[robot]]\nname = "a"\ndriver = "a:B"', r"line 3: robot\[0\].driver: .*Add a \[tracker\]"),
        (f"[tracker]\n{UDP}", r"line 1: tracker: .*Add a \[\[robot\]\]"),
        ('[robot]\nname = "a"', "line 1: robot: .*double brackets"),
    ],
)
def test_trackers_and_real_robots_come_together(load, text, words):
    with pytest.raises(InputError, match=words):
        load(text)


def test_robots_behind_one_radio_must_differ_in_their_options(load):
    pair = "".join(f'[[robot]]\nname = "r{n}"\n{ROVER}\noptions = {{ id = {n} }}\n' for n in (0, 1))
    assert len(load(f"[tracker]\n{UDP}\n{pair}").robots) == 2
    with pytest.raises(InputError, match=r"r0 is at /dev/ttyUSB0 too.* address or options"):
        load(f"[tracker]\n{UDP}\n{pair}", ("id = 1", "id = 0"))


ROS = """[ros2]
python = "ros/bin/python"
frame = "/world"
stop_topic = "estop"
[tracker]
kind = "ROS2"
[[robot]]
name = "a"
driver = "ros2"
address = "A/cmd_vel"
options = { odometry = "/A/wheels" }
[[robot]]
name = "b"
driver = "ros2"
address = "/a/cmd_vel"
subject = "/b/pose"
"""


def test_a_ros_2_site_has_full_names_and_defaults(load, tmp_path):
    site = load(ROS)
    python = str(tmp_path / "ros/bin/python")
    assert site.ros2 == Ros2Site(python=python, frame="world", stop_topic="/estop")
    assert [(robot.address, robot.subject) for robot in site.robots] == [
        ("/A/cmd_vel", "a"),
        ("/a/cmd_vel", "/b/pose"),
    ]
    assert site.robots[0].options == {"odometry": "/A/wheels", "python": python}
    assert load(ROS[ROS.index("[tracker]") :]).ros2 == Ros2Site(
        python="python3", frame="map", stop_topic=None
    )
    assert load(FULL).ros2 is None
    with pytest.warns(ScenarioWarning, match="line 3: ros2.frame: 'odom' is as a rule each robot's own"):
        load(ROS, ("/world", "odom"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("A/cmd_vel", "192.0.2.1:80", r"line 10: robot\[0\].address: .* is not a ROS 2 topic"),
        ("A/cmd_vel", "a/cmd_vel", "line 15: .*a is at /a/cmd_vel too"),
        ("/b/pose", "/b-1/pose", "line 16: .*subject: .* is not a ROS 2 topic"),
        ("odometry =", "python =", "line 11: .*ros2 has no option 'python'"),
        ('"estop"', '"/1"', "line 4: ros2.stop_topic"),
        ("/world", "/", "line 3: ros2.frame: .* is not a TF frame"),
        (ROS[ROS.index("[tracker]") :], "", r"line 1: ros2: .*Add a \[tracker\]"),
    ],
)
def test_a_fault_in_a_ros_2_site_is_named(load, old, new, words):
    with pytest.raises(InputError, match=words):
        load(ROS, (old, new))
