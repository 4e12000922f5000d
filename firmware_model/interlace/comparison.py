"""The experiment of section IV: one source, heard without and with the interlaced sequence."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes
from firmware_model.doubt import Doubt, warn
from firmware_model.errors import InputError, require_range
from firmware_model.interlace import doubts
from firmware_model.interlace.clutter import Skirt
from firmware_model.interlace.digital import DigitalSampler
from firmware_model.interlace.rebuilt import Rebuilt
from firmware_model.interlace.sampler import InterlacedSampler, Restorer, check_prf
from firmware_model.interlace.sources import Recording, Source, period_count
from firmware_model.interlace.spectrum import WINDOW_PERIODS, Analyser, Spectrogram
from firmware_model.interlace.wall_filter import check_wall_filter, wall_filtered

MAX_PERIODS = 200_000_000
MAX_KEPT_PERIODS = 2**24
"""The most periods for `keep_iq`. They give as many samples as an array file may hold."""


class Sampler(Protocol):
    delay: float
    holds: bool
    latency: float
    floor: float

    def process(self, pairs: ArrayLike) -> Complexes: ...


@dataclass(frozen=True, eq=False)
class Comparison:
    """Three spectrograms of one stretch of time."""

    prf_hz: float
    delay: float
    conventional: Spectrogram
    """Fig. 5: what one sequence alone gives."""
    shifted: Spectrogram
    """Fig. 6a: the filter's output."""
    interlaced: Spectrogram
    """Fig. 6b: the shift undone."""
    warnings: tuple[Doubt, ...] = ()
    rebuilt: Rebuilt | None = None
    """The signal of Fig. 6b itself, if it was asked for."""

    @property
    def gain(self) -> float | None:
        """The rms of the filter's output over that of the conventional samples; None if they are empty."""
        heard = self.conventional.mean_power.sum()
        return math.sqrt(self.shifted.mean_power.sum() / heard) if heard > self.conventional.floor else None


def compare(
    source: Source,
    prf_hz: float,
    sampler: Sampler | None = None,
    *,
    wall_filter_hz: float = 0.0,
    equalise: bool = True,
    progress: Callable[[float], None] = lambda seconds: None,
    keep_iq: bool = False,
) -> Comparison:
    """Sample `source` both ways. `sampler` must be unused; the default has holds and a delay of a third.

    Both ends of the source, where the filters have not settled, are left out of every spectrogram. Doubts are
    logged as well as returned, and each spectrogram says which of its figures they spoil.
    """
    check_prf(prf_hz)
    check_wall_filter(wall_filter_hz, prf_hz)
    require_range("The signal's length", source.seconds, 0, MAX_PERIODS / prf_hz, "s")
    if keep_iq:
        require_range(
            "The length of a signal that is kept", source.seconds, 0, MAX_KEPT_PERIODS / prf_hz, "s"
        )
    sampler = sampler or InterlacedSampler()
    restorer = Restorer(sampler.delay, sampler.holds, sampler.latency, equalise)
    first = math.ceil(restorer.latency)
    periods = period_count(source.seconds, prf_hz)
    least = 2 * first + WINDOW_PERIODS
    if periods < least:
        raise InputError(
            f"The signal lasts {periods} pulse periods, and the filters need {least}; "
            f"give at least {math.ceil(1000 * least / prf_hz)} ms of it."
        )

    settled, edge = range(first, periods - first), wall_filter_hz / prf_hz
    conventional = _SettledAnalyser(prf_hz, 1, 0.0, settled, InterlacedSampler.floor)  # it passes no ADC
    shifted, interlaced = (
        _SettledAnalyser(prf_hz, 2, latency, settled, sampler.floor)
        for latency in (sampler.latency, restorer.latency)
    )
    reference = (
        _Reference(sampler, prf_hz, settled, equalise) if isinstance(sampler, DigitalSampler) else None
    )
    alone, together = (
        wall_filtered(source.samples(prf_hz, delays), edge) for delays in ((0.0,), (0.0, sampler.delay))
    )
    done, kept, skirt = 0, [], Skirt(edge)
    for singles, pairs in zip(alone, together, strict=True):
        heard = conventional.add_settled(singles[:, 0])
        if isinstance(source, Recording):
            skirt.add(heard)
        filtered = sampler.process(pairs)
        shifted.add_settled(filtered)
        restored = interlaced.add_settled(restorer.process(filtered))
        if keep_iq:
            kept.append(restored)
        if reference:
            reference.add(pairs)
        done += len(pairs)
        progress(done / prf_hz)

    result = Comparison(prf_hz, sampler.delay, conventional.result(), shifted.result(), interlaced.result())
    if keep_iq:
        unit = source.full_scale if isinstance(source, Recording) else 1
        result = replace(result, rebuilt=Rebuilt(unit * np.concatenate(kept), 2 * prf_hz, interlaced.start_s))
    exact = reference.result() if reference else result.interlaced
    findings = [
        *doubts.of_setting(source, prf_hz, sampler.delay),
        *doubts.of_band(source, prf_hz, sampler.delay, edge, exact),
    ]
    if isinstance(source, Recording):
        findings += doubts.of_clutter(source, prf_hz, skirt, result.conventional, exact)
    if isinstance(sampler, DigitalSampler):
        findings += doubts.of_adc(source, prf_hz, sampler.clipped / (2 * periods), result.interlaced, exact)
    return _doubted(result, findings)


def _doubted(result: Comparison, findings: Sequence[doubts.Finding]) -> Comparison:
    """Log the findings, and return the result with the figures that they spoil marked."""
    for finding in findings:
        warn(finding.doubt.kind, "%s", finding.doubt.message)

    def marked(spectrogram: Spectrogram, sampling: str) -> Spectrogram:
        times_s, doubted = spectrogram.times_s, set()
        for finding in findings:
            if finding.spoiled_times_s is None:
                if sampling in finding.spoiled:
                    doubted |= set(range(len(times_s)))
            elif sampling == "interlaced":
                # The columns on both sides of a moment share most of their samples with it.
                after = np.searchsorted(times_s, finding.spoiled_times_s)
                doubted |= set(np.clip([after - 1, after], 0, len(times_s) - 1).ravel().tolist())
        trusted = not any(sampling in finding.spoiled for finding in findings)
        widened = sampling == "interlaced" and any(finding.spoils_widths for finding in findings)
        return replace(
            spectrogram, trusted=trusted, width_trusted=not widened, doubted_columns=frozenset(doubted)
        )

    return replace(
        result,
        conventional=marked(result.conventional, "conventional"),
        shifted=marked(result.shifted, "interlaced"),
        interlaced=marked(result.interlaced, "interlaced"),
        warnings=tuple(finding.doubt for finding in findings),
    )


class _SettledAnalyser(Analyser):
    """Analyses only the given `periods` of a stream that is `latency` periods late."""

    def __init__(self, prf_hz: float, per_period: int, latency: float, periods: range, floor: float) -> None:
        self._skip = round((periods.start + latency) * per_period)
        self._wanted = len(periods) * per_period
        self.start_s = (self._skip / per_period - latency) / prf_hz
        super().__init__(per_period * prf_hz, per_period * WINDOW_PERIODS, self.start_s, floor)

    def add_settled(self, samples: Complexes) -> Complexes:
        """Add those of the samples that lie in the wanted periods, and return them."""
        settled = samples[self._skip :][: self._wanted]
        self._skip = max(self._skip - len(samples), 0)
        self._wanted -= len(settled)
        self.add(settled)
        return settled


class _Reference:
    """The interlaced spectrogram that a digital sampler would give if it neither rounded nor clipped."""

    def __init__(self, digital: Sampler, prf_hz: float, periods: range, equalise: bool) -> None:
        self._sampler = exact = InterlacedSampler(digital.delay)
        self._restorer = Restorer(exact.delay, exact.holds, exact.latency, equalise)
        self._analyser = _SettledAnalyser(prf_hz, 2, self._restorer.latency, periods, exact.floor)

    def add(self, pairs: Complexes) -> None:
        self._analyser.add_settled(self._restorer.process(self._sampler.process(pairs)))

    def result(self) -> Spectrogram:
        return self._analyser.result()
