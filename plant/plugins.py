"""Loads the driver or tracker class that a site names: a built-in one, or a user's own as module:Class."""

import inspect
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from sparseswarm.errors import InputError


def load_plugin(
    name: str, base: type, built_in: Mapping[str, str], source: str, folder: Path | None = None
) -> type[Any]:
    """The subclass of `base` that `name` stands for. Raises InputError, whose text begins with `source`.

    `built_in` gives module:Class for each short name. `folder` is searched after Python's own path.
    """
    module, _, member = built_in.get(name, name).partition(":")
    if folder and name not in built_in and str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        loaded = import_module(module)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
            remedy = "Install it, or put it beside the site file."
            raise InputError(f"{source}: there is no module {module}. {remedy}") from None
        raise InputError(f"{source}: {module} cannot be imported ({explained(error)}). Mend it.") from None
    found = getattr(loaded, member, None)
    parent = f"{base.__module__.rpartition('.')[0]}.{base.__name__}"
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(
            f"{source}: {loaded.__file__ or module} has no class {member} that extends {parent}."
        )
    if inspect.isabstract(found):
        missing = ", ".join(sorted(getattr(found, "__abstractmethods__", ())))
        raise InputError(f"{source}: {member} is not a whole {base.__name__}. Give it: {missing}.")
    return found


def explained(error: BaseException) -> str:
    """An error from a user's code, in one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".:")[:300]
