"""A microcontroller running anyone's firmware, bare or on a board, as one of its serial ports sees it."""

from collections.abc import Mapping, Sequence

from emulator.boards import Board
from emulator.devices.device import Control, Line
from emulator.mcs51 import Diagnostic, Mcu, SerialLine
from emulator.mcs51.power_on import FALLBACK_BAUD
from emulator.parts import Hd44780
from emulator.parts.lights import SevenSegment
from firmware_model.doubt import warn

__all__ = ["BoardDevice", "McuDevice"]

MAX_BACKLOG = 4096  # bytes held for firmware that is not listening; a real line would lose them all
_LOOK_AHEAD_S = 2.0  # how long a trial run waits for the firmware to set its baud rate
_LOOK_AHEAD_STEP_S = 0.05
_FIRST_DOUBTS_S = 3.0  # the board is asked for its doubts then, and again each time the run doubles in length


class McuDevice:
    """Serves UART `uart` of `mcu`. The firmware's diagnostics are logged as warnings when they arise.

    `baud` is the line's rate until the firmware sets one. Without it, a trial run finds that rate.
    """

    def __init__(
        self, mcu: Mcu, uart: int = 0, lcd: Hd44780 | None = None, baud: float | None = None
    ) -> None:
        self.mcu, self._lcd = mcu, lcd
        self._uart = mcu.uart1 if uart else mcu.uart0
        self._start_clock, self._told = mcu.clocks, 0
        self._baud = _rate(self._uart) or baud or self._rate_to_come(uart) or FALLBACK_BAUD

    @property
    def line(self) -> Line:
        """The host's rate if one was set, or else exactly the firmware's, so that no bytes pile up."""
        self._baud = _rate(self._uart) or self._baud
        return Line(self._baud)

    @property
    def display(self) -> Sequence[str]:
        return self._lcd.text if self._lcd else ()

    def receive(self, data: bytes) -> None:
        self._uart.write(data[: max(MAX_BACKLOG - self._uart.backlog, 0)])

    def run_until(self, t_s: float) -> bytes:
        self.mcu.run(self._start_clock + t_s * self.mcu.clock_hz)
        for diagnostic in self.mcu.diagnostics[self._told :]:
            self._tell(diagnostic)
        self._told = len(self.mcu.diagnostics)
        sent = self._uart.read()
        for other in self.mcu.uarts:  # the other UART has no reader, so its bytes would pile up
            other.read()
        return sent

    def restart(self) -> None:
        self.mcu.reset()

    def _tell(self, diagnostic: Diagnostic) -> None:
        if diagnostic.part:
            said = diagnostic.message.removeprefix(f"{diagnostic.part}: ")
            t_s = diagnostic.clock / self.mcu.clock_hz
            warn(
                diagnostic.kind, "%s, at %.6f s%s: %s", diagnostic.part, t_s, self._where(diagnostic.pc), said
            )
        else:
            warn(diagnostic.kind, "%s", diagnostic if diagnostic.pc >= 0 else diagnostic.message)

    def _where(self, pc: int) -> str:
        return f", PC {pc:04X}"

    def _rate_to_come(self, uart: int) -> float | None:
        """Users must be told the rate before the firmware has set it, so a second chip is run ahead."""
        scout = Mcu(self.mcu.chip, self.mcu.image, self.mcu.clock_hz, self.mcu.external_ram_bytes)
        scout.run(_LOOK_AHEAD_S * scout.clock_hz)
        return _rate(scout.uarts[uart])


class BoardDevice(McuDevice):
    """Serves a UART of `board`, whose keys and analog inputs become the device's controls."""

    def __init__(self, board: Board, uart: int = 0, baud: float | None = None) -> None:
        self.board = board
        self._doubts_due_s, self._told_doubts = _FIRST_DOUBTS_S, set[tuple[str, str]]()
        super().__init__(board.mcu, uart, board.lcd, baud)

    @property
    def display(self) -> Sequence[str]:
        """The rows of the first LCD, or else the first seven-segment digits. Without power they are blank."""
        digits = next((part for part in self.board.parts.values() if isinstance(part, SevenSegment)), None)
        if self.board.lcd or digits is None:
            rows = super().display
        else:
            rows = [digits.text[0].ljust(2 * len(digits.digits))]  # each digit may have a decimal point
        return rows if self.board.circuit.powered else [" " * len(row) for row in rows]

    @property
    def settings(self) -> Mapping[Control, float]:
        return self.board.controls

    def adjust(self, name: str, value: float) -> None:
        self.board.adjust(name, value)

    def run_until(self, t_s: float) -> bytes:
        sent = super().run_until(t_s)
        if t_s >= self._doubts_due_s:
            self._doubts_due_s = 2 * t_s
            for doubt in self.board.doubts():
                if (doubt.kind, doubt.part) not in self._told_doubts:
                    self._told_doubts.add((doubt.kind, doubt.part))
                    self._tell(doubt)
        return sent

    def stop(self) -> None:
        self.board.circuit.switch_off()

    def restart(self) -> None:
        self.board.power_cycle()

    def _where(self, pc: int) -> str:
        return f", PC {self.board.symbols.describe(pc)}" if pc >= 0 else ""

    def _rate_to_come(self, uart: int) -> float | None:
        """Run a copy of the whole board ahead, since firmware may wait for its parts before it sets the rate.

        Parts make a run slow, so this one ends as soon as the rate has stayed the same for one step.
        """
        if not self.board.parts:
            return super()._rate_to_come(uart)
        scout, rate = self.board.copy().mcu, None
        for _ in range(round(_LOOK_AHEAD_S / _LOOK_AHEAD_STEP_S)):
            scout.run(scout.clocks + _LOOK_AHEAD_STEP_S * scout.clock_hz)
            if rate and rate == _rate(scout.uarts[uart]):
                break
            rate = _rate(scout.uarts[uart])
        return rate


def _rate(uart: SerialLine) -> float | None:
    """The host's baud rate if one was set, or else the firmware's. None means that it has no usable one."""
    if uart.host_baud:
        return round(uart.host_baud, 3)
    return uart.baud if uart.is_asynchronous and 50 <= uart.baud <= 4e6 else None
