"""A checked site as plain data. Addresses are host:port, and paths are absolute."""

from pathlib import Path

from msgspec import Struct

from sparseswarm.scenario.model import AGENT, ONBOARD, PLANT, Pair


class TrackerSite(Struct, frozen=True, kw_only=True):
    """A point p of the tracker's floor is at R(rotation)·p + translation in the world frame."""

    kind: str  # A built-in one, or module:Class.
    address: str  # Empty for ros2.
    up: str = "z"  # The tracker's vertical axis: z or y.
    rotation: float = 0.0  # Radians, counter-clockwise.
    translation: Pair = (0.0, 0.0)  # Metres.
    options: dict[str, str] = {}


class RobotSite(Struct, frozen=True, kw_only=True):
    """One [[robot]] table. Lengths are in metres and angles in radians, in the robot's body frame."""

    name: str
    subject: str  # Its name in the tracker.
    driver: str = ""  # A built-in one, or module:Class. Empty if the site has no tracker.
    address: str = ""
    marker_offset: Pair = (0.0, 0.0)  # The subject's origin from the body's centre: forward and left.
    marker_yaw: float = 0.0  # The subject's x axis from the robot's forward, counter-clockwise.
    agent: str | None = None  # Where its agent listens, if that is started on a host of its own.
    plant: str | None = None  # The same for a plant of its own, which then drives it.
    options: dict[str, str] = {}  # For ros2, they include the site's interpreter, as "python".

    @property
    def driven_by(self) -> str:
        """The name of its plant."""
        return ONBOARD + self.name if self.plant else PLANT


class Broker(Struct, frozen=True, kw_only=True):
    """The [mqtt] table."""

    host: str
    port: int
    prefix: str = "sparseswarm"
    commands: bool = False
    user: str | None = None
    password_file: Path | None = None
    tls: bool = False
    ca_file: Path | None = None


class Ros2Site(Struct, frozen=True, kw_only=True):
    """The [ros2] table."""

    python: str = "python3"  # A path, or a name on the PATH.
    frame: str = "map"
    stop_topic: str | None = None


class Site(Struct, frozen=True, kw_only=True):
    """Without a tracker, the robots are simulated. The coordinator and the main plant share a host."""

    path: Path
    tracker: TrackerSite | None = None
    robots: tuple[RobotSite, ...] = ()
    coordinator: str | None = None  # Where it listens. None is any port of loopback.
    plant: str | None = None
    keys: Path | None = None
    mqtt: Broker | None = None
    ros2: Ros2Site | None = None  # None if nothing here speaks ROS 2.

    @property
    def onboard(self) -> tuple[str, ...]:
        """The robots that have a plant of their own."""
        return tuple(robot.name for robot in self.robots if robot.plant)

    @property
    def remote(self) -> dict[str, str]:
        """Where each process listens that `run` does not start."""
        agents = {AGENT + robot.name: robot.agent for robot in self.robots if robot.agent}
        return agents | self.plants_but(PLANT)

    @property
    def plants(self) -> dict[str, str | None]:
        return {PLANT: self.plant} | {robot.driven_by: robot.plant for robot in self.robots if robot.plant}

    def plants_but(self, plant: str) -> dict[str, str]:
        return {name: address for name, address in self.plants.items() if address and name != plant}
