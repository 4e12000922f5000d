"""The .map and .cdb files that SDCC's linker writes."""

import re
from collections import Counter
from pathlib import Path

from emulator.mcs51.symbols.table import SdccRecords, SourceLine, Symbol, Symbols

_MAP_AREA = re.compile(
    r"(\S.*?)\s+([0-9A-F]{4,8})\s+([0-9A-F]{4,8}) =\s+\d+\. bytes \(([A-Z,]+)\)", re.IGNORECASE
)
_MAP_SYMBOL = re.compile(r"(?:[A-Z]:)?\s*([0-9A-F]{4,8})\s+([^\s|]+)", re.IGNORECASE)
_MAP_OBJECT = re.compile(r"(\S.*\.rel)(?:\s+\[.*\])?")
CDB_DECLARATION = re.compile(
    r"(?P<key>(?P<scope>G|S|[FL][^$]+)\$(?P<name>[^$]+)\$[^(]*)"
    r"\(\{(?P<size>\d{1,9})\}(?P<type>[^)]*)\),(?P<space>[A-Z])(?P<rest>[^)]*)"
)
_CDB_ADDRESS = re.compile(r"L:(\S+):([0-9A-Fa-f]+)")
CDB_LINE = re.compile(r"([CA])\$([^$]+)\$(\d+)(?:\$.*)?")
_AREA_SPACES = {"CODE": "code", "XDATA": "xram", "BIT": "bit"}
_CDB_SPACES = {
    "C": "code",
    "D": "code",
    "E": "iram",
    "G": "iram",
    "F": "xram",
    "P": "xram",
    "H": "bit",
    "I": "sfr",
}


def read_sdcc(cdb: str, map_text: str) -> Symbols:
    """Either text may be empty. Source lines and static names come from the .cdb file alone."""
    records = [line.strip() for line in cdb.split("\n")]
    rows = [line.strip() for line in map_text.split("\n")]
    addresses = {found[1]: int(found[2], 16) for found in filter(None, map(_CDB_ADDRESS.fullmatch, records))}
    debug = _read_cdb(records, addresses)
    objects = tuple(found[1] for row in rows if ".rel" in row and (found := _MAP_OBJECT.fullmatch(row)))
    symbols = (*debug.symbols, *_read_map(rows))
    return Symbols(symbols, debug.lines, debug.functions, sdcc=SdccRecords(records, addresses, objects))


def _read_map(lines: list[str]) -> list[Symbol]:
    symbols, space, absolute = [], "", False
    for line in lines:
        if area := _MAP_AREA.match(line):
            kinds = area[4].upper().split(",")
            space = next((_AREA_SPACES[kind] for kind in kinds if kind in _AREA_SPACES), "iram")
            absolute = area[1].startswith(".") or area[1].upper().startswith("RSEG")
        elif space and not absolute:  # there, registers and their bits cannot be told apart
            for found in filter(None, (_MAP_SYMBOL.match(column.strip()) for column in line.split("|"))):
                if "$" not in found[2] and found[2][:2] not in ("s_", "l_") and int(found[1], 16) <= 0xFFFF:
                    symbols.append(Symbol(found[2].removeprefix("_"), space, int(found[1], 16)))
    return symbols


def _read_cdb(records: list[str], addresses: dict[str, int]) -> Symbols:
    # A function's declaration and its address differ in their scope numbers.
    by_name = {tuple(key.split("$")[:2]): address for key, address in addresses.items()}
    symbols, functions = {}, set()
    outside_functions = (record[2:] for record in records if record.startswith(("S:G", "S:F")))
    for found in filter(None, map(CDB_DECLARATION.match, outside_functions)):
        key, name, size, kind, space = found.group("key", "name", "size", "type", "space")
        address = by_name.get(tuple(key.split("$")[:2]))
        if address is not None and address <= 0xFFFF and (space in _CDB_SPACES or space == "J"):
            is_function = kind.startswith("DF")
            symbols[key] = Symbol(
                name, _CDB_SPACES.get(space, "bit"), address, None if is_function else int(size)
            )
            if is_function:
                functions.add(name)

    found_lines = [(match, at) for key, at in addresses.items() if (match := CDB_LINE.fullmatch(key))]
    # Lines of the assembly that the compiler wrote are left out. With -o its file has another name than the
    # C file, so it is also recognised by having lines that start where C lines do.
    starts_of_c_lines = {start for found, start in found_lines if found[1] == "C"}
    covered = Counter(
        found[2] for found, start in found_lines if found[1] == "A" and start in starts_of_c_lines
    )
    compiled = {Path(found[2]).stem for found, _ in found_lines if found[1] == "C"}
    compiled |= {file for file, count in covered.items() if count > 1}  # one may be where a neighbour ends
    lines: dict[int, SourceLine] = {}
    # Where several lines start at one address, all but the last made no code.
    for record, start in sorted(found_lines, key=lambda each: int(each[0][3])):
        language, file, number = record.groups()
        if start <= 0xFFFF and (language == "C" or file not in compiled):
            lines[start] = SourceLine(file if language == "C" else f"{file}.asm", int(number))
    return Symbols(tuple(symbols.values()), lines, frozenset(functions))
