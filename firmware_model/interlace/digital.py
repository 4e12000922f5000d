"""The three blocks, wired as in Fig. 4, behind the interface of the floating-point sampler."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes
from firmware_model.block import Block, Target
from firmware_model.interlace import parameters as spec
from firmware_model.interlace.blocks import FILTER, HOLDS, TIMING
from firmware_model.interlace.golden import TimingSettings
from firmware_model.interlace.parameters import FilterParameters, HoldParameters, TimingParameters
from firmware_model.interlace.sampler import MIN_DELAY, check_delay, checked_pairs

# A real period has thousands of ticks. These few keep a run short, and halves, thirds and fifths exact.
_CYCLES, _CARRIER_TICKS = 240, 2
_BRIEF_CYCLES = (48, 80, 120, _CYCLES)
_RANGE_CYCLES = 1
_PERIODS_AT_ONCE = 64


def _golden(block: Block[Any], parameters: Any) -> Target:
    return block.model(parameters)


class DigitalSampler:
    """Pairs of samples through a 12-bit ADC, whose full scale is ±1, and through the blocks.

    `build` makes each block's implementation from its parameters; the default is the golden model. With
    `brief`, a period has the fewest ticks that give the same delay, which is faster and rounds a little more.
    """

    holds = True
    floor = 4.0 ** (1 - spec.ADC_BITS)
    """The power below which its output is only rounding: that of one count of the ADC."""

    def __init__(
        self,
        delay: float = 1 / 3,
        build: Callable[[Block[Any], Any], Target] = _golden,
        *,
        brief: bool = False,
    ) -> None:
        check_delay(delay)
        least = math.ceil(MIN_DELAY * _CYCLES)
        cycles = min(max(round(delay * _CYCLES), least), _CYCLES - least)
        self.delay = cycles / _CYCLES
        """The nearest delay that the timing generator can make. The samples must be taken with this one."""
        # The delay must be a whole number of cycles, and leave one free between the bursts.
        shorter = (
            n for n in _BRIEF_CYCLES if cycles * n % _CYCLES == 0 and 2 <= cycles * n // _CYCLES <= n - 2
        )
        period = next(shorter) if brief else _CYCLES
        cycles, self._ticks = cycles * period // _CYCLES, period * _CARRIER_TICKS
        self._settings = TimingSettings(period, burst=1, delay1=_RANGE_CYCLES, delay2=cycles, delay3=cycles)
        self._echo_ticks = _CARRIER_TICKS * (_RANGE_CYCLES + np.array([0, cycles]))

        slice_ticks, longest_slice = self._ticks // spec.SLICES, _CYCLES * _CARRIER_TICKS // spec.SLICES
        holds, low_pass = HoldParameters(longest_slice.bit_length()), FilterParameters()
        self._full_scale = (1 << (spec.ADC_BITS - 1)) * slice_ticks / (1 << holds.shift)
        self.latency = low_pass.latency + 0.5 + _RANGE_CYCLES / period
        """Output m belongs to the time m/2 - latency, counted from the first sample."""

        self.clipped = 0
        """How many samples so far have had an I or a Q beyond the ADC's range."""

        self._timing = build(TIMING, TimingParameters(_CARRIER_TICKS, _CYCLES.bit_length()))
        self._holds = build(HOLDS, holds)
        self._filter = build(FILTER, low_pass)
        self._timing.process(self._settings.held(_CARRIER_TICKS))  # the quiet cycle after reset

    def process(self, pairs: ArrayLike) -> Complexes:
        """Take a row for each period (the conventional sample, then the delayed one); give two outputs."""
        checked = checked_pairs(pairs)
        self.clipped += int(np.count_nonzero(np.maximum(abs(checked.real), abs(checked.imag)) > 1))
        pieces = np.split(checked, range(_PERIODS_AT_ONCE, len(checked), _PERIODS_AT_ONCE))
        return np.concatenate([self._run(piece) for piece in pieces])

    def _run(self, pairs: Complexes) -> Complexes:
        ticks = self._timing.process(self._settings.held(len(pairs) * self._ticks))
        for field, part in zip(spec.TICK, (pairs.real, pairs.imag), strict=False):
            # The ADC shows the wanted echo for one tick only, so a gate at any other time spoils the result.
            codes = np.full((len(pairs), self._ticks), field.highest, dtype=np.int64)
            codes[:, self._echo_ticks] = np.rint(part * -field.lowest).clip(field.lowest, field.highest)
            ticks[field.name] = codes.ravel()
        slices = self._holds.process({field.name: ticks[field.name] for field in spec.TICK})
        filtered = self._filter.process(slices)
        return np.asarray(filtered["i"] + 1j * filtered["q"], dtype=np.complex128) / self._full_scale
