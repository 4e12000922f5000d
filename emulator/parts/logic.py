"""The logic between a chip and its parts. It is faster than any 8051, so it checks no times."""

from typing import Any

from emulator.parts.keys import BusAddress, Input, Output
from emulator.parts.part import Part


class Decoder138(Part):
    kind = "74hc138"
    select = Input(3)
    """A, B and C."""
    g1, g2a, g2b = Input(default=1), Input(default=0), Input(default=0)
    y = Output(8, optional=True)

    def connect(self) -> None:
        self.watch(self.power_on, self.select, self.g1, self.g2a, self.g2b)

    def power_on(self) -> None:
        enabled = self.g1.value and not self.g2a.value and not self.g2b.value
        selected = 1 << self.select.value if enabled else 0
        self.y.drive(0xFF ^ selected)  # the outputs are active low


class _Register(Part):
    oe = Input(default=0)
    q = Output(8, optional=True)

    def _show(self, value: int) -> None:
        self.value = value
        if self.oe.value:
            self.q.release()
        else:
            self.q.drive(value)

    def state(self) -> dict[str, Any]:
        return {"value": self.value}


class Latch573(_Register):
    """A latch that is open while LE is high. It serves for a 74HC373 too."""

    kind = "74hc573"
    d = Input(8, on_bus="D0-D7")
    le = Input(on_bus="!WR")
    address = BusAddress()

    def connect(self) -> None:
        self.watch(self._follow, self.d, self.le, self.oe)

    def power_on(self) -> None:
        self.value = 0
        self._follow()

    def _follow(self) -> None:
        self._show(self.d.value if self.le.value else self.value)


class Buffer244(Part):
    kind = "74hc244"
    a = Input(8)
    oe = Input(default=0, on_bus="RD")
    y = Output(8, optional=True, on_bus="D0-D7")
    address = BusAddress()

    def connect(self) -> None:
        self.watch(self.power_on, self.a, self.oe)

    def power_on(self) -> None:
        if self.oe.value:
            self.y.release()
        else:
            self.y.drive(self.a.value)


class Shifter595(_Register):
    kind = "74hc595"
    ser, srclk, rclk = Input(), Input(), Input()
    srclr = Input(default=1)
    qh = Output(optional=True)
    """QH', for the SER of the next in a chain."""

    def connect(self) -> None:
        # RCLK is watched first. With both clocks on one pin the outputs then lag by a shift, as on the chip.
        self.on_rise(self.rclk, lambda: self._show(self._shifted))
        self.on_rise(self.srclk, lambda: self._shift_to(self._shifted << 1 | self.ser.value))
        self.on_fall(self.srclr, lambda: self._shift_to(0))
        self.watch(lambda: self._show(self.value), self.oe)

    def power_on(self) -> None:
        self._shift_to(0)
        self._show(0)

    def _shift_to(self, value: int) -> None:
        self._shifted = value & 0xFF if self.srclr.value else 0
        self.qh.drive(self._shifted >> 7)
