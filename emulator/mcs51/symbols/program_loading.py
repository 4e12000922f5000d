"""Finding all that the debug files say of an image, with the reasons to doubt it."""

import bisect
import logging
from pathlib import Path

from emulator.mcs51.symbols.keil import KeilSymbols
from emulator.mcs51.symbols.keil_program import keil_program
from emulator.mcs51.symbols.loading import load_symbols
from emulator.mcs51.symbols.program import Program
from emulator.mcs51.symbols.sdcc_program import cdb_mismatch, sdcc_program
from emulator.mcs51.symbols.table import Symbols
from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from firmware_model.progress import log
from firmware_model.recordings import Image


def load_program(path: Path, image: Image, named: Path | None = None) -> tuple[Symbols, Program]:
    """Read the debug files of the image at `path`, or the linker's file `named` if the user has chosen one.

    An unreadable `named` raises `InputError`. Any other trouble goes into the program's `doubts`.
    """
    doubts: list[Doubt] = []

    def collect(record: logging.LogRecord) -> bool:
        """Keep a warning as a doubt, in place of logging it."""
        if kind := getattr(record, "kind", None):
            doubts.append(Doubt(kind, record.getMessage()))
        return not kind

    log.addFilter(collect)
    try:
        symbols = load_symbols(named or path, image)
    except InputError as error:
        if named:
            raise
        symbols = Symbols()
        doubts.append(Doubt("unreadable_symbols", f"{error} Its symbols are not used."))
    finally:
        log.removeFilter(collect)

    program = Program()
    if isinstance(symbols, KeilSymbols):
        program = keil_program(symbols, image)
    elif sdcc := symbols.sdcc:
        if reason := cdb_mismatch(sdcc, image):
            message = (
                f"{(named or path).with_suffix('.cdb')} is from another build than {path.name} ({reason}), "
                "so its symbols are not used; build both again."
            )
            symbols = Symbols()
            doubts.append(Doubt("stale_symbols", message))
        else:
            program = sdcc_program(symbols, sdcc, named or path, image)
    if not program.lines and not doubts:
        message = (
            f"{path.name} has no debug files with source lines, so only machine code can be followed. "
            "Compile and link with sdcc --debug, or with Debug Information in Keil, and keep the linker's "
            "files beside the image."
        )
        doubts.append(Doubt("no_debug_files", message))
    program.doubts[:0] = doubts
    _find_bodies(program)
    return symbols, program


def _find_bodies(program: Program) -> None:
    """A function's first line is its prologue. If that made no code, the second starts at the entry too."""
    for function in program.functions:
        first = bisect.bisect_left(program.lines, function.entry, key=lambda each: each[0])
        lines = program.lines[first : first + 2]
        if len(lines) == 2:
            (_, first_line), (second_start, second_line) = lines
            if first_line != second_line and second_start < function.end:
                function.body = second_start
