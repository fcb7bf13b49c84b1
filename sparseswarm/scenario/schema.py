"""The scenario file's keys. Each description is shown as the remedy when its key is wrong."""

import functools
import math
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationInfo, WrapValidator
from pydantic_core import PydanticCustomError

from sparseswarm.scenario import size_limits

FAR = 1e9  # Beyond any coordinate, speed or time of a mission, and far from overflow.

Number = Annotated[float, Field(ge=-FAR, le=FAR)]
Positive = Annotated[float, Field(gt=0, ge=1 / FAR, le=FAR)]
NotNegative = Annotated[float, Field(ge=0, le=FAR)]
Lag = Annotated[float, Field(ge=0, le=10)]
Point = Annotated[list[Number], Field(min_length=2, max_length=2)]
Box = Annotated[list[Number], Field(min_length=4, max_length=4)]
Value = str | float | int | bool
Names = Annotated[list[str], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)]
Corners = Annotated[list[Point], Field(min_length=3)]

BOX = "[xmin, ymin, xmax, ymax] in metres"
CORNERS = "three or more corners, as [[x, y], ...] in metres"
SWITCH = "true or false"
VECTOR = "the path of a vector file, such as GeoJSON, KML or a shapefile, in quotes"
CSV = "the path of a CSV file, in quotes"
WHO = 'robots\' names, "coordinator" or "plant", as ["r0", "plant"]'
STD = "the standard deviation in metres"


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Versioned(Table):
    """A whole file."""

    format: Literal[1] = Field(1, description="format = 1, or upgrade sparseswarm to read a later format")


AnyFile = TypeVar("AnyFile", bound=Versioned)


def validated(table: dict[str, Any], file: type[AnyFile]) -> AnyFile:
    if "format" in table:  # First and alone, as a later format's keys are unknown here.
        Versioned.model_validate({"format": table["format"]})
    return file.model_validate(table)


class Selecting(Table):
    """A table whose `path` is a vector file."""

    select: dict[str, Value | Annotated[list[Value], Field(min_length=1)]] = Field(
        {}, description='the features to use, as { property = "value" }'
    )
    width: Positive | None = Field(None, description="the width in metres of the file's lines and points")


class Arena(Selecting):
    bounds: Box | None = Field(None, description=BOX)
    points: Corners | None = Field(None, description=CORNERS)
    map: str | None = Field(None, description="the path of a ROS map's YAML file, in quotes")
    path: str | None = Field(None, description=VECTOR)
    origin: Point | None = Field(None, description="[longitude, latitude] in degrees")


class Column(Table):
    column: str = Field(description="the title of a column of the starts' CSV file, in quotes")


@functools.cache
def _form(key: str, index: int) -> TypeAdapter[Any]:
    form = get_args(Robots.model_fields[key].annotation)[index]
    return TypeAdapter(form, config=None if form is Column else Table.model_config)


def one_value(key: str, value: Any) -> Any:
    """Check one robot's value of a key of [robots]."""
    return _form(key, 0).validate_python(value)


def _by_form(value: Any, _: Any, info: ValidationInfo) -> Any:
    """A union would report the faults of all three forms, and only the one that was meant helps."""
    index = 2 if isinstance(value, dict) else 1 if isinstance(value, list) else 0
    return _form(info.field_name, index).validate_python(value)


One = TypeVar("One")
Each = Annotated[One | list[One] | Column, WrapValidator(_by_form)]
Kinematics = Literal["holonomic", "differential"]
TurnRate = Annotated[float, Field(ge=0, allow_inf_nan=True)]
Acceleration = Annotated[float, Field(gt=0, ge=1 / FAR, allow_inf_nan=True)]


class Robots(Table):
    radius: Each[NotNegative] = Field(description="the body's radius in metres")
    max_speed: Each[Positive] = Field(description="the top speed in metres per second")
    positions: Annotated[list[Point], Field(min_length=1, max_length=size_limits.ROBOTS)] | None = Field(
        None, description="the starts, as [[x, y], ...] in metres"
    )
    count: Annotated[int, Field(ge=1, le=size_limits.ROBOTS)] | None = Field(
        None, description="the number of robots"
    )
    start: Box | None = Field(None, description=BOX)
    path: str | None = Field(None, description=CSV)
    names: list[str] | None = Field(None, description='one name a robot, as ["a", "b", ...]')
    response_time: Each[Lag] = Field(0.0, description="the time constant of a robot's velocity, in seconds")
    latency: Each[Lag] = Field(
        0.0, description="the seconds from a command to the tracker's sight of its effect"
    )
    kinematics: Each[Kinematics] = Field("holonomic", description="the kind of drive")
    max_turn_rate: Each[TurnRate] = Field(0.0, description="the top turn rate in radians per second")
    wheel_base: Each[NotNegative] = Field(0.0, description="the distance between the wheels in metres")
    max_acceleration: Each[Acceleration] = Field(
        math.inf, description="the top acceleration in metres per second squared, or inf for no limit"
    )
    reverse: Each[bool] = Field(True, description=SWITCH)
    yaws: Each[Number] = Field(0.0, description="the heading at the start, in radians anticlockwise from +x")


class Noise(Table):
    localization: NotNegative = Field(0.0, description="a measurement's standard deviation in metres")
    motion: Annotated[float, Field(ge=0, le=10)] = Field(0.0, description="slip as a share of max_speed")


class Part(Table):
    velocity: Point = Field([0.0, 0.0], description="[vx, vy] in metres per second")
    begin: NotNegative = Field(0.0, description="the time in seconds at which it appears")
    end: NotNegative | None = Field(None, description="the time in seconds at which it goes")


class Centred(Part):
    center: Point = Field(description="[x, y] in metres")


class Circle(Centred):
    kind: Literal["circle"]
    radius: Positive = Field(description="the radius in metres")


class Polygon(Part):
    kind: Literal["polygon"]
    points: Corners = Field(description=CORNERS)


class FromFile(Part, Selecting):
    kind: Literal["file"]
    path: str = Field(description=VECTOR)


class Weighted(Table):
    weight: Positive = Field(1.0, description="this target's share of the swarm, relative to the others")


class Growing(Table):
    growth: NotNegative = Field(0.0, description="the outward speed of the edge in metres per second")


class CircleTarget(Circle, Weighted): ...


class PolygonTarget(Polygon, Weighted): ...


class GaussianTarget(Centred, Weighted):
    kind: Literal["gaussian"]
    std: Positive = Field(description=STD)
    peak: Positive | None = Field(None, description="the density at the centre; a robot's own peak is 1")


class RingTarget(Centred, Weighted):
    kind: Literal["ring"]
    radius: Positive = Field(description="the ring's radius in metres")
    std: Positive = Field(description="the standard deviation across the ring in metres")


class FileTarget(FromFile, Weighted): ...


class PerimeterTarget(Part, Selecting, Weighted):
    kind: Literal["perimeter"]
    path: str = Field(description=VECTOR)
    standoff: NotNegative = Field(description="the distance from the shape in metres")
    std: Positive = Field(description=STD)


class ImageTarget(Part, Weighted):
    kind: Literal["image"]
    path: str = Field(description="the path of a PNG or JPEG file, in quotes")
    bounds: Box = Field(description=BOX)


class GridTarget(Part, Weighted):
    kind: Literal["grid"]
    values: Any = None  # Rows, an array or a function, which the schema's rules for numbers do not fit.
    path: str | None = Field(None, description="the path of a .npy file or a one-band raster, in quotes")
    bounds: Box | None = Field(None, description=BOX)


class PointsTarget(Part, Weighted):
    kind: Literal["points"]
    path: str | None = Field(None, description=CSV)
    points: Annotated[list[Point], Field(min_length=1, max_length=size_limits.VERTICES)] | None = Field(
        None, description="one or more places, as [[x, y], ...] in metres"
    )
    std: Positive = Field(description=STD)


class CircleZone(Circle, Growing): ...


class PolygonZone(Polygon, Growing): ...


class FileZone(FromFile, Growing): ...


class MaskZone(Part, Growing):
    kind: Literal["mask"]
    path: str = Field(description="the path of a ROS keep-out mask's YAML file, in quotes")


Target = (
    CircleTarget
    | PolygonTarget
    | FileTarget
    | GaussianTarget
    | RingTarget
    | PerimeterTarget
    | ImageTarget
    | PointsTarget
    | GridTarget
)
Zone = CircleZone | PolygonZone | FileZone | MaskZone


class Timed(Table):
    begin: NotNegative = Field(0.0, description="the time in seconds at which it begins")
    end: NotNegative | None = Field(None, description="the time in seconds at which it ends")


class LinkFault(Timed):
    who: Names = Field([], description=WHO)
    peers: Names = Field([], description=WHO)
    one_way: bool = Field(False, description=SWITCH)


class Chance(LinkFault):
    kind: Literal["loss", "duplicate"]
    rate: Annotated[float, Field(ge=0, le=1)] = Field(description="the share of messages, from 0 to 1")


class Lateness(LinkFault):
    kind: Literal["delay", "reorder"]
    seconds: Annotated[float, Field(ge=0, le=60)] = Field(description="the delay in seconds")


class Partition(LinkFault):
    kind: Literal["partition"]


class ProcessFault(Timed):
    kind: Literal["kill", "restart", "pause"]
    who: Annotated[Names, Field(min_length=1)] = Field(description=WHO)


class ClockFault(Timed):
    kind: Literal["clock"]
    who: Annotated[Names, Field(min_length=1)] = Field(description=WHO)
    offset: Annotated[float, Field(ge=-1e6, le=1e6)] = Field(0.0, description="the clock's lead in seconds")
    drift: Annotated[float, Field(ge=-0.01, le=0.01)] = Field(0.0, description="seconds gained per second")


class BodyFault(Timed):
    kind: Literal["dropout", "freeze", "held-pose", "stuck", "dark", "mirror", "runaway"]
    who: Names = Field([], description='the robots, as ["r0", "r1", ...]')


class Swap(Timed):
    kind: Literal["swap"]
    who: Names = Field(description='two robots, as ["r0", "r1"]')


Fault = Chance | Lateness | Partition | ProcessFault | ClockFault | BodyFault | Swap


def _known_guidance(value: Any) -> Any:
    """The union would report each of its members' complaints."""
    if value is None or isinstance(value, bool) or (isinstance(value, str) and value == "distributed"):
        return value
    raise PydanticCustomError("guidance", 'Input should be true, false or "distributed"')


class Control(Table):
    method: Literal["rv-obc-v", "rv-obc", "sv-obc", "oc"] = "rv-obc-v"
    profile: Literal["safe", "paper"] = "safe"
    estimator: bool | None = Field(None, description=SWITCH)
    guidance: Annotated[bool | Literal["distributed"] | None, BeforeValidator(_known_guidance)] = None
    guard: bool | None = Field(None, description=SWITCH)
    coupling: Literal["local", "joint"] | None = None
    solver: Literal["exact", "osqp"] = "exact"
    kernel_std: Positive | None = Field(None, description="the width of a robot's density in metres")
    spacing: Positive | None = Field(None, description="the grid's spacing in metres")
    epsilon: NotNegative | None = Field(None, description="the squared density allowed in the zones")
    epsilon_c: NotNegative = Field(0.0, description="the part of epsilon that RV-OBC-V holds back")
    gamma: NotNegative | None = Field(None, description="the price of the Lyapunov slack")
    alpha_v: NotNegative | None = Field(None, description="the Lyapunov rate, per second")
    alpha_h: Positive | None = Field(None, description="the barrier's rate, per second")
    lifetime: Positive | None = Field(None, description="how long a command holds, in seconds")
    lease: Annotated[float, Field(ge=1, le=FAR)] = Field(
        1.0, description="how long robots go on without the coordinator, in seconds"
    )
    effort_weight: Positive | None = Field(None, description="OC's price of effort")
    boundary: Literal["periodic", "no-flux"] | None = None
    diffusion: Literal["constant", "command"] = "constant"
    hold: Positive | None = Field(
        None, description="the longest that one velocity may be followed, in seconds"
    )


class File(Versioned):
    duration: Positive = Field(description="the length of the run in seconds")
    dt: Positive = Field(description="the control period in seconds")
    seed: Annotated[int, Field(ge=0, lt=2**63)] = Field(0, description="a whole number from 0 up")
    arena: Arena = Field(description="an [arena] table with bounds, points, map or path")
    robots: Robots = Field(description="a [robots] table with radius, max_speed and positions")
    noise: Noise = Field(Noise.model_validate({}), description="a [noise] table")
    target: list[Annotated[Target, Field(discriminator="kind")]] = Field(
        [], max_length=size_limits.REGIONS, description="[[target]] tables, with double brackets"
    )
    zone: list[Annotated[Zone, Field(discriminator="kind")]] = Field(
        [], max_length=size_limits.REGIONS, description="[[zone]] tables, with double brackets"
    )
    fault: list[Annotated[Fault, Field(discriminator="kind")]] = Field(
        [], max_length=size_limits.FAULTS, description="[[fault]] tables, with double brackets"
    )
    control: Control = Field(Control.model_validate({}), description="a [control] table")
