"""The JSON schema of each topic, in a form that viewers can read."""

from functools import cache
from typing import Any

import msgspec

from sparseswarm._util.arrays import points_schema

Json = dict[str, Any]
SCALARS = ("boolean", "integer", "number", "string")


@cache
def schema_of(kind: type) -> tuple[str, str, bytes]:
    """Its name, encoding and text.

    Foxglove drops a channel if its `properties` hold a union, a reference, a map or a list of lists.
    So such fields are described under `patternProperties`, which binds a message just as much.
    """
    schema = msgspec.json.schema(kind, schema_hook=_points)
    name = f"{getattr(kind, 'PACKAGE', 'sparseswarm')}.{kind.__name__}"
    return name, "jsonschema", msgspec.json.encode(_rewritten(schema, schema["$defs"]))


def _points(kind: type) -> Json:
    """A position that was not measured is a pair of nulls."""
    points = points_schema(kind)
    return points | {"items": points["items"] | {"items": {"type": ["number", "null"]}}}


def _rewritten(node: Any, definitions: Json) -> Any:
    if isinstance(node, list):
        return [_rewritten(item, definitions) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    node = {key: _rewritten(value, definitions) for key, value in node.items()}
    if "enum" in node and all(isinstance(choice, str) for choice in node["enum"]):
        node["type"] = "string"
    if node.get("type") == "object" and "properties" in node:
        others = [name for name, field in node["properties"].items() if not _is_plain(field)]
        if others:
            node["patternProperties"] = {f"^{name}$": node["properties"].pop(name) for name in others}
    return node


def _is_plain(field: Json) -> bool:
    item = field.get("items") if field.get("type") == "array" else field
    return isinstance(item, dict) and (item.get("type") in SCALARS or "properties" in item)
