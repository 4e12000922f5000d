"""What real probes add to the flow: tones, mains buzz, bands of noise, and a hand that slips.

All of it is a function of the seed and the time, so the audio is the same however it is read.
"""

import functools

import numpy as np

from firmware_model.array_types import Floats, Integers
from firmware_model.phantom.settings import AUDIO_RATE_HZ, PhantomSettings
from firmware_model.phantom.spectrum import ARTERY_RMS, FREQUENCIES_HZ

SLIP_S = 1.6
"""How long the probe is off the vessel, from the start of the fade to the end of the return."""

_WANDERS_PER_S = (0.05, 0.4)  # a tone's frequency is the sum of three swings that are this slow
_BUZZ_HARMONICS = np.arange(1, 41)
_BUZZ_POINTS = 2048
_SLIP_DB = -40.0
_FADE_S = 0.3
_SCRAPE_DB, _SCRAPE_HZ = 3.0, 400.0
_ONSET_S = 0.05
_DRAWS_AT_ONCE = 256
_TONES, _BUZZ, _SLIPS, BEATS = range(1, 5)
"""The purposes for `draws`. Each has its own random numbers, so adding one kind of dirt changes no other."""


@functools.lru_cache(maxsize=16)
def _page_of_draws(seed: int, purpose: int, page: int) -> Floats:
    return np.random.default_rng([seed, purpose, page]).random(_DRAWS_AT_ONCE)


def draws(seed: int, purpose: int, numbers: Integers) -> Floats:
    """The random numbers, from 0 to 1, that stand at these places in an endless list."""
    pages, places = np.divmod(numbers, _DRAWS_AT_ONCE)
    values = np.empty(len(numbers))
    for page in np.unique(pages).tolist():
        values[pages == page] = _page_of_draws(seed, purpose, page)[places[pages == page]]
    return values


def _power(settings: PhantomSettings, level_db: float) -> float:
    return ARTERY_RMS**2 * 10 ** ((level_db + settings.amplifier_db) / 10)


class Dirt:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._frame = 0
        self._turns: dict[int, float] = {}  # each tone's phase, so that a new frequency makes no click
        phases = 2 * np.pi * draws(seed, _BUZZ, _BUZZ_HARMONICS)
        turns = np.arange(_BUZZ_POINTS + 1) / _BUZZ_POINTS
        buzz = np.sin(2 * np.pi * np.outer(turns, _BUZZ_HARMONICS) + phases) @ _BUZZ_HARMONICS**-0.7
        self._buzz = buzz / buzz.std()

    def contact(self, settings: PhantomSettings, times_s: Floats) -> Floats:
        """The share of the vessels' power that the probe hears at each time."""
        begun = np.clip((times_s - settings.flow_starts_s) / _ONSET_S, 0, 1) if settings.flow_starts_s else 1
        return begun * 10 ** (_SLIP_DB / 10 * self._slipped(settings, times_s))

    def _slipped(self, settings: PhantomSettings, times_s: Floats) -> Floats:
        """From 0 on the vessel to 1 off it. One slip lies at a random place in each stretch of time."""
        if not settings.slip_every_s:
            return np.zeros(len(times_s))
        stretches, within_s = np.divmod(times_s, settings.slip_every_s)
        start_s = (settings.slip_every_s - SLIP_S) * draws(self._seed, _SLIPS, stretches.astype(np.int64))
        return np.clip(np.minimum(within_s - start_s, start_s + SLIP_S - within_s) / _FADE_S, 0, 1)

    def noise(self, settings: PhantomSettings, times_s: Floats) -> Floats | float:
        """The power in each of `FREQUENCIES_HZ` at each time: the band, and the scrape of a moving probe."""
        powers: Floats | float = 0.0
        if settings.band_hz:
            low_hz, high_hz = settings.band_hz
            band = (low_hz <= np.abs(FREQUENCIES_HZ)) & (np.abs(FREQUENCIES_HZ) <= high_hz)
            powers = _power(settings, settings.band_db) * band / band.sum()
        if settings.slip_every_s:
            rumble = 1 / (1 + (FREQUENCIES_HZ / _SCRAPE_HZ) ** 4)
            moving = np.sin(np.pi * self._slipped(settings, times_s)) ** 2
            powers = powers + np.outer(moving, _power(settings, _SCRAPE_DB) * rumble / rumble.sum())
        return powers

    def sound(self, settings: PhantomSettings, frames: int) -> Floats | float:
        """The next frames of the tones and the buzz, as one column: they reach every channel alike."""
        first, self._frame = self._frame, self._frame + frames
        if not settings.tones_hz and settings.buzz_db is None:
            return 0.0
        times_s = (first + np.arange(frames)) / AUDIO_RATE_HZ
        samples = np.zeros(frames)
        for number, tone_hz in enumerate(settings.tones_hz):
            hz = tone_hz * (1 + settings.wander * self._wander(number, times_s))
            turns = self._turns.get(number, 0.0) + np.cumsum(hz) / AUDIO_RATE_HZ
            self._turns[number] = float(turns[-1] % 1)
            samples += np.sqrt(2 * _power(settings, settings.tone_db)) * np.sin(2 * np.pi * turns)
        if settings.buzz_db is not None:
            points = times_s * settings.mains_hz % 1 * _BUZZ_POINTS
            buzz = np.interp(points, np.arange(_BUZZ_POINTS + 1), self._buzz)
            samples += np.sqrt(_power(settings, settings.buzz_db)) * buzz
        return samples[:, None]

    def _wander(self, number: int, times_s: Floats) -> Floats:
        """A slow swing within -1 to 1."""
        rates, phases = draws(self._seed, _TONES, 6 * number + np.arange(6)).reshape(2, 3)
        per_s = np.interp(rates, (0, 1), _WANDERS_PER_S)
        return np.sin(2 * np.pi * (np.outer(times_s, per_s) + phases)).mean(axis=1)
