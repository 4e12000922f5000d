"""What the range gates hear: a tone, simulated vessels, or a recording. The ADC's full scale is ±1."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes, Floats
from firmware_model.echoes import Pulse, Receiver, Scatterer, echoes
from firmware_model.errors import InputError, require_range
from firmware_model.interlace.planner import MAX_DEPTH_MM, MAX_MOVERS
from firmware_model.interlace.sampler import check_delay, check_prf, kaiser
from firmware_model.interlace.spectrum import Beam

_PERIODS_AT_ONCE = 4096


class Source(Protocol):
    @property
    def seconds(self) -> float: ...

    def samples(self, prf_hz: float, delays: tuple[float, ...]) -> Iterator[Complexes]:
        """Pieces with a row for each period, and a column for each sequence that is switched on.

        `delays` is (0,) for a conventional instrument and (0, k·PRF) for an interlaced one.
        """
        ...


def period_count(seconds: float, prf_hz: float) -> int:
    return round(seconds * prf_hz)


def _pulse_times_s(
    seconds: float, prf_hz: float, delays: tuple[float, ...], at_once: int = _PERIODS_AT_ONCE
) -> Iterator[Floats]:
    periods = period_count(seconds, prf_hz)
    for first in range(0, periods, at_once):
        yield np.add.outer(np.arange(first, min(first + at_once, periods)), delays) / prf_hz


@dataclass(frozen=True)
class Tone:
    """One Doppler frequency, at nine tenths of full scale, with no noise."""

    frequency_hz: float
    seconds: float = 0.25

    def __post_init__(self) -> None:
        require_range("The tone", self.frequency_hz, -1e6, 1e6, "Hz")

    @property
    def peak_hz(self) -> float:
        return self.frequency_hz

    def samples(
        self, prf_hz: float, delays: tuple[float, ...], at_once: int = _PERIODS_AT_ONCE
    ) -> Iterator[Complexes]:
        for times_s in _pulse_times_s(self.seconds, prf_hz, delays, at_once):
            yield np.asarray(0.9 * np.exp(2j * np.pi * self.frequency_hz * times_s), np.complex128)


_BEAT_S = 60 / 70
_WAVES = ((1.0, 0.16, 0.045), (-0.28, 0.31, 0.035), (0.12, 0.44, 0.05))
"""Systole, reverse flow and the late forward wave, as Gaussians: height, time (s) and deviation (s)."""
_MOVER_M_S = -0.4
_STREAMLINES = 48
_PROFILE = 1 - ((np.arange(_STREAMLINES) + 0.5) / _STREAMLINES) ** 3
"""Each streamline's share of the velocity on the axis: rings of equal area, in a blunt profile of 1 - r^6."""
_BURST_S = 3e-6
_RMS = 0.15
"""The rms of one vessel's echo. It leaves room under full scale for speckle and a second vessel."""


@dataclass(frozen=True)
class Brachial:
    """Echoes of the brachial artery, in the arm, and of steady flow away from the probe at `movers_mm`.

    The artery beats 70 times a minute. Its flow is triphasic: forward, briefly back, and forward again.
    Every burst is heard from every depth, so a mover at an ambiguous depth comes in with the wanted echo.
    """

    seconds: float = 2.0
    depth_mm: float = 20.0
    movers_mm: tuple[float, ...] = ()
    peak_m_s: float = 0.95
    beam: Beam = Beam()
    snr_db: float = 40.0
    seed: int = 0

    def __post_init__(self) -> None:
        require_range("The peak velocity", self.peak_m_s, -10, 10, "m/s")
        require_range("The number of moving structures", len(self.movers_mm), 0, MAX_MOVERS)
        for depth_mm in (self.depth_mm, *self.movers_mm):
            require_range("The depth of a vessel", depth_mm, 0, MAX_DEPTH_MM, "mm")

    @property
    def peak_hz(self) -> float:
        """The Doppler shift on the artery's axis at the height of systole."""
        return self.peak_m_s / self.beam.velocity_m_s(1)

    def samples(
        self, prf_hz: float, delays: tuple[float, ...], at_once: int = _PERIODS_AT_ONCE
    ) -> Iterator[Complexes]:
        pulse, receiver = Pulse(self.beam.f0_hz, _BURST_S), Receiver(self.snr_db)
        random = np.random.default_rng(self.seed)
        scatterers = self._vessel(pulse, self.depth_mm, self._travelled_m, random)
        noise = np.random.default_rng([self.seed, len(delays)])
        for depth_mm in self.movers_mm:
            scatterers += self._vessel(pulse, depth_mm, lambda times_s: _MOVER_M_S * times_s, random)
        s_per_mm = 2e-3 / pulse.sound_m_s
        # Bursts from either side of a piece may still be on their way.
        margin = math.ceil(max((self.depth_mm, *self.movers_mm)) * s_per_mm * prf_hz) + 2
        for times_s in _pulse_times_s(self.seconds, prf_hz, delays, at_once):
            sent_s = times_s[0] + np.arange(-margin, len(times_s) + margin)[:, None] / prf_hz
            heard = echoes(pulse, scatterers, sent_s, times_s + self.depth_mm * s_per_mm)
            yield _RMS * receiver.noisy(heard, noise)

    def share_beyond(self, limit_hz: float, times_s: Floats) -> Floats:
        """At each time, the share of the artery's streamlines whose frequency passes ±limit."""
        limit_m_s = self.beam.velocity_m_s(limit_hz)
        axis_m_s = (self._travelled_m(times_s + 5e-4) - self._travelled_m(times_s - 5e-4)) / 1e-3
        return np.asarray(np.mean(abs(np.outer(axis_m_s, _PROFILE)) > limit_m_s, axis=1))

    def _travelled_m(self, times_s: Floats) -> Floats:
        """The integral of the velocity on the artery's axis."""
        from scipy import special

        beats, within_s = np.divmod(times_s, _BEAT_S)
        waves = (
            h * width_s * (beats + special.ndtr((within_s - at_s) / width_s)) for h, at_s, width_s in _WAVES
        )
        return self.peak_m_s * math.sqrt(2 * math.pi) * np.sum(list(waves), axis=0)

    def _vessel(
        self,
        pulse: Pulse,
        depth_mm: float,
        travelled_m: Callable[[Floats], Floats],
        random: np.random.Generator,
    ) -> list[Scatterer]:
        """A scatterer for each streamline. One that leaves the sample volume comes in at its other end."""
        length_m = pulse.reach_s * pulse.sound_m_s
        amplitude = math.sqrt(8 / 3 / _STREAMLINES)  # the mean square of a Hann envelope is 3/8

        def streamline(along_beam: float, start_m: float) -> Scatterer:
            nearest_m = depth_mm / 1000 - length_m / 2
            return Scatterer(
                lambda t: nearest_m + (start_m - along_beam * travelled_m(t)) % length_m, amplitude
            )

        cosine = math.cos(math.radians(self.beam.angle_deg))
        return [streamline(share * cosine, random.uniform(0, length_m)) for share in _PROFILE]


class Recording:
    """A user's samples, scaled to the ADC."""

    PEAK = 0.5
    """The largest sample is scaled to this share of full scale, since a signal overshoots between samples."""

    def __init__(self, iq: ArrayLike) -> None:
        samples = np.asarray(iq, dtype=np.complex128)
        if samples.ndim != 1 or not np.isfinite(samples).all():
            raise InputError("The IQ samples must be one row of finite numbers; choose one gate.")
        if not samples.any():
            raise InputError("Every IQ sample is zero; choose a gate that holds an echo.")
        self.full_scale = float(np.abs(samples).max()) / self.PEAK
        """The ADC's full scale, in the units of the samples as they were given."""
        self.iq = samples / self.full_scale


class Recorded(Recording):
    """An evenly sampled IQ signal, which is interpolated to the times of the gates."""

    _REACH = 24
    """Samples on each side of a gate. With them, 92 % of the record's band is interpolated within 0.5 %."""

    def __init__(self, iq: ArrayLike, rate_hz: float) -> None:
        require_range("The record's sample rate", rate_hz, 1, 1e8, "Hz")
        super().__init__(iq)
        self.rate_hz = rate_hz
        self.seconds = len(self.iq) / rate_hz

    def samples(self, prf_hz: float, delays: tuple[float, ...]) -> Iterator[Complexes]:
        for times_s in _pulse_times_s(self.seconds, prf_hz, delays):
            places = times_s[..., None] * self.rate_hz
            nearby = places.astype(np.int64) + np.arange(1 - self._REACH, self._REACH + 1)
            weights = np.sinc(places - nearby) * kaiser((places - nearby) / self._REACH, beta=6)
            # Weights that add up to one let no strong standing echo leak into other frequencies.
            yield np.average(self.iq.take(nearby, mode="clip"), weights=weights, axis=-1)


class RecordedPairs(Recording):
    """The samples of an instrument that interlaces: gate A, gate B, gate A, and so on.

    With the `delay` at which they were taken, `compare` can tell when its sampler makes another.
    """

    def __init__(self, iq: ArrayLike, prf_hz: float, delay: float | None = None) -> None:
        check_prf(prf_hz)
        if delay is not None:
            check_delay(delay)
        super().__init__(iq)
        self.delay = delay
        self.pairs = self.iq[: len(self.iq) // 2 * 2].reshape(-1, 2)
        self.seconds = len(self.pairs) / prf_hz

    def samples(self, prf_hz: float, delays: tuple[float, ...]) -> Iterator[Complexes]:
        for first in range(0, len(self.pairs), _PERIODS_AT_ONCE):
            yield self.pairs[first : first + _PERIODS_AT_ONCE, : len(delays)]
