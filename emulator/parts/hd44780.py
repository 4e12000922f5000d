"""A character LCD with Hitachi's HD44780U controller, after its data sheet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51 import Mcu
from emulator.parts.lcd_font import character, glyph
from firmware_model.errors import InputError, require_range

if TYPE_CHECKING:
    from emulator.parts.lcd import LcdWiring

TYPICAL_HZ, SLOWEST_HZ = 270e3, 190e3
# The times with the typical oscillator: the reset, Clear and Home, any other instruction, and half a blink.
POWER_ON_S, LONG_S, SHORT_S, BLINK_S = 10e-3, 1.52e-3, 37e-6, 0.379
MAX_VIOLATIONS = 100
BLANK = 0x20
_BUSY_FLAG = 0x80
# The instructions, numbered by the bit length of their codes, since the highest bit that is set picks one.
_CLEAR, _HOME, _ENTRY_MODE, _DISPLAY_CONTROL, _SHIFT, _FUNCTION_SET, _SET_CGRAM, _SET_DDRAM = range(1, 9)
_INCREMENT, _SHIFT_ON_WRITE = 0x02, 0x01  # I/D and S of the entry mode
_DISPLAY, _CURSOR, _BLINK = 0x04, 0x02, 0x01  # D, C and B of the display control
_WHOLE_DISPLAY, _TO_THE_RIGHT = 0x08, 0x04  # S/C and R/L of a shift
_EIGHT_BITS, _TWO_LINES = 0x10, 0x08  # DL and N of the function set
_CHARACTERS = [character(code) for code in range(0x100)]
# Where a step forwards or backwards leads from an address at the end of a line.
_JUMPS_IN_ONE_LINE = {(0x4F, 1): 0x00, (0x00, -1): 0x4F}
_JUMPS_IN_TWO_LINES = {(0x27, 1): 0x40, (0x67, 1): 0x00, (0x40, -1): 0x27, (0x00, -1): 0x67}


@dataclass(frozen=True)
class LcdViolation:
    """A breach of the data sheet. `kind` is busy, e_high, e_cycle, setup, hold, data_setup or address."""

    t_s: float
    kind: str
    message: str

    def __str__(self) -> str:
        return f"{self.t_s * 1e3:.3f} ms: {self.message}"


class Hd44780:
    """A module of `columns` by `rows` characters, switched on at time 0.

    The busy flag and the violations follow the slowest legal oscillator, since firmware must work with any
    part. The text follows the typical oscillator. So a write that is a little early is a violation but still
    shows, and one that is too early even for a typical part is lost.
    """

    def __init__(self, columns: int = 16, rows: int = 2, supply_v: float = 5.0) -> None:
        if rows not in (1, 2, 4) or not 1 <= columns <= 80 // rows:
            raise InputError(
                f"An HD44780 cannot show {columns} by {rows}; use 1, 2 or 4 rows and up to 80 cells."
            )
        require_range("The LCD's supply", supply_v, 2.7, 5.5, "V")
        self.columns, self.rows, self.supply_v = columns, rows, supply_v
        self.violations: list[LcdViolation] = []
        """The first `MAX_VIOLATIONS` are kept, and `violation_count` counts them all."""
        self.violation_count = 0
        self.on_violation: Callable[[LcdViolation], None] = lambda violation: None
        self.was_switched_on = self.was_written = False
        self.power_on(0.0)

    def power_on(self, t_s: float, head_start_s: float = 0.0) -> None:
        """Reset the controller, whose supply came up at `t_s`.

        With `head_start_s` it takes writes that much sooner, but an early write is a violation all the same.
        """
        self.ddram, self.cgram = bytearray([BLANK] * 0x80), bytearray(0x40)
        self.address = 0
        self.display_on = self.cursor_on = self.blink_on = False
        self._eight_bits, self._two_lines, self._in_cgram = True, False, False
        self._step, self._shifts_on_write, self._shift = 1, False, 0
        self._half: int | None = None  # the byte of which one nibble has crossed a 4-bit bus
        self._readable = False
        self._busy_from_s, self._busy_s = t_s, POWER_ON_S
        self._reset_ends_s = t_s + POWER_ON_S - head_start_s

    def connect(self, mcu: Mcu, wiring: "LcdWiring") -> None:
        """Put this controller on a chip that has no `Board`, as a part of kind hd44780."""
        from emulator.parts.circuit import Circuit
        from emulator.parts.lcd import Lcd

        circuit = Circuit.of(mcu)
        part = Lcd(f"LCD{len(circuit.parts) or ''}", **vars(wiring))
        part.controller = self
        circuit.add([part])

    # What it shows

    @property
    def text(self) -> list[str]:
        """The rows as they show. A character from CGRAM is ▒."""
        rows = (self._row(row) for row in range(self.rows))
        return [
            " " * self.columns if row is None else row.decode("latin-1").translate(_CHARACTERS)
            for row in rows
        ]

    def dots(self, t_s: float = 0.0) -> NDArray[np.bool_]:
        """Which dots are dark, by row, column, dot row (8) and dot column (5). `t_s` times the blink."""
        lines = np.zeros((self.rows, self.columns, 8), np.uint8)
        for row in range(self.rows):
            for column, code in enumerate(self._row(row) or b""):
                lines[row, column] = self.cgram[8 * (code & 7) :][:8] if code < 0x10 else glyph(code)
                if not self._in_cgram and self._address_at(row, column) == self.address:
                    if self.cursor_on:
                        lines[row, column, 7] = 0x1F
                    if self.blink_on and int(t_s / BLINK_S) % 2 == 0:
                        lines[row, column] = 0x1F
        bits_from_the_left = np.arange(4, -1, -1)
        return (lines[..., None] >> bits_from_the_left) & 1 != 0

    def _row(self, row: int) -> bytearray | None:
        """The code in each cell, or None if the row is not driven. A row wraps round within its line."""
        if not self.display_on or (row % 2 and not self._two_lines):
            return None
        first, length = (0x40 * (row % 2), 40) if self._two_lines else (0, 80)
        start = self._address_at(row, 0) - first
        return (3 * self.ddram[first : first + length])[start : start + self.columns]

    def _address_at(self, row: int, column: int) -> int:
        """The DDRAM address that a cell shows. Rows 2 and 3 of a four-row module go on from rows 0 and 1."""
        position = row // 2 * self.columns + column + self._shift
        return 0x40 * (row % 2) + position % 40 if self._two_lines else position % 80

    # One strobe of E

    def write(self, t_s: float, rs: int, bus: int) -> None:
        """Latch DB7 to DB0. In 4-bit mode only the upper four count, and a byte takes two strobes."""
        if self._half is None and t_s < self.busy_until_s:
            self._too_early(t_s, "A write")
        if not self._eight_bits:
            if self._half is None:
                self._half = bus
                return
            bus, self._half = self._half & 0xF0 | bus >> 4, None
        is_executing = self._busy_s != POWER_ON_S and t_s - self._busy_from_s < self._busy_s
        if is_executing or self.is_resetting(t_s):
            return
        self._busy_from_s, self._busy_s = t_s, SHORT_S
        if rs:
            (self.cgram if self._in_cgram else self.ddram)[self.address] = bus
            self._move(self._step)
            self._readable, self.was_written = False, True
            if self._shifts_on_write and not self._in_cgram:
                self._shift += self._step
        else:
            self._obey(t_s, bus)

    def read(self, t_s: float, rs: int) -> int:
        """What the LCD puts on DB7 to DB0: the busy flag and address, or with `rs` a byte of RAM."""
        byte = self.output(t_s, rs)
        self.end_read(t_s, rs)
        return byte

    def output(self, t_s: float, rs: int) -> int:
        """What a read would give, with no effect."""
        if self._half is not None:
            return self._half << 4 & 0xFF
        if rs:
            return (self.cgram if self._in_cgram else self.ddram)[self.address]
        return _BUSY_FLAG | self.address if t_s < self.busy_until_s else self.address

    def end_read(self, t_s: float, rs: int) -> None:
        if self._half is not None:
            self._half = None
        else:
            if rs and t_s < self.busy_until_s:
                self._too_early(t_s, "A read of data")
            elif rs and not self._readable:
                self.violate(t_s, "address", "Data was read with no address set since the last write.")
            if not self._eight_bits:
                self._half = self.output(t_s, rs)
                return
        if rs:
            self._move(self._step)
            self._busy_from_s, self._busy_s = t_s, SHORT_S

    def _obey(self, t_s: float, command: int) -> None:
        instruction = command.bit_length()
        if instruction == _SET_DDRAM:
            self.address, self._in_cgram, self._readable = command & 0x7F, False, True
            is_past_the_line = self.address & 0x3F >= 40 if self._two_lines else self.address >= 80
            if is_past_the_line:
                self.violate(t_s, "address", f"DDRAM has no address {self.address:#04x} in this mode.")
        elif instruction == _SET_CGRAM:
            self.address, self._in_cgram, self._readable = command & 0x3F, True, True
        elif instruction == _FUNCTION_SET:
            self._eight_bits, self._two_lines = bool(command & _EIGHT_BITS), bool(command & _TWO_LINES)
        elif instruction == _SHIFT and command & _WHOLE_DISPLAY:
            self._shift += -1 if command & _TO_THE_RIGHT else 1
        elif instruction == _SHIFT:
            self._move(1 if command & _TO_THE_RIGHT else -1)
            self._readable = True
        elif instruction == _DISPLAY_CONTROL:
            self.display_on = bool(command & _DISPLAY)
            self.cursor_on, self.blink_on = bool(command & _CURSOR), bool(command & _BLINK)
            self.was_switched_on |= self.display_on
        elif instruction == _ENTRY_MODE:
            self._step = 1 if command & _INCREMENT else -1
            self._shifts_on_write = bool(command & _SHIFT_ON_WRITE)
        elif instruction in (_CLEAR, _HOME):
            if instruction == _CLEAR:
                self.ddram[:] = [BLANK] * len(self.ddram)
                self._step = 1
            self.address, self._in_cgram, self._shift, self._busy_s = 0, False, 0, LONG_S

    def _move(self, step: int) -> None:
        if self._in_cgram:
            self.address = (self.address + step) & 0x3F
            return
        jumps = _JUMPS_IN_TWO_LINES if self._two_lines else _JUMPS_IN_ONE_LINE
        self.address = jumps.get((self.address, step), (self.address + step) & 0x7F)

    @property
    def busy_until_s(self) -> float:
        """When the busy flag of the slowest legal part falls."""
        return self._busy_from_s + self._busy_s * TYPICAL_HZ / SLOWEST_HZ

    def is_resetting(self, t_s: float) -> bool:
        return t_s < self._reset_ends_s

    def _too_early(self, t_s: float, what: str) -> None:
        after = "power-on" if self._busy_s == POWER_ON_S else "the last instruction"
        self.violate(
            t_s,
            "busy",
            f"{what} came {(t_s - self._busy_from_s) * 1e6:.0f} us after {after}; "
            f"a slow LCD is busy for {self._busy_s * TYPICAL_HZ / SLOWEST_HZ * 1e6:.0f} us.",
        )

    def violate(self, t_s: float, kind: str, message: str) -> None:
        self.violation_count += 1
        violation = LcdViolation(t_s, kind, message)
        self.on_violation(violation)
        if len(self.violations) < MAX_VIOLATIONS:
            self.violations.append(violation)
