"""The base class of SPI slaves, in modes 0 and 3: bits go in as the clock rises, and come out as it falls."""

import math
from dataclasses import dataclass
from typing import ClassVar

from emulator.parts.keys import Input, Output
from emulator.parts.part import Part


@dataclass(frozen=True)
class SpiTiming:
    """The shortest legal times."""

    clock_high_s: float = 0.0
    clock_low_s: float = 0.0
    select_setup_s: float = 0.0
    """From the fall of CS to the first rise of the clock."""
    deselected_s: float = 0.0
    data_setup_s: float = 0.0
    data_hold_s: float = 0.0


class SpiPart(Part):
    """An SPI slave. A subclass that overrides `connect` or `power_on` must call it on `super()` too."""

    cs = Input()
    clk = Input()
    din = Input(default=1)
    dout = Output(optional=True)
    timing: ClassVar[SpiTiming] = SpiTiming()

    def connect(self) -> None:
        self.watch(self._follow_din, self.din, at_once=False)
        self.watch(self._follow_cs, self.cs)
        self.watch(self._follow_clk, self.clk)

    def power_on(self) -> None:
        self._selected = False  # a part that starts with CS low waits for it to rise and fall
        self._cs_s = self._clk_s = self._rose_s = self._din_s = -math.inf

    def select(self) -> None:
        """CS has fallen."""

    def clock_in(self, bit: int) -> None:
        """The clock has risen, with `bit` on DIN."""

    def clock_out(self) -> int | None:
        """The clock has fallen. Return the bit for DOUT, or None to leave it floating."""

    def deselect(self) -> None:
        """CS has risen."""

    def _follow_cs(self) -> None:
        if not self.cs.value:
            self.require_time("spi_select", "CS was high for", self._cs_s, self.timing.deselected_s)
            self._selected = True
            self.select()
        elif self._selected:
            self._selected = False
            self.dout.release()
            self.deselect()
        self._cs_s = self.now_s

    def _follow_din(self) -> None:
        self._din_s = self.now_s
        if self._selected and self.din.mask != self.dout.mask:
            self.require_time(
                "spi_data", "DIN was held after CLK rose for", self._rose_s, self.timing.data_hold_s
            )

    def _follow_clk(self) -> None:
        timing, since_s, self._clk_s = self.timing, self._clk_s, self.now_s
        if not self._selected:
            return
        if self.clk.value:
            self._rose_s = self._clk_s
            self.require_time("spi_clock", "CLK was low for", since_s, timing.clock_low_s)
            self.require_time(
                "spi_select", "CS was low before CLK rose for", self._cs_s, timing.select_setup_s
            )
            self.require_time(
                "spi_data", "DIN was steady before CLK rose for", self._din_s, timing.data_setup_s
            )
            self.clock_in(self.din.value)
            return
        self.require_time("spi_clock", "CLK was high for", since_s, timing.clock_high_s)
        if (bit := self.clock_out()) is None:
            self.dout.release()
        else:
            self.dout.drive(bit)
