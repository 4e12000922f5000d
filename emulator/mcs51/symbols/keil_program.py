"""A `Program` from what Keil's linker says."""

from emulator.mcs51.symbols.keil import KeilSymbols
from emulator.mcs51.symbols.program import Program
from firmware_model.recordings import Image


def keil_program(symbols: KeilSymbols, image: Image) -> Program:
    return Program(lines=sorted(symbols.lines.items()), paths=dict(symbols.source_paths))
