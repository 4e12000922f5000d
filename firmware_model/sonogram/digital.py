"""A 16-bit ADC and the fixed-point analyser, behind the interface of the floating-point one."""

import copy
import math
from collections.abc import Callable
from typing import get_args

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.block import Target, Words
from firmware_model.doubt import warn
from firmware_model.errors import require_choice, require_range
from firmware_model.recordings import Audio
from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser import MAX_GAIN_DB, Layout, channels_of, require_audio_rate
from firmware_model.sonogram.analyser_golden import FixedPointAnalyser
from firmware_model.sonogram.analyser_parameters import AnalyserParameters, Channels
from firmware_model.sonogram.lines import BINS, RANGES_HZ, WHITE, Lines
from firmware_model.sonogram.resampler import Resampler
from firmware_model.sonogram.wire import lines_of_pixels

Build = Callable[[AnalyserParameters], Target]
"""Makes an implementation of the block `doptek_analyser`."""

_MOST_POINTS = 640
"""A larger FFT is slow to simulate, so audio that would need one is resampled."""
_RESAMPLED_POINTS = 320
_FULL_SCALE_COUNTS = 1 << (spec.SAMPLE_BITS - 1)
CLEAR_GAIN_DB = 60.0
CLEAR_OVERLOAD = 16
"""No level differs from the reference's by more than 1, while the block's gain is at most `CLEAR_GAIN_DB` and
no sample lies further from its frame's mean than this many times the amplitude of a white tone."""


def parameters_for(rate_hz: float, layout: Layout, range_hz: int) -> AnalyserParameters:
    """The block for a range: at the audio's own rate if an FFT fits that, or else at 4 times the range."""
    points = rate_hz * BINS / range_hz
    fits = points % 1 == 0 and spec.MIN_POINTS <= points <= _MOST_POINTS and rate_hz <= spec.MAX_RATE_HZ
    if fits and spec.radices_of(int(points)):
        return AnalyserParameters(int(points), int(rate_hz), Channels(layout))
    return AnalyserParameters(_RESAMPLED_POINTS, range_hz * _RESAMPLED_POINTS // BINS, Channels(layout))


def peak_of(audio: Audio) -> float:
    """The largest sample of a recording, or 1 if it is silent."""
    return max((float(abs(block).max(initial=0)) for block in audio.blocks()), default=0) or 1.0


class Converter:
    """Turns audio into the block's words. The ADC's full scale is the power of two that holds `peak`."""

    def __init__(self, rate_hz: float, parameters: AnalyserParameters, peak: float = 1.0) -> None:
        require_audio_rate(rate_hz)
        self._layout: Layout = parameters.layout.value
        self._resampler = None if rate_hz == parameters.rate_hz else Resampler(rate_hz, parameters.rate_hz)
        # A signal overshoots between its samples, so one that is resampled gets twice the room.
        self.full_scale = 2.0 ** math.ceil(math.log2(peak)) * (2 if self._resampler else 1)
        self.clipped = False
        """Whether a sample has been beyond full scale."""

    def block_gain_db(self, gain_db: float) -> float:
        """The block's gain, for a gain that is reckoned in the audio's own units."""
        return gain_db + 20 * math.log10(self.full_scale)

    def words(self, samples: Floats, gain_db: float) -> Words:
        frames = channels_of(samples, self._layout).T
        frames = self._resampler.process(frames) if self._resampler else frames
        self.clipped |= bool((abs(frames) > self.full_scale).any())
        counts = np.rint(frames / self.full_scale * _FULL_SCALE_COUNTS)
        counts = counts.clip(-_FULL_SCALE_COUNTS, _FULL_SCALE_COUNTS - 1).astype(np.int64)
        block_gain_db = min(max(self.block_gain_db(gain_db), -MAX_GAIN_DB), spec.MAX_GAIN_DB)
        gain, octaves = (np.full(len(counts), value) for value in spec.gain_fields(block_gain_db))
        return {"left": counts[:, 0], "right": counts[:, -1], "gain": gain, "octaves": octaves}


class DigitalAnalyser:
    """Turns audio into lines, as `Analyser` does. Assign to `gain_db` to change it as it runs.

    `build` makes the block's implementation, and `peak` is the largest sample that the ADC must take.
    Where fixed point may show what floating point would not, it warns.
    """

    def __init__(
        self,
        rate_hz: float,
        layout: Layout,
        range_hz: int = 4000,
        gain_db: float = 0.0,
        *,
        build: Build = FixedPointAnalyser,
        peak: float = 1.0,
    ) -> None:
        require_choice("The layout", layout, get_args(Layout))
        require_choice("The range", range_hz, RANGES_HZ)
        require_audio_rate(rate_hz)
        self.parameters = parameters_for(rate_hz, layout, range_hz)
        self._start = lambda: (Converter(rate_hz, self.parameters, peak), build(self.parameters))
        self._most_db = math.floor(
            spec.MAX_GAIN_DB - Converter(rate_hz, self.parameters, peak).block_gain_db(0)
        )
        require_range("The gain, on golden or rtl,", gain_db, -MAX_GAIN_DB, self._most_db, "dB")
        self.gain_db = gain_db
        self._converter, self._target = self._start()
        self._told: set[str] = set()

    def restarted(self) -> "DigitalAnalyser":
        """Another like this one, just out of reset, which does not repeat this one's warnings."""
        other = copy.copy(self)
        other._converter, other._target = self._start()
        return other

    def process(self, samples: Floats) -> Lines:
        """The lines that these frames by channels complete. Any split of the audio gives the same lines."""
        words = self._converter.words(samples, self.gain_db)
        if len(words["left"]):
            self._check(words)
        return lines_of_pixels(self._target.process(words)["level"])

    def _check(self, words: Words) -> None:
        block_gain_db = self._converter.block_gain_db(self.gain_db)
        swing = max(abs(words[side] - words[side].mean()).max() for side in ("left", "right"))
        overload = swing / _FULL_SCALE_COUNTS * 10 ** (block_gain_db / 20)
        if self._converter.clipped:
            self._warn_once(
                "adc_clips", "The audio passes the full scale of the analyser's ADC, and is clipped"
            )
        if block_gain_db > spec.MAX_GAIN_DB:
            self._warn_once("gain_limited", f"The gain stops at {self._most_db} dB, so the lines are too dim")
        elif block_gain_db > CLEAR_GAIN_DB or overload > CLEAR_OVERLOAD:
            self._warn_once(
                "rounding_shows",
                f"At a gain of {self.gain_db:g} dB, rounding to 16 bits may move a pixel by more than one of "
                f"its {WHITE + 1} levels",
            )

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._told:
            self._told.add(kind)
            warn(kind, "%s; --on reference has no such limit.", message)
