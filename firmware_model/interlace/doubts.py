"""The reasons to trust a comparison less, and which of its figures each one spoils."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.doubt import Doubt
from firmware_model.interlace import overspill
from firmware_model.interlace import parameters as spec
from firmware_model.interlace.clutter import Skirt, tissue_share
from firmware_model.interlace.sampler import BAND
from firmware_model.interlace.sources import Brachial, Recorded, RecordedPairs, Recording, Source, Tone
from firmware_model.interlace.spectrum import WINDOW_PERIODS, Spectrogram
from firmware_model.progress import log

_BEYOND_SHARE = 0.01
"""Flow beyond the band lands one or two PRFs away, so this much moves a mean by 1 to 2 % of the PRF."""
_BEYOND_SHARE_OF_FRAME = 0.05
_CLUTTER_SHARE = 0.05
"""Clutter counts from this share of a result if it moves the mean, and from the next if it does not."""
_SWAMPING_SHARE = 0.25
_MEAN_ERROR, _WIDTH_ERROR = 0.01, 0.03
"""How far clutter or the ADC may move the mean and the width, as fractions of the PRF."""
_CLIPPED_SHARE = 0.001
_FILLS_ADC_DB = 20


@dataclass(frozen=True)
class Finding:
    doubt: Doubt
    spoiled: tuple[str, ...] = ()
    """The samplings, "conventional" or "interlaced", whose figures for the whole record mean nothing."""
    spoiled_times_s: Floats | None = None
    """The times at which the interlaced track is wrong. If None, each `spoiled` track is wrong throughout."""
    spoils_widths: bool = False
    """The interlaced widths are wrong, even where the means are not."""


def of_setting(source: Source, prf_hz: float, delay: float) -> Iterator[Finding]:
    """Whether a recording suits the instrument."""
    if isinstance(source, Recorded) and source.rate_hz <= prf_hz:
        message = (
            f"A record at {source.rate_hz:g} Hz holds nothing beyond ±PRF/2, so interlacing cannot add to "
            f"it; try --prf {source.rate_hz / 2:g}."
        )
        yield Finding(Doubt("record_too_slow", message))
    if isinstance(source, RecordedPairs) and source.delay and abs(delay - source.delay) > 5e-4:
        message = f"The pairs were taken at {source.delay:.4f}, but the sampler makes {delay:.4f}."
        yield Finding(Doubt("delay_differs", message))


def of_band(
    source: Source, prf_hz: float, delay: float, edge: float, result: Spectrogram
) -> Iterator[Finding]:
    """Whether the flow lies within the band. `result` is the interlaced one, and `edge` the wall filter's."""
    band = f"beyond ±{BAND * prf_hz:g} Hz, the band that interlacing recovers"
    if isinstance(source, Tone):
        if abs(source.frequency_hz) > BAND * prf_hz * (1 + 1e-9):
            yield Finding(Doubt("beyond_band", f"The tone is {band}."), ("interlaced",))
        return
    found = _overspill(source, prf_hz, delay, edge, result.times_s)
    if found is None:
        return
    # The ends of a record, where the filters settle, are in no result.
    from_middle = abs(found.times - prf_hz * result.times_s[[0, -1]].mean())
    used = from_middle <= (prf_hz * np.ptp(result.times_s) + WINDOW_PERIODS / 4) / 2
    times, beyond, total = (values[used] for values in found)
    # A frame that is all but silent has no say.
    spills = beyond > _BEYOND_SHARE_OF_FRAME * np.maximum(total, total.mean() / 4)
    spoils = beyond.sum() > _BEYOND_SHARE * total.sum()
    if not (spoils or spills.any()):
        return
    when = ""
    if 0 < spills.mean() < 0.9:
        first_s = times[spills][0] / prf_hz
        when = f", for {math.ceil(100 * spills.mean())} % of the time, first at {first_s:.2f} s"
    cure = "raise --prf"
    if isinstance(source, RecordedPairs):
        cure = f"record at a higher PRF, or check that gate B follows gate A by a --delay of {delay:.4g}"
    subject = "The flow" if beyond.sum() > total.sum() / 2 else "Some of the flow"
    doubt = Doubt("beyond_band", f"{subject} is {band}{when}; {cure}.")
    yield Finding(doubt, ("interlaced",) if spoils else (), times[spills] / prf_hz)


def _overspill(
    source: Source, prf_hz: float, delay: float, edge: float, times_s: Floats
) -> overspill.Overspill | None:
    if isinstance(source, Recorded):
        return overspill.in_record(source.iq, source.rate_hz / prf_hz, edge)
    if isinstance(source, Brachial):
        shares = source.share_beyond(BAND * prf_hz, times_s)
        return overspill.Overspill(times_s * prf_hz, shares, np.ones_like(shares))
    if isinstance(source, RecordedPairs):
        delay = source.delay or delay
        if overspill.shows_in_pairs(delay):
            return overspill.in_pairs(source.pairs, delay, edge)
        log.info("At this delay, flow beyond the band looks like flow within it, so that is not checked.")
    return None


def of_clutter(
    source: Recording, prf_hz: float, skirt: Skirt, conventional: Spectrogram, interlaced: Spectrogram
) -> Iterator[Finding]:
    """Whether what the wall filter leaves of the tissue's echo drags the means towards 0 Hz."""
    unfiltered_power = float(np.mean(abs(source.iq) ** 2))
    shares = {}
    for name, result in ("conventional", conventional), ("interlaced", interlaced):
        share = tissue_share(result, interlaced, unfiltered_power, skirt, prf_hz)
        moves_mean = share * abs(result.moments.mean_hz) > (1 - share) * _MEAN_ERROR * prf_hz
        if share > (_CLUTTER_SHARE if moves_mean else _SWAMPING_SHARE):
            shares[name] = share
    if shares:
        parts = " and ".join(f"{math.floor(100 * share)} % of the {name}" for name, share in shares.items())
        message = (
            f"Clutter passes the wall filter. It makes up {parts} result, and drags the mean towards 0 Hz; "
            "raise --wall-filter, or choose another --gate."
        )
        yield Finding(Doubt("clutter_passes", message), tuple(shares))


def of_adc(
    source: Source, prf_hz: float, clipped_share: float, result: Spectrogram, reference: Spectrogram
) -> Iterator[Finding]:
    """Whether the ADC has spoiled `result`. `reference` is the same in floating point."""
    got, wanted = result.moments, reference.moments
    moved = abs(got.mean_hz - wanted.mean_hz) > _MEAN_ERROR * prf_hz
    # Under one count a column reads 0 Hz. That is no matter in a pause, but it is in the midst of flow.
    silenced = result.power.sum(axis=1) <= result.floor
    is_strong = reference.power.sum(axis=1) > reference.mean_power.sum() / 2
    moved |= abs(wanted.mean_hz) > _MEAN_ERROR * prf_hz and bool(np.any(silenced & is_strong))
    differs = moved or abs(got.width_hz - wanted.width_hz) > _WIDTH_ERROR * prf_hz
    spoiled = ("interlaced",) if moved else ()
    if clipped_share > (0 if differs else _CLIPPED_SHARE):
        message = f"The ADC clips in {100 * clipped_share:.3g} % of the samples; try --on reference."
        yield Finding(Doubt("adc_clips", message), spoiled, spoils_widths=differs)
    elif differs:
        rms = math.sqrt(reference.mean_power.sum())
        counts = f"{rms * 2 ** (spec.ADC_BITS - 1):.1f} counts rms"
        harm = "swamps" if moved else "widens the spectrum of"
        if isinstance(source, Recording) and rms < Recording.PEAK * 10 ** (-_FILLS_ADC_DB / 20):
            kind = "clutter_fills_adc"
            cause = f"Clutter fills the {spec.ADC_BITS}-bit ADC, so its rounding {harm} the flow, of {counts}"
        else:
            kind = "lost_in_rounding"
            cause = f"At this delay and frequency the cores' rounding {harm} the signal, of {counts}"
        yield Finding(Doubt(kind, f"{cause}; try --on reference."), spoiled, spoils_widths=differs)
