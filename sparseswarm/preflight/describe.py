"""A scenario explained in plain words, with the values that it leaves to be derived."""

import numpy as np

from sparseswarm._util.formatting import counted, listed, metres, square_metres
from sparseswarm.control.methods.registry import method_named
from sparseswarm.control.params import ControlParams, build_world_and_params
from sparseswarm.preflight.arrival import PASSAGE
from sparseswarm.preflight.describe_fleet import describe_robots, describe_sizes
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import AGENT, Fault, Region, Scenario, Target, Zone
from sparseswarm.site.model import RobotSite, Site

UNGUARDED = "off: nothing keeps a body off a wall or another body"


def describe_scenario(scenario: Scenario) -> list[tuple[str, str]]:
    """Lines of (heading, text)."""
    world, params = build_world_and_params(scenario)
    control = scenario.control
    width, height = world.high - world.low
    floor = geometry_of(scenario.arena).area
    parts = ", ".join(name for name in ("estimator", "guidance", "guard") if getattr(control, name))
    parts = parts.replace("guidance", "distributed guidance") if control.distributed else parts
    method = method_named(control.method)
    alone = "the field alone" if method.by_field else "the density QP alone"
    return [
        ("Time", f"{scenario.duration:g} s in {counted(scenario.steps, 'tick')} of {scenario.dt:g} s"),
        ("Arena", f"{metres(width)} by {metres(height)}, with {square_metres(floor)} inside"),
        *([("Origin", _on_earth(*scenario.origin))] if scenario.origin else []),
        *describe_robots(scenario.robots),
        *(("Target", _target(target, scenario)) for target in scenario.targets),
        *(("Zone", _zone(zone)) for zone in scenario.zones),
        *(("Fault", _fault(fault)) for fault in scenario.faults),
        ("Spacing", f"about {metres(params.goal_spacing)} between robots that have arrived"),
        ("Control", f"{control.method}, {control.coupling} coupling; {parts or alone}"),
        *method.describe(world, params).items(),
        ("Guard", _safety_filter(params) if control.guard else UNGUARDED),
        *describe_sizes(scenario, params),
    ]


def _safety_filter(params: ControlParams) -> str:
    margins = dict.fromkeys(metres(extreme(params.fleet_limits["margin"])) for extreme in (min, max))
    margin = " to ".join(margins)
    passage = f"{metres(2 * params.clearance)} wide{' for the largest' * bool(np.ptp(params.clearances))}"
    lag = f"it allows for any lag up to {params.limits.max_lag:.3g} s"
    routes = f"and about {metres(PASSAGE * params.clearance)} for a route to go through"
    return f"a margin of {margin} round each body, so a passage must be over {passage}, {routes}; {lag}"


def _on_earth(longitude: float, latitude: float) -> str:
    north, east = f"{abs(latitude):.6f}° {'NS'[latitude < 0]}", f"{abs(longitude):.6f}° {'EW'[longitude < 0]}"
    return f"(0, 0) is at {north}, {east}; x is east and y is north"


def _target(target: Target, scenario: Scenario) -> str:
    text = _shape(target)
    if target.raster:
        low, high = target.shape.bounds
        text = "raster over {} by {}".format(*map(metres, high - low))
    elif target.spots:
        text = f"gaussians at {counted(len(target.spots.points), 'place')}"
    elif target.std and len(target.shape.rings[0]) > 1:
        text = f"band {metres(target.radius)} outside a {text}"
    elif target.std:
        text = f"ring on a {text}" if target.radius else f"gaussian {text}"
    text += f", std {metres(target.std)}" if target.std else ""
    if len(scenario.targets) > 1:
        text += f", weight {target.weight:g}"
    return text + _course(target)


def _zone(zone: Zone) -> str:
    return _shape(zone) + _course(zone) + (f", growing at {zone.growth:g} m/s" if zone.growth else "")


def _fault(fault: Fault) -> str:
    who, peers = (listed([name.removeprefix(AGENT) for name in side]) for side in (fault.who, fault.peers))
    sizes = {"rate": fault.rate, "seconds": fault.seconds, "offset": fault.offset, "drift": fault.drift}
    text = f"{fault.kind} of {who or 'all'}"
    if fault.peers or fault.one_way:
        text += f" {'to' if fault.one_way else 'with'} {peers or 'all'}"
    return text + "".join(f", {key} {size:g}" for key, size in sizes.items() if size) + _span(fault)


def _shape(region: Region) -> str:
    corners = sum(map(len, region.shape.rings))
    if corners > 1:
        return f"polygon of {corners:,} corners and {square_metres(geometry_of(region.shape).area)}"
    place = "at ({:.10g}, {:.10g})".format(*region.shape.rings[0][0])
    return f"circle of radius {metres(region.radius)} {place}" if region.radius else place


def _course(region: Region) -> str:
    return (f", moving at {region.speed:.3g} m/s" if region.speed else "") + _span(region)


def _span(item: Region | Fault) -> str:
    text = f", from {item.begin:g} s" if item.begin else ""
    return text + (f", until {item.end:g} s" if item.end is not None else "")


def describe_site(site: Site) -> list[tuple[str, str]]:
    """Lines of (heading, text)."""
    tracker = site.tracker
    broker = site.mqtt
    where = tracker and (f"at {tracker.address}" if tracker.address else "by the robots' subjects")
    seen = tracker and f"{tracker.kind} {where}. A run measures the starts with it."
    lines = [("Tracker", seen or "none, so the robots are simulated")]
    lines += [("Robot", _robot(robot)) for robot in site.robots]
    if ros2 := site.ros2:
        stop = f"a stop from {ros2.stop_topic}" if ros2.stop_topic else "no stop topic"
        lines.append(("ROS 2", f"rclpy from {ros2.python}, the frame {ros2.frame}, and {stop}"))
    if site.coordinator:
        lines.append(("Base", f"the coordinator at {site.coordinator}, and the main plant at {site.plant}"))
    if site.keys:
        missing = "" if site.keys.is_dir() else ", which `sparseswarm keys` has yet to make"
        lines.append(("Keys", f"{site.keys}{missing}"))
    if broker:
        commands = "on" if broker.commands else "off"
        lines.append(
            ("MQTT", f"{broker.host}:{broker.port} under {broker.prefix}/, with commands {commands}")
        )
    return lines


def _robot(robot: RobotSite) -> str:
    parts = [f"subject {robot.subject}, {robot.driver} at {robot.address}"] if robot.driver else []
    parts.append(f"agent at {robot.agent}" if robot.agent else "agent on the base")
    parts += [f"own plant at {robot.plant}"] if robot.plant else []
    return f"{robot.name}: {'; '.join(parts)}"
