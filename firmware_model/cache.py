"""The cache of build products: compiled kernels, converted cores and simulators."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs

from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.files import is_lack_of_room, sync

_BUILDING = ".building-"
_ABANDONED_S = 86400  # far longer than any build


def digest(*parts: str | bytes) -> str:
    """A short hash of `parts`, to name a cache entry."""
    hashes = (hashlib.sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:16]


def cache_root() -> Path:
    """$DOPPLER_HIL_CACHE, or the user's cache folder. It may be missing or read-only."""
    return Path(os.environ.get("DOPPLER_HIL_CACHE") or platformdirs.user_cache_dir("doppler-hil"))


def cache_folder(kind: str) -> Path:
    """A folder that can be written, for one kind of build product."""
    root = cache_root()
    with suppress(OSError):
        (root / kind).mkdir(parents=True, exist_ok=True)
        if os.access(root / kind, os.W_OK):
            return (root / kind).resolve()
    (folder := _temporary_cache(root) / kind).mkdir(exist_ok=True)
    return folder


@functools.cache
def _temporary_cache(root: Path) -> Path:
    """A stand-in that lasts for this process, for a user whose cache folder is read-only."""
    warn(
        "cache_unwritable",
        "%s cannot be written, so every run compiles anew; set DOPPLER_HIL_CACHE to a folder.",
        root,
    )
    folder = Path(tempfile.mkdtemp(prefix="doppler-hil-cache-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def cached(kind: str, key: str, build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills, once for each key. It appears whole or not at all."""
    folder = cache_folder(kind) / key
    if not folder.exists():
        _remove_abandoned_builds(folder.parent)
        try:
            _build_whole(folder, build)
        except OSError as error:
            if not is_lack_of_room(error):
                raise
            raise InputError(
                f"The cache {folder.parent} cannot be written: {error.strerror}; "
                "make room, or set DOPPLER_HIL_CACHE to a folder that has some."
            ) from None
    return folder


def cached_text(kind: str, name: str, text: str) -> Path:
    """A file of that name which holds `text`."""
    return cached(kind, digest(name, text), lambda folder: (folder / name).write_text(text, "utf-8")) / name


def _build_whole(folder: Path, build: Callable[[Path], object]) -> None:
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=_BUILDING) as parent:
        (scratch := Path(parent, folder.name)).mkdir()
        build(scratch)
        for file in filter(Path.is_file, scratch.rglob("*")):
            sync(file)
        try:
            scratch.rename(folder)
        except OSError:
            if not folder.exists():  # otherwise another process built it first
                raise


def _remove_abandoned_builds(parent: Path) -> None:
    """A process that is killed as it builds leaves its folder behind."""
    for folder in parent.glob(f"{_BUILDING}*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(folder)
