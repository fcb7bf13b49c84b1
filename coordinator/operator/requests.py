"""Operator requests and replies, for the console and MQTT alike. In JSON, `command` names the type."""

from typing import Annotated, Any

from msgspec import DecodeError, Meta, Struct, json

from sparseswarm.errors import InputError

MAX_REQUEST_BYTES = 2**20

Name = Annotated[str, Meta(min_length=1, max_length=100)]
Count = Annotated[int, Meta(ge=0, le=2**53)]
Coordinate = Annotated[float, Meta(ge=-1e9, le=1e9)]

COMMANDS = "stop, arm, start, finish, pause, resume, retire, move-target, add-zone or remove-zone"


class CheckedRequest(Struct, frozen=True, kw_only=True, tag_field="command", forbid_unknown_fields=True):
    """Every request but a stop is checked for unknown keys and for replays."""

    id: Name | None = None  # A second request with the same one is refused.
    run: Name | None = None  # If given, any other run refuses it.


class Stop(Struct, frozen=True, tag_field="command", tag="stop"):
    """Whatever else it holds is ignored, so that no slip keeps a stop from working."""


class Arm(CheckedRequest, frozen=True, tag="arm"):
    stops: Count  # As in the snapshot that its sender saw, so that it undoes no later stop.


class StartRun(CheckedRequest, frozen=True, tag="start"): ...


class Finish(CheckedRequest, frozen=True, tag="finish"): ...


class Pause(CheckedRequest, frozen=True, tag="pause"): ...


class Resume(CheckedRequest, frozen=True, tag="resume"):
    stops: Count


class Retire(CheckedRequest, frozen=True, tag="retire"):
    robot: Name


class MoveTarget(CheckedRequest, frozen=True, tag="move-target"):
    to: tuple[Coordinate, Coordinate]  # Where the middle of its box goes, in metres in the world frame.
    target: Count = 0  # Its place among the scenario's targets.


class AddZone(CheckedRequest, frozen=True, tag="add-zone"):
    zone: dict[str, Any]  # A [[zone]] table of kind circle or polygon, or kind geojson with `geojson`.
    name: Name | None = None  # It replaces the zone of this name.


class RemoveZone(CheckedRequest, frozen=True, tag="remove-zone"):
    name: Name


Edit = MoveTarget | AddZone | RemoveZone
Request = Stop | Arm | StartRun | Finish | Pause | Resume | Retire | Edit


class Reply(Struct, frozen=True):
    done: bool
    text: str  # What was done, or why not, in plain words.
    name: str | None = None  # Of a new zone.
    begin: float | None = None  # The mission time at which a new zone or a moved target takes effect.
    partial: bool = False  # A stop is not done, but only since a plant has lost a robot. Repeats are no use.


def parse(data: bytes) -> Request:
    """Raises `InputError`, whose text is fit for a reply."""
    if len(data) > MAX_REQUEST_BYTES:
        raise InputError(f"the request is over the limit of {MAX_REQUEST_BYTES:,} bytes. Simplify its shape.")
    try:
        return json.decode(data, type=Request)
    except (DecodeError, RecursionError, UnicodeDecodeError) as error:
        remedy = f"Send a JSON object whose command is {COMMANDS}, with that command's keys."
        raise InputError(f"not a valid request ({str(error)[:200]}). {remedy}") from None
