"""Finds a kind of device: one of ours, an installed package's, or one in a user's file."""

from emulator.devices.kind import DeviceKind
from emulator.devices.kinds.flow_rig import DOPTEK, PUMP
from emulator.devices.kinds.fpga import FPGA
from emulator.devices.kinds.interlace import INTERLACE
from emulator.devices.kinds.mcu import MCU
from emulator.devices.kinds.meter import FHR, SERIES50
from emulator.devices.kinds.replay import REPLAY
from firmware_model.loader import Catalogue

__all__ = ["find_device"]

DEVICES = Catalogue(
    "device",
    "doppler_hil.devices",
    lambda: {kind.name: kind for kind in (FHR, SERIES50, DOPTEK, PUMP, INTERLACE, MCU, FPGA, REPLAY)},
    lambda found: found if isinstance(found, DeviceKind) else None,
    'declare it as in METER = DeviceKind("meter", Meter)',
    uses_rtl=False,
)


def find_device(reference: str) -> DeviceKind:
    """The kind of that name, or the one that FILE.py:NAME or MODULE:NAME declares."""
    return DEVICES.find(reference)
