"""The flow in the phantom's tube, tick by tick, and the truth that follows from it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from firmware_model.array_types import Floats, Integers
from firmware_model.phantom.dirt import BEATS, draws
from firmware_model.phantom.settings import PhantomSettings
from firmware_model.phantom.tube import Tube
from firmware_model.phantom.waveform import TICK_S

_BREATHS_PER_S = 0.7
_UNSTRETCHED = 0.4  # the first part of an irregular beat, as a share of the period, keeps its length
_TICKS_AT_ONCE = 4000
_SETTLING_S = 6.0  # for the widest tube's profile to forget how it started


class Flow:
    """Velocity profiles from the control waveform or a pump. The first beat starts at time 0.

    Tick n holds the flow at (n + 1) × 5 ms, the end of the audio that is made from it.
    """

    def __init__(self, pump: Callable[[int, int], Floats] | None = None, seed: int = 0) -> None:
        self._pump, self._seed = pump, seed
        self._tube = Tube()
        self._tick = 0
        # A change of rate goes on from the phase that the old rate had reached.
        self._beats_per_s = self._since_s = self._beats_then = 0.0

    def times_s(self, ticks: int) -> Floats:
        """The times of the next ticks."""
        return (self._tick + 1 + np.arange(ticks, dtype=np.float64)) * TICK_S

    @staticmethod
    def breath(settings: PhantomSettings, times_s: Floats) -> Floats:
        return 1 + settings.breathing * np.sin(2 * np.pi * _BREATHS_PER_S * times_s)

    def profiles(self, settings: PhantomSettings, ticks: int) -> Floats:
        flow_ml_s = self._pump(self._tick, ticks) if self._pump else self._control_ml_s(settings, ticks)
        self._tick += ticks
        return self._tube.profiles(flow_ml_s / settings.area_mm2, settings.profile, settings.diameter_mm)

    def _control_ml_s(self, settings: PhantomSettings, ticks: int) -> Floats:
        control, times_s = settings.control(), self.times_s(ticks)
        if self._beats_per_s != 1 / control.period_s:
            now_s = self._tick * TICK_S
            self._beats_then += (now_s - self._since_s) * self._beats_per_s
            self._since_s, self._beats_per_s = now_s, 1 / control.period_s
        beats = self._beats_then + (times_s - self._since_s) * self._beats_per_s
        if settings.irregularity:
            beats = _uneven(beats, settings.irregularity, self._seed)
        return settings.peak_ml_s * control.at(beats) * self.breath(settings, times_s)


def _onsets(numbers: Integers, irregularity: float, seed: int) -> Floats:
    """When these beats start, in periods. Each strays from its own place, so that the rate does not drift."""
    strays = (2 * draws(seed, BEATS, numbers) - 1) * irregularity * math.sqrt(1.5)
    return np.where(numbers > 0, numbers + strays, 0.0)


def _uneven(periods: Floats, irregularity: float, seed: int) -> Floats:
    """Turn times in mean periods into times in irregular beats. Only a beat's diastole grows and shrinks."""
    numbers = np.arange(max(0, int(periods[0]) - 1), int(periods[-1]) + 3)
    onsets = _onsets(numbers, irregularity, seed)
    times, beats = (np.add.outer(each, (0, _UNSTRETCHED)).ravel() for each in (onsets, numbers))
    return np.interp(periods, times, beats)


def true_envelope(
    settings: PhantomSettings, seconds: float, seed: int = 0
) -> Iterator[tuple[Floats, Floats]]:
    """Blocks of times and the Doppler shift of the fastest forward flow, or else of the fastest reverse flow.

    The shift is that of the beam's axis, without spectral broadening. Only irregular beats use the seed.
    """
    flow, total = Flow(seed=seed), round(seconds / TICK_S)
    for done in range(0, total, _TICKS_AT_ONCE):
        times_s = flow.times_s(min(_TICKS_AT_ONCE, total - done))
        yield times_s, _fastest_m_s(flow.profiles(settings, len(times_s))) * settings.hz_per_m_s


def _fastest_m_s(profiles: Floats) -> Floats:
    forward = profiles.max(axis=1)
    return np.where(forward > 0, forward, profiles.min(axis=1))


@dataclass(frozen=True)
class Truth:
    """The indices of the true envelope, as means over the beats of settled flow."""

    pi: float | None
    """None if the mean flow is not forward."""
    ri: float | None
    rate_bpm: float
    peak_hz: float
    end_diastolic_hz: float
    mean_ml_s: float


def truth(settings: PhantomSettings = PhantomSettings(), seed: int = 0) -> Truth:
    control = settings.control()
    skipped = math.ceil(_SETTLING_S / control.period_s)
    numbers = skipped + np.arange(21 if settings.breathing or settings.irregularity else 5)
    borders = np.round(_onsets(numbers, settings.irregularity, seed) * control.period_s / TICK_S)
    velocities = _fastest_m_s(Flow(seed=seed).profiles(settings, int(borders[-1])))
    beats = np.split(velocities, borders.astype(int))[1:-1]
    peaks, troughs, means = np.array([(beat.max(), beat.min(), beat.mean()) for beat in beats]).T
    forward = bool((means > 0).all())
    return Truth(
        pi=float(np.mean((peaks - troughs) / means)) if forward else None,
        ri=float(np.mean((peaks - troughs) / peaks)) if forward else None,
        rate_bpm=60 / control.period_s,
        peak_hz=float(peaks.mean()) * settings.hz_per_m_s,
        end_diastolic_hz=float(troughs.mean()) * settings.hz_per_m_s,
        mean_ml_s=settings.peak_ml_s * float(control.shape.mean()),
    )
