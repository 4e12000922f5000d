"""A debugger for firmware on an emulated board, forwards and backwards. docs/debugging.md is its manual."""

from emulator.debugger.breakpoints import Breakpoint
from emulator.debugger.debugger import Debugger
from emulator.debugger.history import CannotGoBack
from emulator.debugger.launch import launch
from emulator.debugger.stops import Reason, Stopped

__all__ = ["Breakpoint", "CannotGoBack", "Debugger", "Reason", "Stopped", "launch"]
