"""The profile and the coverage of a run: where the time went, and which source lines ran."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emulator.mcs51.mcu import Mcu
from emulator.mcs51.symbols import SourceLine, Symbols
from firmware_model.errors import InputError
from firmware_model.files import StrPath


class FunctionTime(NamedTuple):
    name: str
    cycles: int
    """Machine cycles in the function itself, without what it calls."""
    instructions: int
    calls: int
    """How often its first instruction ran."""


def profile(mcu: Mcu, symbols: Symbols) -> list[FunctionTime]:
    """The functions that have run, the costliest first. Unnamed code is grouped in pages of 256 bytes."""
    executions, cycles_by_address = mcu.executions, mcu.cycles_by_address
    groups = defaultdict(list)
    for pc in np.flatnonzero(executions).tolist():
        function = symbols.function_at(pc)
        page = pc & 0xFF00
        if function:
            groups[function.name, function.address].append(pc)
        else:
            groups[f"{page:04X}-{page + 255:04X}", page].append(pc)
    rows = [
        FunctionTime(
            name, int(cycles_by_address[pcs].sum()), int(executions[pcs].sum()), int(executions[start])
        )
        for (name, start), pcs in groups.items()
    ]
    return sorted(rows, key=lambda row: -row.cycles)


def line_hits(mcu: Mcu, symbols: Symbols) -> dict[SourceLine, int]:
    """How often each source line that has code was entered."""
    executions = mcu.executions
    hits: Counter[SourceLine] = Counter()
    for address, line in symbols.lines.items():
        hits[line] = max(hits[line], int(executions[address]))
    return dict(sorted(hits.items()))


def lcov(mcu: Mcu, symbols: Symbols, source_folder: StrPath = ".") -> str:
    """Line and function coverage as an lcov tracefile.

    SDCC records no folders, so its source files are all taken to be in `source_folder`.
    """
    require_lines(symbols)
    executions = mcu.executions
    lines, functions = defaultdict(list), defaultdict(list)
    for line, hits in line_hits(mcu, symbols).items():
        lines[line.file].append((line.line, hits))
    for symbol in dict.fromkeys(each._replace(size=None) for each in symbols.symbols):
        if symbol.space == "code" and symbol.name in symbols.functions and symbol.address in symbols.lines:
            line = symbols.lines[symbol.address]
            functions[line.file].append((line.line, symbol.name, int(executions[symbol.address])))
    records = ["TN:"]
    for file, counted in lines.items():
        called = sorted(functions[file])
        records += [
            f"SF:{(symbols.source_path(file) or Path(source_folder, file)).resolve()}",
            *(f"FN:{number},{name}" for number, name, _ in called),
            *(f"FNDA:{calls},{name}" for _, name, calls in called),
            f"FNF:{len(called)}",
            f"FNH:{sum(calls > 0 for *_, calls in called)}",
            *(f"DA:{number},{hits}" for number, hits in counted),
            f"LF:{len(counted)}",
            f"LH:{sum(hits > 0 for _, hits in counted)}",
            "end_of_record",
        ]
    return "\n".join(records) + "\n"


def require_lines(symbols: Symbols) -> None:
    if not symbols.lines:
        raise InputError(
            "Coverage needs source lines; build with sdcc --debug and keep the .cdb by the image, or with "
            "Debug Information in Keil and keep the object file or the linker's map."
        )
