"""Kernels that are written in plain Python, compiled once by numba, and from then on loaded without it.

Importing numba takes longer than all the rest of a short run. So a kernel is kept in the cache as an object
file, which llvmlite loads by itself. A kernel works on one ctypes structure, and allocates nothing.
"""

import ctypes
import functools
import importlib.util
import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from firmware_model.cache import digest
from firmware_model.progress import log

F = TypeVar("F", bound=Callable[..., Any])

ROUTINES: list[Callable[..., Any]] = []
OUT_OF_LINE: set[Callable[..., Any]] = set()
_INT64 = ctypes.c_int64


@functools.cache
def sources_digest(folder: Path) -> str:
    """A hash of the folder's Python files, for a cache key. It is worked out once in each process.

    Make the first call as the folder is imported. If a file were edited between the import and that call, the
    old code would be cached under the new key.
    """
    return digest(*(source.read_bytes() for source in sorted(folder.glob("*.py"))))


SOURCES = sources_digest(Path(__file__).parent)


def routine(function: F) -> F:
    """Let kernels call `function`, which stays plain Python too. Its annotations give its compiled types."""
    ROUTINES.append(function)
    _sources_beside(inspect.getfile(function))
    return function


def out_of_line(function: F) -> F:
    """A routine that is called, and never copied into its caller.

    That leaves the registers to a hot loop which seldom calls it, and it compiles sooner.
    """
    OUT_OF_LINE.add(function)
    return routine(function)


def widen(number: int) -> int:
    """A byte as a signed integer. numba makes the sum of two bytes unsigned, so it could not go negative."""
    return number


def divide(number: int, divisor: int) -> int:
    """`number // divisor`, compiled without the care that a negative number or a divisor of 0 would need."""
    return number // divisor


def lowest_bit(number: int) -> int:
    """The place of the lowest 1 in a number that is not 0."""
    return (number & -number).bit_length() - 1


def call(address: int, state: ctypes.Structure, argument: int) -> int:
    """Call the native function at `address` with a pointer to `state`."""
    function = ctypes.CFUNCTYPE(_INT64, ctypes.c_void_p, _INT64)(address)
    return function(ctypes.addressof(state), argument)


def is_compiled() -> bool:
    """With numba's own switch, NUMBA_DISABLE_JIT=1, kernels run as plain Python."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") in ("", "0")


def bind(kernel: Callable[[Any], None], state: ctypes.Structure, description: str) -> Callable[[], None]:
    """A quick way to call the routine `kernel` on `state`. `description` names it while it is compiled.

    The cache is keyed on every source file in the kernel's folder, so keep its routines and constants there.
    """
    if not is_compiled():
        return functools.partial(kernel, state)
    return functools.partial(_load(kernel, description), ctypes.byref(state))


@functools.cache
def _load(kernel: Callable[[Any], None], description: str) -> Any:
    from firmware_model.native import objects, store

    def build() -> bytes:
        log.info("Compiling %s (first run only)", description)
        from firmware_model.native.from_numba import compile_kernel

        return compile_kernel(kernel, description)

    sources = _sources_beside(inspect.getfile(kernel))
    key = digest(kernel.__qualname__, sources, SOURCES, sys.version, _numba_version(), objects.machine())
    code = objects.Loaded(store.read_or_build("kernels", key, build, description))
    function = ctypes.CFUNCTYPE(None)(code.address)
    function.code = code  # type: ignore[attr-defined]  # keeps it in memory
    return function


def _sources_beside(file: str) -> str:
    return sources_digest(Path(file).parent)


def _numba_version() -> bytes:
    """The file that holds numba's version, which is quicker to read than to import."""
    spec = importlib.util.find_spec("numba")
    file = Path(spec.origin).with_name("_version.py") if spec and spec.origin else None
    return file.read_bytes() if file and file.exists() else b""
