"""What OMF-51 and LX51's OMF2 share: records of a kind, a length, fields and a checksum."""

import re
from collections.abc import Iterator
from pathlib import PureWindowsPath

MODULE_HEADER, BANK_HEADER, DEPENDENCIES, LX51_HEADER = 0x02, 0x2E, 0x70, 0xC4
NOT_LINKED = "has not been linked, so its addresses are not final"

_COMMAND_LINE = re.compile(r'[AC]X?51 "([^"]+)"', re.IGNORECASE)


class Record:
    """One record, whose fields are read in order. Reading past the last raises ValueError."""

    def __init__(self, kind: int, body: bytes) -> None:
        self.kind = kind
        self._body, self._at = body, 0

    @property
    def has_more(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        self._at += count
        if self._at > len(self._body):
            raise ValueError(f"has a record of kind {self.kind:#04x} that ends too soon")
        return self._body[self._at - count : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._body) - self._at)

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size), "little")

    def name(self) -> str:
        return self.take(self.number()).decode("cp1252", errors="replace")


def starts_as_omf(data: bytes) -> bool:
    """Whether the first record is whole, and of a kind that opens an object file."""
    try:
        first = next(records(data), None)
    except ValueError:
        return False
    if first is None:
        return False
    body = first.rest()
    if first.kind == MODULE_HEADER:
        # It holds a name's length, the name, and two more bytes.
        return len(body) >= 3 and len(body) == body[0] + 3
    # DEPENDENCIES is also the letter "p", with which a text file may start. But text has no zero byte.
    return b"\0" in body if first.kind == DEPENDENCIES else first.kind in (BANK_HEADER, LX51_HEADER)


def records(data: bytes) -> Iterator[Record]:
    """A record is a byte for its kind, two for its length, its fields, and a byte that makes the sum 0."""
    start = 0
    while start < len(data):
        end = start + 3 + int.from_bytes(data[start + 1 : start + 3], "little")
        if end > len(data):
            raise ValueError("is cut short")
        if end == start + 3 or sum(data[start:end]) % 256:
            raise ValueError(f"has a damaged record at byte {start:,}")
        yield Record(data[start], data[start + 3 : end - 1])
        start = end


def translated_file(dependencies: Record) -> str | None:
    """The name of the source file in the command line that opens a record of dependencies."""
    found = _COMMAND_LINE.search(dependencies.rest().decode("cp1252", errors="replace"))
    return PureWindowsPath(found[1]).name if found else None
