"""Simulated walls whose motion is known: the rubber plate and the carotid artery of the paper."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes, Floats
from firmware_model.echoes import Pulse, Receiver, Scatterer, echoes
from firmware_model.errors import InputError, require_range
from firmware_model.wall.acquisition import Acquisition

MAX_SAMPLES = 1 << 25
_PULSE_CYCLES = 0.46e-6 * 7.5e6  # the paper's pulse
_SAMPLES_AT_ONCE = 1 << 18


def _motor(times_s: Floats) -> Floats:
    return np.sin(np.pi * times_s) ** 2


def _heartbeat(times_s: Floats) -> Floats:
    """A pulse at 75 beats a minute: a steep rise, a notch as the heart's valve shuts, and a slow return."""
    cycle = times_s / 0.8 % 1
    rise = np.sin(np.pi / 2 * np.minimum(cycle / 0.15, 1)) ** 2
    fall = np.cos(np.pi / 2 * np.maximum(cycle - 0.15, 0) / 0.85) ** 2
    return rise * fall * (1 - 0.22 * np.exp(-(((cycle - 0.37) / 0.06) ** 2)))


@dataclass(frozen=True)
class Wall:
    """A layer that moves away from the probe and thins evenly as it does so."""

    near_m: float = 10e-3
    far_m: float = 11e-3
    motion_m: float = 400e-6
    """The near surface's greatest displacement."""
    thinning_m: float = 40e-6
    waveform: Callable[[Floats], Floats] = _motor
    """The share of `motion_m` and of `thinning_m` that is reached at each time."""
    reflectors: tuple[tuple[float, complex], ...] = ((0, 1), (1, 0.8))
    """Each one's place, from 0 at the near surface to 1 at the far one, and its amplitude."""

    def __post_init__(self) -> None:
        if not self.near_m < self.far_m:
            raise InputError(
                f"A wall from {self.near_m * 1e3:g} to {self.far_m * 1e3:g} mm has no thickness; "
                "give two depths that differ."
            )
        thickness_um = (self.far_m - self.near_m) * 1e6
        require_range("The wall's motion", self.motion_m * 1e6, -1e5, 1e5, "µm")
        require_range("The wall's thinning", self.thinning_m * 1e6, -thickness_um, thickness_um, "µm")

    def displacement_m(self, depths_m: ArrayLike, times_s: ArrayLike) -> Floats:
        """The truth, away from the probe, for what starts at `depths_m`: points by times."""
        place = np.clip((np.asarray(depths_m) - self.near_m) / (self.far_m - self.near_m), 0, 1)
        shares = self.waveform(np.asarray(times_s, dtype=np.float64))
        return np.multiply.outer(self.motion_m - self.thinning_m * place, shares)

    def record(
        self, acquisition: Acquisition, gates: int, pulses: int, snr_db: float = 45.0, seed: int = 0
    ) -> Complexes:
        """The 12-bit codes of I + jQ, gates by pulses."""
        if not 0 < gates * pulses <= MAX_SAMPLES:
            raise InputError(
                f"{gates:,} gates by {pulses:,} pulses cannot be simulated; choose the length, PRF and "
                f"sampling rate to give 1 to {MAX_SAMPLES:,} samples."
            )
        sound_m_s = acquisition.sound_m_s
        pulse = Pulse(acquisition.f0_hz, _PULSE_CYCLES / acquisition.f0_hz, sound_m_s=sound_m_s)
        scatterers = [
            Scatterer(functools.partial(self._depth_m, place), amplitude)
            for place, amplitude in self.reflectors
        ]
        receiver, random = Receiver(snr_db), np.random.default_rng(seed)
        sent_s = np.arange(pulses) / acquisition.prf_hz
        delays_s = 2 * acquisition.depth_m(np.arange(gates)) / sound_m_s
        if delays_s[-1] * acquisition.prf_hz >= 1:
            raise InputError(
                f"At {acquisition.prf_hz:g} Hz a pulse is sent before the last gate is heard; "
                f"use a PRF below {1 / delays_s[-1]:.0f} Hz."
            )
        codes = np.empty((gates, pulses), dtype=np.complex128)
        step = math.ceil(_SAMPLES_AT_ONCE / gates)
        for at in range(0, pulses, step):
            times_s = sent_s[at : at + step]
            lines = echoes(pulse, scatterers, times_s, times_s[:, None] + delays_s)
            codes[:, at : at + step] = receiver.receive(lines, random).T
        return codes

    def _depth_m(self, place: float, times_s: Floats) -> Floats:
        start_m = self.near_m + place * (self.far_m - self.near_m)
        return start_m + self.displacement_m(start_m, times_s)


def rubber_plate(
    near_m: float = 10e-3, far_m: float = 11e-3, motion_m: float = 400e-6, thinning_m: float = 40e-6
) -> Wall:
    """A plate that a motor stretches once a second (section 3). Only its two surfaces reflect."""
    return Wall(near_m, far_m, motion_m, thinning_m)


def carotid_wall(
    near_m: float = 10e-3,
    far_m: float = 10.7e-3,
    motion_m: float = 400e-6,
    thinning_m: float = 40e-6,
    seed: int = 0,
    media: float = 0.2,
) -> Wall:
    """The far wall of the carotid, the neck's artery (section 4): three echoes of seeded strength and phase.

    The middle one comes from the media, the wall's layer of muscle. It has a seeded place, and is `media`
    times as strong as the others.
    """
    random = np.random.default_rng(seed)
    places = 0, random.uniform(0.3, 0.7), 1
    amplitudes = random.uniform(0.5, 1, 3) * [1, media, 1] * np.exp(2j * np.pi * random.random(3))
    reflectors = tuple(zip(places, amplitudes.tolist(), strict=True))
    return Wall(near_m, far_m, motion_m, thinning_m, _heartbeat, reflectors)
