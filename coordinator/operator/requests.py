"""What an operator may ask for, from the console and over MQTT alike. In JSON, `command` names the type."""

from typing import Annotated, Any

from msgspec import DecodeError, Meta, Struct, json

from sparseswarm.errors import InputError

MAX_REQUEST = 2**20  # Bytes.

Name = Annotated[str, Meta(min_length=1, max_length=100)]
Tally = Annotated[int, Meta(ge=0, le=2**53)]
Coordinate = Annotated[float, Meta(ge=-1e9, le=1e9)]

COMMANDS = "stop, arm, pause, resume, retire, move-target, add-zone or remove-zone"


class Asked(Struct, frozen=True, kw_only=True, tag_field="command", forbid_unknown_fields=True):
    id: Name | None = None  # A second request with the same one is refused.
    run: Name | None = None  # If given, any other run refuses it.


class Stop(Struct, frozen=True, tag_field="command", tag="stop"):
    """Whatever else it holds is ignored, so that no slip keeps a stop from working."""


class Arm(Asked, frozen=True, tag="arm"):
    stops: Tally  # As in the snapshot that its sender saw, so that it undoes no later stop.


class Pause(Asked, frozen=True, tag="pause"): ...


class Resume(Asked, frozen=True, tag="resume"):
    stops: Tally


class Retire(Asked, frozen=True, tag="retire"):
    robot: Name


class MoveTarget(Asked, frozen=True, tag="move-target"):
    to: tuple[Coordinate, Coordinate]  # Where the middle of its box goes.
    target: Tally = 0  # Its place among the scenario's targets.


class AddZone(Asked, frozen=True, tag="add-zone"):
    zone: dict[str, Any]  # A [[zone]] table of kind circle or polygon, or kind geojson with `geojson`.
    name: Name | None = None  # It replaces the zone of this name.


class RemoveZone(Asked, frozen=True, tag="remove-zone"):
    name: Name


Change = MoveTarget | AddZone | RemoveZone
Request = Stop | Arm | Pause | Resume | Retire | Change


class Reply(Struct, frozen=True):
    done: bool
    text: str  # What was done, or why not, in plain words.
    name: str | None = None  # Of a new zone.
    begin: float | None = None  # When a new zone or a moved target takes effect.
    partial: bool = False  # A stop is not done, but only since a plant has lost a robot. Repeats are no use.


def parse(data: bytes) -> Request:
    """Raises `InputError`, whose text is fit for a reply."""
    if len(data) > MAX_REQUEST:
        raise InputError(f"the request is over the limit of {MAX_REQUEST:,} bytes. Simplify its shape.")
    try:
        return json.decode(data, type=Request)
    except (DecodeError, RecursionError, UnicodeDecodeError) as error:
        remedy = f"Send a JSON object whose command is {COMMANDS}, with that command's keys."
        raise InputError(f"not a valid request ({str(error)[:200]}). {remedy}") from None
