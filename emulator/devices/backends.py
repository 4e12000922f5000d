"""The implementations of the meter. The command line imports this, so they load only when asked for."""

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
    """A meter just out of reset, and a few words on what runs it."""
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
