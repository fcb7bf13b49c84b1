"""The site file's keys. Each description is shown as the remedy when its key is wrong."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from sparseswarm.scenario.schema import SWITCH, Number, Point, Table, Versioned

MAX_ROBOTS = 10_000

UDP = "vicon-udp"
ROS2 = "ros2"
MOTIONCAPTURE = ("vicon", "vrpn", "optitrack", "qualisys", "mock")
ROBOMASTERS = ("robomaster-text", "robomaster-binary")
TRACKERS = (UDP, *MOTIONCAPTURE, ROS2)
DRIVERS = (*ROBOMASTERS, ROS2)

LISTENS = 'an IPv4 address and a port, such as "192.0.2.1:5600"'
OPTIONS = 'a table of text, numbers and switches, as { name = "value" }'
ANGLE = "an angle in radians, counter-clockwise"


def one_of(names: tuple[str, ...]) -> str:
    return ", ".join(f'"{name}"' for name in names) + ' or your own "module:Class"'


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool | int | float) else value


def _trimmed(value: Any) -> Any:
    return value.strip() if isinstance(value, str) else value


Text = Annotated[str, Field(min_length=1, max_length=4096), BeforeValidator(_trimmed)]
Options = dict[str, Annotated[str, BeforeValidator(_as_text)]]


class Process(Table):
    address: Text = Field(description=LISTENS)


class Tracker(Table):
    kind: Text = Field(description=one_of(TRACKERS))
    address: Text | None = Field(
        None, description=f'where to listen for {UDP}, as "0.0.0.0:51001", or else the server'
    )
    up: Literal["z", "y"] = Field("z", description="the tracker's vertical axis")
    rotation: Number = Field(0.0, description=ANGLE)
    translation: Point = Field([0.0, 0.0], description="[x, y] in metres")
    options: Options = Field({}, description=OPTIONS)


class Robot(Table):
    name: Text = Field(description="the robot's name in the scenario, in quotes")
    subject: Text | None = Field(None, description="its name in the tracker, in quotes")
    driver: Text | None = Field(None, description=one_of(DRIVERS))
    address: Text | None = Field(
        None, description=f'where the robot answers, such as "192.0.2.11:40923", or "/tb1/cmd_vel" for {ROS2}'
    )
    marker_offset: Point = Field([0.0, 0.0], description="[forward, left] in metres")
    marker_yaw: Number = Field(0.0, description=ANGLE)
    agent: Text | None = Field(None, description=LISTENS)
    plant: Text | None = Field(None, description=LISTENS)
    options: Options = Field({}, description=OPTIONS)


class Mqtt(Table):
    address: Text = Field(description='the broker, as "host" or "host:port"')
    prefix: Text = Field("sparseswarm", description='the start of every topic, such as "lab/swarm"')
    commands: bool = Field(False, description=SWITCH)
    user: Text | None = Field(None, description="the user's name at the broker, in quotes")
    password_file: Text | None = Field(None, description="the path of a file that holds the password")
    tls: bool = Field(False, description=SWITCH)
    ca_file: Text | None = Field(None, description="the path of the authority's certificate, in quotes")


class Ros2(Table):
    python: Text = Field("python3", description='the interpreter that has rclpy, such as "/usr/bin/python3"')
    frame: Text = Field("map", description='the frame of all poses, such as "map"')
    stop_topic: Text | None = Field(None, description='a topic of std_msgs/Bool, such as "/estop"')


class File(Versioned):
    keys: Text | None = Field(None, description='the folder of the keys, as keys = "keys"')
    coordinator: Process | None = Field(None, description="a [coordinator] table with an address")
    plant: Process | None = Field(None, description="a [plant] table with an address")
    tracker: Tracker | None = Field(None, description="one [tracker] table, with single brackets")
    robot: list[Robot] = Field(
        [], max_length=MAX_ROBOTS, description="[[robot]] tables, with double brackets"
    )
    mqtt: Mqtt | None = Field(None, description="an [mqtt] table with an address")
    ros2: Ros2 = Field(Ros2.model_validate({}), description="one [ros2] table, with single brackets")
