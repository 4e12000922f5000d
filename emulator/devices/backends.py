"""The back ends of the heart-rate meter: the implementations that can compute its readings.

The command line imports this module as it starts, so each back end is imported only when it is opened.
"""

import enum
from typing import TYPE_CHECKING

from firmware_model.namesake import needing_our_rtl

if TYPE_CHECKING:
    from firmware_model.block import Target


class Backend(enum.StrEnum):
    MODEL = "model"
    FIRMWARE = "firmware"
    RTL = "rtl"
    COSIM = "cosim"
    """Firmware that hands its correlation to the RTL."""


def open_meter(backend: Backend) -> tuple["Target", str]:
    """Return a meter that is just out of reset, and a description of it such as "golden model"."""
    if backend == Backend.FIRMWARE:
        from emulator.devices.board_meter import BoardMeter

        return BoardMeter(), "firmware on an emulated DS87C550 at 6 MHz"
    if backend == Backend.COSIM:
        from emulator.boards import Board
        from emulator.devices.board_meter import BoardMeter
        from firmware_model.fhr import COSIM_BOARD, COSIM_HEX

        meter = BoardMeter(Board(COSIM_HEX, COSIM_BOARD))
        return meter, "firmware on an emulated DS87C550, with its correlator as RTL on Verilator"
    if backend == Backend.RTL:
        with needing_our_rtl():
            from rtl.core import find_core
            from rtl.flow import RtlTarget

        target = RtlTarget(find_core("fhr_meter"))
        return target, f"RTL on {target.engine}"
    from firmware_model.fhr import Meter

    return Meter(), "golden model"
