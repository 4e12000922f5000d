"""The power spectrum that a continuous-wave probe gets from a tube (Hoskins 1990, sections 1.4.2 and 4.4).

Such a probe sends and listens all the time, and so hears the whole tube at once, whatever its depth.
Each ring of the tube spreads its power evenly between the shifts of its two borders. It does so for each of
a fan of rays across the aperture, which gives the bandwidth 2·v·D·sin θ / (R·λ) of eq. 1.3.
"""

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.echoes import SOUND_M_S
from firmware_model.phantom.settings import AUDIO_RATE_HZ, PhantomSettings
from firmware_model.phantom.tube import BORDERS

BINS = 640
BIN_HZ = AUDIO_RATE_HZ / BINS
FREQUENCIES_HZ = (np.arange(BINS) - BINS // 2) * BIN_HZ

ARTERY_RMS = 0.05
DEPTH_MM = 50.0

_RAYS = np.linspace(-0.5, 0.5, 5)  # across the aperture
_RAY_SHARES = np.array([1, 2, 3, 2, 1]) / 9
_BEAM_HALF_WIDTH_MM = 3.0  # section 4.4.2
# The thesis gives no figure for the next three. They are set so that QI2 rises as in Tables 7.3 and 7.4.
_BEAM_POWER = 1.5
_ROUND_TRIP_DB_PER_CM_MHZ = 1.8
_NOISE_DB = -26.0  # in a band of 3 kHz, beside the artery
_REFERENCE_CM_MHZ = 2 * 4  # the attenuator and frequency at which the artery has its stated power
_WALL_FILTER_ORDER = 4


class Receiver:
    """What one setting of probe and amplifier makes of velocity profiles. Powers are for `FREQUENCIES_HZ`."""

    def __init__(self, settings: PhantomSettings) -> None:
        angles = np.radians(settings.angle_deg) + _RAYS * settings.aperture_mm / DEPTH_MM
        self._bins_per_m_s = 2 * settings.f0_hz * np.cos(angles) / SOUND_M_S / BIN_HZ

        radii_mm = settings.diameter_mm / 2 * np.sqrt((BORDERS[1:] + BORDERS[:-1]) / 2)
        across_mm = np.outer(radii_mm, np.cos(np.pi * (np.arange(16) + 0.5) / 16))

        def sensitivity(offset_mm: float) -> Floats:
            return np.mean((1 + ((across_mm + offset_mm) / _BEAM_HALF_WIDTH_MM) ** 2) ** -_BEAM_POWER, axis=1)

        loss_db = _ROUND_TRIP_DB_PER_CM_MHZ * (
            settings.attenuator_cm * settings.f0_hz / 1e6 - _REFERENCE_CM_MHZ
        )
        power = 0.0 if settings.probe_lifted else 10 ** (-loss_db / 10)
        self._powers = np.outer(_RAY_SHARES, power * sensitivity(settings.offset_mm) / sensitivity(0).sum())

        ratio = settings.wall_filter_hz / np.maximum(np.abs(FREQUENCIES_HZ), 1e-3)
        gain = ARTERY_RMS**2 * 10 ** (settings.amplifier_db / 10)
        self._response = gain / (1 + ratio ** (2 * _WALL_FILTER_ORDER))

    def echo(self, profiles: Floats) -> Floats:
        """The power in each bin for each profile, over that of the artery in the best conditions."""
        shifts = profiles[:, None, :] * self._bins_per_m_s[:, None]
        middles = (shifts[..., 1:] + shifts[..., :-1]) / 2 + BINS // 2 + 0.5
        widths = np.maximum(np.abs(np.diff(shifts)), 1e-3)
        # A band is a step up and a step down, each shared between two bins. Shifts beyond the audio band land
        # in spare bins and are lost, as they would be in an anti-aliasing filter.
        edges = np.clip(np.stack([middles - widths / 2, middles + widths / 2]), 0, BINS)
        heights = np.stack([self._powers / widths, -self._powers / widths])
        whole = edges.astype(np.intp)
        later = (heights * (edges - whole)).ravel()
        places = (whole + (BINS + 2) * np.arange(len(profiles))[:, None, None]).ravel()
        size = len(profiles) * (BINS + 2)
        steps = np.bincount(places, heights.ravel() - later, size) + np.bincount(places + 1, later, size)
        return np.maximum(steps.reshape(-1, BINS + 2)[:, :BINS].cumsum(axis=1), 0)

    def amplified(self, echo: Floats) -> Floats:
        """The echo with the amplifier's noise, wall filter and gain."""
        return (echo + 10 ** (_NOISE_DB / 10) * BIN_HZ / 3000) * self._response
