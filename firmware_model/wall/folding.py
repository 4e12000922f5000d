"""Whether RF that is sampled in a higher Nyquist zone has a band narrow enough to fit the zone.

A zone is the band between two neighbouring multiples of half the sample rate. Sampling keeps a signal intact
if it lies within any one zone. Whatever crosses the zone's edge is folded back onto the rest.
"""

import math

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.doubt import warn
from firmware_model.errors import InputError

OR_IQ = "check --fs and --f0, or name separate I and Q arrays with --var I,Q."

_PIECE_GATES = 16
_STRONG_PIECE = 0.1  # of the strongest piece's power; weaker ones may be noise, which fills any zone
_FOLDED = 0.1  # power at the zone's edge over that at the band's peak; the error is then about 1 % of a turn
_INSIDE_OUT = 10  # power at the zone's edge over that at its middle


def check_folding(lines: Floats, fs_hz: float) -> None:
    """Warn if the echoes reach an edge of their zone, and refuse them if they are centred on one."""
    if len(lines) < _PIECE_GATES or not (peak := np.abs(lines).max()) > 0:
        return
    pieces = np.lib.stride_tricks.sliding_window_view(lines / peak, _PIECE_GATES, axis=0)[::4]
    spectra = np.abs(np.fft.rfft(pieces * np.hanning(_PIECE_GATES + 1)[:-1])) ** 2
    power = spectra.sum(axis=-1)
    zone = spectra[power >= _STRONG_PIECE * power.max()].sum(axis=0)
    edge, middle = max(zone[0], zone[-1]), zone[len(zone) // 2]
    if edge > _INSIDE_OUT * middle:
        raise InputError(
            "The samples are real, so they are taken for RF, but they are strongest at the edge of their "
            f"Nyquist zone, where a band folds on itself. One channel of IQ looks like that; {OR_IQ}"
        )
    if edge > _FOLDED * zone.max():
        warn(
            "band_folds",
            f"The RF is only {10 * math.log10(zone.max() / edge):.0f} dB down at the edge of its Nyquist "
            f"zone, which is {fs_hz / 2e6:.4g} MHz wide. What lies beyond folds back and disturbs the "
            "phase; sample faster, or filter before the ADC.",
        )
