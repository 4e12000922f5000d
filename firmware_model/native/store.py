"""Machine code in the cache. Running a damaged byte of it could do anything, so each file has a checksum."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from firmware_model.cache import cache_folder, cache_root
from firmware_model.doubt import warn
from firmware_model.files import unwritable
from firmware_model.progress import log

MAX_FILES = 256  # the most files of one kind that are kept; the oldest are deleted first
_CHECKSUM_BYTES = 32
_PATIENCE_S, _PAUSE_S = 30, 0.05


def read(file: Path) -> bytes | None:
    """What `write` stored under this name, or None if it is missing or in any way different."""
    try:
        stored = file.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(file, content) else None


def write(file: Path, content: bytes) -> None:
    """Replace `file` in one step. There is no wait for the disk, since the checksum catches a power cut."""
    handle, partial = tempfile.mkstemp(".partial", dir=file.parent)
    try:
        with os.fdopen(handle, "wb") as opened:
            opened.write(_checksum(file, content) + content)
        Path(partial).chmod(0o644)
        Path(partial).replace(file)
    finally:
        Path(partial).unlink(missing_ok=True)
    with suppress(OSError):  # another process may be clearing them out too
        for old in sorted(file.parent.iterdir(), key=lambda each: each.stat().st_mtime)[:-MAX_FILES]:
            old.unlink()


def read_or_build(kind: str, key: str, build: Callable[[], bytes], description: str) -> bytes:
    """The content for `key`. Of several processes that find it missing, one builds and the others wait."""
    if (content := read(cache_root() / kind / key)) is not None:
        return content
    file = cache_folder(kind) / key
    with _only_builder(file.with_suffix(".lock"), description):
        if (content := read(file)) is not None:
            return content
        content = build()
        try:
            write(file, content)
        except OSError as error:
            warn("cache_unwritable", "%s It is compiled again next time.", unwritable(file, error))
        return content


def _checksum(file: Path, content: bytes) -> bytes:
    """A hash of the content and the name, so that a file made for another key is not taken for this one's."""
    return hashlib.sha256(file.name.encode() + content).digest()


@contextmanager
def _only_builder(lock: Path, description: str) -> Iterator[None]:
    """The lock only saves work. Where it cannot be had, each process builds for itself."""
    handle = None
    with suppress(OSError):
        handle = os.open(lock, os.O_CREAT | os.O_RDWR, 0o644)
        _wait_for(handle, description)
    try:
        yield
    finally:
        if handle is not None:
            os.close(handle)


def _wait_for(handle: int, description: str) -> None:
    """Wait for the lock, but not for ever: its holder may have been suspended by Ctrl-Z."""
    if sys.platform == "win32":
        return
    import fcntl

    for tries in range(round(_PATIENCE_S / _PAUSE_S)):
        with suppress(BlockingIOError):
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        if tries == 0:
            log.info("Compiling %s in another process (first run only)", description)
        time.sleep(_PAUSE_S)
