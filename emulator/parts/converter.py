"""What the analog-to-digital converters share."""

import math
from typing import Any, ClassVar

from emulator.mcs51.core.layout import PIN_ALE
from emulator.parts.analog import AnalogInput
from emulator.parts.keys import Setting
from emulator.parts.part import Part, duration
from emulator.parts.wires import Wire


class Converter(Part):
    """A part that can take a validation's stimulus has `bits`, `reference_v` and an `Analog` key."""

    reference_v = Setting(float, 5.0, (0.1, 6.0), "V")
    """The voltage of a full-scale code."""
    bits: ClassVar[int] = 8
    rounds: ClassVar[bool] = True
    """Whether it rounds to the nearest code. Otherwise it rounds down."""
    code = 0
    conversions = 0

    def volts_of(self, analog: AnalogInput) -> float:
        """Take a sample, with a warning if it clips."""
        volts, count_v = analog.sample(), self.reference_v / (1 << self.bits)
        if not -count_v <= volts <= self.reference_v + count_v:
            self.warn("adc_range", f"{analog.name} is at {volts:.4g} V, outside 0 to {self.reference_v:g} V.")
        return volts

    def counts_of(self, volts: float) -> int:
        """The code for `volts` before it is clipped to the converter's range."""
        counts = volts / self.reference_v * (1 << self.bits)
        # The 1e-6 keeps a voltage that is exactly on a step from falling below it by a rounding error.
        return math.floor(counts + (0.5 if self.rounds else 0) + 1e-6)

    def code_of(self, volts: float) -> int:
        return min(max(self.counts_of(volts), 0), (1 << self.bits) - 1)

    def state(self) -> dict[str, Any]:
        return super().state() | {"code": self.code, "conversions": self.conversions}


class ParallelConverter(Converter):
    """A converter whose last result stays on its outputs while it makes the next."""

    access_s: ClassVar[float]
    """The time from enabling the outputs until they are valid."""
    done_pin: ClassVar[str]
    """What firmware must wait for, in words that end a warning, such as "INTR to fall"."""

    def watch_reads(self, data: Wire, starts_itself: bool) -> None:
        """Arrange to notice when firmware reads the data.

        If the data pins are all on one port, the core reports each read of that port. Otherwise a pulse that
        enables the outputs counts as a read.
        """
        self._starts_itself = starts_itself
        ports = {end.net // 8 for end in data.ends}
        self._sees_reads = len(ports) == 1 and data.ends[0].net < PIN_ALE
        if self._sees_reads:
            self.circuit.add_reader(ports.pop(), self, self._on_port_read)

    def power_on(self) -> None:
        self.code = self._sampled = 0
        self._started_s: float | None = None
        self._enabled_s: float | None = None
        self._powered_s, self.was_read = self.now_s, False

    def enable_outputs(self, data: Wire, enabled: bool) -> None:
        if enabled and self._enabled_s is None:
            self._enabled_s = self.now_s
            if self.circuit.mcu.link.bus.waiting:
                self._check_read()
        elif not enabled and self._enabled_s is not None:
            self.require_time("adc_access", "The outputs were enabled for", self._enabled_s, self.access_s)
            if not self._sees_reads and self._enabled_s > self._powered_s:
                self._check_read()
            self._enabled_s = None
        if enabled:
            data.drive(self.code)
        else:
            data.release()

    def _on_port_read(self) -> None:
        if self._enabled_s is not None:
            self._check_read()

    def _check_read(self) -> None:
        self.was_read = True
        if self._started_s is not None and not self._starts_itself:
            got = "the result before" if self.conversions else "no result"
            self.warn(
                "adc_early_read",
                f"The data was read {duration(self.now_s - self._started_s)} into a conversion, "
                f"so the firmware got {got}; wait for {self.done_pin}.",
            )
