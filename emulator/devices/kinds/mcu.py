"""The device `mcu`: anyone's firmware, with one of its UARTs on the port."""

from typing import TYPE_CHECKING, Annotated

from emulator.devices.device import Device
from emulator.devices.kind import DeviceKind, Setting
from emulator.devices.kinds import board_options as shared

if TYPE_CHECKING:
    from emulator.devices.mcu import BoardDevice


def _mcu(
    image: shared.ImageFile,
    board_file: shared.BoardFile = None,
    chip: shared.ChipName = None,
    clock: shared.Clock = None,
    xram_bytes: shared.XramBytes = None,
    settings: shared.Settings = None,
    voltages: shared.Voltages = None,
    pins: shared.PinLevels = None,
    lcd: shared.Lcd = None,
    uart: Annotated[int, Setting("Which UART to serve.", (0, 1), metavar="0|1")] = 0,
    baud: shared.Baud = None,
    uart_gap: shared.UartGap = 0.0,
    uart_wait: shared.UartWait = False,
) -> Device:
    """Run any firmware on a bare chip or on a board, with one of its UARTs on the port."""
    from emulator.devices.mcu import BoardDevice

    board = shared.build_board(image, board_file, chip, clock, xram_bytes, lcd)
    shared.set_inputs(board, settings, voltages, pins)
    shared.set_host(board.mcu, baud, uart_gap, uart_wait)
    return BoardDevice(board, uart)


def _view(device: "BoardDevice") -> object:
    from emulator.devices.views.board import BoardView

    return BoardView(device.board)


MCU = DeviceKind("mcu", _mcu, view=_view, example="monitor.hex --chip 8052 --pty /tmp/board")
