"""The part of Foxglove's message schemas that a swarm's scene needs, under Foxglove's names."""

from typing import ClassVar

from msgspec import Struct

LINE_LIST = 2  # Each two points are a line.


class Time(Struct, frozen=True):
    sec: int = 0
    nsec: int = 0


class Vector3(Struct, frozen=True):
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


class Quaternion(Vector3, frozen=True):
    w: float = 1.0


class Pose(Struct, frozen=True):
    position: Vector3 = Vector3()
    orientation: Quaternion = Quaternion()


class Color(Struct, frozen=True):
    r: float
    g: float
    b: float
    a: float = 1.0


class Unused(Struct, frozen=True):
    """Stands for the items of a list that stays empty."""


class CubePrimitive(Struct, frozen=True):
    pose: Pose
    size: Vector3
    color: Color


class CylinderPrimitive(CubePrimitive, frozen=True):
    bottom_scale: float = 1.0
    top_scale: float = 1.0


class LinePrimitive(Struct, frozen=True):
    type: int
    points: list[Vector3]
    color: Color
    thickness: float = 2.0
    scale_invariant: bool = True  # Thickness is in pixels.
    pose: Pose = Pose()
    colors: tuple[Color, ...] = ()
    indices: tuple[int, ...] = ()


class TextPrimitive(Struct, frozen=True):
    pose: Pose
    text: str
    color: Color
    billboard: bool = True
    font_size: float = 12.0
    scale_invariant: bool = True


class SceneEntity(Struct, frozen=True):
    """It stays until one with the same `id` replaces it."""

    timestamp: Time
    frame_id: str
    id: str
    lines: tuple[LinePrimitive, ...] = ()
    cylinders: tuple[CylinderPrimitive, ...] = ()
    texts: tuple[TextPrimitive, ...] = ()
    lifetime: Time = Time()
    frame_locked: bool = True
    metadata: tuple[Unused, ...] = ()
    arrows: tuple[Unused, ...] = ()
    cubes: tuple[CubePrimitive, ...] = ()
    spheres: tuple[Unused, ...] = ()
    triangles: tuple[Unused, ...] = ()
    models: tuple[Unused, ...] = ()


class SceneUpdate(Struct, frozen=True):
    PACKAGE: ClassVar[str] = "foxglove"

    entities: tuple[SceneEntity, ...]
    deletions: tuple[Unused, ...] = ()


class FrameTransform(Struct, frozen=True):
    PACKAGE: ClassVar[str] = "foxglove"

    timestamp: Time
    parent_frame_id: str
    child_frame_id: str
    translation: Vector3
    rotation: Quaternion = Quaternion()
