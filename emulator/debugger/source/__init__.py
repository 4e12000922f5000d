"""Turns a stopped chip and its debug files into lines, frames and variables. It never runs the chip.

docs/debugging-values.md says what is shown, and what an expression may be.
"""

from emulator.debugger.source.cells import Place
from emulator.debugger.source.expressions import Expression, parse
from emulator.debugger.source.frames import Frame, call_stack, top_frame
from emulator.debugger.source.info import DebugInfo, LineBreakpoint
from emulator.debugger.source.values import Variable
from emulator.mcs51.symbols.program import Function

__all__ = [
    "DebugInfo",
    "Expression",
    "Frame",
    "Function",
    "LineBreakpoint",
    "Place",
    "Variable",
    "call_stack",
    "parse",
    "top_frame",
]
