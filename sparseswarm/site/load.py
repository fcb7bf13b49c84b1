"""Loads a TOML file as a checked `Site`. It resolves no name, and opens no other file."""

from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from sparseswarm.errors import InputError, warn
from sparseswarm.scenario import size_limits
from sparseswarm.scenario.formats import toml
from sparseswarm.scenario.formats.text_files import beside, brief, read_text
from sparseswarm.scenario.robots import check_names
from sparseswarm.scenario.schema import validated
from sparseswarm.scenario.validation_errors import Key, Problem, describe, problems_of
from sparseswarm.site import schema
from sparseswarm.site.addresses import dial_address, process_address
from sparseswarm.site.cross_checks import conflicts, doubts
from sparseswarm.site.devices import build_robot, build_tracker
from sparseswarm.site.model import Broker, Ros2Site, Site
from sparseswarm.site.ros2_names import frame_name, topic_name

SCENARIO_KEYS = ("duration", "dt", "arena", "target")
MQTT_PORT = 1883
MQTT_TLS_PORT = 8883


def load_site(path: str | PathLike[str]) -> Site:
    """Read a site file. Raises `InputError`, which names the line, the key and the remedy."""
    path = Path(path)
    text = read_text(path, size_limits.SCENARIO_BYTES)
    table = toml.parse(text, str(path), "site", "docs/reference/sites.md has an example to compare with.")
    try:
        site = _build(toml.plain(table), path.absolute())
        if not (problems := list(conflicts(site))):
            for doubt in doubts(site):
                warn(describe([doubt], str(path), text))
            return site
    except ValidationError as error:
        problems = problems_of(error, schema.File)
    except Problem as problem:
        problems = [problem]
    raise InputError(describe(problems, str(path), text))


def _build(content: dict[str, Any], path: Path) -> Site:
    if found := [name for name in SCENARIO_KEYS if name in content]:
        text = "a scenario's key, so this looks like a scenario. Give a site file, with hosts and hardware."
        raise Problem((found[0],), text)
    file = validated(content, schema.File)
    tracker = build_tracker(file.tracker) if file.tracker else None
    if tracker and not file.robot:
        raise Problem(("tracker",), "has no robot to track. Add a [[robot]] table for each.")
    if not tracker and "ros2" in file.model_fields_set:
        raise Problem(("ros2",), "is for real robots, which need a tracker. Add a [tracker] table.")
    ros2 = _ros2(file.ros2, path.parent)
    robots = tuple(
        build_robot(table, ("robot", index), tracker, ros2.python) for index, table in enumerate(file.robot)
    )
    kinds = {tracker and tracker.kind, *(robot.driver for robot in robots)}
    check_names([robot.name for robot in robots], lambda index, text: Problem(("robot", index, "name"), text))
    coordinator = plant = None
    if file.coordinator:
        coordinator = process_address(file.coordinator.address, ("coordinator", "address"))
    if file.plant:
        plant = process_address(file.plant.address, ("plant", "address"))
    return Site(
        path=path,
        tracker=tracker,
        robots=robots,
        coordinator=coordinator,
        plant=plant or (coordinator and _next_port(coordinator)),
        keys=_path(file.keys, ("keys",), path.parent),
        mqtt=_broker(file.mqtt, path.parent) if file.mqtt else None,
        ros2=ros2 if schema.ROS2 in kinds or ros2.stop_topic else None,
    )


def _ros2(table: schema.Ros2, folder: Path) -> Ros2Site:
    python = _path(table.python, ("ros2", "python"), folder)
    return Ros2Site(
        python=str(python) if "/" in table.python else table.python,
        frame=frame_name(table.frame, ("ros2", "frame"), "map"),
        stop_topic=table.stop_topic and topic_name(table.stop_topic, ("ros2", "stop_topic"), "/estop"),
    )


def _next_port(address: str) -> str:
    host, _, port = address.partition(":")
    if port == "65535":
        raise Problem(("coordinator", "address"), "leaves no next port for the plant. Give a lower one.")
    return f"{host}:{int(port) + 1}"


def _path(written: str | None, key: Key, folder: Path) -> Path | None:
    if written and not written.isprintable():  # As "lab\new" is, in double quotes.
        raise Problem(key, f"{brief(written)} holds a control character. Write paths with /.")
    return beside(folder, written) if written else None


def _broker(table: schema.Mqtt, folder: Path) -> Broker:
    host, _, port = dial_address(table.address, ("mqtt", "address"), "192.0.2.3:1883").partition(":")
    prefix = table.prefix.rstrip("/")
    if not prefix or not prefix.isprintable() or prefix.startswith("$") or {"+", "#"} & set(prefix):
        remedy = 'Give plain text with no wildcard (+ or #) and no leading $, such as "lab/swarm".'
        raise Problem(("mqtt", "prefix"), f"{brief(table.prefix)} cannot start a topic. {remedy}")
    if table.password_file and not table.user:
        raise Problem(("mqtt", "password_file"), "a password needs a user. Add user, or delete this key.")
    if table.ca_file and not table.tls:
        raise Problem(("mqtt", "ca_file"), "is used only with TLS. Add tls = true, or delete this key.")
    return Broker(
        host=host,
        port=int(port or (MQTT_TLS_PORT if table.tls else MQTT_PORT)),
        prefix=prefix,
        commands=table.commands,
        user=table.user,
        password_file=_path(table.password_file, ("mqtt", "password_file"), folder),
        tls=table.tls,
        ca_file=_path(table.ca_file, ("mqtt", "ca_file"), folder),
    )
