"""NXP's PCF8591: four analog inputs and one output of eight bits, on I2C."""

from typing import Any

from emulator.parts.converter import Converter
from emulator.parts.i2c import I2cPart
from emulator.parts.keys import Analog, Setting

OUTPUT_ON, AUTO_INCREMENT, MUST_BE_ZERO = 0x40, 0x04, 0x88  # in the control byte
# For each of the four input programmings: each channel's positive input, and its negative one if it has one.
_CHANNELS: tuple[tuple[tuple[int, int | None], ...], ...] = (
    ((0, None), (1, None), (2, None), (3, None)),
    ((0, 3), (1, 3), (2, 3)),
    ((0, None), (1, None), (2, 3)),
    ((0, 1), (2, 3)),
)


class Pcf8591(Converter, I2cPart):
    kind = "pcf8591"
    address = Setting(int, 0x48)
    ain0, ain1, ain2, ain3 = (Analog() for _ in range(4))
    possible_addresses = (range(0x48, 0x50),)

    def power_on(self) -> None:
        self.code = 0x80
        self.control_byte = self.channel = self.output_code = 0
        self._awaits_control = False

    def begin(self, address: int, reading: bool) -> None:
        self._awaits_control = not reading

    def receive(self, byte: int) -> None:
        if not self._awaits_control:
            self.output_code = byte
            return
        self._awaits_control, self.control_byte, self.channel = False, byte, byte & 3
        if byte & MUST_BE_ZERO:
            self.warn("adc_control", f"The control byte is {byte:#04x}; its bits 7 and 3 must be 0.")

    def send(self) -> int:
        """Send the result of the previous conversion, and make the next one, as the chip does.

        If the input programming has no such channel as the control byte asks for, its highest is taken.
        """
        before, inputs, channels = self.code, self.analog_inputs(), _CHANNELS[self.control_byte >> 4 & 3]
        self.channel = min(self.channel, len(channels) - 1)
        positive, negative = channels[self.channel]
        volts = self.volts_of(inputs[positive])
        if negative is None:
            self.code = self.code_of(volts)
        else:
            counts = self.counts_of(volts - self.volts_of(inputs[negative]))
            self.code = min(max(counts, -128), 127) & 0xFF  # in two's complement
        self.conversions += 1
        if self.control_byte & AUTO_INCREMENT:
            self.channel = (self.channel + 1) % len(channels)
        return before

    def state(self) -> dict[str, Any]:
        aout_v = self.reference_v * self.output_code / 256 if self.control_byte & OUTPUT_ON else None
        return super().state() | {"channel": self.channel, "output_code": self.output_code, "aout_v": aout_v}
