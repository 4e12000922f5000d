"""Compiling kernels with numba, cached in the user's cache folder."""

import functools
import inspect
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.sigutils import normalize_signature

from firmware_model.cache import cache_folder, digest
from firmware_model.doubt import warn
from firmware_model.files import unwritable
from firmware_model.progress import log

F = TypeVar("F", bound=Callable[..., Any])

_descriptions: dict[object, str] = {}


def kernel(description: str, **options: Any) -> Callable[[F], F]:
    """Compile a function that Python calls. `description` names it in the first run's progress message.

    numba's own cache misses an edit to a helper in another file, so ours is keyed on every source file in
    the kernel's folder. Keep a kernel's helpers and constants in that folder.
    """

    def decorate(function: F) -> F:
        folder = cache_folder("numba") / _sources_digest(Path(inspect.getfile(function)).parent)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled = numba.njit(cache=True, nogil=True, **options)(function)
            compiled._cache = _Cache(function, self_contained=options.get("_nrt") is False)
        finally:
            numba.config.CACHE_DIR = usual
        _descriptions[compiled] = description
        return cast(F, compiled)

    return decorate


def helper(**options: Any) -> Callable[[F], F]:
    """Compile a function that only kernels call; it is cached as a part of them."""
    return cast(Callable[[F], F], numba.njit(**options))


@functools.cache
def _sources_digest(folder: Path) -> str:
    return digest(*(source.read_bytes() for source in sorted(folder.glob("*.py"))))


class _Cache(FunctionCache):  # type: ignore[misc]
    """numba's cache, except that a damaged entry is compiled again, and a full disk is no failure."""

    def __init__(self, function: Callable[..., Any], self_contained: bool) -> None:
        super().__init__(function)
        # A kernel that needs no runtime loads without first setting up the compiler, which imports scipy.
        quick = self_contained and hasattr(self, "_load_overload")
        self._load = self._load_overload if quick else super().load_overload

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = self._load(signature, context)
        except (EOFError, pickle.UnpicklingError):  # cut short, as by a power failure
            self.flush()
            return None
        # Two processes that save different signatures at the same moment can choose the same file name.
        return found if found and found.signature.args == normalize_signature(signature)[0] else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            warn("cache_unwritable", "%s It is compiled again next time.", unwritable(self.cache_path, error))


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if description := _descriptions.get(started.data["dispatcher"]):
            log.info("Compiling %s (first run only)", description)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
