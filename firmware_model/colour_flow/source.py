"""A simulated vessel whose velocities are known: weak blood echoes under strong, slow clutter."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Floats
from firmware_model.block import Words
from firmware_model.colour_flow.parameters import ChainParameters
from firmware_model.echoes import Pulse, Receiver, Scatterer, echoes
from firmware_model.errors import require_range
from firmware_model.wall import Acquisition
from firmware_model.wall.words import iq_words

_LINE = Acquisition(f0_hz=5e6, fs_hz=1e6, prf_hz=4000, start_m=10e-3)
_MAX_SAMPLES = 1 << 16
_BLOOD_STEPS = 8  # about the rms of the blood's echo, in steps of the ADC
_TRANSIT_PULSES = 24  # a scatterer stays in the beam for this many pulses
_SCATTERERS_IN_GATE = 4
_TISSUE_SWING_M, _TISSUE_HZ = 0.1e-3, 1.2


@dataclass(frozen=True)
class Vessel:
    """Parabolic flow across the middle three quarters of the gates, at 5 MHz and a PRF of 4 kHz."""

    gates: int = 16
    peak_m_s: float = 0.2
    """The velocity in the middle of the vessel, along the beam and towards the probe."""
    clutter_db: float = 55.0
    """The tissue's echo in every gate, over that of the blood."""
    snr_db: float = 20.0
    """The blood's echo over the noise."""

    def __post_init__(self) -> None:
        require_range("The number of gates", self.gates, 4, 2048)
        require_range("The peak velocity", self.peak_m_s, -5, 5, "m/s")
        require_range("The clutter", self.clutter_db, -100, 100, "dB")

    @property
    def nyquist_m_s(self) -> float:
        return _LINE.nyquist_m_s

    @property
    def velocities_m_s(self) -> Floats:
        """The truth at each gate."""
        return self._profile_m_s(np.arange(self.gates))

    def words(self, pulses: int, seed: int = 0) -> Words:
        """The echoes as the chain's input."""
        require_range("The number of pulses", pulses, 1, max(_MAX_SAMPLES // self.gates, 1024))
        random = np.random.default_rng(seed)
        count = round(_SCATTERERS_IN_GATE * 0.75 * self.gates * (pulses / _TRANSIT_PULSES + 1))
        places = (self.gates - 1) / 2 + random.uniform(-0.375, 0.375, count) * self.gates
        crossings_s = random.uniform(-_TRANSIT_PULSES / 2, pulses + _TRANSIT_PULSES / 2, count) / _LINE.prf_hz
        scene = [*map(self._blood, places, crossings_s)]
        scene += map(self._tissue, range(self.gates), random.random(self.gates))
        sent_s = np.arange(pulses) / _LINE.prf_hz
        delays_s = 2 * _LINE.depth_m(np.arange(self.gates)) / _LINE.sound_m_s
        iq = echoes(Pulse(_LINE.f0_hz, 1 / _LINE.fs_hz), scene, sent_s, delays_s[:, None] + sent_s)
        # The loop's input stands for a voltage, so it has bits below one step.
        adc = ChainParameters().adc
        full_scale = 2 ** (adc.signal_bits - 1) / _BLOOD_STEPS
        return iq_words(
            Receiver(self.snr_db, full_scale, adc.signal_bits + adc.fraction_bits).receive(iq, random)
        )

    def _profile_m_s(self, gates: ArrayLike) -> Floats:
        radii = (np.asarray(gates) - (self.gates - 1) / 2) / (0.375 * self.gates)
        return self.peak_m_s * np.maximum(1 - radii**2, 0)

    def _blood(self, gate: float, crossing_s: float) -> Scatterer:
        depth_m, speed_m_s = _LINE.depth_m(gate), self._profile_m_s(gate)

        def in_beam(times_s: Floats) -> Floats:
            transits = (times_s - crossing_s) * _LINE.prf_hz / _TRANSIT_PULSES
            return np.cos(np.pi * transits) * (np.abs(transits) < 0.5)

        return Scatterer(lambda times_s: depth_m - speed_m_s * (times_s - crossing_s), in_beam)

    def _tissue(self, gate: int, turns: float) -> Scatterer:
        return Scatterer(
            lambda times_s: _LINE.depth_m(gate) + _TISSUE_SWING_M * np.sin(2 * np.pi * _TISSUE_HZ * times_s),
            10 ** (self.clutter_db / 20) * np.exp(2j * np.pi * turns),
        )
