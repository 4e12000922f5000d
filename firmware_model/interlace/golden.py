"""The bit-exact models of Fig. 4 in Nogueira et al. (1999): the specification of the RTL."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Integers
from firmware_model.block import Words, checked_words, word_count
from firmware_model.interlace import parameters as spec
from firmware_model.interlace.parameters import FilterParameters, HoldParameters, TimingParameters


class TimingSettings(NamedTuple):
    """One input word of the timing generator, in cycles of the carrier."""

    period: int
    burst: int
    delay1: int
    delay2: int
    delay3: int
    interlace: int = 1

    @property
    def fit(self) -> bool:
        """Whether the generator accepts these settings.

        Each burst must be whole and followed by a quiet cycle, and each delay must be shorter than the
        period.
        """
        first = self.period >= spec.SLICES and 0 < self.burst < self.period and self.delay1 < self.period
        second = self.burst < self.delay2 < self.period - self.burst and 0 < self.delay3 < self.period
        return first and (second or not self.interlace)

    def held(self, ticks: int) -> Words:
        """These settings as a stimulus of `ticks` words."""
        return {name: np.full(ticks, value, dtype=np.int64) for name, value in self._asdict().items()}


class TimingGenerator:
    """Settings to pin levels, a tick a word.

    The settings are read only two ticks before a period starts, so no change can cut a pulse short. Until
    some that fit have been read, the pins are quiet and the settings are read in every cycle.
    """

    def __init__(self, parameters: TimingParameters = TimingParameters()) -> None:
        self.parameters = parameters
        self._settings: TimingSettings | None = None
        self._late_gate: int | None = None
        """The cycle of the coming period in which a gate B of the last one is due."""
        self._ahead = self._schedule(refused=False)
        """The pin levels that are scheduled, but not yet given out."""

    def process(self, words: Words) -> Words:
        words = checked_words(self.parameters.settings, words)
        ticks = word_count(words)
        pieces, scheduled = [self._ahead], self._ahead.shape[1]
        while (read_at := scheduled - spec.SETTINGS_LEAD_TICKS) < ticks:
            offered = TimingSettings(*(int(words[name][read_at]) for name in TimingSettings._fields))
            if offered.fit:
                self._settings = offered
            pieces.append(self._schedule(refused=not offered.fit))
            scheduled += pieces[-1].shape[1]
        pins, self._ahead = np.split(np.hstack(pieces), [ticks], axis=1)
        return {pin.name: levels.astype(np.int64) for pin, levels in zip(spec.PINS, pins, strict=True)}

    def _schedule(self, refused: bool) -> NDArray[np.bool_]:
        """The next period: a row for each pin, a column for each tick."""
        s, ticks = self._settings, self.parameters.carrier_ticks
        # Each pin is a view of cycles by ticks. Without settings, a period is one quiet cycle.
        pins = np.zeros((len(spec.PINS), s.period if s else 1, ticks), dtype=np.bool_)
        carrier, tx_p, tx_n, gate_a, gate_b, slice_end, flag = pins
        carrier[:, : ticks // 2] = True
        flag[:] = refused
        if s:
            burst_starts = (0, s.delay2) if s.interlace else (0,)
            for start in burst_starts:
                tx_p[start : start + s.burst, : ticks // 2] = True
                tx_n[start : start + s.burst, ticks // 2 :] = True
            last_cycles = (np.arange(1, spec.SLICES + 1) * s.period - 1) // spec.SLICES
            slice_end[last_cycles, -1] = True
            gate_a[s.delay1, 0] = True
            # Delay 3 is one timer, which gate A restarts: a gate B that is still to come is dropped.
            if self._late_gate is not None and self._late_gate <= s.delay1:
                gate_b[self._late_gate, 0] = True
            self._late_gate = None
            if s.interlace and s.delay1 + s.delay3 < s.period:
                gate_b[s.delay1 + s.delay3, 0] = True
            elif s.interlace:
                self._late_gate = s.delay1 + s.delay3 - s.period
        return pins.reshape(len(spec.PINS), -1)


class Holds:
    """Ticks to slices: two pairs of sample-and-holds, the subtractor, and a sum over each slice."""

    def __init__(self, parameters: HoldParameters = HoldParameters()) -> None:
        self.parameters = parameters
        self._held = {(channel, gate): 0 for channel in "iq" for gate in ("gate_a", "gate_b")}
        self._half = 1 << (parameters.shift - 1)
        """Each sum starts here, so that dropping its low bits rounds it."""
        self._sums = dict.fromkeys("iq", self._half)

    def process(self, words: Words) -> Words:
        words = checked_words(spec.TICK, words)
        # Nothing changes between these ticks, so the work is done a stretch at a time.
        events = np.flatnonzero(words["gate_a"] | words["gate_b"] | words["slice_end"])
        edges = np.unique(np.r_[0, events, events + 1, word_count(words)])
        stretches = {name: values[edges[:-1]].tolist() for name, values in words.items()}
        return {channel: self._slices(channel, stretches, np.diff(edges).tolist()) for channel in "iq"}

    def _slices(self, channel: str, stretches: dict[str, list[int]], lengths: list[int]) -> Integers:
        bound = 1 << (self.parameters.sum_bits - 1)
        a, b, total = self._held[channel, "gate_a"], self._held[channel, "gate_b"], self._sums[channel]
        sums = []
        columns = (stretches[name] for name in (channel, "gate_a", "gate_b", "slice_end"))
        for sample, gate_a, gate_b, slice_end, length in zip(*columns, lengths, strict=True):
            if gate_a:
                a = sample
            if gate_b:
                b = sample
            total = max(-bound, min(total + length * (a - b), bound - 1))
            if slice_end:
                sums.append(total)
                total = self._half
        self._held[channel, "gate_a"], self._held[channel, "gate_b"], self._sums[channel] = a, b, total
        return np.array(sums, dtype=np.int64) >> self.parameters.shift


class Filter:
    """Slices to the band ±PRF: a CIC stage from 16·PRF to 4·PRF, then an FIR stage to 2·PRF."""

    def __init__(self, parameters: FilterParameters = FilterParameters()) -> None:
        self.parameters = parameters
        cic = functools.reduce(np.convolve, [np.ones(spec.CIC_RATIO, dtype=np.int64)] * spec.CIC_ORDER)
        delayed = np.pad(cic, (spec.CIC_PIPELINE_SLICES, 0))
        self._stages = {
            channel: (
                _Decimator(delayed, spec.CIC_RATIO, spec.CIC_SHIFT),
                _Decimator(parameters.coefficients, spec.SLICES_PER_OUTPUT // spec.CIC_RATIO, spec.TAP_SHIFT),
            )
            for channel in "iq"
        }

    def process(self, words: Words) -> Words:
        words = checked_words(spec.SLICE, words)
        return {name: fir.process(cic.process(words[name])) for name, (cic, fir) in self._stages.items()}


class _Decimator:
    """An FIR filter that gives a rounded word after every `ratio` that it takes."""

    def __init__(self, taps: Integers, ratio: int, shift: int) -> None:
        self._taps, self._ratio, self._shift = taps, ratio, shift
        self._pending = np.zeros(len(taps) - 1, dtype=np.int64)

    def process(self, samples: Integers) -> Integers:
        known = np.concatenate([self._pending, samples])
        sums = np.convolve(known, self._taps)[len(self._taps) + self._ratio - 2 : len(known) : self._ratio]
        self._pending = known[len(sums) * self._ratio :]
        return (sums + (1 << (self._shift - 1))) >> self._shift
