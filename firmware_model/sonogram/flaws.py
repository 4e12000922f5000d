"""What can make a smooth envelope a wrong one. The quality index QI2 measures roughness, and misses these."""

from collections.abc import Sequence

import numpy as np

from firmware_model.array_types import Floats, Integers
from firmware_model.doubt import Doubt
from firmware_model.sonogram.background import Background
from firmware_model.sonogram.levels import amplitudes_of, median, running_mean
from firmware_model.sonogram.lines import TOP_BIN, Sonogram
from firmware_model.sonogram.section import CHANNELS, Section

_FLAT_TOP = 0.55  # a peak's width at its top, over that at half its height. A half sine has 0.33.
_LOWEST_CUT = 24  # in bins. No source has so narrow a band, but the blip of a heart valve is flat there.
_MOST_HIDDEN = 0.15  # the share of the bins from trough to peak that noise may hide


def flaw_of(section: Section, beats: Sequence[tuple[int, int]], sonogram: Sonogram) -> Doubt | None:
    """The first reason why the heights of these beats cannot be trusted."""
    band_hz = sonogram.band_hz or sonogram.range_hz
    top_bin = min(TOP_BIN, int(band_hz / sonogram.bin_hz) - 1)
    if section.overflows(top_bin):
        if band_hz < sonogram.range_hz:
            return Doubt("beyond_band", f"the peaks lie beyond the file's band, which ends at {band_hz:g} Hz")
        return Doubt("beyond_range", f"the signal reaches the top of the {sonogram.range_hz} Hz range")
    if not beats or not (background := section.background):
        return None
    shape = _mean_beat(section, beats)
    peak, trough = round(shape.max()), round(shape.min())
    if section.coloured and (hidden := _hidden_bins(background, peak, trough)).size:
        low_hz, high_hz = (hidden[[0, -1]] + (-0.5, 0.5)).clip(0) * sonogram.bin_hz
        return Doubt(
            "hidden_by_noise", f"the envelope sinks into noise between {low_hz:.0f} and {high_hz:.0f} Hz"
        )
    if trough > 0 and (_rests_too_high(section, peak) or _rests_on_a_shelf(section, beats, shape)):
        edge_hz = trough * sonogram.bin_hz
        return Doubt("hidden_by_noise", f"the envelope rests on steady noise, which ends at {edge_hz:.0f} Hz")
    peaks = [section.filtered[start:stop].max() for start, stop in beats]
    if (
        _is_flat_topped(shape)
        and np.mean(np.abs(np.subtract(peaks, peak)) <= 1) > 0.8
        and background.is_cut_off(peak)
    ):
        cut_hz = peak * sonogram.bin_hz
        return Doubt(
            "beyond_band", f"the peaks are cut off at {cut_hz:.0f} Hz, and lie beyond the source's band"
        )
    if trough >= 0 and _has_a_second_wave(shape):
        return Doubt("second_wave", "each beat has a second wave, which may be reverse flow folded forward")
    if trough >= 0 and _flow_turns_unseen(section, beats, shape):
        return Doubt("hidden_reverse", "the flow reverses in each beat, but a vein or noise hides how fast")
    return None


def _mean_beat(section: Section, beats: Sequence[tuple[int, int]]) -> Floats:
    """The median of the envelopes, each from its foot, for as long as most of them last."""
    starts, stops = np.transpose(beats)
    lines = starts[:, None] + np.arange(np.sort(stops - starts)[len(beats) // 4])
    return np.median(section.filtered[np.minimum(lines, stops[:, None])], axis=0)


def _is_flat_topped(shape: Floats) -> bool:
    """Whether the peak is so wide at its top that something may have cut it off."""
    peak, swing = shape.max(), np.ptp(shape.clip(0))
    top, half = (np.sum(shape >= peak - drop) for drop in (max(0.06 * swing, 0.5), swing / 2))
    return bool(swing >= 8 and peak >= _LOWEST_CUT and top > _FLAT_TOP * half)


def _hidden_bins(background: Background, peak: int, trough: int) -> Integers:
    """The bins that noise hides, if the envelope turns among them or has many of them to cross."""
    bins = np.flatnonzero(background.hides())
    bins = bins[(bins > trough - 3) & (bins < peak + 5)]
    at_a_turn = (bins < max(trough, 0) + 4) | (bins > peak - 4)
    return bins if at_a_turn.any() or len(bins) > _MOST_HIDDEN * (peak - trough) else bins[:0]


def _rests_too_high(section: Section, peak: int) -> bool:
    """Whether the envelope stays above the edge of the end-diastolic flow, on noise that adjoins it."""
    assert section.rhythm
    assert section.background
    rest = round(median(section.filtered[section.rhythm.quietest()]))
    excess = rest - max(section.background.edge, 2) - 1.5  # the analyser's window accounts for that much
    if excess < 1:
        return False
    return excess > max(0.07 * (peak - rest), 2) or section.background.has_a_steady_cliff(rest)


def _rests_on_a_shelf(section: Section, beats: Sequence[tuple[int, int]], shape: Floats) -> bool:
    """Whether the envelope stands still through much of diastole, on something that is not flow.

    The edge of that shows in systole too, or else the flow can be seen to drain from the bins under it.
    """
    assert section.background
    peak, trough = shape.max(), round(shape.min())
    resting = np.flatnonzero((shape <= trough + 2) & (np.arange(len(shape)) > shape.argmax()))
    if (
        len(resting) > 0.4 * len(shape)
        and trough > 0.11 * peak
        and section.background.has_a_steady_cliff(trough)
    ):
        return True
    if len(resting) < max(9, 0.3 * len(shape)) or trough < max(7, 0.1 * peak):
        return False
    starts, screen = np.transpose(beats)[0][:, None], section.cleaned[:, CHANNELS[section.channel]]
    early, _, late = (
        np.square(
            amplitudes_of(
                screen[(starts + part).clip(None, len(screen) - 1), max(2, trough - 7) : trough - 1]
            )
        ).mean()
        for part in np.array_split(resting, 3)
    )
    return bool(late < 0.6 * early)


def _flow_turns_unseen(section: Section, beats: Sequence[tuple[int, int]], shape: Floats) -> bool:
    """Whether, at one moment of diastole, power leaves the envelope's channel and appears in the other."""
    own = CHANNELS[section.channel]
    if len(beats) < 2 or not section.cleaned[:, 1 - own].any():
        return False
    powers = running_mean(np.square(amplitudes_of(section.cleaned)).sum(axis=2), 7)
    lines = np.transpose(beats)[0][:, None] + np.arange(len(shape))
    by_beat = powers[lines.clip(None, len(powers) - 1)]  # beats by lines by channels
    in_systole = by_beat[:, shape > shape.max() - 0.4 * np.ptp(shape)].mean(axis=1)
    in_diastole = by_beat[:, shape <= shape.min() + 0.2 * np.ptp(shape)]
    at_the_turn = in_diastole[:, in_diastole[..., 1 - own].mean(axis=0).argmax()]
    change = at_the_turn - in_systole
    lost, gained = -change[:, own].mean(), change[:, 1 - own].mean()
    error = change[:, 1 - own].std(ddof=1) / np.sqrt(len(beats))
    return bool(lost > 0 and gained > max(0.15 * lost, 0.25 * in_systole[:, 1 - own].mean(), 3 * error))


def _has_a_second_wave(shape: Floats) -> bool:
    """Whether the envelope falls nearly to nothing and rises again, or has a shelf on its way to nothing.

    Where flow turns quickly, the analyser's window fills the gap between the two waves, and leaves the shelf.
    """
    peak, after = shape.max(), shape[shape.argmax() :]
    after = after[: max(1, len(after) - len(shape) // 8)]  # the next upstroke may have begun
    lowest = np.minimum.accumulate(after)
    rises = after - lowest
    if np.any(
        (lowest < 0.18 * peak) & (rises > max(0.04 * peak, 2))
        | (lowest < 0.25 * peak) & (rises > 0.12 * peak)
    ):
        return True
    tail = after[(after < 0.6 * peak).argmax() :]
    if tail.min() > 0.05 * peak or len(tail) < 3:
        return False
    # The most that the tail bulges over a straight line from any of its points to where the flow ends.
    end = int((tail <= 0.05 * peak).argmax())
    lines = np.arange(end)
    chords = tail[:end, None] * (end - lines) / (end - lines[:, None])
    return bool(np.triu(tail[:end] - chords).max(initial=0) > max(0.13 * peak, 3))
