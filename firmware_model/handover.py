"""Hands an object, such as a user's core, to another process: the very object, and not its name.

What a module defines goes as a reference to that module, with the module's file if it is the
user's. All else, such as a lambda or a function of the main script, goes by value.
"""

import importlib
import io
import marshal
import pickle
import sys
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from firmware_model.errors import InputError
from firmware_model.loader import is_installed, is_ours, load_file, load_module
from firmware_model.namesake import claim_rtl


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.files: dict[str, str] = {}
        """The file of each of the user's modules that the pickle refers to."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, WeakValueDictionary):  # a cache, such as each MyHDL block has
            return WeakValueDictionary, ()
        if isinstance(value, CodeType):  # cloudpickle drops its file's name, and MyHDL reads the source
            return marshal.loads, (marshal.dumps(value),)
        module: ModuleType | None = value if isinstance(value, ModuleType) else _home_of(value)
        if module is None:
            return super().reducer_override(value)
        file = getattr(module, "__file__", None)
        if file and not is_ours(module.__name__) and not is_installed(Path(file)):
            self.files[module.__name__] = str(Path(file).resolve())
        if value is module:
            return _module, (module.__name__,)
        return _member, (module.__name__, value.__qualname__)


def _home_of(value: Any) -> ModuleType | None:
    """The module that defines `value` under its own name, or None if `value` must go by value.

    A function that MyHDL has decorated as a block is found in this way too.
    """
    if not callable(value) or value is _module or value is _member:
        return None
    name = getattr(value, "__qualname__", None)
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or module.__name__ == "__main__" or not isinstance(name, str):
        return None
    return module if getattr(module, "__file__", None) and vars(module).get(name) is value else None


def pack(value: object) -> bytes:
    content = io.BytesIO()
    pickler = _Pickler(content)
    try:
        pickler.dump(value)
    except (pickle.PicklingError, TypeError, RecursionError) as error:
        raise InputError(f"It cannot be handed to another process ({error}); define it in a file.") from None
    return pickle.dumps((pickler.files, content.getvalue()))


_files: dict[str, str] = {}


def unpack(packed: bytes) -> Any:
    """This runs the user's code, so `packed` must come from `pack` and never from a stored file."""
    files, content = pickle.loads(packed)
    _files.update(files)
    return pickle.loads(content)


def _module(name: str) -> ModuleType:
    if name not in _files:
        return importlib.import_module(name)
    claim_rtl()
    file, parts = Path(_files[name]), tuple(name.split("."))
    place = file.parent if file.stem == "__init__" else file.with_suffix("")
    if place.parts[-len(parts) :] == parts:
        return load_module(name, place.parents[len(parts) - 1])
    return load_file(file)


def _member(module: str, name: str) -> Any:
    return getattr(_module(module), name)
