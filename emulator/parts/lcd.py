"""An HD44780 module as a part: strobes on E, and the bus timing in Hitachi's HD44780U data sheet."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from emulator.parts.hd44780 import Hd44780
from emulator.parts.keys import BusAddress, Input, Output, Setting
from emulator.parts.part import ROUNDING_S, Part
from emulator.parts.wires import SUPPLY, End, Wire
from firmware_model.errors import InputError

SET_UP_BY_S = 0.1  # a display that is still off by then is worth a warning
# In a word of all the pins, DB0 to DB7 are bits 0 to 7.
_DATA, _RS, _RW, _E = 0xFF, 0x100, 0x200, 0x400


@dataclass(frozen=True, kw_only=True)
class LcdWiring:
    """The microcontroller's pin for each of the LCD's. `data` is DB0 to DB7, or DB4 to DB7."""

    rs: str
    e: str
    data: Sequence[str]
    rw: str | None = None
    """None if R/W is tied low."""

    def __post_init__(self) -> None:
        if len(self.data) not in (4, 8) or isinstance(self.data, str):
            raise InputError("The LCD needs 4 or 8 data pins; list DB4 to DB7, or DB0 to DB7.")
        object.__setattr__(self, "data", tuple(self.data))


@dataclass(frozen=True)
class _BusTiming:
    """The shortest legal times."""

    e_cycle_s: float
    e_high_s: float
    setup_s: float
    hold_s: float
    data_setup_s: float
    data_hold_s: float


_AT_5_VOLTS = _BusTiming(500e-9, 230e-9, 40e-9, 10e-9, 80e-9, 10e-9)
_AT_3_VOLTS = _BusTiming(1000e-9, 450e-9, 60e-9, 20e-9, 195e-9, 10e-9)


class Lcd(Part):
    kind = "hd44780"
    rs = Input()
    rw = Input(default=0)
    e = Input(on_bus="!STROBE")
    data = Output((4, 8), on_bus="D0-D7")
    address = BusAddress()
    columns = Setting(int, 16)
    rows = Setting(int, 2)
    supply_v = Setting(float, 5.0, (2.7, 5.5), "V")
    head_start_s = Setting(float, 0.0, (0, 100), "s")
    """How much longer than `reset_s` the LCD may have had power. It then takes early writes, but warns."""

    def connect(self) -> None:
        masks = [wire.mask for wire in (self.rs, self.rw, self.e, self.data)]
        if sum(masks) != masks[0] | masks[1] | masks[2] | masks[3]:  # a net in two masks would carry
            raise InputError("two of its pins are wired to the same pin; give each its own.")
        if not hasattr(self, "controller"):
            self.controller = Hd44780(self.columns, self.rows, self.supply_v)
            self.controller.power_on(-self.circuit.reset_s, self.head_start_s)
        self.controller.on_violation = lambda violation: self.warn(f"lcd_{violation.kind}", violation.message)
        self._has_had_power = False
        pulled_up = [End(SUPPLY)] * (8 - len(self.data))  # the LCD pulls up the data pins that are not wired
        ends = [*pulled_up, *self.data.ends, *self.rs.ends, *self.rw.ends, *self.e.ends]
        self._pins = Wire(self.circuit, self.name, ends)
        if self.rw.is_tied:
            self.watch(self._follow, self._pins, at_once=False).skim = self._skim
        else:
            self.watch(self._follow, self.e, self.rs, self.rw)
            self.watch(self._follow, self.data, at_once=False)
        self._ready = self.timer(self._answer)

    def power_on(self) -> None:
        if self._has_had_power:
            self.controller.power_on(self.now_s - self.circuit.reset_s, self.head_start_s)
        self._has_had_power = True
        self._word = self._pins.value
        self._rose_s = self._fell_s = self._wrote_s = self._control_s = self._data_s = -math.inf
        self._high_from_reset = bool(self._word & _E)
        self._ready.cancel()

    @property
    def text(self) -> list[str]:
        return self.controller.text

    def state(self) -> dict[str, Any]:
        return {"rows": self.text, "display_on": self.controller.display_on}

    def doubts(self) -> Iterator[tuple[str, str]]:
        if self.now_s >= SET_UP_BY_S and not self.controller.was_switched_on:
            yield "lcd_unused", "It was never set up: no command switched the display on; check its pins."
        elif self.now_s >= SET_UP_BY_S and not self.controller.was_written:
            yield "lcd_unused", "It was set up, but never sent a character; check its RS pin."

    # The pins

    def _follow(self) -> None:
        """Act on a change of the pins, and check its timing."""
        before, word, now_s = self._word, self._pins.value, self.circuit.clock / self.circuit.clock_hz
        changed, timing = before ^ word, self._timing
        self._word = word
        if changed & before & _E:  # E fell
            self._end_strobe(now_s, before, timing)
        if changed & (_RS | _RW):
            self._control_s = now_s
            if before & word & _E:
                if not self._high_from_reset:
                    self.controller.violate(now_s, "hold", "RS or R/W changed while E was high.")
                self._answer()
            if now_s - self._fell_s < timing.hold_s:
                self._too_short("hold", "RS and R/W were held after E fell for", self._fell_s, timing.hold_s)
        if changed & _DATA:
            self._data_s = now_s
            if now_s - self._wrote_s < timing.data_hold_s:
                self._too_short("hold", "Data was held after E fell for", self._wrote_s, timing.data_hold_s)
        if changed & word & _E:  # E rose
            if now_s - self._control_s < timing.setup_s:
                self._too_short("setup", "RS and R/W were set up for", self._control_s, timing.setup_s)
            if now_s - self._rose_s < timing.e_cycle_s:
                self._too_short("e_cycle", "E's cycle was", self._rose_s, timing.e_cycle_s)
            self._rose_s = now_s
            if word & _RW:
                self._answer()

    def _skim(self, clocks: list[int], pcs: list[int], levels: list[int]) -> int:
        """Do what `_follow` would for a batch of edges, but stop at the first that could break a timing rule.

        An edge is safe if it comes at least E's cycle time after the edge before, and if it changes E alone,
        or only the data, or RS and the data while E is low. Returns how many edges it has dealt with.
        """
        if self._high_from_reset or self._word & _RW:
            return 0
        circuit, write = self.circuit, self.controller.write
        before, clock_hz, least_s = self._word, circuit.clock_hz, self._timing.e_cycle_s
        last_s = max(self._rose_s, self._fell_s, self._control_s, self._data_s)
        count = 0
        for clock, word in zip(clocks, self._pins.values_at(levels), strict=True):
            changed, now_s = before ^ word, clock / clock_hz
            if now_s - last_s < least_s:
                break
            if changed == _E and word & _E:
                self._rose_s = now_s
            elif changed == _E:
                self._fell_s = self._wrote_s = now_s
                circuit.clock, circuit.pc = clock, pcs[count]  # for the controller's own warnings
                write(now_s, 1 if word & _RS else 0, word & _DATA)
            elif changed & _E or (changed & _RS and word & _E):
                break
            else:
                if changed & _RS:
                    self._control_s = now_s
                if changed & _DATA:
                    self._data_s = now_s
            before, last_s = word, now_s
            count += 1
        self._word = before
        return count

    @property
    def _timing(self) -> _BusTiming:
        return _AT_5_VOLTS if self.controller.supply_v >= 4.5 else _AT_3_VOLTS

    def _answer(self) -> None:
        """Drive the data pins for as long as E and R/W are high. The busy flag may fall meanwhile."""
        rs = int(self._word & _RS != 0)
        if self._word & (_E | _RW) != _E | _RW or (self._high_from_reset and rs):
            self.data.release()
            return
        byte = self.controller.output(self.now_s, rs)
        self.data.drive(byte >> (8 - len(self.data)), weakly=self._high_from_reset)
        if not rs and (busy_s := self.controller.busy_until_s - self.now_s) > 0:
            self._ready.start(busy_s + 1e-9)

    def _end_strobe(self, now_s: float, word: int, timing: _BusTiming) -> None:
        """`word` is the pins just before E fell. R/W then decides between a read and a write."""
        if word & _RW:
            self.data.release()
            self._ready.cancel()
        if self._high_from_reset:
            self._high_from_reset = False
            if not self._is_meant_as_a_command(word):
                return
            message = "E was still high from reset as the first command was set up; lower E first."
            self.controller.violate(now_s, "setup", message)
        if now_s - self._rose_s < timing.e_high_s:
            self._too_short("e_high", "E was high for", self._rose_s, timing.e_high_s)
        self._fell_s, rs = now_s, int(word & _RS != 0)
        if word & _RW:
            self.controller.end_read(now_s, rs)
            return
        if now_s - self._data_s < timing.data_setup_s:
            self._too_short("data_setup", "Data was set up for", self._data_s, timing.data_setup_s)
        self._wrote_s = now_s
        self.controller.write(now_s, rs, word & _DATA)

    def _is_meant_as_a_command(self, word: int) -> bool:
        """Whether the firmware meant E's first fall as a strobe.

        Ports are high from reset, so that fall is often no strobe, and real boards survive it. It counts as
        one if the firmware has put out a command, and the LCD is past its own reset.
        """
        wired = (word & _DATA) >> (8 - len(self.data))
        is_blank = wired in (0, (1 << len(self.data)) - 1)
        return not (word & (_RS | _RW) or is_blank or self.controller.is_resetting(self.now_s))

    def _too_short(self, kind: str, what: str, since_s: float, least_s: float) -> None:
        if (took_s := self.now_s - since_s) < least_s - ROUNDING_S:
            message = f"{what} {took_s * 1e9:.0f} ns; the least is {least_s * 1e9:.0f} ns."
            self.controller.violate(self.now_s, kind, message)
