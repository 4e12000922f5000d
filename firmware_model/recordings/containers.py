"""Checks on audio containers that libsndfile leaves out: it reads a cut file without a word of warning."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from firmware_model.doubt import warn
from firmware_model.errors import InputError

MAX_WAV_BYTES = 2**32 - 2**16
_UNKNOWN_LENGTH = 0x7FFF0000  # programs that write to a pipe claim this many bytes, or more
_MAX_CHUNKS = 1000
_OGG_PAGE = struct.Struct("<4sxB8xII4xB")  # magic, flags, stream, page number, segments
_OGG_LAST_PAGE = 0x04
_XING_HAS_FRAMES, _XING_HAS_BYTES = 0x01, 0x02


@dataclass(frozen=True)
class Container:
    mended_header: bytes = b""
    """What to read in place of the file's first bytes, for a WAV that understates its length."""
    states_length: bool = True


def truncated(path: Path, detail: str) -> InputError:
    return InputError(f"{path} is truncated: {detail}. Copy or export it again.")


def check_container(path: Path) -> Container:
    """Raise if the file is shorter than it says."""
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(12)
        if magic[:4] == b"RIFF":
            return Container(_check_wav(path, file, size))
        if magic[:4] == b"RF64":
            _check_rf64(path, file, size)
        elif magic[:4] in (b"RIFX", b"FORM"):
            length = _find_chunk(path, file, b"data" if magic[:4] == b"RIFX" else b"SSND", ">")
            _require_bytes(path, size - file.tell(), length if length < _UNKNOWN_LENGTH else 0)
        elif magic[:4] == b"OggS":
            _check_ogg(path, file, size)
        elif magic[:3] == b"ID3" or magic[:1] == b"\xff":
            return Container(states_length=_check_mp3(path, file, size, magic))
    return Container()


def _joined(path: Path) -> InputError:
    return InputError(f"{path} is several recordings joined end to end; convert it to WAV.")


def _require_bytes(path: Path, present: int, promised: int) -> None:
    if present < promised:
        raise truncated(path, f"it holds {present:,} of {promised:,} bytes of audio")


def _find_chunk(path: Path, file: BinaryIO, wanted: bytes, order: str = "<") -> int:
    """Move to the contents of a chunk, and return the length that it states."""
    for _ in range(_MAX_CHUNKS):
        if len(header := file.read(8)) < 8:
            raise truncated(path, "it ends before the audio starts")
        name, length = struct.unpack(f"{order}4sI", header)
        if name == wanted:
            return length
        file.seek(length + length % 2, 1)
    raise InputError(f"{path} has a damaged header; copy or export it again.")


def _check_wav(path: Path, file: BinaryIO, size: int) -> bytes:
    """Refuse a WAV that is cut short. Return a mended header if it understates its length, or else b"".

    A recorder that loses power leaves such a header, since it fills in the length last.
    """
    length = _find_chunk(path, file, b"data")
    start = file.tell()
    present = size - start
    _require_bytes(path, present, length if length < _UNKNOWN_LENGTH else 0)
    file.seek(4)
    counts_all = length > 0 and int.from_bytes(file.read(4), "little") + 8 == size
    if counts_all or not _samples_follow(file, start + length, size):
        return b""
    if present > MAX_WAV_BYTES:
        raise InputError(f"{path} has more than the 4 GB that a WAV header can count; convert it to RF64.")
    if 0 < length < _UNKNOWN_LENGTH:
        warn(
            "cut_short",
            "%s: the header counts %d of %d bytes, as when a recorder is cut off; all are read.",
            *(path, length, present),
        )
    file.seek(0)
    header = file.read(start)
    return b"RIFF" + struct.pack("<I", size - 8) + header[8:-4] + struct.pack("<I", present)


def _samples_follow(file: BinaryIO, end: int, size: int) -> bool:
    """Whether what lies beyond the stated samples is neither a chunk nor a tag."""
    if size - end < 8:
        return False
    file.seek(end)
    rest = file.read(9).removeprefix(b"\0")  # a chunk of odd length is padded
    is_chunk = re.match(rb"[A-Za-z_][\w ]{3}", rest) and int.from_bytes(rest[4:8], "little") <= size - end
    return not (is_chunk or rest.startswith((b"ID3", b"TAG")))


def _check_rf64(path: Path, file: BinaryIO, size: int) -> None:
    sizes = file.read(24)  # the ds64 chunk's name and length, and the sizes of the file and of its samples
    file.seek(12)
    _find_chunk(path, file, b"data")
    _require_bytes(path, size - file.tell(), int.from_bytes(sizes[16:], "little"))


def _check_ogg(path: Path, file: BinaryIO, size: int) -> None:
    """Refuse a missing page, which the decoder would step over, and a second file, which it would drop."""
    due: dict[int, int] = {}  # for each stream that has not ended, the number of its next page
    position = file.seek(0)
    while len(header := file.read(_OGG_PAGE.size)) == _OGG_PAGE.size:
        magic, flags, stream, page, segments = _OGG_PAGE.unpack(header)
        if position and not due:
            if magic == b"OggS":
                raise _joined(path)
            break
        if magic != b"OggS" or due.setdefault(stream, page) != page:
            raise InputError(f"{path} is damaged at byte {position:,}; copy or export it again.")
        due[stream] += 1
        if flags & _OGG_LAST_PAGE:
            del due[stream]
        position = file.seek(position + _OGG_PAGE.size + segments + sum(file.read(segments)))
    if due or not 0 < position <= size:
        raise truncated(path, "its last page is missing")


def _check_mp3(path: Path, file: BinaryIO, size: int, magic: bytes) -> bool:
    """Only an MP3 with a Xing or Info frame states its length. Return whether this one does."""
    start = 0
    if magic[:3] == b"ID3":
        # The audio follows the tag, whose header of 10 bytes ends with its length, at seven bits a byte.
        start = 10 + sum(byte << (7 * place) for place, byte in enumerate(reversed(magic[6:10])))
    file.seek(start)
    frame = file.read(64)
    at = max(frame.find(b"Xing"), frame.find(b"Info"))
    if at < 0 or len(frame) < at + 16:
        return False
    flags, _frames, length = struct.unpack_from(">III", frame, at + 4)
    if flags & _XING_HAS_FRAMES and flags & _XING_HAS_BYTES:
        _require_bytes(path, size - start, length)
        file.seek(start + length)
        if size - start - length > 1024 and file.read(3).startswith((b"ID3", b"\xff")):
            raise _joined(path)
    return bool(flags & _XING_HAS_FRAMES)
