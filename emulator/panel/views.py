"""Chooses the decoders and the view with which the panel shows a wire's device."""

from contextlib import suppress
from dataclasses import replace

from emulator.devices.catalogue import DEVICES
from emulator.devices.doptek import DoptekDevice
from emulator.devices.kind import DeviceKind
from emulator.devices.mcu import BoardDevice
from emulator.devices.meter import MeterDevice
from emulator.devices.pump import PumpDevice
from emulator.devices.series50 import Series50Device
from emulator.devices.views.readouts import Readouts
from emulator.devices.views.view import View
from emulator.transports import Wire
from firmware_model.errors import DopplerHilError

_STOCK_NAMES = {
    MeterDevice: "fhr",
    Series50Device: "series50",
    DoptekDevice: "doptek",
    PumpDevice: "pump",
    BoardDevice: "mcu",
}


def kind_of(wire: Wire) -> DeviceKind:
    """The wire's kind. A device of one of our classes keeps its usual view, however it was made."""
    name = next((name for made, name in _STOCK_NAMES.items() if isinstance(wire.device, made)), None)
    usual = DEVICES.stock()[name] if name else DeviceKind("device", type(wire.device))
    return replace(wire.kind, view=wire.kind.view or usual.view) if wire.kind else usual


def view_of(kind: DeviceKind, wire: Wire) -> View:
    """The view that the page shows.

    A stock device has a `View`, which a script of the page draws. A user's view function returns plain values
    instead, and `Readouts` calls it again for each refresh.
    """
    made = None
    with suppress(DopplerHilError), kind.guard("view"):  # it may work later, and the page says why not
        made = kind.view(wire.device) if kind.view else None
    return made if isinstance(made, View) else Readouts(kind, wire.device, wire.calls)
