"""A scenario explained in plain words, with the values that it leaves to be derived."""

from sparseswarm.control.tuning import Tuning, prepared
from sparseswarm.fields.setting import setting_of
from sparseswarm.scenario.geometry import geometry_of
from sparseswarm.scenario.model import AGENT, Fault, Region, Scenario, Target, Zone
from sparseswarm.words import counted, listed, metres
from sparseswarm.world.world import World


def briefing(scenario: Scenario) -> list[tuple[str, str]]:
    """Lines of (heading, text)."""
    (world, tuning), robots, control = prepared(scenario), scenario.robots, scenario.control
    (width, height), floor = world.high - world.low, geometry_of(scenario.arena).area
    parts = ", ".join(name for name in ("estimator", "guidance", "guard") if getattr(control, name))
    alone = "the field alone" if control.by_field else "the density QP alone"
    lag = f"a response time of {robots.response_time:g} s and a latency of {robots.latency:g} s"
    return [
        ("Time", f"{scenario.duration:g} s in {counted(scenario.steps, 'tick')} of {scenario.dt:g} s"),
        ("Arena", f"{metres(width)} by {metres(height)}, with {_area(floor)} inside"),
        *([("Origin", _on_earth(*scenario.origin))] if scenario.origin else []),
        ("Robots", f"{scenario.count:,} of radius {metres(robots.radius)}, up to {robots.max_speed:g} m/s"),
        *([("Lag", lag)] if robots.lag else []),
        *(("Target", _target(target, scenario)) for target in scenario.targets),
        *(("Zone", _zone(zone)) for zone in scenario.zones),
        *(("Fault", _fault(fault)) for fault in scenario.faults),
        ("Spacing", f"about {metres(tuning.pitch)} between robots that have arrived"),
        ("Control", f"{control.method}, {control.coupling} coupling; {parts or alone}"),
        *(_field(world, tuning) if control.by_field else _qp(tuning)),
        (
            "Guard",
            _guard(tuning) if control.guard else "off: nothing keeps a body off a wall or another body",
        ),
    ]


def _guard(tuning: Tuning) -> str:
    margin, passage = metres(tuning.limits.margin), metres(2 * tuning.clearance)
    return f"a margin of {margin} round each body, so a passage must be over {passage} wide"


def _qp(tuning: Tuning) -> list[tuple[str, str]]:
    rates = f"alpha_v {tuning.alpha_v:.3g}, alpha_h {tuning.alpha_h:.3g}"
    return [
        ("Kernel", f"std {metres(tuning.lyapunov.std)} on a grid of {metres(tuning.lyapunov.spacing)}"),
        ("QP", f"epsilon {tuning.epsilon:.3g}, gamma {tuning.gamma:.3g}, {rates}"),
    ]


def _field(world: World, tuning: Tuning) -> list[tuple[str, str]]:
    setting, control = setting_of(world, tuning), world.scenario.control
    grid, epsilon = setting.grid, setting.epsilon + control.epsilon_c
    kernel, qp = _qp(tuning._replace(lyapunov=grid, epsilon=epsilon, gamma=setting.gamma))
    field = "Field", f"{grid.columns:,} by {grid.rows:,} nodes, with a {control.boundary} boundary"
    prices = f"epsilon {epsilon:.3g}, effort_weight {setting.effort_weight:.3g}"
    plan = "Plan", f"{prices}; solved once, over {counted(setting.steps, 'step')}"
    return [kernel, field, plan if control.method == "oc" else qp]


def _on_earth(longitude: float, latitude: float) -> str:
    north, east = f"{abs(latitude):.6f}° {'NS'[latitude < 0]}", f"{abs(longitude):.6f}° {'EW'[longitude < 0]}"
    return f"(0, 0) is at {north}, {east}; x is east and y is north"


def _area(square_metres: float) -> str:
    return f"{square_metres:,.6g} m²" if square_metres < 999_999 else f"{square_metres / 1e6:,.4g} km²"


def _target(target: Target, scenario: Scenario) -> str:
    text = _shape(target)
    if target.raster:
        low, high = target.shape.bounds
        text = "picture over {} by {}".format(*map(metres, high - low))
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
        return f"polygon of {corners:,} corners and {_area(geometry_of(region.shape).area)}"
    place = "at ({:.10g}, {:.10g})".format(*region.shape.rings[0][0])
    return f"circle of radius {metres(region.radius)} {place}" if region.radius else place


def _course(region: Region) -> str:
    return (f", moving at {region.speed:.3g} m/s" if region.speed else "") + _span(region)


def _span(item: Region | Fault) -> str:
    text = f", from {item.begin:g} s" if item.begin else ""
    return text + (f", until {item.end:g} s" if item.end is not None else "")
