"""One I2C bus, a byte at a time. The core follows its bits; this says which part answers, and what."""

import math
from typing import TYPE_CHECKING

from emulator.mcs51.core.i2c import FREE
from emulator.mcs51.core.layout import I2cNews, I2cTime
from emulator.parts.part import ROUNDING_S, duration
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.parts.circuit import Circuit
    from emulator.parts.i2c import I2cPart

STANDARD_HZ = 100e3
LONG_AGO = -(1 << 40)
# From NXP's UM10204: the words for each time, and its minimum in microseconds at 100 kHz and at 400 kHz.
_TIMES = {
    I2cTime.LOW: ("SCL was low for", 4.7, 1.3),
    I2cTime.HIGH: ("SCL was high for", 4.0, 0.6),
    I2cTime.PERIOD: ("SCL's period was", 10.0, 2.5),
    I2cTime.START_HOLD: ("SCL stayed high after a start for", 4.0, 0.6),
    I2cTime.START_SETUP: ("SCL was high before a repeated start for", 4.7, 0.6),
    I2cTime.STOP_SETUP: ("SCL was high before a stop for", 4.0, 0.6),
    I2cTime.BUS_FREE: ("The bus was free between a stop and a start for", 4.7, 1.3),
    I2cTime.DATA_SETUP: ("SDA was steady before SCL rose for", 0.25, 0.1),
}
_START, _STOP = I2cNews.START.value, I2cNews.STOP.value
_BYTE, _WANTED = I2cNews.BYTE.value, I2cNews.WANTED.value


class I2cBus:
    def __init__(self, circuit: "Circuit", index: int, pin_scl: int, pin_sda: int) -> None:
        self._circuit, self.pins = circuit, (pin_scl, pin_sda)
        self._bits = bits = circuit.mcu.link.shared.i2c[index]
        bits.pin_scl, bits.pin_sda = pin_scl, pin_sda
        bits.scl, bits.sda = (circuit.levels >> pin & 1 for pin in self.pins)
        bits.master_sda = bits.sda
        bits.scl_rose_at = bits.scl_fell_at = bits.sda_moved_at = bits.started_at = bits.stopped_at = LONG_AGO
        circuit.mcu.link.shared.i2c_count = index + 1
        self._by_address: dict[int, I2cPart] = {}
        self.power_on()

    def power_on(self) -> None:
        self._bits.phase, self._bits.pulls = FREE, 0
        self.address: int | None = None
        """The address of the present transfer, once the master has sent it."""
        self.answered = False
        self._part: I2cPart | None = None

    @property
    def started_s(self) -> float:
        """The time of the last start."""
        return self._bits.started_at / self._circuit.clock_hz

    def resume(self, address: int | None, answered: bool) -> None:
        self.address, self.answered = address, answered
        self._part = self._by_address[address] if answered and address is not None else None

    def add(self, part: "I2cPart") -> None:
        for address in part.addresses():
            if other := self._by_address.get(address):
                raise InputError(f"the part {other.name} is at I2C address {address:#04x} too; change one.")
            self._by_address[address] = part
        for which in I2cTime:
            least_s = self._least_s(which) - ROUNDING_S
            self._bits.least_clocks[which] = math.ceil(least_s * self._circuit.clock_hz)

    @property
    def _slowest(self) -> "I2cPart":
        """Every part must follow every address byte, so the slowest sets the pace of the bus."""
        return min(self._by_address.values(), key=lambda part: part.max_hz)

    def _least_s(self, which: I2cTime) -> float:
        _, standard_us, fast_us = _TIMES[which]
        return 1e-6 * (standard_us if self._slowest.max_hz <= STANDARD_HZ else fast_us)

    def hear(self, message: int) -> None:
        """Act on news from the core. `message` has an `I2cNews` in its low four bits, and a value above.

        The answer goes back in `pulls`, which says whether the slave holds SDA low for the next bit.
        """
        news, value, part = message & 0x0F, message >> 4, self._part
        self._circuit.running = part
        if news == _BYTE:
            if part is None:
                self._bits.pulls = self._call(value >> 1, bool(value & 1))
            else:
                part.received += 1
                self._bits.pulls = part.receive(value) is not False
        elif news == _WANTED and part:
            part.sent += 1
            self._bits.byte = byte = _checked_byte(part.send())
            self._bits.pulls = byte < 0x80  # the highest bit goes first
        elif news in (_START, _STOP):
            if part:
                part.end(stopped=news == _STOP)
            self.address, self.answered, self._part = None, False, None
        else:
            self._warn(I2cNews(news), value)

    def _call(self, address: int, reading: bool) -> bool:
        """Begin a transfer with the part at `address`. Returns whether one acknowledges."""
        self.address = address
        if part := self._by_address.get(address):
            self._circuit.running = part
            self.answered = part.begin(address, reading) is not False
            self._part = part if self.answered else None
        elif (address, reading) != (0x7F, True):  # a start and nine clocks with SDA high only resets the bus
            known = ", ".join(
                f"{part.name} at {part.address:#04x}" for part in dict.fromkeys(self._by_address.values())
            )
            message = (
                f"Nothing answers at I2C address {address:#04x} "
                f"({address << 1:#04x} with R/W); there is {known}."
            )
            self._circuit.warn("i2c_address", message)
        return self.answered

    def _warn(self, news: I2cNews, value: int) -> None:
        part = self._by_address.get(self.address) if self.address is not None else None
        if news == I2cNews.TOO_QUICK:
            which, took_s = I2cTime(value & 0x0F), (value >> 4) / self._circuit.clock_hz
            message = f"{_TIMES[which][0]} {duration(took_s)}; the least is {duration(self._least_s(which))}."
            self._slowest.warn(f"i2c_{which.name.lower()}", message)
        elif news == I2cNews.CUT_SHORT:
            message = (
                f"A start or a stop came after {value} of a byte's 8 bits; move SDA only while SCL is low."
            )
            (part or self._slowest).warn("i2c_cut_short", message)
        elif part is None:
            return  # the unknown address has had its warning
        elif news == I2cNews.UNHEARD:
            why = "the last byte was not acknowledged" if self.answered else part.why_silent
            part.warn("i2c_unheard", f"The firmware clocked on though {why}; test the acknowledge.")
        elif news == I2cNews.NOT_RELEASED:
            part.warn(
                "i2c_not_released", "The firmware held SDA low while it read, and got 0 for 1; set SDA first."
            )
        elif value:  # the news is NOT_ENDED, and its value says whether SDA is stuck low
            part.warn(
                "i2c_stuck", "A stop failed, as this part holds SDA low; end a read with no acknowledge."
            )
        else:
            part.warn(
                "i2c_not_ended", "A read was cut off; end it with a ninth clock and SDA high, then stop."
            )


def _checked_byte(byte: int) -> int:
    if not isinstance(byte, int) or not 0 <= byte <= 0xFF:
        raise InputError(f"its send() gave {byte!r}; return a whole number from 0 to 255.")
    return byte
