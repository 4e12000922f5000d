"""The experiments of Hoskins (1990), chapters 4 to 7, on the emulated phantom.

Each makes the signal worse step by step, and measures how far the envelope strays from a gold standard: the
envelope of the mean beat in the best conditions. A cohort is 16 beats that were taken in the same conditions.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.phantom.settings import AUDIO_RATE_HZ, PhantomSettings
from firmware_model.phantom.source import phantom_audio
from firmware_model.recordings import Audio
from firmware_model.sonogram import indices
from firmware_model.sonogram.accuracy import (
    BEATS_AVERAGED,
    EnvelopeErrors,
    FilterEffect,
    cohort,
    ensemble_average,
    gold_envelope,
    measure_errors,
    measure_filter,
)
from firmware_model.sonogram.followers import filter_envelope, threshold_envelope
from firmware_model.sonogram.lines import LINES_PER_S, UPPER, USUAL_RANGE_HZ, Screen
from firmware_model.sonogram.speckle import directional_filter
from firmware_model.sonogram.survey import sonogram_of

Measures = TypeVar("Measures", EnvelopeErrors, FilterEffect)

PULSATILITIES = (0.8, 1.4, 2.3)
SWEEPS = {
    "angle_deg": [40.0 + 5 * step for step in range(10)],
    "offset_mm": [1.5 * step for step in range(13)],
    "attenuator_cm": [2 + 0.5 * step for step in range(7)],
}
BEST = PhantomSettings(angle_deg=50)
"""Each sweep changes one thing from here, and the gold standard is taken here."""
BEAT_LINES = 50
COHORT_BEATS = 16
GOOD_ERROR = 10.0
"""An envelope is good if its error is under this many per cent."""

_FILTER_BEATS = 168
_FILTER_CASES = (  # figure 5.3: RI 0.6, 0.85 and 1, and then a steep, an offset and a deep vessel
    (PhantomSettings(pi=0.92, attenuator_cm=1), 4000),
    (PhantomSettings(pi=1.7, attenuator_cm=1), 4000),
    (PhantomSettings(pi=2.8, end_diastolic="absent", attenuator_cm=1), 4000),
    (PhantomSettings(pi=1.7, attenuator_cm=1, angle_deg=75), 2000),
    (PhantomSettings(pi=1.7, attenuator_cm=1, offset_mm=11), 4000),
    (PhantomSettings(pi=1.7, attenuator_cm=4), 4000),
)


@dataclass(frozen=True)
class Cohort:
    """What 16 beats in one set of conditions gave."""

    raw: EnvelopeErrors
    filtered: EnvelopeErrors
    """After the DWMTM envelope filter."""
    quality: Floats
    """Three groups of five beats by QI1, QI2 and QI3."""


def _starts(beats: int) -> range:
    """The line at which each beat starts. The screen's first beat is skipped, and one must follow these."""
    return range(BEAT_LINES, (beats + 1) * BEAT_LINES, BEAT_LINES)


def record(
    settings: PhantomSettings, seed: int, beats: int = COHORT_BEATS, range_hz: int = USUAL_RANGE_HZ
) -> Screen:
    """Enough lines for a cohort, with the gain set for a good display."""
    audio = phantom_audio(settings, (beats + 2) * BEAT_LINES / LINES_PER_S, seed, "iq")
    kept = Audio.from_samples(np.concatenate(list(audio.blocks())), AUDIO_RATE_HZ)
    return sonogram_of(kept, "iq", range_hz).lines()[:, UPPER]


def gold_standard(pi: float, seed: int) -> Floats:
    """The envelope of the mean beat in the best conditions."""
    screen = record(dataclasses.replace(BEST, pi=pi), seed)
    return gold_envelope(ensemble_average(screen, _starts(COHORT_BEATS), BEAT_LINES, 0)).astype(np.float64)


def measure_cohort(screen: Screen, gold: Floats, angle_deg: float) -> Cohort:
    """Judge a screen whose first line is the foot of a 500 ms beat."""
    ideal = gold * math.cos(math.radians(angle_deg)) / math.cos(math.radians(BEST.angle_deg))  # eq. 4.1
    ideal_pi = float(np.ptp(ideal) / ideal.mean())
    envelope = threshold_envelope(screen)
    raw, filtered = (
        cohort(e, _starts(COHORT_BEATS), BEAT_LINES + 1) for e in (envelope, filter_envelope(envelope))
    )

    def errors(beats: Floats, heights: Callable[[Floats], indices.Heights]) -> EnvelopeErrors:
        return measure_errors(beats[:, :-1], ideal, [heights(beat).pi or 0 for beat in beats], ideal_pi)

    quality = np.array([(indices.qi1(a, b), indices.qi2(a), indices.qi3(a)) for a, b in pairwise(raw)])
    groups = quality.reshape(-1, BEATS_AVERAGED, 3).mean(axis=1)
    return Cohort(errors(raw, indices.extreme_heights), errors(filtered, indices.timed_heights), groups)


def mean_of(measures: Sequence[Measures]) -> Measures:
    """The mean of the measures, field by field. A value of None is left out."""
    columns = (
        [v for v in column if v is not None]
        for column in zip(*map(dataclasses.astuple, measures), strict=True)
    )
    return type(measures[0])(*(float(np.mean(column)) for column in columns))


@dataclass(frozen=True)
class Discrimination:
    """How well a quality index tells good envelopes from poor ones (Tables 7.5 and 7.6)."""

    correlation: float
    threshold: float
    """Nine tenths of the poor groups are above it."""
    specificity: float
    """The per cent of good groups that are not."""


def discrimination(index: Floats, error: Floats) -> Discrimination:
    poor = error >= GOOD_ERROR
    threshold = float(np.percentile(index[poor], 10))
    specificity = 100 * float(np.mean(index[~poor] <= threshold))
    return Discrimination(float(np.corrcoef(index, error)[0, 1]), threshold, specificity)


@dataclass(frozen=True)
class Point:
    """One set of conditions, as the mean of the three pulsatilities."""

    setting: str
    value: float
    raw: EnvelopeErrors
    filtered: EnvelopeErrors
    qi1: float
    qi2: float
    qi3: float


@dataclass(frozen=True)
class Sweeps:
    cohorts: dict[str, dict[float, list[Cohort]]]
    """By the setting that was swept and by its value, a cohort for each pulsatility."""

    def points(self) -> list[Point]:
        return [
            Point(
                setting,
                value,
                mean_of([each.raw for each in cohorts]),
                mean_of([each.filtered for each in cohorts]),
                *np.mean([each.quality for each in cohorts], axis=(0, 1)).tolist(),
            )
            for setting, sweep in self.cohorts.items()
            for value, cohorts in sweep.items()
        ]

    def groups(self, sd_scale: float = 1) -> tuple[Floats, Floats]:
        """For each group of five beats, its three indices and its cohort's envelope error.

        With `thesis.SD_SCALE`, the error is on the scale of the thesis's tables.
        """
        every = [each for sweep in self.cohorts.values() for point in sweep.values() for each in point]
        errors = [math.hypot(each.raw.bias, sd_scale * each.raw.sd) for each in every]
        return np.concatenate([each.quality for each in every]), np.repeat(errors, len(every[0].quality))

    def discriminations(self, sd_scale: float = 1) -> dict[str, Discrimination]:
        quality, errors = self.groups(sd_scale)
        return {f"qi{number}": discrimination(index, errors) for number, index in enumerate(quality.T, 1)}


def run_sweeps(seed: int = 0, progress: Callable[[float], object] = lambda done: None) -> Sweeps:
    """Sweep angle, offset and attenuation. `progress` is told the fraction that is done."""
    seeds = iter(np.random.default_rng(seed).integers(2**32, size=1000).tolist())
    golds = {pi: gold_standard(pi, next(seeds)) for pi in PULSATILITIES}
    points = [(name, value) for name, values in SWEEPS.items() for value in values]
    cohorts: dict[str, dict[float, list[Cohort]]] = {name: {} for name in SWEEPS}
    for done, (name, value) in enumerate(points, 1):
        conditions = dataclasses.replace(BEST, **{name: value})  # type: ignore[arg-type]
        cohorts[name][value] = [
            measure_cohort(
                record(dataclasses.replace(conditions, pi=pi), next(seeds)), gold, conditions.angle_deg
            )
            for pi, gold in golds.items()
        ]
        progress(done / len(points))
    return Sweeps(cohorts)


def filter_effects(
    seed: int = 0,
    speckle_filter: Callable[[Screen], Screen] = directional_filter,
    cases: Iterable[tuple[PhantomSettings, int]] = _FILTER_CASES,
    beats: int = _FILTER_BEATS,
) -> list[FilterEffect]:
    """Table 5.2: a filter's effect for each setting and range, with the shifts in Hz."""
    effects = []
    for number, (settings, range_hz) in enumerate(cases):
        screen = record(settings, seed + number, beats, range_hz)
        e = measure_filter(
            *(cohort(each, _starts(beats), BEAT_LINES) for each in (screen, speckle_filter(screen)))
        )
        shifts = (range_hz / screen.shape[1] * shift for shift in dataclasses.astuple(e)[:3])
        effects.append(FilterEffect(*shifts, *dataclasses.astuple(e)[3:]))
    return effects
