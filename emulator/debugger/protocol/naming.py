"""How the protocol names source lines and addresses."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from emulator.debugger.machine_code import SPACES
from emulator.debugger.protocol.wire import Json
from emulator.debugger.source import DebugInfo
from emulator.mcs51 import SourceLine
from emulator.mcs51.places import parse_number
from firmware_model.errors import InputError


@dataclass(frozen=True)
class Dialect:
    """How the client numbers lines and names files, as it said in its initialize request."""

    first_line: int = 1
    first_column: int = 1
    uses_uris: bool = False
    takes_invalidated: bool = False

    def path_of(self, text: str) -> Path:
        if "\0" in text:
            raise InputError("The source's path holds a null character.")
        return Path(url2pathname(urlparse(text).path) if text.startswith("file:") else text)

    def line_of(self, number: int) -> int:
        return number + 1 - self.first_line

    def place(self, info: DebugInfo, line: SourceLine) -> Json:
        """A source line as the protocol's keys `source` and `line`."""
        source = {"name": Path(line.file).name}
        if path := info.source_path(line.file):
            source["path"] = path.absolute().as_uri() if self.uses_uris else str(path.absolute())
        else:
            source |= {
                "presentationHint": "deemphasize",
                "origin": "not found; add its folder to sourceFolders",
            }
        return {"source": source, "line": line.line - 1 + self.first_line}


def reference_to(space: str, address: int) -> str:
    """An address as a memory reference: 0x0100 for code:0x100, and 0x10100 for xram:0x100.

    Editors do sums on references, so each of `SPACES` has 64 KB of one range of numbers.
    """
    return f"0x{SPACES.index(space) << 16 | address:04X}"


def address_of(reference: str, offset: int) -> tuple[str, int]:
    """The space and address of a memory reference, or of a place such as xram:0x100, plus `offset`.

    With the offset, the address may lie outside the space.
    """
    space, colon, text = reference.rpartition(":")
    number = parse_number(text[:20], "The memory reference")
    if colon and space in SPACES and 0 <= number <= 0xFFFF:
        return space, number + offset
    if colon or not 0 <= number >> 16 < len(SPACES):
        raise InputError(
            f"{reference[:40]!r} is no address; write one such as xram:0x100, in {', '.join(SPACES)}."
        )
    return SPACES[number >> 16], (number & 0xFFFF) + offset
