"""The inputs of the ADC inside a DS87C550, as a part, so that they too can take a level or a recording."""

from typing import Any

from emulator.parts.converter import Converter
from emulator.parts.keys import Analog, Setting


class ChipAdc(Converter):
    kind = "chip_adc"
    reference_v = Setting(float, 2.5, (0.1, 5.5), "V")
    in0, in1, in2, in3, in4, in5, in6, in7 = (Analog() for _ in range(8))
    bits = 10

    def connect(self) -> None:
        self.circuit.mcu.adc_reference_v = self.reference_v
        self.circuit.mcu.feed_adc(0, [])  # refuses a chip that has no ADC
        self.supplied = [key for key in self.given if key.startswith("in")]
        """The inputs that the chip asks this part about. Any other holds what `Mcu.feed_adc` gave it."""
        self.resume()

    def resume(self) -> None:
        for key in self.supplied:
            self.supply(key)

    def supply(self, key: str) -> None:
        """Have the chip ask this part for the voltage each time that it converts an input, such as "in3"."""
        analog, mcu = getattr(self, key), self.circuit.mcu
        self.supplied = sorted({*self.supplied, key})

        def volts() -> float:
            with self.circuit.acting(self):
                return self.volts_of(analog)

        mcu.supply_adc(int(key.removeprefix("in")), volts)

    def adjust(self, name: str, value: float) -> None:
        super().adjust(name, value)
        self.supply(name)

    def state(self) -> dict[str, Any]:
        return {"conversions": self.circuit.mcu.adc_conversions}
