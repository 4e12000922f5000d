"""The stand-alone Doptek's FPGA, wired to a stereo ADC that is a slave on its I2S bus.

The bus is that of Philips's I2S specification, and the ratios and rates are those of the CS5343's data sheet.
"""

from dataclasses import dataclass

import numpy as np

from firmware_model.array_types import Floats, Integers
from rtl.flow.host_uart import HostUart
from rtl.flow.pin_simulation import Changes, PinSimulation
from rtl.instrument import Clocking

ADC_BITS = 24
_HOST_BAUD = 230_400
_SETUP_PERIODS = 0.2
"""A transmitter may take the rest of a period of SCLK to put out a bit, and need not hold it at all."""
_MCLK_WATCHED_S = 0.001
_CLOCKS = ("i2s_sclk", "i2s_lrck")


def _edges(changes: Changes, pin: str, to_level: int) -> Integers:
    return changes.clocks[np.diff(changes.of(pin), prepend=0) == (1 if to_level else -1)]


@dataclass(frozen=True)
class Heard:
    data: bytes
    """What the UART sent."""
    counts: Integers
    """The ADC's samples, as pairs by two. It sends zeros until the first frame that it sees begin."""
    complaints: list[str]


class DoptekRig:
    """A master's clocks ignore the data, so they are recorded first and answered in a second run."""

    def __init__(self, simulation: PinSimulation, clocking: Clocking, seconds: float) -> None:
        self._simulation, self._clock_hz = simulation, clocking.clock_hz
        self._end_clock = clocking.clocks_in(seconds)
        simulation.power_cycle()
        self._start = simulation.run(clocking.clocks_in(_MCLK_WATCHED_S), watch=["i2s_mclk"])
        simulation.power_cycle()
        self._bus = simulation.run(self._end_clock, watch=_CLOCKS)
        self._frames = _edges(self._bus, "i2s_lrck", 0)
        self.rate_hz = self._clock_hz / float(np.diff(self._frames).mean())
        """The sample rate, as measured at the pin."""
        self.times_s: Floats = np.arange(len(self._frames)) / self.rate_hz
        """When the ADC takes its samples."""

    def play(self, sound: Floats, late_bits: int = 0) -> Heard:
        """`sound` has a left and a right value within ±1 for each of `times_s`.

        `late_bits` makes the ADC a wrong one: with -1 it sends the left-justified format.
        """
        top = 1 << ADC_BITS - 1
        counts = np.vstack([[0, 0], np.rint(sound * top).clip(-top, top - 1)]).astype(np.int64)
        # A slave reads word select as SCLK rises. A word's first bit is due a period after that has changed.
        rises = _edges(self._bus, "i2s_sclk", 1)
        selects = self._bus.of("i2s_lrck")[np.searchsorted(self._bus.clocks, rises)]
        begins = np.diff(selects, prepend=0) != 0
        words = np.cumsum(begins)
        places = np.arange(len(rises)) - np.r_[0, np.flatnonzero(begins)][words] - 1 - late_bits
        bits = counts.ravel()[words] >> (ADC_BITS - 1 - places).clip(0, ADC_BITS - 1) & 1
        bits[(places < 0) | (places >= ADC_BITS)] = 0

        simulation = self._simulation
        simulation.power_cycle()
        # Each bit is right only for as long as the specification promises, and is inverted from then on.
        setup = max(1, int(_SETUP_PERIODS * np.diff(rises).min()))
        moments, levels = np.column_stack([rises - setup, rises]), np.column_stack([bits, 1 - bits])
        simulation.drive("i2s_sd", levels.ravel(), moments.ravel())
        uart = HostUart(simulation, self._clock_hz / _HOST_BAUD)
        changes = simulation.run(self._end_clock, watch=["tx", *_CLOCKS])
        data = uart.hear(changes)
        complaints = self._complaints() + ["a byte had no stop bit"] * bool(uart.framing_errors)
        for pin in _CLOCKS:
            if not np.array_equal(_edges(changes, pin, 1), _edges(self._bus, pin, 1)):
                complaints.append(f"{pin} depends on the data")
        return Heard(data, counts, complaints)

    def _complaints(self) -> list[str]:
        """Each breach of the specification or of the data sheet."""

        def halves(changes: Changes, pin: str) -> set[int]:
            edges = np.sort(np.r_[_edges(changes, pin, 0), _edges(changes, pin, 1)])
            return set(np.diff(edges).tolist())

        found = {"MCLK": halves(self._start, "i2s_mclk")}
        found |= {"SCLK": halves(self._bus, "i2s_sclk"), "LRCK": halves(self._bus, "i2s_lrck")}
        mclk, sclk, lrck = (max(each) for each in found.values())
        changes = np.r_[self._frames, _edges(self._bus, "i2s_lrck", 1)]
        rules = {f"{name} is uneven": len(each) == 1 for name, each in found.items()} | {
            "LRCK changes while SCLK does not fall": np.isin(changes, _edges(self._bus, "i2s_sclk", 0)).all(),
            f"SCLK is {lrck / sclk:g} times LRCK": lrck == 64 * sclk,
            f"MCLK is {lrck / mclk:g} times LRCK": lrck in (256 * mclk, 384 * mclk),
            f"the rate is {self.rate_hz:g} Hz": 4e3 <= self.rate_hz <= 24e3 or 43e3 <= self.rate_hz <= 54e3,
        }
        return [complaint for complaint, holds in rules.items() if not holds]
