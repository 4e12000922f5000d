"""A simulated colour-flow frame whose velocities are known: a vessel that slants through tissue."""

from dataclasses import dataclass

import numpy as np

from firmware_model.array_types import Complexes, Floats
from firmware_model.errors import InputError, require_range
from firmware_model.wall import Acquisition

_MAX_SAMPLES = 1 << 24
_BLOOD_RMS = 8  # in steps of the ADC
_TRANSIT_PULSES = 6  # after which the blood's speckle has fallen to a correlation of 1/√e
_TONES = 16  # the blood's echo in each gate is the sum of this many tones
_SPECKLE_SIZE = 1.0, 0.6  # gates and lines


@dataclass(frozen=True)
class Scan:
    """Parabolic flow in a vessel with bright walls. Each line sees other tissue, which creeps slowly."""

    gates: int = 128
    lines: int = 64
    peak_m_s: float = 0.25
    """The velocity in the middle of the vessel, along the beam and towards the probe."""
    tissue_m_s: float = 0.001
    """The speed of the vessel's walls. Tissue further away moves less."""
    clutter_db: float = 40.0
    """The tissue's echo over that of the blood. The walls are 10 dB brighter still."""
    snr_db: float = 20.0
    """The blood's echo over the noise."""

    def __post_init__(self) -> None:
        require_range("The number of gates", self.gates, 8, 4096)
        require_range("The number of lines", self.lines, 1, 4096)
        require_range("The peak velocity", self.peak_m_s, -20, 20, "m/s")
        require_range("The tissue's speed", self.tissue_m_s, -1, 1, "m/s")
        require_range("The clutter", self.clutter_db, -100, 100, "dB")
        require_range("The signal-to-noise ratio", self.snr_db, -60, 100, "dB")

    @property
    def velocities_m_s(self) -> Floats:
        """The truth, gates by lines: NaN outside the vessel."""
        radii = self._radii()
        return np.where(np.abs(radii) < 1, self.peak_m_s * (1 - radii**2), np.nan)

    def record(self, acquisition: Acquisition, packet: int, seed: int = 0) -> Complexes:
        """Whole numbers I + jQ, gates by pulses, with the packet of one line after another."""
        shape = self.gates, self.lines, packet
        if not 0 < self.gates * self.lines * packet <= _MAX_SAMPLES:
            raise InputError(
                f"A packet of {packet} pulses cannot be simulated; use 1 to {_MAX_SAMPLES:,} samples."
            )
        random, radii = np.random.default_rng(seed), self._radii()
        inside = np.abs(radii) < 1

        def moving(speed_m_s: Floats, more_rad: float = 0) -> Complexes:
            steps_rad = np.pi * speed_m_s / acquisition.nyquist_m_s + more_rad
            return self._speckle(random)[..., None] * np.exp(1j * steps_rad[..., None] * np.arange(packet))

        # Blood passes through the beam, which spreads its spectrum. The tones come in pairs about the truth.
        spread_rad = np.abs(random.normal(0, 1 / _TRANSIT_PULSES, _TONES // 2))
        flow_m_s = np.nan_to_num(self.velocities_m_s)
        blood = sum(moving(flow_m_s, more) for more in np.r_[spread_rad, -spread_rad]) / np.sqrt(_TONES)
        wall = np.exp(-(((np.abs(radii) - 1.15) / 0.15) ** 2))
        brightness = 10 ** (self.clutter_db / 20) * np.where(inside, 0.05, 1 + 2.2 * wall)
        tissue = moving(-self.tissue_m_s * np.sign(radii) / np.maximum(np.abs(radii), 1))
        noise = random.normal(0, np.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]
        total = inside[..., None] * blood + brightness[..., None] * tissue + 10 ** (-self.snr_db / 20) * noise
        codes: Complexes = np.rint(_BLOOD_RMS * total).reshape(self.gates, -1)
        return codes

    def _radii(self) -> Floats:
        """Each gate's distance from the vessel's axis, in radii; positive beyond it."""
        axis = np.linspace(0.35, 0.6, self.lines)
        return (np.linspace(0, 1, self.gates)[:, None] - axis) / 0.17

    def _speckle(self, random: np.random.Generator) -> Complexes:
        """Random echoes of unit power, gates by lines, in which neighbours are alike."""
        from scipy import ndimage

        scatterers = random.normal(size=(self.gates, 2 * self.lines)).view(np.complex128)
        speckle: Complexes = ndimage.gaussian_filter(scatterers, _SPECKLE_SIZE, mode="wrap")
        return speckle / float(np.sqrt(np.mean(np.abs(speckle) ** 2)))
