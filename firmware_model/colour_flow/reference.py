"""Colour flow in floating point: a regression filter, the lag-one autocorrelation, and the noise under them.

A regression filter takes from each packet the polynomial that fits it best, which is the slow echo of tissue.
Packets are arrays of gates by lines by pulses.
"""

import math

import numpy as np

from firmware_model.array_types import Complexes, Floats

_PACKETS_A_BAND = 512
_MOST_BANDS = 16
_QUIET_SHARE = 0.25
_PULSES_A_TONE = 12  # blood stays in the beam too briefly to be one tone for much longer


def _legendre(packet: int, order: int) -> Floats:
    """An orthonormal basis of a packet, in columns. The first order + 1 span the filter's polynomials."""
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, packet), order)
    return np.asarray(np.linalg.qr(polynomials, mode="complete").Q, np.float64)


def without_clutter(packets: Complexes, order: int) -> Complexes:
    """Each packet less the polynomial that fits it best."""
    slow = _legendre(packets.shape[-1], order)[:, : order + 1]
    rows = packets.reshape(-1, packets.shape[-1])
    return (rows - rows @ slow @ slow.T).reshape(packets.shape)


def estimate(filtered: Complexes) -> tuple[Floats, Floats]:
    """Each packet's velocity as a share of the Nyquist speed, and its summed power."""
    lag_one = np.vecdot(filtered[..., :-1], filtered[..., 1:])
    return np.angle(lag_one) / np.pi, np.vecdot(filtered, filtered).real


def noise_power(filtered: Complexes, order: int) -> Floats:
    """The power of the noise in one sample, I and Q together, at each gate.

    It is read from the quietest quarter of the packets, after each has had its own flow taken out, so a frame
    may be all flow. A scanner's gain grows with depth, so each band of gates has its own estimate.
    """
    gates, lines, pulses = filtered.shape
    # Fitting the flow takes some noise out too. White noise of power 1 shows how much.
    white = np.random.default_rng(0).normal(0, math.sqrt(0.5), (4 * _PACKETS_A_BAND, 2 * pulses))
    unit = _quiet_remainder(without_clutter(white.view(np.complex128), order), order)
    count = min(max(gates * lines // _PACKETS_A_BAND, 1), gates, _MOST_BANDS)
    bands, powers = np.array_split(np.arange(gates), count), []
    for band in bands:
        packets = filtered[band].reshape(-1, pulses)
        some = np.linspace(0, len(packets) - 1, min(len(packets), 2 * _PACKETS_A_BAND)).astype(int)
        powers.append(_quiet_remainder(packets[some], order) / unit)
    return np.interp(np.arange(gates), [band.mean() for band in bands], powers)


def _quiet_remainder(packets: Complexes, order: int) -> float:
    """The lower quartile of the power that is left after fitting each packet with a slowly changing tone."""
    if packets.shape[1] > _PULSES_A_TONE + 4:
        packets, order = without_clutter(packets[:, :_PULSES_A_TONE], 1), 1
    shares, powers = estimate(packets)
    heard = powers > 1e-20 * powers.max()  # a scanner may blank some gates
    if not heard.any():
        return 0.0
    pulses = packets.shape[1]
    terms = min(max((pulses - order - 1) // 3, 1), 4)
    tones = np.exp(1j * np.pi * np.outer(shares[heard], np.arange(pulses)))
    changing: Complexes = np.multiply(tones[:, None], _legendre(pulses, terms - 1).T[:terms])
    shapes = without_clutter(changing, order)
    fitted = np.vecdot(np.linalg.qr(shapes.mT).Q.mT, packets[heard, None])
    return max(float(np.quantile(powers[heard] - np.vecdot(fitted, fitted).real, _QUIET_SHARE)), 0.0)
