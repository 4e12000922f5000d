"""Whether the median of the meter's readings can be trusted, and the reasons why it may not be.

The meter shows whatever repeats within its range. Here the audio around its readings is heard a second time,
by other means, and each reading is confirmed, contradicted or left open. No reading is changed.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_model.doubt import Doubt
from firmware_model.fhr.excerpts import Excerpt, excerpts
from firmware_model.fhr.readings import Reading, median_bpm
from firmware_model.fhr.rhythms import Rhythm, Rhythms, is_multiple, same_rate
from firmware_model.recordings import Audio

_RANGE_BPM = 59.5, 218
_SLOWEST_USUAL_FETUS_BPM = 110
_MOST_CHECKS_WITH_RATE = 48
_MOST_CHECKS_WITHOUT = 12
_LOOK_AHEAD_S = 1.2
_CONTRADICTING = 0.15  # how much better another period must correlate to contradict it
_LOUD_TONES = 0.5
_ONLY_TONES = 0.98
_COMMON = 0.25  # a finding in a smaller share of the checks is put down to chance, or to a change of rate
_NEIGHBOUR_S = 4.0
_NEIGHBOUR_CHANGE = 0.1


@dataclass(frozen=True)
class Assessment:
    median_bpm: float | None
    """What `median_bpm(readings)` gives, or None if that cannot be trusted."""
    doubts: tuple[Doubt, ...]
    """There is at least one whenever the median is None."""


@dataclass(frozen=True)
class _Check:
    """What the audio around one reading holds."""

    reading: Reading
    tone_hz: float | None
    """The strongest steady tone, if such tones are most of the sound."""
    finding: str | None = None
    """The kind of doubt that the rhythms raise."""
    rates_bpm: tuple[float, ...] = ()
    """The rates of the rhythms that raise that doubt."""
    confirmed: bool = False
    contradicted: bool = False


def assess(audio: Audio, readings: Iterable[Reading]) -> Assessment:
    """Judge the readings that `measure` gave for `audio`, which is read once more.

    In a long recording, 60 readings that are spread over it stand for the rest.
    """
    readings = list(readings)
    rated = [reading for reading in readings if reading.bpm is not None]
    blank = [reading for reading in readings if reading.bpm is None]
    chosen = _spread(rated, _MOST_CHECKS_WITH_RATE) + _spread(blank, _MOST_CHECKS_WITHOUT)
    chosen.sort(key=lambda reading: reading.t)
    heard = excerpts(audio, [reading.t + _LOOK_AHEAD_S for reading in chosen])
    checks = list(map(_check, chosen, heard))
    of_rated = [check for check in checks if check.reading.bpm is not None]
    of_blank = [check for check in checks if check.reading.bpm is None]
    # Each check stands for this many readings of its sort.
    per_rated, per_blank = len(rated) / max(1, len(of_rated)), len(blank) / max(1, len(of_blank))

    def common(found: Sequence[_Check]) -> bool:
        """Whether these checks stand for many of the readings that have a rate, or for many of them all."""
        with_rate = sum(check.reading.bpm is not None for check in found)
        stood_for = per_rated * with_rate + per_blank * (len(found) - with_rate)
        return with_rate > _COMMON * len(of_rated) or stood_for > _COMMON * len(readings)

    doubts = []
    if common(tonal := [check for check in checks if check.tone_hz is not None]):
        doubts.append(_tones_doubt(tonal))
    for kind in _MESSAGES:
        if common(found := [check for check in checks if check.finding == kind]):
            doubts.append(_rhythm_doubt(kind, found))
    doubts += _flips_doubt(rated)

    contradicted = sum(check.contradicted for check in of_rated)
    if contradicted > _COMMON * len(of_rated):
        return Assessment(None, tuple(doubts) or (_disagreement(len(rated), len(readings)),))
    confirmed = per_rated * sum(check.confirmed for check in of_rated)
    if not _enough_agree(rated, confirmed, len(readings)):
        return Assessment(None, (*doubts, _disagreement(len(rated), len(readings))))
    return Assessment(median_bpm(rated), tuple(doubts))


def _spread(readings: list[Reading], most: int) -> list[Reading]:
    """At most `most` of the readings, evenly spaced from the first to the last."""
    places = np.linspace(0, len(readings) - 1, min(most, len(readings)))
    return [readings[round(place)] for place in places]


def _check(reading: Reading, excerpt: Excerpt) -> _Check:
    tone_hz = excerpt.tone_hz if excerpt.tone_share >= _LOUD_TONES else None
    bpm, rhythms = reading.bpm, Rhythms(excerpt.envelopes)
    if excerpt.tone_share >= _ONLY_TONES and bpm:
        return _Check(reading, tone_hz, contradicted=True)

    if pair := rhythms.two_hearts():
        slow, fast = pair
        on_fetus = bpm is not None and same_rate(bpm, fast) and slow < _SLOWEST_USUAL_FETUS_BPM <= fast
        return _Check(reading, tone_hz, "two_hearts", pair, confirmed=on_fetus, contradicted=not on_fetus)

    main = rhythms.main()
    if main and _overrules(main, bpm, rhythms) and (kind := _kind_of_rate(main.bpm, reading)):
        return _Check(reading, tone_hz, kind, (main.bpm,), contradicted=True)
    if reading.too_fast and main is None and tone_hz is None:
        return _Check(reading, tone_hz, "too_fast")
    confirmed = bpm is not None and rhythms.holds(bpm)
    return _Check(reading, tone_hz, confirmed=confirmed, contradicted=tone_hz is not None and not confirmed)


def _overrules(main: Rhythm, bpm: float | None, rhythms: Rhythms) -> bool:
    """Whether the meter missed the main rhythm, shows a fraction of it, or shows one that fits far worse."""
    if bpm is None:
        return rhythms.holds(main.bpm)
    if same_rate(bpm, main.bpm):
        return False
    return is_multiple(main.bpm, bpm) or main.strength > rhythms.strength_at(bpm) + _CONTRADICTING


def _kind_of_rate(bpm: float, reading: Reading) -> str | None:
    """The doubt that is raised by a rhythm which the reading does not show."""
    if bpm < _RANGE_BPM[0]:
        return "too_slow"
    if bpm > _RANGE_BPM[1]:
        return "too_fast"
    return "other_rate" if reading.bpm else None


_MESSAGES = {
    "too_slow": "The sound repeats{}, below the meter's range of 60 to 218 bpm. "
    "Any rate shown for it is a multiple, or the gap between two sounds of one beat.",
    "too_fast": "The sound repeats{}, above the meter's range of 60 to 218 bpm. "
    "Any rate shown for it is a fraction of the true one.",
    "other_rate": "The sound repeats{}, which is not the rate that the meter shows.",
    "two_hearts": "Two hearts seem to beat{}: a mother's and her fetus's, or those of twins. "
    "The meter may show either; aim the probe at one.",
}


def _rhythm_doubt(kind: str, found: Sequence[_Check]) -> Doubt:
    heard = [check.rates_bpm for check in found if check.rates_bpm]
    rates = [statistics.median_low(column) for column in zip(*heard, strict=True)]
    listed = " and ".join(f"{bpm:.0f}" for bpm in rates)
    message = _MESSAGES[kind].format(f" at about {listed} bpm" if rates else " quickly")
    if kind == "two_hearts" and is_multiple(rates[1], rates[0]):
        message += " One heart at the slower rate, with evenly spaced sounds, can sound the same."
    return Doubt(kind, message)


def _tones_doubt(tonal: Sequence[_Check]) -> Doubt:
    pitch_hz = statistics.median_low(check.tone_hz for check in tonal if check.tone_hz is not None)
    return Doubt(
        "steady_tones",
        f"Most of the sound is steady tones, the strongest near {pitch_hz:.0f} Hz. "
        "Tones that beat or swell can read as a heart, and can hide one.",
    )


def _neighbours(rated: Sequence[Reading]) -> Iterator[tuple[float, float]]:
    """The rates of each two successive readings that are close in time, the lower first."""
    for a, b in itertools.pairwise(rated):
        if a.bpm and b.bpm and b.t - a.t <= _NEIGHBOUR_S:
            yield min(a.bpm, b.bpm), max(a.bpm, b.bpm)


def _flips_doubt(rated: Sequence[Reading]) -> Iterator[Doubt]:
    """A doubt if the readings often jump between a rate and its half. One jump may be the heart's own."""
    flips = [(low, high) for low, high in _neighbours(rated) if same_rate(2 * low, high)]
    if len(flips) >= max(2, len(rated) / 10):
        low, high = statistics.median_low(flips)
        yield Doubt(
            "rate_flips",
            f"The readings flip between {high:.0f} bpm and its half, {low:.0f}; either may be right.",
        )


def _enough_agree(rated: Sequence[Reading], confirmed: float, readings: int) -> bool:
    """Whether enough readings are confirmed by the sound, and few enough jump from their neighbours.

    A longer recording needs more confirmed readings, up to five, since chance gives it more. The first
    reading is not counted, because it never has a rate.
    """
    needed = 1 if readings <= 3 else min(5, max(2, math.ceil((readings - 1) / 9)))
    jumps = sum(high - low > _NEIGHBOUR_CHANGE * high for low, high in _neighbours(rated))
    return confirmed >= max(needed, len(rated) / 3) and jumps <= len(rated) / 3


def _disagreement(rated: int, readings: int) -> Doubt:
    if not rated:
        return Doubt("no_rate", "The meter found no heartbeat from 60 to 218 bpm.")
    return Doubt(
        "few_readings_agree",
        f"The meter shows a rate in {rated} of {readings} readings, "
        "and too few of those agree with each other and with the rhythm of the sound.",
    )
