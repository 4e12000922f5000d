"""Checking anyone's firmware, RTL, board or program against golden vectors. See docs/validation.md."""

from typing import TYPE_CHECKING

from emulator.validation.dut import Coverage, Dut, Response
from emulator.validation.results import CaseResult, Report
from emulator.validation.runner import validate
from firmware_model.lazy import on_request

if TYPE_CHECKING:
    from emulator.validation.firmware import HexDut
    from emulator.validation.hdl import HdlDut
    from emulator.validation.html import write_html
    from emulator.validation.junit import write_junit
    from emulator.validation.program import ProgramDut
    from emulator.validation.python import CallableDut, PythonDut
    from emulator.validation.rig import Rig
    from emulator.validation.scaffold import Scaffold, write_scaffold
    from emulator.validation.serial_port import SerialDut
else:
    # A run needs only one kind of target. Some import our package `rtl`, and the rest must work beside a
    # user's own package of that name.
    __getattr__, __dir__ = on_request(
        __name__,
        {
            "firmware": ["HexDut"],
            "hdl": ["HdlDut"],
            "html": ["write_html"],
            "junit": ["write_junit"],
            "program": ["ProgramDut"],
            "python": ["CallableDut", "PythonDut"],
            "rig": ["Rig"],
            "scaffold": ["Scaffold", "write_scaffold"],
            "serial_port": ["SerialDut"],
        },
    )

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
