"""The density methods, by the names that `control.method` takes.

To add `my-method`, write a `DensityMethod` with that `name` in `my_method.py` beside this file, and add the
name to `Control.method` in `scenario/schema.py`. A method's module is loaded only when it is chosen.
"""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from sparseswarm.control import methods
from sparseswarm.errors import ScenarioError

if TYPE_CHECKING:
    from sparseswarm.control.methods.base import DensityMethod


@cache
def method_named(name: str) -> "type[DensityMethod]":
    if (module := name.replace("-", "_")) in (found.name for found in iter_modules(methods.__path__)):
        for member in vars(import_module(f"{methods.__name__}.{module}")).values():
            if getattr(member, "name", None) == name:
                return member
    raise ScenarioError(f"control.method: this release has no method {name!r}. Upgrade sparseswarm.")
