"""All of an object's state can be read off its `__init__`."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = "sparseswarm", "agents", "coordinator", "plant", "deploy"


def stored(function):
    return {
        node.attr
        for node in ast.walk(function)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def test_every_attribute_is_set_in_init():
    trees = (ast.parse(path.read_text()) for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    classes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]

    def declared(kind):
        names = {node.target.id for node in kind.body if isinstance(node, ast.AnnAssign)}
        names.update(*(stored(node) for node in kind.body if getattr(node, "name", "") == "__init__"))
        bases = {ast.unparse(base) for base in kind.bases} - {kind.name}
        return names.union(*(declared(base) for base in classes if base.name in bases))

    assert len(classes) > 100
    assert {kind.name: late for kind in classes if (late := stored(kind) - declared(kind))} == {}
