"""The base class of I2C slaves. A subclass deals in bytes, and the bus deals with bits and their timing."""

from typing import Any, ClassVar

from emulator.mcs51.core.layout import PIN_ALE
from emulator.mcs51.core.state import MAX_I2C_BUSES
from emulator.parts.i2c_bus import STANDARD_HZ, I2cBus
from emulator.parts.keys import Input, Setting
from emulator.parts.part import Part
from firmware_model.errors import InputError


class _BusLine(Input):
    compiled = True  # the core follows it, so the circuit need not hear of its edges


class I2cPart(Part):
    """An I2C slave. A subclass that overrides `connect` must call `super().connect()`."""

    sda = _BusLine()
    scl = _BusLine()
    address = Setting(int)
    """Seven bits, without R/W."""
    max_hz: ClassVar[float] = STANDARD_HZ
    """100e3 or 400e3, which chooses the times that the firmware must keep."""
    possible_addresses: ClassVar[tuple[range, ...]] = (range(0x08, 0x78),)
    why_silent: ClassVar[str] = "this part did not acknowledge its address"

    def connect(self) -> None:
        self.received = self.sent = 0
        """How many bytes it has received and sent. The byte with its I2C address does not count."""
        self._check_address()
        circuit, ends = self.circuit, (self.scl.ends[0], self.sda.ends[0])
        pins = ends[0].net, ends[1].net
        if pins[0] == pins[1] or any(end.net >= PIN_ALE or end.inverted for end in ends):
            raise InputError("sda and scl must be two pins of the chip's ports, neither tied nor inverted.")
        bus = next((bus for bus in circuit.i2c_buses if bus.pins == pins), None)
        if bus is None:
            if any(bus.pins == pins[::-1] for bus in circuit.i2c_buses):
                raise InputError("its sda and scl are the other way round from another part's; swap them.")
            if len(circuit.i2c_buses) == MAX_I2C_BUSES:
                raise InputError(f"a board may have up to {MAX_I2C_BUSES} I2C buses.")
            bus = I2cBus(circuit, len(circuit.i2c_buses), *pins)
            circuit.i2c_buses.append(bus)
        bus.add(self)
        self.bus = bus

    def _check_address(self) -> None:
        def is_possible(address: int) -> bool:
            return any(address in span for span in self.possible_addresses)

        if not is_possible(self.address):
            spans = " or ".join(f"{span[0]:#04x} to {span[-1]:#04x}" for span in self.possible_addresses)
            cure = f"leave out the R/W bit, which makes it {self.address >> 1:#04x}"
            cure = cure if is_possible(self.address >> 1) else f"use {spans}"
            raise InputError(f"it cannot have the address {self.address:#04x}; {cure}.")

    def addresses(self) -> range:
        """The I2C addresses that the part answers to."""
        return range(self.address, self.address + 1)

    def begin(self, address: int, reading: bool) -> bool | None:
        """The master has called this part. Return False not to acknowledge."""

    def receive(self, byte: int) -> bool | None:
        """The master has written a byte. Return False not to acknowledge."""

    def send(self) -> int:
        """The next byte for the master to read."""
        return 0xFF

    def end(self, stopped: bool) -> None:
        """The transfer is over, by a stop or else by a repeated start."""

    def state(self) -> dict[str, Any]:
        return {"received": self.received, "sent": self.sent}
