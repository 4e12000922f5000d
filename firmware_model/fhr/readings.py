"""What the meter shows, and running a recording through any implementation of it."""

import statistics
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from firmware_model.block import Target, Words
from firmware_model.errors import InputError
from firmware_model.fhr.front_end import adc_codes
from firmware_model.fhr.golden import Meter
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ, MeterParameters
from firmware_model.recordings import Audio

SAMPLES_PER_READING = MeterParameters().samples_per_reading
RUN_OUT = {"code": np.full(SAMPLES_PER_READING - 1, 512)}
"""Silence to follow a signal, since firmware goes on sampling while it works out the last reading."""
MIN_SECONDS = 2 * SAMPLES_PER_READING / SAMPLE_RATE_HZ


@dataclass(frozen=True)
class Reading:
    """One refresh of the display."""

    t: float
    """Seconds from the start of the signal."""
    bpm: float | None
    quality: int
    """Crest height over zero-lag power, 0 to 99 %."""
    too_fast: bool = False
    """There is a heartbeat, but above the meter's range."""


def readings_from_words(words: Words, earlier: int = 0) -> list[Reading]:
    """The meter block's output as readings, given how many came before."""
    columns = zip(*(words[name].tolist() for name in ("rate_x4", "quality", "too_fast")), strict=True)
    return [
        # A rate of 0 means that the display is blank.
        Reading(count * SAMPLES_PER_READING / SAMPLE_RATE_HZ, rate_x4 / 4 or None, quality, bool(too_fast))
        for count, (rate_x4, quality, too_fast) in enumerate(columns, earlier + 1)
    ]


def require_first_rate(audio: Audio) -> None:
    if audio.seconds < MIN_SECONDS:
        raise InputError(
            f"{audio.name} is too short at {audio.seconds:.3g} s; the first rate needs {MIN_SECONDS:g} s."
        )


def measure(
    audio: Audio, target: Target | None = None, progress: Callable[[float], None] = lambda seconds: None
) -> Iterator[Reading]:
    """Play `audio` through the front end into `target`, by default the golden model.

    `progress` is called with the seconds of signal done so far.
    """
    require_first_rate(audio)
    meter = target or Meter()
    samples = given = 0
    for codes in adc_codes(audio):
        for start in range(0, len(codes), 4 * SAMPLES_PER_READING):
            piece = codes[start : start + 4 * SAMPLES_PER_READING]
            readings = readings_from_words(meter.process({"code": piece}), given)
            yield from readings
            samples, given = samples + len(piece), given + len(readings)
            progress(samples / SAMPLE_RATE_HZ)
    if given < samples // SAMPLES_PER_READING:
        yield from readings_from_words(meter.process(RUN_OUT), given)[:1]


def median_bpm(readings: Iterable[Reading]) -> float | None:
    rates = [reading.bpm for reading in readings if reading.bpm is not None]
    return statistics.median(rates) if rates else None
