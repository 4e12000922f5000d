"""Microchip's MCP3208 and MCP3204: twelve bits, eight or four inputs, on SPI."""

from typing import Any

from emulator.parts.converter import Converter
from emulator.parts.keys import Analog
from emulator.parts.part import duration
from emulator.parts.spi import SpiPart, SpiTiming

COMMAND_BITS = 5  # the start bit, SGL/DIFF, D2, D1 and D0
SINGLE_ENDED = 0x08  # SGL/DIFF, in the command
NULL_BIT_CLOCK = 6  # counted from the start bit: the sample is held, and DOUT goes low, as this clock falls
LAST_BIT_CLOCK = NULL_BIT_CLOCK + 12
LONGEST_HOLD_S = 1.2e-3  # how long the sample capacitor keeps its charge, at 85 °C


class Mcp3204(Converter, SpiPart):
    kind = "mcp3204"
    ch0, ch1, ch2, ch3 = (Analog() for _ in range(4))
    bits, rounds = 12, False
    timing = SpiTiming(250e-9, 250e-9, 100e-9, 500e-9, 50e-9, 50e-9)  # at 5 V

    def power_on(self) -> None:
        super().power_on()
        self.channel = self._command = self._clocks = 0
        self._held_s = 0.0

    def select(self) -> None:
        self._command = self._clocks = 0

    def clock_in(self, bit: int) -> None:
        if self._clocks or bit:  # zeros before the start bit are passed over
            self._clocks += 1
            if self._clocks <= COMMAND_BITS:
                self._command = self._command << 1 | bit

    def clock_out(self) -> int | None:
        """The null bit, the result from its highest bit down and back up again, and then zeros."""
        if self._clocks < NULL_BIT_CLOCK:
            return None
        if self._clocks == NULL_BIT_CLOCK:
            self._convert()
        elif self._clocks == LAST_BIT_CLOCK and (held_s := self.now_s - self._held_s) > LONGEST_HOLD_S:
            self.warn("adc_droop", f"The 12 bits took {duration(held_s)}; the sample keeps for only 1.2 ms.")
        bit = abs(LAST_BIT_CLOCK - self._clocks)  # counts down to 0 and up again; bit 12 of a code is 0
        return self.code >> min(bit, self.bits) & 1

    def _convert(self) -> None:
        inputs = self.analog_inputs()
        self.channel, self._held_s = self._command % len(inputs), self.now_s
        volts = self.volts_of(inputs[self.channel])
        if not self._command & SINGLE_ENDED:  # differential: the other input of the pair is the negative one
            volts -= self.volts_of(inputs[self.channel ^ 1])
        self.code = self.code_of(volts)
        self.conversions += 1

    def state(self) -> dict[str, Any]:
        return super().state() | {"channel": self.channel}


class Mcp3208(Mcp3204):
    kind = "mcp3208"
    ch4, ch5, ch6, ch7 = (Analog() for _ in range(4))
