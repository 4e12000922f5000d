"""Finds what a user has declared, such as a block or a core, from the words on a command line or in a file.

A reference is one of these:

    fhr_meter          a stock name, or the name of an entry point of an installed package
    model.py:DIFF      the object DIFF in a Python file, which may import the files beside it
    my_dsp.model:DIFF  the object DIFF in a module, which may lie in the working folder
"""

import difflib
import importlib
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Generic, TypeVar

from firmware_model.cache import digest
from firmware_model.doubt import warn
from firmware_model.errors import DopplerHilError, InputError
from firmware_model.files import StrPath, input_file
from firmware_model.namesake import claim_rtl, rtl_clash
from firmware_model.progress import printing_to_stderr

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

T = TypeVar("T")

OUR_PACKAGES = ("emulator", "firmware_model", "rtl")
_REFERENCE = re.compile(r"(?P<place>.+\.py|[\w.]+):(?P<name>\w+)")
_FILE_MODULE_PREFIX = "_doppler_hil_file_"


@dataclass(frozen=True)
class Catalogue(Generic[T]):
    """All things of one kind: ours, those of installed packages, and those in a user's files."""

    noun: str
    group: str
    """The group of entry points, such as "doppler_hil.blocks"."""
    stock: Callable[[], Mapping[str, T]]
    accept: Callable[[object], T | None]
    """Gives the thing that an object stands for, or None if it is of another kind."""
    how_to_declare: str
    uses_rtl: bool = True
    """In a user's file, `import rtl` means our package. Otherwise it may mean a folder beside the file."""

    def names(self) -> list[str]:
        """The bare names that `find` takes. No installed package's code runs."""
        return list(dict.fromkeys([*self.stock(), *sorted(self._entry_points().names)]))

    def all(self) -> dict[str, T]:
        """By name. An entry point that does not load is left out, with a warning."""
        found = {}
        for name in self.names():
            try:
                found[name] = self.find(name)
            except InputError as error:
                warn("entry_point_fails", "The %s %s is left out. %s", self.noun, name, error)
        return found

    def find(self, reference: str) -> T:
        if is_reference(reference):
            return self._accepted(load(reference, uses_rtl=self.uses_rtl), reference)
        entries = {entry.value: entry for entry in self._entry_points().select(name=reference)}
        if reference in self.stock():
            if entries:  # installing a package must not change what a stock name means
                warn(
                    "entry_point_hidden",
                    "%s is a stock %s, so %s is not used.",
                    reference,
                    self.noun,
                    min(entries),
                )
            return self.stock()[reference]
        if len(entries) > 1:
            raise InputError(f"Two packages have a {self.noun} {reference!r}; say {' or '.join(entries)}.")
        for entry in entries.values():
            with users_code(f"The entry point {reference} = {entry.value}"):
                found = entry.load()
            return self._accepted(found, entry.value)
        if reference.endswith(".py"):
            raise InputError(f"Say which {self.noun} in {reference} is meant, as in {reference}:NAME.")
        raise InputError(
            f"There is no {self.noun} called {reference!r}; the {self.noun}s are {', '.join(self.names())}. "
            "One of your own is named as FILE.py:NAME."
        )

    def _entry_points(self) -> "EntryPoints":
        from importlib.metadata import entry_points  # slow to import, and most commands do not need it

        return entry_points(group=self.group)

    def _accepted(self, found: object, reference: str) -> T:
        if (thing := self.accept(found)) is None:
            kind = type(found).__name__
            raise InputError(f"{reference} is of type {kind}, not a {self.noun}; {self.how_to_declare}.")
        return thing


def is_reference(text: str) -> bool:
    """Whether `text` has the form FILE.py:NAME or MODULE:NAME."""
    return bool(_REFERENCE.fullmatch(text))


def relative_to(folder: StrPath, reference: str) -> str:
    """Rewrite a reference that was read from a file in `folder`, so that it holds in the working folder.

    For example, "model.py:DIFF" in the folder "check" becomes "check/model.py:DIFF".
    """
    if found := _REFERENCE.fullmatch(reference):
        place = found["place"]
        file = Path(folder, place if place.endswith(".py") else f"{place}.py")
        if place.endswith(".py") or file.is_file():
            return f"{file}:{found['name']}"
    return reference


def load(reference: str, *, uses_rtl: bool = True) -> object:
    """The object that FILE.py:NAME or MODULE:NAME names. This runs the user's code."""
    if uses_rtl:
        claim_rtl()
    place, _, name = reference.rpartition(":")
    module = load_file(input_file(place)) if place.endswith(".py") else load_module(place, Path.cwd())
    if not hasattr(module, name):
        by_lower = {defined.lower(): defined for defined in vars(module)}
        near = difflib.get_close_matches(name.lower(), by_lower, 1)
        cure = f"did you mean {by_lower[near[0]]}?" if near else "check the name."
        raise InputError(f"{place} defines no {name}; {cure}")
    return getattr(module, name)


@contextmanager
def users_code(what: str) -> Iterator[None]:
    """Turns whatever a user's code raises into one message, with the line of theirs that was running."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, DopplerHilError):
            raise
        if clash := rtl_clash(error):
            raise InputError(f"{what} failed. {clash}") from error
        said = " ".join(str(error).split())[:300].rstrip(".")
        detail = f": {said}" if said else ""
        raise InputError(f"{what} raised {type(error).__name__}{_users_line(error)}{detail}.") from error


def _users_line(error: BaseException) -> str:
    """The innermost line that is neither ours nor a library's. A SyntaxError names its own."""
    ours = [Path(__file__).parent.parent / package for package in OUR_PACKAGES]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        if file.is_file() and not is_installed(file) and not any(map(file.is_relative_to, ours)):
            return f" at {file.name}:{frame.lineno}"
    return ""


def is_ours(module: str) -> bool:
    return module.partition(".")[0] in OUR_PACKAGES


def is_installed(file: Path) -> bool:
    standard_library = Path(traceback.__file__).parent
    return file.is_relative_to(standard_library) or bool({"site-packages", "dist-packages"} & set(file.parts))


_lock = threading.RLock()
_sources: dict[str, tuple[Path, bytes | None]] = {}
"""The modules that came from users' folders, each with its file and what that held."""


def load_file(path: Path) -> ModuleType:
    """Run a file as a module, once for as long as it and the neighbours that it imported stay the same."""
    path = path.resolve()
    name = _FILE_MODULE_PREFIX + digest(str(path))
    root = path.parent
    while (root / "__init__.py").is_file() and root.name not in OUR_PACKAGES and root != root.parent:
        root = root.parent  # a file of a package may import the rest of it
    with _importing_from(root, path.parent):
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__, module.__package__ = str(path), ".".join(path.parent.relative_to(root).parts)
            try:
                # From the source, since Python's bytecode cache misses an edit made within the same second.
                with users_code(f"Loading {path.name}"):
                    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def load_module(name: str, folder: Path) -> ModuleType:
    """Import a module that is installed, or lies in `folder`."""
    with _importing_from(folder), users_code(f"Importing {name}"):
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
        raise InputError(f"There is no module {name}; install it, or name its file, as in model.py:NAME.")


@contextmanager
def _importing_from(folder: Path, *inner: Path) -> Iterator[None]:
    """Imports look in the folders first, as a script's do. Afterwards they come last, for late imports."""
    entries = list(dict.fromkeys(map(str, (folder, *inner))))
    with _lock:
        _forget_stale_modules(entries)
        importlib.import_module("emulator")  # so that a user's folder of that name cannot take its place
        before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
        sys.path[:0] = entries
        sys.dont_write_bytecode = True
        importlib.invalidate_caches()
        try:
            with printing_to_stderr():
                yield
        finally:
            sys.dont_write_bytecode = wrote_bytecode
            for entry in entries:
                sys.path.remove(entry)
                if entry not in sys.path:
                    sys.path.append(entry)
            for name in set(sys.modules) - before:
                file = Path(getattr(sys.modules[name], "__file__", None) or "")
                if file.is_relative_to(folder) and not is_ours(name) and not is_installed(file):
                    _sources[name] = file, _content(file)


def _forget_stale_modules(folders: list[str]) -> None:
    """Drop users' modules from `sys.modules` where an import would otherwise get the wrong code.

    If any of their files was edited, all are dropped. A module is also dropped if one of `folders` has
    another of its name, as when two folders each have their own helpers.py.
    """

    def has_a_namesake(name: str, file: Path) -> bool:
        places = (Path(folder, name.partition(".")[0]) for folder in folders)
        others = [each for place in places for each in (place / "__init__.py", place.with_suffix(".py"))]
        found = next((each for each in others if each.is_file()), None)
        return (
            found is not None
            and found != file
            and not (found.stem == "__init__" and found.parent in file.parents)
        )

    any_changed = any(_content(file) != content for file, content in _sources.values())
    for name, (file, _) in list(_sources.items()):
        if any_changed or has_a_namesake(name, file):
            sys.modules.pop(name, None)
            del _sources[name]


def _content(file: Path) -> bytes | None:
    with suppress(OSError):
        return file.read_bytes()
    return None
