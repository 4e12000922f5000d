"""Checking anyone's firmware, RTL, board or program against golden vectors. See docs/validation.md."""

import importlib
from typing import TYPE_CHECKING, Any

from emulator.validation.dut import Coverage, Dut, Response
from emulator.validation.firmware import HexDut
from emulator.validation.html import write_html
from emulator.validation.junit import write_junit
from emulator.validation.results import CaseResult, Report
from emulator.validation.rig import Rig
from emulator.validation.runner import validate
from emulator.validation.serial_port import SerialDut
from firmware_model.namesake import needing_our_rtl

if TYPE_CHECKING:
    from emulator.validation.hdl import HdlDut
    from emulator.validation.program import ProgramDut
    from emulator.validation.python import CallableDut, PythonDut
    from emulator.validation.scaffold import Scaffold, write_scaffold

__all__ = [
    "CallableDut",
    "CaseResult",
    "Coverage",
    "Dut",
    "HdlDut",
    "HexDut",
    "ProgramDut",
    "PythonDut",
    "Report",
    "Response",
    "Rig",
    "Scaffold",
    "SerialDut",
    "validate",
    "write_html",
    "write_junit",
    "write_scaffold",
]

_NEEDING_RTL = {
    "HdlDut": "hdl",
    "ProgramDut": "program",
    "CallableDut": "python",
    "PythonDut": "python",
    "Scaffold": "scaffold",
    "write_scaffold": "scaffold",
}


def __getattr__(name: str) -> Any:
    """These load when they are asked for, so that the rest works beside a user's own package `rtl`."""
    if name not in _NEEDING_RTL:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with needing_our_rtl():
        return getattr(importlib.import_module(f"{__name__}.{_NEEDING_RTL[name]}"), name)
