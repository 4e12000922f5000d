"""A pulsed Doppler instrument under the Doptek's analyser: what its range gate hears, as spectral lines."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.doubt import warn
from firmware_model.errors import require_choice, require_range
from firmware_model.interlace.comparison import Sampler
from firmware_model.interlace.sampler import BAND, InterlacedSampler, Restorer
from firmware_model.interlace.sources import Brachial, Tone
from firmware_model.interlace.wall_filter import check_wall_filter, wall_filtered
from firmware_model.recordings import Audio
from firmware_model.sonogram.analyser import MIN_RATE_HZ, Analyser, Layout
from firmware_model.sonogram.digital import Build, DigitalAnalyser
from firmware_model.sonogram.lines import BINS, RANGES_HZ, TOP_BIN, USUAL_RANGE_HZ, Lines, no_lines
from firmware_model.sonogram.survey import choose_gain_db

MAX_PRF_HZ = 2 * RANGES_HZ[-1]
"""At this PRF, conventional sampling already fills the widest range."""

_LAYOUT: Layout = "iq"
_FOR_EVER_S = 1e9
_TRIAL_S = 1.0  # a whole beat of the artery
_PERIODS_AT_ONCE = 384
_PEAK = 2.0
"""The rebuilt signal can overshoot the full scale of the sampler's ADC, which is 1."""


class PulsedLines:
    """Endless lines of a tone or an artery. With no `sampler` the instrument is conventional, and aliases.

    Without `gain_db`, the gain is set for a good display. With `build`, the lines come from the
    implementation of the block `doptek_analyser` that it makes. Flow that will show wrongly gets a warning.
    """

    def __init__(
        self,
        source: Tone | Brachial,
        prf_hz: float,
        sampler: Sampler | None,
        range_hz: int = USUAL_RANGE_HZ,
        gain_db: float | None = None,
        *,
        wall_filter_hz: float = 0.0,
        build: Build | None = None,
    ) -> None:
        require_range("The PRF of a served instrument", prf_hz, MIN_RATE_HZ, MAX_PRF_HZ, "Hz")
        require_choice("The range", range_hz, RANGES_HZ)
        check_wall_filter(wall_filter_hz, prf_hz)
        self.range_hz, self.prf_hz, self.interlaced = range_hz, prf_hz, sampler is not None
        self._edge = wall_filter_hz / prf_hz
        rate_hz = prf_hz * (2 if sampler else 1)
        if gain_db is None and isinstance(source, Tone):
            gain_db = 0.0  # the survey would take it for interference, and let it burn out
        elif gain_db is None:
            trial = self._audio(
                replace(source, seconds=_TRIAL_S), sampler and InterlacedSampler(sampler.delay)
            )
            gain_db = choose_gain_db(
                Audio.from_samples(np.concatenate(list(trial)), rate_hz), _LAYOUT, range_hz
            )
        knobs = rate_hz, _LAYOUT, range_hz, gain_db
        analyser = DigitalAnalyser(*knobs, build=build, peak=_PEAK) if build else Analyser(*knobs)
        self._blocks = map(analyser.process, self._audio(replace(source, seconds=_FOR_EVER_S), sampler))
        self._spare = no_lines()
        self._check_shift(abs(source.peak_hz))

    def _audio(self, source: Tone | Brachial, sampler: Sampler | None) -> Iterator[Floats]:
        """Pieces of I and Q, at twice the PRF if there is a sampler, from when its filters have settled."""
        delays = (0.0, sampler.delay) if sampler else (0.0,)
        gates = wall_filtered(source.samples(self.prf_hz, delays, _PERIODS_AT_ONCE), self._edge)
        if sampler is None:
            yield from (np.column_stack([heard.real, heard.imag]) for heard in gates)
            return
        restorer = Restorer(sampler.delay, sampler.holds, sampler.latency)
        early = round(4 * restorer.latency)
        for pairs in gates:
            iq = restorer.process(sampler.process(pairs))
            iq, early = iq[early:], max(0, early - len(iq))
            yield np.column_stack([iq.real, iq.imag])

    def _check_shift(self, shift_hz: float) -> None:
        band_hz = self.prf_hz * (BAND if self.interlaced else 0.5)
        if shift_hz > band_hz and self.interlaced:
            message = "The shift reaches %.0f Hz, beyond the ±%g Hz that interlacing recovers; raise --prf."
            warn("beyond_band", message, shift_hz, band_hz)
        elif shift_hz > band_hz:
            message = "The shift reaches %.0f Hz, so conventional sampling aliases it at ±%g Hz."
            warn("aliased", message, shift_hz, band_hz)
        if min(shift_hz, band_hz) > TOP_BIN * self.range_hz / BINS:
            message = "The flow passes the top of the %d Hz range; raise --range, and give the host the same."
            warn("beyond_range", message, self.range_hz)

    def read(self, count: int) -> Lines:
        while len(self._spare) < count:
            self._spare = np.concatenate([self._spare, next(self._blocks)])
        lines, self._spare = self._spare[:count], self._spare[count:]
        return lines
