"""A source of pulses, such as a heartbeat sensor or a signal generator."""

from collections.abc import Mapping
from typing import Any

from emulator.control import Control
from emulator.parts.keys import Output, Setting
from emulator.parts.part import Part
from firmware_model.errors import InputError

MAX_HZ = 1e6


class Pulses(Part):
    """The pin is low, and goes high once in each period. Write the pin as "!P3.2" for the reverse."""

    kind = "pulses"
    pin = Output()
    hz = Setting(float, None, (1e-3, MAX_HZ), "Hz")
    bpm = Setting(float, None, (1, 600), "bpm")
    width_s = Setting(float, None, (1e-7, 1e3), "s")
    """Half the period, if it is not given."""
    start_s = Setting(float, None, (0, 1e8), "s")
    """When the first pulse rises. If it is not given, the source starts with its low time."""
    count = Setting(int, None, (1, 1 << 62))

    def connect(self) -> None:
        if (self.hz is None) == (self.bpm is None):
            raise InputError("give its rate as either hz or bpm.")
        self.rate_hz = self.hz or self.bpm / 60
        if self.width_s is not None and self.width_s >= 1 / self.rate_hz:
            raise InputError("width_s must be shorter than the period.")
        self.pulses, self.level = 0, 0
        self._edge = self.timer(self._toggle)
        self._edge.start(1 / self.rate_hz - self._high_s if self.start_s is None else self.start_s)
        self._check_rate()

    def power_on(self) -> None:
        self.pin.drive(self.level)

    @property
    def _high_s(self) -> float:
        period_s = 1 / self.rate_hz
        return self.width_s if self.width_s and self.width_s < period_s else period_s / 2

    def _check_rate(self) -> None:
        """Warn of pulses that a real chip would miss, since it looks at its pins once in a machine cycle."""
        cycle_s = self.circuit.mcu.chip.cycle_clocks / self.circuit.clock_hz
        if min(self._high_s, 1 / self.rate_hz - self._high_s) < cycle_s * (1 - 1e-9):
            self.warn(
                "pulse_too_short",
                "It is high or low for under a machine cycle, so a real chip misses pulses.",
            )

    def _toggle(self) -> None:
        self.level ^= 1
        self.pin.drive(self.level)
        self.pulses += self.level
        if self.level:
            self._edge.start(self._high_s)
        elif self.pulses != self.count:
            self._edge.start(1 / self.rate_hz - self._high_s)

    def controls(self) -> Mapping[Control, float]:
        if self.hz is None:
            return {self.control("bpm", "rate", (1, max(300, self.bpm), 1), "bpm"): 60 * self.rate_hz}
        span = (self.hz / 100, min(4 * self.hz, MAX_HZ), self.hz / 100)
        return {self.control("hz", "rate", span, "Hz"): self.rate_hz}

    def adjust(self, name: str, value: float) -> None:
        self.rate_hz = value / 60 if name == "bpm" else value
        self._check_rate()

    def state(self) -> dict[str, Any]:
        return {"pulses": self.pulses, "hz": self.rate_hz}
