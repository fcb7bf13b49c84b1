"""A scenario explained in plain words, with the values that it leaves to be derived."""

from sparseswarm.control.tuning import tuning_of
from sparseswarm.report.summary import counted, metres
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import Region, Scenario, Target, Zone
from sparseswarm.world.world import World


def briefing(scenario: Scenario) -> list[tuple[str, str]]:
    """Lines of (heading, text)."""
    world = World(scenario)
    tuning, robots, control = tuning_of(world), scenario.robots, scenario.control
    (width, height), floor = world.high - world.low, geometry_of(scenario.arena).area
    parts = ", ".join(name for name in ("estimator", "guidance", "guard") if getattr(control, name))
    lines = [
        ("Time", f"{scenario.duration:g} s in {counted(scenario.steps, 'tick')} of {scenario.dt:g} s"),
        ("Arena", f"{metres(width)} by {metres(height)}, with {floor:,.6g} m² of floor"),
        ("Robots", f"{scenario.count:,} of radius {metres(robots.radius)}, up to {robots.max_speed:g} m/s"),
        *(("Target", _target(target, scenario)) for target in scenario.targets),
        *(("Zone", _zone(zone)) for zone in scenario.zones),
        ("Spacing", f"about {metres(tuning.pitch)} between robots that have arrived"),
        ("Control", f"{control.method}, {control.coupling} coupling; {parts or 'the density QP alone'}"),
        ("Kernel", f"std {metres(tuning.lyapunov.std)} on a grid of {metres(tuning.lyapunov.spacing)}"),
        ("QP", f"epsilon {tuning.epsilon:.3g}, gamma {tuning.gamma:.3g}, "
               f"alpha_v {tuning.alpha_v:.3g}, alpha_h {tuning.alpha_h:.3g}"),
    ]  # fmt: skip
    if control.guard:
        margin, passage = metres(tuning.limits.margin), metres(2 * tuning.clearance)
        return [
            *lines,
            ("Guard", f"a margin of {margin} round each body, so a passage must be over {passage} wide"),
        ]
    return [*lines, ("Guard", "off: nothing keeps a body off a wall or another body")]


def _target(target: Target, scenario: Scenario) -> str:
    text = _shape(target)
    if target.std:
        text = f"ring on a {text}" if target.radius else f"gaussian {text}"
        text += f", std {metres(target.std)}"
    if len(scenario.targets) > 1:
        text += f", weight {target.weight:g}"
    return text + _course(target)


def _zone(zone: Zone) -> str:
    return _shape(zone) + _course(zone) + (f", growing at {zone.growth:g} m/s" if zone.growth else "")


def _shape(region: Region) -> str:
    corners = sum(map(len, region.shape.rings))
    if corners > 1:
        return f"polygon of {corners:,} corners and {geometry_of(region.shape).area:,.6g} m²"
    place = "at ({:.10g}, {:.10g})".format(*region.shape.rings[0][0])
    return f"circle of radius {metres(region.radius)} {place}" if region.radius else place


def _course(region: Region) -> str:
    text = f", moving at {region.speed:.3g} m/s" if region.speed else ""
    text += f", from {region.begin:g} s" if region.begin else ""
    return text + (f", until {region.end:g} s" if region.end is not None else "")
