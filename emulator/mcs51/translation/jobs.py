"""Turns plans into machine code, in another process so that no run waits, and keeps that in the cache."""

import atexit
import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from emulator.mcs51.translation import SOURCES
from emulator.mcs51.translation.plan import PLAN, Rows, Traits, make_plan
from firmware_model import native
from firmware_model.cache import cache_folder, cache_root, digest
from firmware_model.native import objects, store

MAX_JOBS = 8  # for one firmware in one process, so that code which keeps rewriting itself is left alone
_LOW_PRIORITY = 10
_KIND = "translations"
_LENGTH_BYTES = 4


@dataclass(frozen=True)
class Translated:
    plan: Rows
    code: objects.Loaded


class Firmware:
    """The translation of one image for one kind of chip. All chips in a process that run it share this."""

    def __init__(self, folder: Path, image_digest: str, traits: Traits) -> None:
        self._image_digest, self._traits = image_digest, traits
        self._file = _file(folder, image_digest, traits)
        self._jobs_left = MAX_JOBS
        self._latest: Translated | None = None
        self._stamp_read: tuple[int, int] | None = None

    def latest(self) -> Translated | None:
        """The newest translation in the cache, whichever process put it there."""
        if (stamp := self._stamp()) != self._stamp_read:
            self._stamp_read = stamp
            if (entry := store.read(self._file)) is not None:
                self._latest = _load(entry)
        return self._latest

    def can_start(self) -> bool:
        return self._jobs_left > 0 and _worker.is_free()

    def start(self, chosen: Rows) -> None:
        """Have these rows translated in the background. If that fails, they are interpreted as before."""
        self._jobs_left -= 1
        with suppress(OSError):
            self._move_to_writable_folder()
            _worker.start([str(self._file), self._image_digest, *map(str, astuple(self._traits))], chosen)

    def translate(self, chosen: Rows) -> Translated:
        """Translate them in this process."""
        self._move_to_writable_folder()
        self._latest = _load(_build(self._file, chosen, self._traits))
        self._stamp_read = self._stamp()
        return self._latest

    def _move_to_writable_folder(self) -> None:
        self._file = cache_folder(_KIND) / self._file.name

    def _stamp(self) -> tuple[int, int] | None:
        """A value that changes whenever the cache's file is replaced."""
        with suppress(OSError):
            status = self._file.stat()
            return status.st_ino, status.st_mtime_ns
        return None


def firmware_for(code: bytes, chip_name: str, traits: Traits) -> Firmware:
    return _firmware(cache_root() / _KIND, digest(code, chip_name), traits)


_firmware = functools.lru_cache(maxsize=32)(Firmware)


class _Worker:
    """The one process that may be translating for this one.

    It is left to finish if this one ends first, for otherwise a short run would never fill the cache.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def is_free(self) -> bool:
        return self._process is None or self._process.poll() is not None

    def start(self, arguments: list[str], chosen: Rows) -> None:
        settings = {
            "PYTHONPATH": os.pathsep.join(_import_path()),
            "OPENBLAS_NUM_THREADS": "1",
        }
        with tempfile.TemporaryFile() as file:
            file.write(chosen.tobytes())
            file.seek(0)
            self._process = subprocess.Popen(
                [sys.executable or "python", "-P", "-m", __name__, *arguments],
                cwd=os.sep,
                stdin=file,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | settings,
            )
        if sys.platform != "win32":  # where all cores are busy, the runs come first
            os.setpriority(os.PRIO_PROCESS, self._process.pid, _LOW_PRIORITY)

    def wait(self) -> None:
        if self._process:
            self._process.wait()

    def let_go(self) -> None:
        if self._process:
            self._process.returncode = 0  # or Python would warn that it is still running


def _import_path() -> list[str]:
    """This package's folder, and the others that do not depend on the working folder."""
    return [str(Path(native.__file__).parents[2]), *(each for each in sys.path if Path(each).is_absolute())]


_worker = _Worker()
atexit.register(_worker.let_go)


def wait_for_worker() -> None:
    """Wait until the translation that is under way, if any, is in the cache."""
    _worker.wait()


def _file(folder: Path, image_digest: str, traits: Traits) -> Path:
    return folder / digest(image_digest, repr(traits), *SOURCES, objects.machine())


def _build(file: Path, chosen: Rows, traits: Traits) -> bytes:
    """An entry of the cache is the length of the plan, the plan, and the object."""
    from emulator.mcs51.translation.writer import write_function

    plan = make_plan(chosen)
    code = objects.compile_module(llvm.parse_assembly(write_function(plan, traits)), _few_passes)
    entry = plan.nbytes.to_bytes(_LENGTH_BYTES) + plan.tobytes() + code
    with suppress(OSError):
        store.write(file, entry)
    return entry


def _load(entry: bytes) -> Translated:
    end = _LENGTH_BYTES + int.from_bytes(entry[:_LENGTH_BYTES])
    return Translated(np.frombuffer(entry[_LENGTH_BYTES:end], PLAN), objects.Loaded(entry[end:]))


def _few_passes(_builder: Any) -> Any:
    """LLVM's usual passes take three times as long, and the code is no faster."""
    manager = llvm.create_new_module_pass_manager()
    manager.add_sroa_pass()
    manager.add_instruction_combine_pass()
    manager.add_simplify_cfg_pass()
    return manager


def _work(arguments: Sequence[str]) -> None:
    name, image_digest, *numbers = arguments
    file, traits = Path(name), Traits(*map(int, numbers))
    if file == _file(file.parent, image_digest, traits):  # or else the sources have changed meanwhile
        _build(file, np.frombuffer(sys.stdin.buffer.read(), PLAN), traits)


if __name__ == "__main__":
    _work(sys.argv[1:])
