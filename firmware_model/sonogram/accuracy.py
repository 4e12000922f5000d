"""Ensemble averaging, and the measures of error and of speckle in Hoskins (1990), chapters 3 to 5."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Floats, Integers
from firmware_model.errors import InputError
from firmware_model.sonogram.golden import highest_bin
from firmware_model.sonogram.lines import TOP_BIN

GOLD_THRESHOLD = 5
BEATS_AVERAGED = 5
"""The thesis's clinic averages this many beats, for PI and for the quality indices."""

_SUBSTEPS = 3


def cohort(series: ArrayLike, starts: Sequence[int] | Integers, length: int) -> Floats:
    """A stack of beats: from each of `starts`, the next `length` lines of a screen or of an envelope."""
    values = np.asarray(series, dtype=np.float64)
    if not len(starts) or min(starts) < 0 or max(starts) + length > len(values):
        raise InputError(
            f"Give at least one start, each with {length} lines after it among the {len(values)}."
        )
    return values[np.add.outer(starts, np.arange(length))]


def ensemble_average(
    screen: ArrayLike, starts: Sequence[int] | Integers, length: int, search: int = 5
) -> Floats:
    """The mean beat, without speckle (section 4.3.2.1).

    Each start after the first moves by up to `search` lines, to where its beat best matches the mean so far.
    """
    levels = np.asarray(screen, dtype=np.float64)
    beats = cohort(levels, starts, length)
    for index in range(1, len(beats)):
        near = range(max(0, starts[index] - search), min(starts[index] + search, len(levels) - length) + 1)
        beats[index] = _best_match(cohort(levels, near, length), beats[:index].mean(axis=0))
    return beats.mean(axis=0)


def _best_match(candidates: Floats, pattern: Floats) -> Floats:
    rows = candidates.reshape(len(candidates), -1)
    scores = (rows * (pattern - pattern.mean()).ravel()).sum(axis=1) / (rows.std(axis=1) + 1e-12)
    return candidates[scores.argmax()]


def gold_envelope(average: ArrayLike) -> Integers:
    """The envelope of an ensemble average, which has no noise and so takes a fixed threshold."""
    return highest_bin(np.asarray(average)[:, 1 : TOP_BIN + 1] > GOLD_THRESHOLD)


@dataclass(frozen=True)
class EnvelopeErrors:
    """The errors of a method, by eqs. 4.3 to 4.13.

    The first three are the envelope's bias, spread and whole error, in per cent of the ideal envelope's peak.
    The last three are those of the pulsatility index, PI.
    """

    bias: float
    sd: float
    envelope: float
    pi_bias: float
    pi_sd: float
    pi: float


def measure_errors(envelopes: ArrayLike, ideal: ArrayLike, pis: ArrayLike, ideal_pi: float) -> EnvelopeErrors:
    """Compare a cohort of envelopes, each one period long, and the PI of each, with the ideal.

    The envelopes are first interpolated three times, and each is moved by up to a line to match the ideal.
    """

    def finer(envelope: ArrayLike) -> Floats:
        points = np.asarray(envelope, dtype=np.float64)
        steps = np.arange(_SUBSTEPS * len(points)) / _SUBSTEPS
        return np.interp(steps, np.arange(len(points)), points, period=len(points))

    target = finer(ideal)
    shifts = range(-_SUBSTEPS, _SUBSTEPS + 1)
    aligned = np.array(
        [
            _best_match(np.array([np.roll(envelope, shift) for shift in shifts]), target)
            for envelope in map(finer, np.asarray(envelopes))
        ]
    )
    bias = 100 * math.sqrt(np.mean((aligned.mean(axis=0) - target) ** 2)) / target.max()
    sd = 100 * math.sqrt(aligned.var(axis=0).mean()) / target.max()
    values = np.asarray(pis, dtype=np.float64)
    pi_bias, pi_sd = abs(ideal_pi - float(values.mean())), float(values.std(ddof=1))
    pi_error = pi_bias + 1.96 * pi_sd / math.sqrt(BEATS_AVERAGED)
    return EnvelopeErrors(float(bias), float(sd), math.hypot(bias, sd), pi_bias, pi_sd, pi_error)


def autocovariance(pixels: ArrayLike, lag: int, axis: int) -> float:
    """Eq. 3.1 along one axis of a patch of lines by bins, averaged over the other."""
    rows = np.moveaxis(np.asarray(pixels, dtype=np.float64), axis, 0)
    rows = rows - rows.mean(axis=0)
    return float(np.mean((rows[lag:] * rows[: len(rows) - lag]).mean(axis=0) / rows.var(axis=0)))


@dataclass(frozen=True)
class FilterEffect:
    """What a speckle filter does to a cohort (eqs. 5.4 to 5.12). Shifts are in bins; the rest are ratios."""

    peak_shift: float
    trough_shift: float
    slope_shift: float
    edge_height: float
    edge_smoothing: float
    centre_height: float
    centre_smoothing: float
    above_height: float | None
    """None where there is no noise above the waveform to compare."""
    above_smoothing: float | None


def measure_filter(raw: Floats, filtered: Floats) -> FilterEffect:
    """Compare cohorts of beats by lines by bins. The beats must be in step, each from its foot."""
    before, after = gold_envelope(raw.mean(axis=0)), gold_envelope(filtered.mean(axis=0))
    peak = int(np.flatnonzero(before == before.max()).mean())
    trough = len(before) - 1 - int(before[::-1].argmin())
    shifts = after - before

    def effect(lines: ArrayLike, bins: ArrayLike) -> tuple[float, float]:
        old, new = (
            raw[:, np.asarray(lines), np.asarray(bins)],
            filtered[:, np.asarray(lines), np.asarray(bins)],
        )
        old_cv, new_cv = ((each.std(axis=0) / each.mean(axis=0)).mean() for each in (old, new))
        return float(new.mean() / old.mean()), float(old_cv / new_cv)

    def square(line: int, middle_bin: int) -> Sequence[Integers]:
        return np.meshgrid(line + np.arange(-4, 5), middle_bin + np.arange(-4, 5))

    # The leading edge is the first line in which a bin is two thirds as bright as at the peak. The
    # thesis's 1000 to 1500 Hz is under some of our end-diastolic flows, so we take the upstroke's middle.
    mean = raw.mean(axis=0)
    edge_bins = (before.max() + before.min()) // 2 + np.arange(-5, 6)
    edge_lines = (mean[:, edge_bins] > 2 / 3 * mean[peak, edge_bins]).argmax(axis=0)
    upper_region = square(len(before) - 10, TOP_BIN - 12)
    noisy = mean[tuple(upper_region)].min() > 1
    return FilterEffect(
        float(shifts[peak]),
        float(shifts[trough]),
        float(np.delete(shifts, [peak, trough]).mean()),
        *effect(edge_lines, edge_bins),
        *effect(*square(peak + 3, int(before.max()) * 2 // 5)),
        *(effect(*upper_region) if noisy else (None, None)),
    )
