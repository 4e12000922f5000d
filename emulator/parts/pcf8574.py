"""NXP's PCF8574 and PCF8574A: eight quasi-bidirectional pins on I2C."""

from typing import Any

from emulator.parts.i2c import I2cPart
from emulator.parts.keys import Output, Setting


class Pcf8574(I2cPart):
    kind = "pcf8574"
    address = Setting(int, 0x20)
    p = Output(8, optional=True, open_drain=True)
    int_ = Output(optional=True, open_drain=True)
    possible_addresses = (range(0x20, 0x28), range(0x38, 0x40))

    def connect(self) -> None:
        super().connect()
        self.watch(self._follow_pins, self.p)
        self._settled = self.timer(self._clear_interrupt)

    def power_on(self) -> None:
        self.latch = 0xFF
        self._last_seen: int | None = None
        self._settled.start(0)  # other parts may hold its pins low from the start

    def receive(self, byte: int) -> None:
        self.latch = byte
        self.p.drive(byte)
        self._last_seen = None  # a write raises no interrupt, nor does another part's answer to it
        self.circuit.settle()
        self._clear_interrupt()

    def send(self) -> int:
        self._clear_interrupt()
        return self.p.value

    def _clear_interrupt(self) -> None:
        self._last_seen = self.p.value
        self.int_.drive(1)

    def _follow_pins(self) -> None:
        """INT is low while the pins differ from what they were at the last read or write."""
        if self._last_seen is not None:
            self.int_.drive(self.p.value == self._last_seen)

    def state(self) -> dict[str, Any]:
        return super().state() | {"latch": self.latch, "pins": self.p.value}
