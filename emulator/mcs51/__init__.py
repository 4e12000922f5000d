"""An instruction-level emulator of the 8051, 8052 and DS87C550. docs/microcontroller.md is its manual."""

from typing import TYPE_CHECKING

from emulator.mcs51.chips import CHIPS, DS87C550, I8051, I8052, Chip
from emulator.mcs51.diagnostics import Diagnostic
from emulator.mcs51.disassembler import Disassembled, Disassembler
from emulator.mcs51.mcu import Mcu, Stop, WatchHit
from emulator.mcs51.reports import FunctionTime, lcov, line_hits, profile
from emulator.mcs51.serial_line import Sent, SerialLine
from emulator.mcs51.snapshot import load_snapshot, save_snapshot
from emulator.mcs51.symbols import SourceLine, Symbol, Symbols, load_symbols
from firmware_model.lazy import on_request
from firmware_model.recordings import Image, load_image

if TYPE_CHECKING:
    from emulator.mcs51.recorders import record_trace, record_vcd
else:
    __getattr__, __dir__ = on_request(__name__, {"recorders": ["record_trace", "record_vcd"]})

__all__ = [
    "CHIPS",
    "DS87C550",
    "I8051",
    "I8052",
    "Chip",
    "Diagnostic",
    "Disassembled",
    "Disassembler",
    "FunctionTime",
    "Image",
    "Mcu",
    "Sent",
    "SerialLine",
    "SourceLine",
    "Stop",
    "Symbol",
    "Symbols",
    "WatchHit",
    "lcov",
    "line_hits",
    "load_image",
    "load_snapshot",
    "load_symbols",
    "profile",
    "record_trace",
    "record_vcd",
    "save_snapshot",
]
