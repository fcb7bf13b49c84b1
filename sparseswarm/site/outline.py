"""A site explained in plain words."""

from sparseswarm.site.model import RobotSite, Site


def outline(site: Site) -> list[tuple[str, str]]:
    """Lines of (heading, text)."""
    tracker, broker = site.tracker, site.mqtt
    seen = tracker and f"{tracker.kind} at {tracker.address}. A run measures the starts with it."
    lines = [("Tracker", seen or "none, so the robots are simulated")]
    lines += [("Robot", _robot(robot)) for robot in site.robots]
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
