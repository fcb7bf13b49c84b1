"""The bridge's roles and the watchdog, on a stand-in for rclpy and a clock of our own."""

import ast
import math
import sys
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace as Fields

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sparseswarm.plant import ros2
from sparseswarm.plant.ros2.bridge.messages import Command, Link, Missing, Sighting

from support import fake_ros
from support.fake_ros import (
    BATTERY,
    BOOL,
    COVARIANCE,
    ODOMETRY,
    POSE,
    STAMPED,
    TF,
    TWIST,
    pose_message,
    profile,
)

NOON = 1.7e9  # The time of day when the monotonic clock is at zero.
ZERO = (0, 0, 0)


class Ros(fake_ros.Domain):
    now = 100.0

    def start(self, module, name, **settings):
        self.graph = import_module("sparseswarm.plant.ros2.bridge.graph").Graph(
            self.node("sparseswarm_bridge_1")
        )
        self.sent = []
        role = getattr(import_module(f"sparseswarm.plant.ros2.bridge.{module}"), name)
        self.role = role(self.graph, self.sent.append, **settings)
        self.wait()

    def wait(self, seconds=0.0, ending=False):
        self.now += seconds
        self.graph.refresh()
        self.role.discover(self.now)
        self.spin_once()
        self.role.update(self.now, ending)

    def last(self, kind):
        return next(message for message in reversed(self.sent) if isinstance(message, kind))

    def base(self, kind=TWIST, name="base", namespace="/tb1", qos=10):
        """Returns its node, and the messages that it gets."""
        node, heard = self.node(name, namespace), []
        node.create_subscription(kind, "/tb1/cmd_vel", heard.append, qos)
        return node, heard

    def command(self, twist=ZERO, topic="/tb1/cmd_vel", odometry="", age=0.0):
        if not hasattr(self, "role"):
            self.start("robots", "Robots")
        self.role.on_command(Command(topic, odometry, twist, self.now - age), self.now)
        self.wait(0.11)
        return self.last(Link)

    def track(self, *subjects, frame="map", synchronized=True):
        self.start("poses", "Poses", subjects=subjects, frame=frame, max_age=0.15, synchronized=synchronized)

    @property
    def sightings(self):
        return [message for message in self.sent if isinstance(message, Sighting)]

    def why_missing(self):
        self.wait(0.2)
        return self.last(Missing).trouble


@pytest.fixture
def ros(monkeypatch):
    made = Ros()
    for name, module in fake_ros.modules(made).items():
        monkeypatch.setitem(sys.modules, name, module)
    clock = Fields(monotonic=lambda: made.now, time=lambda: NOON + made.now)
    for name in ("bridge.graph", "bridge.stamps", "cmd_vel_watchdog"):
        monkeypatch.setattr(import_module(f"sparseswarm.plant.ros2.{name}"), "time", clock)
    return made


def twists(messages):
    return [fake_ros.twist_of(message) for message in messages]


def test_the_bridge_and_the_watchdog_need_only_python_3_10_and_ros():
    folder = Path(ros2.__file__).parent
    allowed = (sys.stdlib_module_names - {"tomllib"}) | {"rclpy", "geometry_msgs"}
    for path in (*folder.glob("bridge/*.py"), folder / "cmd_vel_watchdog.py"):
        for node in ast.walk(ast.parse(path.read_text(), feature_version=(3, 10))):
            if isinstance(node, ast.Import):
                assert {alias.name.partition(".")[0] for alias in node.names} <= allowed, path
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 1 or (not node.level and node.module.partition(".")[0] in allowed), path
                assert not {alias.name for alias in node.names} & {"Self", "StrEnum", "UTC", "chdir"}, path


@pytest.mark.parametrize("kind", [TWIST, STAMPED])
def test_a_base_gets_the_type_that_it_subscribes_to(ros, kind):
    _, heard = ros.base(kind)
    ros.base(TWIST if kind == STAMPED else STAMPED, "_ros2cli_77", "/")
    link = ros.command((0.1, -0.2, 0.3))
    assert twists(heard) == [(0.1, -0.2, 0.3)] and type(heard[0]) is fake_ros.CLASSES[kind]
    assert (link.trouble, link.kind, link.base) == (None, kind.split("/")[2], "/tb1/base")


@pytest.mark.parametrize("skew", [0.0, 37.5, 12.0 - NOON])
def test_commands_are_stamped_in_the_robots_own_time(ros, skew):
    node, heard = ros.base(STAMPED)
    odometry = node.create_publisher(ODOMETRY, "/tb1/odom")
    ros.command(None)
    ros.wait()
    odometry.publish(pose_message(ODOMETRY, "odom", NOON + ros.now + skew))
    sent = ros.now = ros.now + 0.05
    ros.command((0.1, 0, 0))
    stamp = heard[-1].header.stamp
    assert stamp.sec + 1e-9 * stamp.nanosec == pytest.approx(NOON + sent + skew, abs=1e-4)


@pytest.mark.parametrize(
    ("arrange", "words"),
    [
        (lambda ros: None, "nothing subscribes to /tb1/cmd_vel. No other node is seen"),
        (lambda ros: ros.node("a").create_subscription(TWIST, "/tb_1/cmd_vel", id), "Found: /tb_1/cmd_vel."),
        (lambda ros: ros.base(name="cmd_vel_watchdog"), "nothing subscribes to /tb1/cmd_vel"),
        (lambda ros: ros.base(POSE), "has the type geometry_msgs/msg/PoseStamped"),
        (
            lambda ros: [ros.base(), ros.base(STAMPED, "b")],
            "/tb1/b takes TwistStamped, /tb1/base takes Twist",
        ),
        (lambda ros: ros.base(qos=profile(durability="latched")), "QoS of /tb1/base on /tb1/cmd_vel"),
    ],
)
def test_a_wrong_topic_type_or_qos_is_named(ros, arrange, words):
    arrange(ros)
    link = ros.command((0.1, 0, 0))
    assert words in link.trouble and not link.parked
    assert not any(publisher.last and any(twists([publisher.last])[0]) for publisher in ros.publishers)


def test_a_base_is_parked_when_commands_cease_or_are_old_and_when_the_bridge_ends(ros):
    _, heard = ros.base()
    ros.command((0.1, 0, 0))
    ros.wait(0.13)
    assert twists(heard) == [(0.1, 0, 0)]
    ros.wait(0.02)
    ros.command((0.2, 0, 0), age=0.3)
    ros.command((0.3, 0, 0))
    ros.wait(ending=True)
    ros.command((0.4, 0, 0))
    assert twists(heard) == [(0.1, 0, 0), ZERO, ZERO, (0.3, 0, 0), ZERO]


def test_a_base_that_is_found_late_is_parked_at_once_and_one_that_is_only_watched_gets_nothing(ros):
    watched = []
    ros.node("other").create_subscription(TWIST, "/tb2/cmd_vel", watched.append)
    ros.command(None, "/tb2/cmd_vel")
    ros.command()
    _, heard = ros.base()
    ros.wait(0.1)
    assert twists(heard) == [ZERO] and not watched


def test_a_link_is_as_old_as_its_odometry(ros):
    node, _ = ros.base()
    odometry = node.create_publisher(ODOMETRY, "/tb1/odom", profile(reliability="best effort"))
    ros.command(None)
    asked = ros.now
    link = ros.command()
    assert (link.odometry, link.heard_at, link.parked) == ("/tb1/odom", -math.inf, 0)
    first = ros.now
    for taken, came in ((0, 0), (0, 1), (0.5, 2)):  # On time, repeated, and late. Its clock is a minute slow.
        ros.now = first + came
        odometry.publish(pose_message(ODOMETRY, "odom", NOON + first + taken - 60))
        ros.wait(0.1)
        assert ros.last(Link).heard_at == pytest.approx(first + taken, abs=0.02)
    assert ros.last(Link).parked == asked


def test_only_the_robots_own_poses_stand_in_for_its_odometry(ros):
    node, _ = ros.base()
    ros.node("mocap").create_publisher(POSE, "/tb1/markers")
    assert ros.command().odometry == ""
    node.create_publisher(POSE, "/tb1/pose")
    assert ros.command().odometry == "/tb1/pose"


def test_odometry_that_the_site_names_must_be_there(ros):
    ros.base()[0].create_publisher(ODOMETRY, "/tb1/wheels/odom")
    assert "nothing publishes /tb1/wheel/odom" in ros.command(odometry="/tb1/wheel/odom").trouble


def test_a_watchdog_a_rival_and_either_scale_of_battery_are_reported(ros):
    node, _ = ros.base()
    battery = node.create_publisher(BATTERY, "/tb1/battery_state")
    ros.base(name="cmd_vel_watchdog")[0].create_publisher(TWIST, "/tb1/cmd_vel")
    ros.node("teleop").create_publisher(TWIST, "/tb1/cmd_vel")
    link = ros.command()
    assert (link.watchdog, link.rivals) == (True, ["/teleop"])
    for percentage, charge in ((math.nan, None), (0.5, 50), (107.0, 100), (0.5, 0.5)):
        battery.publish(Fields(percentage=percentage))
        assert ros.command().battery == charge


@pytest.mark.parametrize("kind", [POSE, ODOMETRY, COVARIANCE])
def test_each_type_of_pose_is_read(ros, kind):
    publisher = ros.node("mocap").create_publisher(kind, "/tb1/pose", profile(reliability="best effort"))
    ros.track("/tb1/pose")
    publisher.publish(pose_message(kind, "/map", 0, (1, 2, 3), (0.1, 0.2, 0.3, 0.4)))
    assert ros.sightings == [("/tb1/pose", ros.now, (1, 2, 3), (0.1, 0.2, 0.3, 0.4))]


@pytest.mark.parametrize(
    ("topic", "kind", "frame", "age", "words"),
    [
        (
            "/tb1/Pose",
            POSE,
            "map",
            0,
            "nothing publishes /tb1/pose. Check the name, and that its node runs. Found",
        ),
        ("/tb1/pose", BOOL, "map", 0, "has the type std_msgs/msg/Bool"),
        ("/tb1/pose", POSE, "world", 0, 'Set ros2.frame = "world"'),
        ("/tb1/pose", ODOMETRY, "tb1/odom", 0, "'tb1/odom', which is that robot's own"),
        ("/tb1/pose", ODOMETRY, "", 0, "that robot's own"),
        ("/tb1/pose", POSE, "map", 2, "is 2.0 s old by its stamps"),
    ],
)
def test_a_pose_that_cannot_be_used_is_refused_with_the_reason(ros, topic, kind, frame, age, words):
    publisher = ros.node("mocap").create_publisher(kind, topic)
    ros.track("/tb1/pose")
    publisher.publish(pose_message(kind, frame, NOON + ros.now - age))
    assert words in ros.why_missing() and not ros.sightings


@pytest.mark.parametrize("skew", [-30.0, 30.0, -NOON])
def test_late_and_repeated_poses_are_caught_whatever_the_clock(ros, skew):
    publisher = ros.node("mocap").create_publisher(POSE, "/tb1/pose")
    ros.track("/tb1/pose", synchronized=skew != -30)
    first = ros.now
    for taken, came, words in ((0, 0, "has stopped"), (0, 0.3, "stand still"), (0.1, 1, "s late")):
        ros.now = first + came
        publisher.publish(pose_message(POSE, "map", NOON + first + taken + skew))
        assert words in ros.why_missing()
    assert [sighting.at for sighting in ros.sightings] == [pytest.approx(first)]


def transforms(*edges, stamp=0.0):
    """Each is a parent, a child and a matrix."""
    return Fields(
        transforms=[
            Fields(
                header=fake_ros.header(parent, stamp),
                child_frame_id=child,
                transform=Fields(
                    translation=fake_ros.vector(*matrix[:3, 3]),
                    rotation=fake_ros.vector(*Rotation.from_matrix(matrix[:3, :3]).as_quat()),
                ),
            )
            for parent, child, matrix in edges
        ]
    )


def matrix_of(position, rotation):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_quat(rotation).as_matrix(), position
    return matrix


A, B, C, D = (matrix_of(row[:3], row[3:]) for row in np.random.default_rng(0).normal(size=(4, 7)))


def broadcasters(ros, topic="/tf"):
    node = ros.node("broadcaster")
    return node.create_publisher(TF, topic), node.create_publisher(
        TF, f"{topic}_static", profile(1, durability="latched")
    )


@pytest.mark.parametrize(("subject", "topic"), [("base_link", "/tf"), ("/tb1/tf", "/tb1/tf")])
def test_a_chain_of_transforms_is_followed_for_as_long_as_every_link_is_fresh(ros, subject, topic):
    moving, static = broadcasters(ros, topic)
    static.publish(transforms(("world", "map", A), ("base_footprint", "/base_link", D)))
    ros.track(subject)
    moving.publish(transforms(("odom", "base_footprint", C)))
    assert f"{topic} does not link 'base_link' to 'map'" in ros.why_missing()
    moving.publish(transforms(("world", "odom", B), stamp=NOON + ros.now + 1))  # As a localiser dates it.
    assert not ros.sightings
    for _ in range(3):
        moving.publish(transforms(("odom", "base_footprint", C), stamp=NOON + ros.now))
        ros.wait(1.1)
    assert len(ros.sightings) == 2
    assert matrix_of(*ros.sightings[0][2:]) == pytest.approx(np.linalg.inv(A) @ B @ C @ D)
    moving.publish(transforms(("odom", "base_footprint", C), stamp=NOON + ros.now))
    assert "no longer gives 'odom' in 'world'" in ros.why_missing()


@pytest.mark.parametrize(
    ("subject", "words"), [("tb_1", "no frame 'tb_1'. Check the name"), ("a", "is fixed in")]
)
def test_a_frame_that_is_unknown_or_static_is_named(ros, subject, words):
    broadcasters(ros)[1].publish(transforms(("map", "a", A), ("b", "c", A), ("c", "b", A)))
    ros.track("b", subject)
    assert words in ros.why_missing()


def test_odometry_is_placed_by_tf_unless_robots_share_its_frames_name(ros):
    moving, _ = broadcasters(ros)
    one, two = (ros.node("base").create_publisher(ODOMETRY, topic) for topic in ("/one", "/two"))
    ros.track("/one", "/two")
    for publisher in (one, None, one, two, one):
        if publisher:
            publisher.publish(pose_message(ODOMETRY, "odom", 0, (1, 2, 3)))
        else:
            moving.publish(transforms(("map", "odom", A)))
    [sighting] = ros.sightings
    assert matrix_of(*sighting[2:]) == pytest.approx(A @ matrix_of((1, 2, 3), (0, 0, 0, 1)))


@pytest.mark.parametrize(
    "qos", [profile(), profile(reliability="best effort"), profile(durability="latched")]
)
def test_a_stop_is_heard_with_any_qos_and_held_if_latched(ros, qos):
    publisher = ros.node("button").create_publisher(BOOL, "/estop", qos)
    ros.start("stop_topic", "StopTopic", topic="/estop")
    states = []
    for data, seconds in ((False, 0), (True, 1), (None, 1), (False, 0)):
        if data is not None:
            publisher.publish(Fields(data=data))
        ros.wait(seconds)
        states.append((ros.sent[-1].stops > 0, ros.sent[-1].held))
    assert states == [(False, False), (True, True), (True, qos.durability == "latched"), (True, False)]


def test_a_stop_that_was_latched_earlier_holds_until_its_publisher_goes(ros):
    node = ros.node("button")
    (publisher := node.create_publisher(BOOL, "/estop", profile(durability="latched"))).publish(
        Fields(data=True)
    )
    ros.start("stop_topic", "StopTopic", topic="/estop")
    ros.wait(5)
    assert ros.sent[-1].held
    node.destroy_publisher(publisher)
    node.create_publisher(POSE, "/estop")
    ros.wait()
    assert not ros.sent[-1].held and "has the type geometry_msgs/msg/PoseStamped" in ros.sent[-1].trouble


@pytest.mark.parametrize("kind", [TWIST, STAMPED])
def test_the_watchdog_stops_a_base_only_while_its_topic_is_silent(ros, kind):
    node = ros.node("cmd_vel_watchdog")
    import_module("sparseswarm.plant.ros2.cmd_vel_watchdog").Watchdog(node, "/tb1/cmd_vel", 0.3)
    [check] = node.timers
    check()
    _, heard = ros.base(kind)
    driver = ros.node("driver").create_publisher(kind, "/tb1/cmd_vel", profile(reliability="best effort"))
    zeros = []
    for step in range(20):
        ros.now += 0.11
        check()
        if step < 10:
            driver.publish(None)  # Only the watchdog's QoS matches.
        zeros.append(len(heard))
    assert zeros == [0] * 12 + [1] * 3 + [2] * 3 + [3] * 2 and set(twists(heard)) == {ZERO}
    assert kind == TWIST or heard[-1].header.stamp.sec == pytest.approx(time.time(), abs=60)
