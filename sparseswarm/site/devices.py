"""Builds and checks a site's tracker and robots, each from its own table."""

import math
import unicodedata

from msgspec.structs import replace

from sparseswarm.scenario.formats.text_files import brief, nearest
from sparseswarm.scenario.validation_errors import Key, Problem
from sparseswarm.site import addresses, schema
from sparseswarm.site.model import RobotSite, TrackerSite
from sparseswarm.site.ros2_names import frame_name, topic_name

MAX_MARKER_OFFSET = 5.0  # Metres. An offset beyond this was typed in millimetres.
HARDWARE_KEYS = ("driver", "address", "subject", "marker_offset", "marker_yaw", "plant", "options")


def build_tracker(table: schema.Tracker) -> TrackerSite:
    kind = _kind(table.kind, schema.TRACKERS, ("tracker", "kind"))
    key = "tracker", "address"
    address = table.address or ""
    if kind == schema.ROS2:
        address = ""  # Poses are found by their subjects.
    elif not address:
        raise Problem(key, f"missing. Give {schema.Tracker.model_fields['address'].description}.")
    elif kind == schema.UDP:
        address = addresses.listen_address(address, key, "0.0.0.0:51001")
    elif kind in schema.TRACKERS:
        address = addresses.dial_address(address, key, "192.0.2.2")
    return TrackerSite(
        kind=kind,
        address=address,
        up=table.up,
        rotation=_angle(table.rotation, ("tracker", "rotation")),
        translation=(table.translation[0], table.translation[1]),
        options=table.options,
    )


def build_robot(table: schema.Robot, key: Key, tracker: TrackerSite | None, python: str) -> RobotSite:
    """`python` is the interpreter that has rclpy."""
    name = unicodedata.normalize("NFC", table.name)
    driver, address = _driver_and_address(table, key) if tracker else _refuse_hardware_keys(table, key)
    if math.hypot(*table.marker_offset) > MAX_MARKER_OFFSET:
        text = f"over {MAX_MARKER_OFFSET:g} m from the body's centre. Give metres, not millimetres."
        raise Problem((*key, "marker_offset"), text)
    robot = RobotSite(
        name=name,
        subject=table.subject or name,
        driver=driver,
        address=address,
        marker_offset=(table.marker_offset[0], table.marker_offset[1]),
        marker_yaw=_angle(table.marker_yaw, (*key, "marker_yaw")),
        agent=table.agent and addresses.process_address(table.agent, (*key, "agent")),
        plant=table.plant and addresses.process_address(table.plant, (*key, "plant")),
        options=table.options,
    )
    if tracker and tracker.kind == schema.ROS2:
        checked = topic_name if robot.subject.startswith("/") else frame_name
        checked(robot.subject, (*key, "subject"), "/tb1/pose")
    if driver == schema.ROS2:
        robot = replace(robot, options=_ros2_options(table.options, (*key, "options")) | {"python": python})
    return robot


def _ros2_options(options: dict[str, str], key: Key) -> dict[str, str]:
    if unknown := [name for name in options if name != "odometry"]:
        raise Problem(key, f'{schema.ROS2} has no option {brief(unknown[0])}. Its only one is "odometry".')
    return {name: topic_name(topic, key, "/tb1/odom") for name, topic in options.items()}


def _driver_and_address(table: schema.Robot, key: Key) -> tuple[str, str]:
    if table.driver is None:
        text = f"missing. With a [tracker], every robot is real. Give {schema.one_of(schema.DRIVERS)}."
        raise Problem((*key, "driver"), text)
    driver = _kind(table.driver, schema.DRIVERS, (*key, "driver"))
    if table.address is None:
        raise Problem((*key, "address"), f"missing. Give {schema.Robot.model_fields['address'].description}.")
    if driver not in schema.DRIVERS:  # A plug-in's address may be anything, such as a serial port.
        return driver, table.address
    if driver == schema.ROS2:
        return driver, topic_name(table.address, (*key, "address"), "/tb1/cmd_vel")
    return driver, addresses.dial_address(table.address, (*key, "address"), "192.0.2.11:40923")


def _refuse_hardware_keys(table: schema.Robot, key: Key) -> tuple[str, str]:
    for name in HARDWARE_KEYS:
        if name in table.model_fields_set:
            remedy = "Add a [tracker] table, or keep only name and agent to simulate the robots."
            raise Problem((*key, name), f"a real robot needs a tracker. {remedy}")
    return "", ""


def _kind(written: str, built_in: tuple[str, ...], key: Key) -> str:
    module, _, name = written.partition(":")
    if written in built_in or all(part.isidentifier() for part in (*module.split("."), name)):
        return written
    guess = f"Did you mean {near}? " if (near := nearest(written, built_in)) else ""
    raise Problem(key, f"cannot be {brief(written)}. {guess}Give {schema.one_of(built_in)}.")


def _angle(angle: float, key: Key) -> float:
    if abs(angle) > 6.3:  # 2π, as people round it.
        raise Problem(key, f"over a full turn. Give radians: {angle:g}° is {math.radians(angle):.4f}.")
    return angle
