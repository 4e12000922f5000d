"""The maps that Keil's linkers print: BL51's .m51 and LX51's .map.

Rows are known by their shape, so page headers and warnings between them need no handling.
"""

import re
from pathlib import PureWindowsPath

from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.link import Line, Link, Segment, bit_address, direct_space, lx51_place
from emulator.mcs51.symbols.table import Symbol

_BANNER = re.compile(r"^\W*(BL51|LX51|L51)\b.*LINKER ?/ ?LOCAT[EO]R", re.MULTILINE)
_INPUT_MODULE = re.compile(r"(\S.*\.obj) \((.+)\)", re.IGNORECASE)

_BL51_SEGMENT = re.compile(r"(?:\* OVERLAP \* )?CODE ([0-9A-F]{4})H ([0-9A-F]{4,5})H [A-Z_]+ ?(.*)")
_BL51_SCOPE = re.compile(r"-+ (MODULE|ENDMOD|PROC|ENDPROC)\b ?(.*)")
_BL51_LINE = re.compile(r"C:([0-9A-F]{4})H LINE# (\d{1,9})")
_BL51_SYMBOL = re.compile(r"([CDIXB]):([0-9A-F]{4})H(?:\.([0-7]))? (?:PUBLIC|SYMBOL) (\S+)")
_BL51_SPACES = {"C": "code", "I": "iram", "X": "xram"}

_LX51_SEGMENT = re.compile(r"00([0-9A-F]{4})H [0-9A-F]{6}H ([0-9A-F]{6})H \S+ \S+ (?:CODE|CONST)\b ?(.*)")
_LX51_MODULE = re.compile(r"--- MODULE --- --- (.+)")
_LX51_BLOCK = re.compile(r"([0-9A-F]{8})H BLOCK .*")
_LX51_LINE = re.compile(r"0100([0-9A-F]{4})H LINE .* #(\d{1,9})")
_LX51_SYMBOL = re.compile(
    r"(?:\*SFR\* )?(?P<value>[0-9A-F]{8})H(?:\.(?P<bit>[0-7]))? (?:(?:PUBLIC|SYMBOL|SFRSYM) )?"
    r"(?P<memory>CODE|CONST|DATA|IDATA|XDATA|BIT) (?P<type>.+) (?P<name>\S+)"
)
_LX51_TYPES = {"FLOAT": c_types.FLOAT, "BIT": c_types.BIT}
_LX51_TYPES |= {name: c_types.integer(size, True) for name, size in (("CHAR", 1), ("INT", 2), ("LONG", 4))}
_LX51_TYPES |= {name: c_types.integer(size, False) for name, size in (("BYTE", 1), ("WORD", 2), ("DWORD", 4))}


def is_keil_map(text: str) -> bool:
    return _BANNER.search(text[:4096]) is not None


def read_keil_map(text: str) -> Link:
    """Raises ValueError, with the rest of a sentence about the file, unless `text` is a whole map."""
    banner = _BANNER.search(text[:4096])
    if not banner:
        raise ValueError("is not a map that BL51 or LX51 wrote")
    if "RUN COMPLETE" not in text:
        raise ValueError("is cut short, or comes from a link that failed")
    rows = [re.sub(r"\s+", " ", line, flags=re.ASCII).strip(" ") for line in text.split("\n")]
    link = _read_lx51(rows) if banner[1] == "LX51" else _read_bl51(rows)
    # A module's name is in capitals, but its object file is spelt as the source is.
    inputs = filter(None, map(_INPUT_MODULE.fullmatch, rows))
    objects = {found[2]: PureWindowsPath(found[1]) for found in reversed(list(inputs))}
    for module in link.modules:
        if module.name in objects:
            module.file = objects[module.name].stem
    return link


def _read_bl51(rows: list[str]) -> Link:
    link = Link()
    module = link.open_module()
    scope = module.top
    for row in rows:
        if found := _BL51_SEGMENT.fullmatch(row):
            link.segments.append(Segment(found[3], int(found[1], 16), int(found[2], 16)))
        elif found := _BL51_SCOPE.fullmatch(row):
            if found[1] == "MODULE":
                module = link.open_module(found[2])
            scope = module.open_procedure(found[2]) if found[1] == "PROC" else module.top
        elif found := _BL51_LINE.fullmatch(row):
            scope.lines.append(Line(int(found[1], 16), int(found[2])))
        elif (found := _BL51_SYMBOL.fullmatch(row)) and (symbol := _bl51_symbol(found)):
            scope.symbols.append(symbol)
    return link


def _bl51_symbol(row: re.Match[str]) -> Symbol | None:
    letter, value, bit, name = row.groups()
    address = int(value, 16)
    if letter == "B":
        return _bit(name, address, bit)
    return Symbol(name, _BL51_SPACES.get(letter) or direct_space(address), address)


def _read_lx51(rows: list[str]) -> Link:
    link = Link()
    # The table of public names comes before the first module's.
    module = link.open_module()
    scope, depth = module.top, 0
    for row in rows:
        if found := _LX51_SEGMENT.fullmatch(row):
            link.segments.append(Segment(found[3], int(found[1], 16), int(found[2], 16)))
        elif found := _LX51_MODULE.fullmatch(row):
            module = link.open_module(found[1])
            scope, depth = module.top, 0
        elif found := _LX51_BLOCK.fullmatch(row):
            depth += 1
            if depth == 1:
                place = lx51_place(int(found[1], 16))
                scope = module.open_procedure(entry=place[1] if place else None)
        elif row.startswith("--- BLOCKEND"):
            depth = max(depth - 1, 0)
            scope = scope if depth else module.top
        elif found := _LX51_LINE.fullmatch(row):
            scope.lines.append(Line(int(found[1], 16), int(found[2])))
        elif (found := _LX51_SYMBOL.fullmatch(row)) and (symbol := _lx51_symbol(found)):
            scope.symbols.append(symbol)
            scope.types[symbol] = _LX51_TYPES.get(found["type"], c_types.UNKNOWN)
    return link


def _lx51_symbol(row: re.Match[str]) -> Symbol | None:
    place = lx51_place(int(row["value"], 16))
    # Code that was given no place has the value zero, which would pass for an address in RAM.
    if place is None or (row["memory"] == "CODE" and place[0] != "code"):
        return None
    space, address = place
    if row["bit"] or "BIT" in (row["memory"], row["type"]):
        return _bit(row["name"], address, row["bit"])
    if row["memory"] == "DATA":
        space = direct_space(address)
    return Symbol(row["name"], space, address, _LX51_TYPES.get(row["type"], c_types.UNKNOWN).size or None)


def _bit(name: str, byte: int, bit: str | None) -> Symbol | None:
    address = bit_address(byte, int(bit or 0))
    return None if address is None else Symbol(name, "bit", address, 1)
