"""Captures of a Doptek's serial port: a header of 24 bytes, and then the bytes just as they came.

offset 0    8 bytes    DOPTEKCP
       8    uint32     the format's version, 1; all numbers are little-endian
       12   uint32     the analyser's range in Hz, which the stream itself does not tell
       16   uint64     how many bytes follow; all ones until the capture is whole
"""

import os
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from firmware_model.errors import InputError
from firmware_model.files import StrPath, input_file
from firmware_model.recordings.growing import GrowingFile, growing_file
from firmware_model.recordings.table import is_table

VERSION = 1
SUFFIX = ".doptek"
DUMP_SUFFIXES = (".bin", ".raw", ".dat", ".cap", ".log")
"""What terminal programs and people call the bare bytes of a port."""

_MAGIC = b"DOPTEKCP"
_HEADER = struct.Struct("<8sIIQ")
_CHUNK_BYTES = 1 << 17
_UNFINISHED = 2**64 - 1
_MOST_ZEROS = 160  # a real stream has no more in a row, since each line of 160 bytes starts with a marker


@dataclass(frozen=True)
class Capture:
    path: Path
    range_hz: int | None
    """The analyser's range, or None for a bare dump, which has no header to state it."""
    size: int
    """How many of the port's bytes the file holds, not counting the header."""
    cut_short: bool = False
    """The file ends before the capture did."""

    def chunks(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            file.seek(0 if self.range_hz is None else _HEADER.size)
            for done in range(0, self.size, _CHUNK_BYTES):
                yield file.read(min(_CHUNK_BYTES, self.size - done))


def is_capture(path: StrPath) -> bool:
    """Whether the file starts as a capture does, or is named as a bare dump of the port would be."""
    path = input_file(path)
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) == _MAGIC:
            return True
    return path.suffix.lower() in (SUFFIX, *DUMP_SUFFIXES) and not is_table(path)


def open_capture(path: StrPath) -> Capture:
    """Open a capture, or a bare dump of the port."""
    path = input_file(path)
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
    if not header.startswith(_MAGIC):
        return Capture(path, None, size)
    if len(header) < _HEADER.size:
        raise InputError(f"{path} is cut short in its header; copy it again.")
    _, version, range_hz, promised = _HEADER.unpack(header)
    if version != VERSION:
        raise InputError(f"{path} is a capture of version {version}, not {VERSION}; upgrade doppler-hil.")
    held = size - _HEADER.size
    zeros = _zeros_at_end(path, held)
    if zeros > _MOST_ZEROS:  # a power cut leaves zeros for what had not reached the disk
        held -= zeros
    if held > promised:
        raise InputError(f"{path} holds {held:,} bytes, but its header says {promised:,}; copy it again.")
    return Capture(path, range_hz, held, cut_short=held < promised)


def _zeros_at_end(path: Path, most: int) -> int:
    count = 0
    with path.open("rb") as file:
        while count < most:
            size = min(_CHUNK_BYTES, most - count)
            file.seek(-count - size, os.SEEK_END)
            rest = file.read(size).rstrip(b"\0")
            count += size - len(rest)
            if rest:
                break
    return count


def writing_capture(path: StrPath, range_hz: int) -> AbstractContextManager[Callable[[bytes], object]]:
    """Yield a function that takes the port's bytes, and writes them at once to a partial file beside `path`.

    That file becomes `path` when the block ends without an error. Otherwise it stays, and opens as cut short.
    """
    return _growing_capture(path, range_hz, live=False)


def recording_capture(path: StrPath, range_hz: int) -> AbstractContextManager[Callable[[bytes], object]]:
    """Yield a function that takes a live port's bytes, and writes them at once to a file beside `path`.

    Unlike with `writing_capture`, what has come counts as a whole capture however the block ends.
    """
    return _growing_capture(path, range_hz, live=True)


@contextmanager
def _growing_capture(path: StrPath, range_hz: int, *, live: bool) -> Iterator[Callable[[bytes], object]]:
    def header(size: int) -> bytes:
        return _HEADER.pack(_MAGIC, VERSION, range_hz, size)

    def fill_in_size(file: GrowingFile) -> None:
        file.replace_header(header(file.size))

    with growing_file(path, header(_UNFINISHED), fill_in_size, live=live) as file:
        yield file.append
