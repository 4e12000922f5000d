"""The device `fpga`: the netlist of a bitstream, with its UART on the port."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from emulator.devices.device import Device
from emulator.devices.kind import DeviceKind, Setting

if TYPE_CHECKING:
    from emulator.devices.fpga import FpgaDevice


def _fpga(
    folder: Annotated[
        Path, Setting("The folder that `rtl bitstream` wrote.", positional=True, metavar="FOLDER")
    ],
) -> Device:
    """Simulate the netlist of a bitstream gate by gate, with its UART's pins on the port."""
    from emulator.devices.fpga import FpgaDevice

    return FpgaDevice.from_folder(folder)


def _view(device: "FpgaDevice") -> dict[str, object]:
    simulation = device.simulation
    levels = {pin.name: "high" if simulation.level(pin.name) else "low" for pin in simulation.pins}
    return {"Clocks, millions": f"{simulation.clock / 1e6:.1f}", **levels}


FPGA = DeviceKind("fpga", _fpga, view=_view, example="build --pty /tmp/fpga")
