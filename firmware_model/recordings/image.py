"""Firmware images: Intel HEX, or a ROM's raw bytes."""

import io
import re
from dataclasses import dataclass
from pathlib import Path

import intelhex
import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError
from firmware_model.files import StrPath, input_file
from firmware_model.recordings.text import read_text

CODE_BYTES = 0x10000
ERASED = 0xFF
_MAX_FILE_BYTES = 4 << 20  # 64 KB in records of one byte, as UTF-16, is half of this
_END_RECORD = re.compile(r":00[0-9A-F]{4}01", re.IGNORECASE)
_FIRST_RECORD = re.compile(rb":[0-9A-F]{10,}\s", re.IGNORECASE)
_FAULTS = {
    intelhex.RecordChecksumError: "has a bad checksum",
    intelhex.RecordLengthError: "is not as long as it says",
    intelhex.RecordTypeError: "has an unknown record type",
    intelhex.AddressOverlapError: "gives a byte that an earlier line gave",
}


@dataclass(frozen=True, eq=False)
class Image:
    """64 KB of code memory. `present` says which bytes were given; the others read as erased."""

    code: NDArray[np.uint8]
    present: NDArray[np.bool_]

    @classmethod
    def from_bytes(cls, data: bytes, address: int = 0) -> "Image":
        if not 0 <= address <= address + len(data) <= CODE_BYTES:
            raise InputError(f"{len(data):,} bytes at {address:#x} do not fit in 64 KB of code memory.")
        code, present = np.full(CODE_BYTES, ERASED, np.uint8), np.zeros(CODE_BYTES, np.bool_)
        code[address : address + len(data)] = np.frombuffer(data, np.uint8)
        present[address : address + len(data)] = True
        return cls(code, present)

    @property
    def size(self) -> int:
        """The number of bytes that were given."""
        return int(self.present.sum())

    @property
    def end(self) -> int:
        """One more than the highest address that was given."""
        return int(np.flatnonzero(self.present).max(initial=-1)) + 1


def load_image(path: StrPath) -> Image:
    """Read raw bytes from a .bin or .rom file, and Intel HEX from any file that holds it."""
    if Path(path).suffix.lower() in (".bin", ".rom"):
        data = input_file(path, _MAX_FILE_BYTES).read_bytes()
        if not _FIRST_RECORD.match(data):
            if len(data) > CODE_BYTES:
                raise InputError(
                    f"{path} has {len(data):,} bytes, beyond the 8051's 64 KB; cut or relink it."
                )
            return Image.from_bytes(data)
    return _load_hex(path)


def _load_hex(path: StrPath) -> Image:
    """Read an Intel HEX file of up to 64 KB of code. Blank lines and comments (; # //) are passed over."""
    lines = [line.strip() for line in read_text(path, _MAX_FILE_BYTES).split("\n")]
    lines = ["" if line.startswith((";", "#", "//")) else line for line in lines]
    if not any(line.startswith(":") for line in lines):
        raise InputError(
            f"{path} is not an Intel HEX file; name the .hex or .ihx file that the linker wrote."
        )
    records = intelhex.IntelHex()
    try:
        records.loadhex(io.StringIO("\n".join(lines).encode("ascii", "replace").decode()))
    except intelhex.HexReaderError as error:
        fault = _FAULTS.get(type(error), "is not a valid record")
        raise InputError(f"Line {error.line} of {path} {fault}; build or copy the file again.") from None
    end = next((number for number, line in enumerate(lines, 1) if _END_RECORD.match(line)), None)
    if end is None:
        raise InputError(f"{path} has no end record, so it was cut short; build or copy the file again.")
    if any(line.startswith(":") and not _END_RECORD.match(line) for line in lines[end:]):
        raise InputError(
            f"{path} has records after its end record on line {end}; delete that line to join them."
        )
    if not len(records):
        raise InputError(f"{path} holds no code; build it again.")
    if records.maxaddr() >= CODE_BYTES:
        raise InputError(
            f"{path} has a byte at {records.maxaddr():#x}, beyond the 8051's 64 KB; link it for an 8051."
        )
    image = Image.from_bytes(b"")
    content = records.todict()
    content.pop("start_addr", None)
    addresses = np.fromiter(content, np.int64)
    image.code[addresses] = list(content.values())
    image.present[addresses] = True
    return image
