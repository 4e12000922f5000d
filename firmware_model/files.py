"""Opening users' files with clear errors, and writing them atomically."""

import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from firmware_model.errors import InputError

StrPath = str | os.PathLike[str]

_inputs: ContextVar[set[Path]] = ContextVar("inputs")


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """In this block, `atomic_path` refuses to replace a file that has passed through `input_file`."""
    token = _inputs.set(set())
    try:
        yield
    finally:
        _inputs.reset(token)


def input_file(path: StrPath, max_bytes: int | None = None) -> Path:
    """Check that `path` is a readable file that is neither empty nor larger than `max_bytes`."""
    path = Path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if path.is_dir() else "not a regular file"
            raise InputError(f"{path} is {kind}; name a file.")
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if status.st_size == 0:
        raise InputError(f"{path} is empty; save or copy it again.")
    if max_bytes is not None and status.st_size > max_bytes:
        raise InputError(
            f"{path} has {status.st_size:,} bytes; the limit for this kind of file is {max_bytes:,}."
        )
    _inputs.get(set()).add(path.resolve())
    return path


def require_different_files(*paths: StrPath | None) -> None:
    """Refuse, before a long run, an output that would replace an input or another output."""
    seen = set()
    for path in filter(None, paths):
        if (real := os.path.realpath(path)) in seen:
            raise InputError(f"{path} is named twice, and would be overwritten; give each file its own name.")
        seen.add(real)


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path with the same name, which replaces `path` only if the block succeeds."""
    target = Path(os.path.realpath(path))
    try:
        if existed := target.exists():
            if not target.is_file():
                raise InputError(f"{path} is not a regular file; name a file to write.")
            if any(each.exists() and target.samefile(each) for each in _inputs.get(set())):
                raise InputError(
                    f"{path} is an input, and would be overwritten; give the output its own name."
                )
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".doppler-hil-") as folder:
            scratch = Path(folder, target.name)
            yield scratch
            if existed:
                shutil.copymode(target, scratch)
            scratch.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def write_atomically(path: StrPath, content: str | bytes) -> None:
    """Write a whole file, or leave what was there. Text is saved as UTF-8."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def require_new_files(folder: StrPath, names: Iterable[str]) -> None:
    for name in names:
        if os.path.lexists(path := Path(folder, name)):
            raise InputError(f"{path} exists, and is left as it is; move it, or choose a folder with --out.")


def write_folder(folder: StrPath, files: Mapping[str, str]) -> list[Path]:
    """Write each text under its name in `folder`, which is made if need be."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from None
    for name, text in files.items():
        write_atomically(Path(folder, name), text)
    return [Path(folder, name) for name in files]
