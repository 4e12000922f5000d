"""Opening users' files with clear errors, and writing them atomically."""

import errno
import io
import itertools
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TextIO

from firmware_model.errors import InputError

StrPath = str | os.PathLike[str]

_inputs: ContextVar[set[Path]] = ContextVar("inputs")
"""The files that have been read inside `protecting_inputs`."""
_waiting: ContextVar[list["PartialFile"] | None] = ContextVar("waiting", default=None)
"""The finished files that are renamed when `writing_together` ends. It is None outside that block."""

_READ_WRITE_FOR_ALL = 0o666
_READ_WRITE_FOR_OWNER = 0o600

_LONGEST_STEM_BYTES = 200  # leaves room for ".partial-2" and a suffix in a name of 255 bytes


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """In this block, no output may replace a file that has passed through `input_file`."""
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


def unwritable(path: StrPath, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror or error}.")


@contextmanager
def naming_failures(path: StrPath) -> Iterator[None]:
    """Report an `OSError` in the block as a failure to write `path`."""
    try:
        yield
    except OSError as error:
        raise unwritable(path, error) from None


def is_lack_of_room(error: OSError) -> bool:
    """A full disk, a quota that is used up, or a limit on the size of a file."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def explaining_full_disk() -> Iterator[None]:
    """Report a lack of room for the working files that compilers and simulators are given."""
    try:
        yield
    except OSError as error:
        if not is_lack_of_room(error):
            raise
        raise InputError(
            f"{error.filename or 'A temporary file'} cannot be written: {error.strerror}; "
            "make room, or set TMPDIR to a folder that has some."
        ) from None


def sync(path: Path) -> None:
    """Wait until a file's content is on the disk. Without that, a power cut can empty a renamed file."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


class PartialFile:
    """A new, empty file beside `wanted`, to be filled and then renamed.

    For `beats.csv` it is `beats.partial.csv`, or `beats.partial-2.csv` if another run has that name or was
    killed and left it. It is not hidden, so that the user finds what a killed run has left.
    """

    def __init__(self, wanted: StrPath) -> None:
        self.wanted = wanted
        self._target = Path(os.path.realpath(wanted))
        self._is_ours = True
        with naming_failures(wanted):
            self.path = self._create(self._permissions())
        self.name = str(self.path if Path(wanted).is_symlink() else Path(wanted).with_name(self.path.name))
        """The path for messages, in the user's own terms."""

    def _permissions(self) -> int:
        """Check that the target may be replaced. The new file is as private as the earlier one."""
        if not self._target.exists():
            return _READ_WRITE_FOR_ALL
        if not self._target.is_file():
            raise InputError(f"{self.wanted} is not a regular file; name a file to write.")
        if any(each.exists() and self._target.samefile(each) for each in _inputs.get(set())):
            raise InputError(
                f"{self.wanted} is an input, and would be overwritten; give the output its own name."
            )
        return self._target.stat().st_mode & _READ_WRITE_FOR_ALL | _READ_WRITE_FOR_OWNER

    def _create(self, permissions: int) -> Path:
        stem, suffix = self._target.stem, Path(self.wanted).suffix
        while len(os.fsencode(stem)) > _LONGEST_STEM_BYTES:
            stem = stem[:-1]
        path, numbers = self._target.with_name(f"{stem}.partial{suffix}"), itertools.count(2)
        while True:
            try:
                path.touch(permissions, exist_ok=False)
                return path
            except FileExistsError:
                path = path.with_name(f"{stem}.partial-{next(numbers)}{suffix}")

    def rename(self) -> None:
        with suppress(FileNotFoundError):
            shutil.copymode(self._target, self.path)
        self.path.replace(self._target)
        self._is_ours = False

    def discard(self) -> None:
        """Delete the file, unless it has been renamed: another run may have taken its name since."""
        if self._is_ours:
            self._is_ours = False
            with suppress(OSError):
                self.path.unlink()


def require_writable(*paths: StrPath | None) -> None:
    """Refuse, before a long run, an output that could not be written after it."""
    for path in filter(None, paths):
        PartialFile(path).discard()


@contextmanager
def writing_together() -> Iterator[None]:
    """No file that is written in this block takes its name until all are whole, and the block has ended."""
    if _waiting.get() is not None:
        yield
        return
    waiting: list[PartialFile] = []
    token = _waiting.set(waiting)
    try:
        yield
        for partial in waiting:
            with naming_failures(partial.wanted):
                partial.rename()
    finally:
        _waiting.reset(token)
        for partial in waiting:
            partial.discard()


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds."""
    partial, waiting = PartialFile(path), _waiting.get()
    try:
        with naming_failures(path):
            yield partial.path
            sync(partial.path)
            if waiting is None:
                partial.rename()
            else:
                waiting.append(partial)
    except BaseException:
        partial.discard()
        raise


class _NamedOutput(io.FileIO):
    """A file whose failed writes name it, so that another file that is open as well is not blamed."""

    def __init__(self, scratch: Path, wanted: StrPath) -> None:
        super().__init__(scratch, "w")
        self._wanted = wanted

    def write(self, data: Any, /) -> int:
        with naming_failures(self._wanted):
            return super().write(data)


@contextmanager
def writing_text(path: StrPath) -> Iterator[TextIO]:
    """Yield a UTF-8 file, which replaces `path` only if the block succeeds."""
    with atomic_path(path) as scratch, _NamedOutput(scratch, path) as raw:
        file = io.TextIOWrapper(io.BufferedWriter(raw), "utf-8", "backslashreplace", newline="")
        yield file
        file.flush()


def write_atomically(path: StrPath, content: str | bytes) -> None:
    """Write a whole file, or leave what was there. Text is saved as UTF-8."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def require_new_files(folder: StrPath, names: Iterable[str]) -> None:
    for name in names:
        if os.path.lexists(path := Path(folder, name)):
            raise InputError(f"{path} exists, and is left as it is; move it, or choose a folder with --out.")


def write_folder(folder: StrPath, files: Mapping[str, str | bytes]) -> list[Path]:
    """Write each file under its name in `folder`, which is made if need be. All appear, or none."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from None
    with writing_together():
        for name, content in files.items():
            write_atomically(Path(folder, name), content)
    return [Path(folder, name) for name in files]
