"""A user's controller as MODULE:CLASS, with the source by which another process or machine can load it."""

import atexit
import hashlib
import importlib
import shutil
import sys
import tempfile
from pathlib import Path

import msgspec

from sparseswarm.errors import InputError
from sparseswarm.simulation.user_controller import ControllerFactory, explained

DEFAULT = "default"  # Names the built-in controller.
INSTALLED = {"site-packages", "dist-packages"}


class ControllerSource(msgspec.Struct, frozen=True):
    name: str  # MODULE:CLASS.
    folder: str  # The entry of Python's path that holds the module.
    files: dict[str, bytes]  # The module, and those of that folder that it imports, by their paths there.

    @property
    def digest(self) -> str:
        return hashlib.sha256(msgspec.msgpack.encode(self.files, order="sorted")).hexdigest()

    def load(self) -> ControllerFactory:
        return _importer.load(self)


class Importer:
    """Holds one controller's modules at a time, as a cluster's worker may outlive many versions of them."""

    def __init__(self) -> None:
        self._current: tuple[ControllerSource, ControllerFactory] | None = None
        self._modules: list[str] = []  # The user's own.
        self._entry: str | None = None  # What it added to Python's path.

    def find(self, name: str) -> ControllerSource:
        factory = self._import(name, Path.cwd())
        module = name.partition(":")[0]
        folder = _folder_of(module) or Path.cwd()
        own = (each for each in sorted({module, *self._modules}) if _folder_of(each) == folder)
        paths = (Path(sys.modules[each].__file__ or "") for each in own)
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths if path.is_file()}
        self._current = ControllerSource(name, str(folder), files), factory
        return self._current[0]

    def load(self, source: ControllerSource) -> ControllerFactory:
        """From its own folder if that holds this very source, and otherwise from a copy."""
        if not self._current or self._current[0] != source:
            folder = Path(source.folder)
            paths = {folder / name: content for name, content in source.files.items()}
            is_there = all(path.is_file() and path.read_bytes() == paths[path] for path in paths)
            chosen = None if _is_installed(folder) else folder if is_there else _copy_of(source)
            self._current = source, self._import(source.name, chosen, first=True)
        return self._current[1]

    def _import(self, name: str, folder: Path | None, first: bool = False) -> ControllerFactory:
        """`folder` is searched after Python's own path, or `first`."""
        self._forget()
        if folder:
            self._entry = str(folder)
            sys.path.insert(0 if first else len(sys.path), self._entry)
        importlib.invalidate_caches()
        module, _, member = name.partition(":")
        known = set(sys.modules)
        try:
            loaded = importlib.import_module(module)
        except (Exception, SystemExit) as error:
            if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
                remedy = "Install it, or put it in the current folder."
                raise InputError(f"--controller {name}: there is no module {module}. {remedy}") from None
            raise InputError(
                f"--controller {name}: cannot be imported: {explained(error)}. Mend it."
            ) from None
        finally:
            home = _folder_of(module) or folder
            if home and not _is_installed(home):
                fresh = set(sys.modules) - known
                tops = {each.partition(".")[0] for each in fresh if _folder_of(each) == home}
                self._modules = [each for each in fresh if each.partition(".")[0] in tops]
        if not callable(factory := getattr(loaded, member, None)):
            place = getattr(loaded, "__file__", None) or module
            raise InputError(f"--controller {name}: {place} has no class {member}. Check the name.")
        return factory

    def _forget(self) -> None:
        self._current = None
        while self._modules:
            sys.modules.pop(self._modules.pop(), None)
        if self._entry in sys.path:
            sys.path.remove(self._entry)
        self._entry = None


_importer = Importer()


def find_controller(name: str) -> ControllerSource:
    """On Python's path, or else in the current folder. Raises `InputError`."""
    module, _, member = name.partition(":")
    if not all(word.isidentifier() for word in (*module.split("."), member)) or module.endswith(".py"):
        raise InputError(
            f"--controller {name!r}: give MODULE:CLASS, such as mine:Greedy for the class Greedy of mine.py "
            f"in the current folder, or {DEFAULT} for the built-in one."
        )
    return _importer.find(name)


def _folder_of(module: str) -> Path | None:
    """The entry of Python's path that an imported module came from. None for our own, which all have."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if not file or module.partition(".")[0] == "sparseswarm":
        return None
    depth = module.count(".") + (Path(file).stem == "__init__")
    return next(iter(Path(file).parents[depth:]), None)


def _is_installed(folder: Path) -> bool:
    return not INSTALLED.isdisjoint(folder.parts)


def _copy_of(source: ControllerSource) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="sparseswarm-controller-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name, content in source.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder
