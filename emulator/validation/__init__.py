"""Checking anyone's firmware, RTL, board or program against golden vectors. See docs/validation.md."""

from emulator.validation.dut import Coverage, Dut, Response
from emulator.validation.firmware import HexDut
from emulator.validation.hdl import HdlDut
from emulator.validation.html import write_html
from emulator.validation.junit import write_junit
from emulator.validation.program import ProgramDut
from emulator.validation.python import CallableDut, PythonDut
from emulator.validation.results import CaseResult, Report
from emulator.validation.rig import Rig
from emulator.validation.runner import validate
from emulator.validation.scaffold import Scaffold, write_scaffold
from emulator.validation.serial_port import SerialDut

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
