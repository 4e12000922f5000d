"""The fetal heart-rate meter of Jiménez-Cañas et al. (2005) on its serial port, on any back end."""

import math
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from emulator.boards import Board, BoardDescription, read_board
from emulator.devices.backends import Backend, open_meter
from emulator.devices.device import Control, Line
from emulator.devices.fetal_probe import FetalProbe
from emulator.devices.mcu import BoardDevice, McuDevice
from emulator.parts import Hd44780
from emulator.protocols.meter import BAUD, MeterDecoder, MeterLine
from firmware_model.array_types import Integers
from firmware_model.errors import InputError, require_choice
from firmware_model.fhr import COSIM_BOARD, COSIM_HEX, FIRMWARE_HEX, FetalSignal, Reading
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ
from firmware_model.fhr.readings import SAMPLES_PER_READING, readings_from_words
from firmware_model.files import StrPath
from firmware_model.recordings import Audio

__all__ = ["MeterDevice"]

RECENT_CODES = 10 * SAMPLE_RATE_HZ
RECENT_LINES = 500

_BOOT_S = 0.5  # long enough for firmware to set up its UART
_ON_A_BOARD = (Backend.FIRMWARE, Backend.COSIM)
_FULL_BLOCK = b"\xff"  # the LCD's solid character, of which the quality bar is made
_LCD_TWO_LINES, _LCD_DISPLAY_ON = 0x38, 0x0C  # commands of the HD44780


class SentLine(NamedTuple):
    t_s: float
    """The end of the step in which it was sent."""
    line: MeterLine
    toco: float
    """The uterine activity then."""


class _Core:
    """The golden model or the RTL, with the display and the line that the firmware would make of it."""

    line = Line(BAUD)

    def __init__(self, backend: Backend) -> None:
        self._target, self.engine = open_meter(backend)
        self._waiting: Integers = np.empty(0, dtype=np.int64)
        self._target.process({"code": self._waiting})  # compiles now, not once the clock is running
        self.lcd: Hd44780 | None = Hd44780()
        for t_s, command in enumerate([_LCD_TWO_LINES, _LCD_DISPLAY_ON], 1):  # a second apart: never busy
            self.lcd.write(t_s, 0, command)
        self._show(None, b"NO MEDICAL USE")

    def _show(self, bpm: float | None, bottom: bytes) -> None:
        assert self.lcd
        rate = f"{bpm:.2f}" if bpm else "---"
        self.lcd.ddram[:16] = f"FHR{rate:>9} bpm".encode()
        self.lcd.ddram[0x40:0x50] = bottom.ljust(16)

    @property
    def display(self) -> list[str]:
        return self.lcd.text if self.lcd else []

    def receive(self, data: bytes) -> None:
        """Ignore the host. Its bytes are for the test mode, which only the firmware has."""

    def run(self, codes: Integers, t_s: float) -> bytes:
        waiting = np.concatenate([self._waiting, codes])
        whole = len(waiting) // SAMPLES_PER_READING * SAMPLES_PER_READING
        self._waiting = waiting[whole:]
        readings: list[Reading] = []
        if whole:
            readings = readings_from_words(self._target.process({"code": waiting[:whole]}))
        if readings:
            last = readings[-1]
            bar = b"    TOO FAST" if last.too_fast else _FULL_BLOCK * (last.quality // 8)
            self._show(last.bpm, b"Q%02d %s" % (last.quality, bar))
        return b"".join(MeterLine(reading.bpm, reading.quality).encode() for reading in readings)


class _Firmware(BoardDevice):
    """A board, whose emulated UART 0 is the port."""

    def __init__(self, board: Board, baud: float) -> None:
        super().__init__(board, baud=baud)
        self.lcd, self.engine = board.lcd, f"firmware {board}"
        if cores := [name for name, part in board.parts.items() if part.kind == "rtl"]:
            self.engine += f", with its {' and '.join(cores)} as RTL"

    def run(self, codes: Integers, t_s: float) -> bytes:
        # If the firmware is a second behind in taking samples, it misses the new ones, as on a real board.
        if len(codes) and self.board.meter_feed.backlog < SAMPLE_RATE_HZ:
            self.board.feed(codes)
        return self.run_until(t_s)


class MeterDevice:
    """The meter with its probe on a patient. It sends a line at each display refresh, every 1.2 s.

    `image` and `board` put other firmware in the place of ours.
    """

    def __init__(
        self,
        signal: FetalSignal | Audio = FetalSignal(),
        on: Backend | str = Backend.FIRMWARE,
        seed: int = 0,
        *,
        image: StrPath | None = None,
        board: BoardDescription | None = None,
    ) -> None:
        require_choice("The back end", on, list(Backend))
        if on == Backend.COSIM:
            image, board = image or COSIM_HEX, board or read_board(COSIM_BOARD)
        if on not in _ON_A_BOARD and (image or board):
            raise InputError(f"A HEX or a board file is for the firmware; leave it out, or --on {on}.")
        self.probe = FetalProbe(signal, seed)
        self.t_s = 0.0
        self.lines: deque[SentLine] = deque(maxlen=RECENT_LINES)
        """The last lines that were sent."""
        self.board: Board | None = None
        """The board, if the back end is firmware. Each `restart` makes a new one."""
        self._backend, self._image, self._description = Backend(on), image or FIRMWARE_HEX, board
        self._samples = 0
        self._baud: float = BAUD
        if on in _ON_A_BOARD:
            # A port must be set before the firmware has run, so a trial run finds its rate.
            trial = Board(self._image, board).mcu
            trial.run(_BOOT_S * trial.clock_hz)
            self._baud = McuDevice(trial, baud=BAUD).line.baud
        self.restart()

    def restart(self) -> None:
        self._inside: _Core | _Firmware
        if self._backend in _ON_A_BOARD:
            self.board = Board(self._image, self._description)
            self._inside = _Firmware(self.board, self._baud)
        else:
            self._inside = _Core(self._backend)
        self._switched_on_s = self.t_s
        self._decoder = MeterDecoder()
        self.lines.clear()
        self.codes: Integers = np.empty(0, dtype=np.int64)
        """The last 10 s of the ADC's input."""

    @property
    def line(self) -> Line:
        return self._inside.line

    @property
    def engine(self) -> str:
        """A few words on what computes the readings."""
        return self._inside.engine

    @property
    def lcd(self) -> Hd44780 | None:
        return self._inside.lcd

    @property
    def display(self) -> list[str]:
        return list(self._inside.display)

    @property
    def settings(self) -> Mapping[Control, float]:
        return self.probe.settings

    def adjust(self, name: str, value: float) -> None:
        self.probe.adjust(name, value)

    def receive(self, data: bytes) -> None:
        self._inside.receive(data)

    def run_until(self, t_s: float) -> bytes:
        if t_s <= self.t_s:
            return b""
        # An ADC needs the voltage at the start of its sample's period, and a core the code at its end.
        due = math.floor(t_s * SAMPLE_RATE_HZ + 1e-6)
        if self.board is not None:
            due += 1
        codes = self.probe.codes(due - self._samples)
        self.t_s, self._samples = t_s, due
        self.codes = np.concatenate([self.codes, codes])[-RECENT_CODES:]
        sent = self._inside.run(codes, t_s - self._switched_on_s)
        self.lines.extend(SentLine(t_s, line, self.probe.toco(t_s)) for line in self._decoder.feed(sent))
        return sent
