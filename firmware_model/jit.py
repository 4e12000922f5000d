"""Compiling kernels with numba, cached in the user's cache folder."""

import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from firmware_model.cache import cache_folder, digest
from firmware_model.doubt import warn
from firmware_model.files import unwritable
from firmware_model.native import sources_digest, store
from firmware_model.progress import log

F = TypeVar("F", bound=Callable[..., Any])

_descriptions: dict[object, str] = {}


def kernel(description: str, **options: Any) -> Callable[[F], F]:
    """Compile a function that Python calls. `description` names it in the first run's progress message.

    numba's own cache misses an edit to a helper in another file, so ours is keyed on every source file in
    the kernel's folder. Keep a kernel's helpers and constants in that folder.
    """

    def decorate(function: F) -> F:
        compiled = numba.njit(nogil=True, **options)(function)
        compiled._cache = _Cache(function)
        _descriptions[compiled] = description
        return cast(F, compiled)

    return decorate


def helper(**options: Any) -> Callable[[F], F]:
    """Compile a function that only kernels call; it is cached as a part of them."""
    return cast(Callable[[F], F], numba.njit(**options))


class _Cache(NullCache):  # type: ignore[misc]
    """Takes the place of numba's cache, which would run a damaged file's code and give wrong numbers.

    Each signature has a file of its own with a checksum. A damaged one is compiled again, and a full disk is
    no failure.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        source = Path(inspect.getfile(function))
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        self._key = digest(str(source), function.__qualname__, sources_digest(source.parent), *versions)

    def _file(self, signature: Any, codegen: Any) -> Path:
        arguments, processor = normalize_signature(signature)[0], codegen.magic_tuple()
        return cache_folder("numba-kernels") / f"{digest(self._key, repr((arguments, processor)))}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (stored := store.read(self._file(signature, context.codegen()))) is None:
            return None
        found = CompileResult._rebuild(context, *pickle.loads(stored))
        # Two types may print alike, and so share a file.
        return found if found.signature.args == normalize_signature(signature)[0] else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses that are good in this process only
            return
        file = self._file(signature, compiled.codegen)
        try:
            store.write(file, dumps(compiled._reduce()))
        except OSError as error:
            warn("cache_unwritable", "%s It is compiled again next time.", unwritable(file, error))


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if description := _descriptions.get(started.data["dispatcher"]):
            log.info("Compiling %s (first run only)", description)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
