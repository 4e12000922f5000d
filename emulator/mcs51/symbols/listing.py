"""The .rst listings that SDCC's linker writes, one for each module.

They say what the .cdb file leaves out: every place where a line's code starts, the text that the line had,
the registers of the locals in a function that calls no other, and the labels of assembly.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import NamedTuple

from emulator.mcs51.opcodes import OPCODES, jump_target
from emulator.mcs51.symbols.table import Symbol

_ROW = re.compile(
    r"\s*(?:(?P<address>[0-9A-F]{4,8})(?P<bytes>(?: [0-9A-F]{2})*)\s+)?"
    r"(?P<cycles>\[ ?\d+\])?\s*\d+ (?P<text>.*)"
)
_AREA = re.compile(r"\s*\.area\s+(\w+)\s*(?:\(([^)]*)\))?", re.IGNORECASE)
_LINE_MARK = re.compile(r"\s*C\$([^$]+)\$(\d{1,9})\$\S* ==\s*\.")
_QUOTED_LINE = re.compile(r";\t(.+?):(\d{1,9}): ?(.*)")
_FUNCTION = re.compile(r";Allocation info for local variables in function '(\w+)'")
_IN_REGISTERS = re.compile(r";(\w+)\s+Allocated to registers(.*)")
_KEY = re.compile(r"([GFL]\S*\$\S*?) ?== ?\.")
_LABEL = re.compile(r"\s*([A-Za-z_]\w*)::?")
_EQUATE = re.compile(r"\s*([A-Za-z_]\w*)\s*(?:==?|\.equ\b)", re.IGNORECASE)
_RESERVE = re.compile(
    r"(?:\s*\w+::?)?\s*\.(?:ds|blkb)\s+(0x[0-9a-f]{1,4}|[1-9]\d{0,4})\s*(?:;.*)?", re.IGNORECASE
)
# A line of C that may branch: it has a keyword of control, a comparison or a logical operator.
_DECIDES = re.compile(r"\b(?:if|while|for|switch)\b|[?!]|&&|\|\||[=<>]=|(?<!<)<(?!<)|(?<![->])>(?!>)")
_BRANCHES = ("JZ", "JNZ", "JC", "JNC", "JB", "JNB", "CJNE")
# A line of C that is one assignment with no call in it, such as "n += 2;" or "++n;".
_ONLY_ASSIGNS = re.compile(
    r"\s*(?:\w+\s*(?:[-+*/%&|^]?=|\+\+|--)|\+\+|--)(?:(?!\w\s*\()[^;])*;\s*(?:/[/*].*)?"
)
_JUMPS = ("SJMP", "AJMP", "LJMP")
_POP = b"\xd0"
_SPACES = {"CODE": "code", "XDATA": "xram", "BIT": "bit", "DATA": "iram"}


class Mark(NamedTuple):
    """The start of some of a C line's code."""

    address: int
    file: str
    number: int


@dataclass
class Listing:
    is_compiled: bool = False
    is_relocatable: bool = False
    """Whether it has an area that the linker places."""
    module: str = ""
    code: dict[int, bytes] = field(default_factory=dict)
    """The bytes of each instruction."""
    marks: list[Mark] = field(default_factory=list)
    paths: dict[str, str] = field(default_factory=dict)
    """For each file that the marks name, the path that the compiler read."""
    quoted: dict[tuple[str, int], str] = field(default_factory=dict)
    """The text of each C line that the listing quotes, by its file and number."""
    in_registers: dict[str, list[tuple[str, list[str]]]] = field(default_factory=lambda: defaultdict(list))
    """For each function, the names of variables with the names of their registers."""
    bits: dict[str, int] = field(default_factory=dict)
    """The address of each bit variable by its key in the .cdb file, where the linker leaves it out."""
    sizes: dict[str, int] = field(default_factory=dict)
    """The bytes that each variable has reserved, by the same key."""
    labels: list[Symbol] = field(default_factory=list)
    constants: dict[str, int] = field(default_factory=dict)


def read_listing(text: str) -> Listing:
    """Rows that make no sense are passed over. The caller compares `code` with the image."""
    listing = Listing(is_compiled="File Created by SDCC" in text[:1000])
    areas: dict[str, str] = {}
    area = space = function = key = ""
    misquoted: set[tuple[str, int]] = set()
    waiting: list[tuple[str, int]] = []  # the marks whose address the next instruction gives
    for row in filter(None, map(_ROW.fullmatch, text.split("\n"))):
        source = row["text"].rstrip()
        address = int(row["address"], 16) if row["address"] else None
        if row["cycles"] and address is not None and address <= 0xFFFF:
            listing.code[address] = bytes.fromhex(row["bytes"])
            listing.marks += [Mark(address, *each) for each in waiting]
            waiting = []
        if found := _AREA.match(source):
            kinds = (found[2] or "").upper().replace(" ", "").split(",")
            stated = next((_SPACES[kind] for kind in kinds if kind in _SPACES), "")
            listing.is_relocatable |= found[1] not in areas and "ABS" not in kinds
            area, space = found[1], areas.setdefault(found[1], stated)
            waiting = []
        elif not listing.is_compiled:
            _read_assembly(listing, source, address, "code" if row["cycles"] else space)
        elif space != "code" and (found := _KEY.fullmatch(source)):
            key = found[1]
        elif space != "code" and address is not None and (found := _RESERVE.fullmatch(source)):
            if space == "bit":
                listing.bits[key] = address
            listing.sizes[key], key = int(found[1], 0), ""
        elif found := _LINE_MARK.match(source):
            waiting.append((found[1], int(found[2])))
        elif found := _QUOTED_LINE.fullmatch(source):
            is_marked = bool(waiting) and waiting[-1][1] == int(found[2])
            line = waiting[-1] if is_marked else (_marked_name(listing, found[1]), int(found[2]))
            # The lines of an inlined function are quoted, but have no marks.
            if not is_marked and listing.marks and not area.startswith("GSINIT"):
                waiting.append(line)
            listing.paths[line[0]] = found[1]
            # Asked for one line twice running, the compiler quotes the next line the second time.
            if listing.quoted.setdefault(line, found[3]) != found[3]:
                misquoted.add(line)
        elif found := _FUNCTION.match(source):
            # The closing brace of the function before this one may have made no code.
            function, waiting = found[1], []
        elif found := _IN_REGISTERS.match(source):
            listing.in_registers[function].append((found[1], found[2].split()))
        elif source.strip().startswith(".module "):
            listing.module = source.split()[1]
    listing.quoted = {line: text for line, text in listing.quoted.items() if line not in misquoted}
    listing.marks = _mended_marks(listing)
    # An area need not say that it is code.
    listing.labels = [
        label._replace(space="code") if not label.space and label.address in listing.code else label
        for label in listing.labels
    ]
    return listing


def _marked_name(listing: Listing, path: str) -> str:
    """What the marks call the file that the compiler read at `path`."""
    return next((file for file, each in listing.paths.items() if each == path), PureWindowsPath(path).name)


def _mended_marks(listing: Listing) -> list[Mark]:
    """The optimiser leaves some code under the wrong line, where a breakpoint would then stop by mistake."""
    last_first = listing.marks[-1:]
    for mark, following in reversed(list(zip(listing.marks, listing.marks[1:], strict=False))):
        pops = range(mark.address, following.address, 2)
        is_only_pops = bool(pops) and all(listing.code.get(at, b"")[:1] == _POP for at in pops)
        # The POPs that end a block may stand under any later line.
        if (is_only_pops and following.number < mark.number) or _is_only_jump(listing, mark, following):
            continue
        # A line that shares its start with the next moves with it.
        end = last_first[-1].address + 1 if mark.address == following.address else following.address
        last_first.append(_after_branch(listing, mark, end))
    return last_first[::-1]


def _is_only_jump(listing: Listing, mark: Mark, following: Mark) -> bool:
    """Whether the mark is of an assignment, and its only code is a jump.

    An assignment that made no code may be left with the jump that ends another branch of its `if`.
    """
    data = listing.code[mark.address]
    is_jump = (
        bool(data) and OPCODES[data[0]].mnemonic in _JUMPS and mark.address + len(data) == following.address
    )
    return is_jump and bool(_ONLY_ASSIGNS.fullmatch(listing.quoted.get((mark.file, mark.number), "")))


def _after_branch(listing: Listing, mark: Mark, end: int) -> Mark:
    """Move the mark past its first instruction, if that is a branch which belongs to an earlier line.

    The branch by which an `if` skips its body may be listed under the body's first line.
    """
    data, text = listing.code[mark.address], listing.quoted.get((mark.file, mark.number), "?")
    opcode = OPCODES[data[0] if data else 0]
    if opcode.mnemonic not in _BRANCHES or len(data) != opcode.length or _DECIDES.search(text):
        return mark
    after = mark.address + opcode.length
    skips_line = not mark.address <= jump_target(opcode, mark.address, data) < end
    return mark._replace(address=after) if skips_line and after < end else mark


def _read_assembly(listing: Listing, source: str, address: int | None, space: str) -> None:
    if address is not None and address <= 0xFFFF:
        if found := _LABEL.match(source):
            listing.labels.append(Symbol(found[1], space, address))
        elif found := _EQUATE.match(source):
            listing.constants[found[1]] = address
    if (found := _RESERVE.fullmatch(source)) and listing.labels and listing.labels[-1].address == address:
        listing.labels[-1] = listing.labels[-1]._replace(size=int(found[1], 0))
