"""What is estimated from recorded echoes, as in section VIII of Bøe and Kristoffersen."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import InputError, require_range
from firmware_model.predictive_adc.packet_noise import noise_in_packets
from firmware_model.predictive_adc.predictor import Loop, Predictor

MIN_PULSES = 4
_SEGMENT_PULSES = 64


def _lanes(echoes: ArrayLike) -> Iterator[NDArray[np.float64]]:
    """The real signals that are converted: each gate's I, and its Q if there is one."""
    samples = np.atleast_2d(echoes)
    if samples.shape[1] < MIN_PULSES:
        raise InputError(
            f"The echoes have {samples.shape[1]} pulses; a loop needs at least {MIN_PULSES}. "
            "If the array is pulses by gates, give --transpose."
        )
    for part in (samples.real, samples.imag) if np.iscomplexobj(samples) else (samples,):
        yield from part.astype(np.float64, copy=False)


def fit_dpcm(echoes: ArrayLike, order: int, packet_pulses: int = 0) -> Predictor:
    """Fit one predictor to all gates by modified covariance: least squares, forwards and backwards at once.

    No prediction reaches across the start of a packet. A fit that is unstable is moved to the stable edge.
    """
    require_range("The order", order, 1, 2)
    if 0 < packet_pulses <= order:
        raise InputError(f"A packet of {packet_pulses} is too short for a fit that takes {order + 1} pulses.")
    products = np.zeros((order + 1, order + 1))
    for lane in _lanes(echoes):
        windows = sliding_window_view(lane, order + 1)
        if packet_pulses:
            windows = windows[np.arange(len(windows)) % packet_pulses < packet_pulses - order]
        products += windows.T @ windows
    products = products + products[::-1, ::-1]
    taps = np.linalg.lstsq(products[1:, 1:], products[1:, 0])[0]
    d2 = float(np.clip(taps[1], -1, 1)) if order == 2 else 0.0
    return Predictor(
        Loop.DPCM2 if order == 2 else Loop.DPCM1, d1=float(np.clip(taps[0], d2 - 1, 1 - d2)), d2=d2
    )


def noise_rms(echoes: ArrayLike, packet_pulses: int = 0) -> float:
    """The white floor under clutter and blood, in I or in Q.

    Each short spectrum gives its median, which passes over what fills under half the band. The median of
    those passes over the moments and gates in which flow fills more.

    Nothing reaches across the start of a packet. Where the packets are too short or too few to tell noise
    from clutter, an `InputError` says so.
    """
    if packet_pulses:
        require_range("A packet", packet_pulses, 1, math.inf, "pulses")
        samples = np.atleast_2d(echoes)
        length = min(packet_pulses, samples.shape[1])
        packets = samples[:, : samples.shape[1] // length * length].reshape(len(samples), -1, length)
        return noise_in_packets(packets)
    floors = []
    for lane in _lanes(echoes):
        length = min(_SEGMENT_PULSES, len(lane))
        segments = lane[: len(lane) // length * length].reshape(-1, length)
        segments = segments - segments.mean(axis=1, keepdims=True)
        window = np.kaiser(length, min(16, length / 2))  # side lobes 120 dB down, where there is room
        power = np.abs(np.fft.rfft(segments * window)) ** 2 / np.sum(window**2)
        floors.append(np.median(power[:, length // 8 :], axis=1))
    heard = np.concatenate(floors)
    # The median of an exponential variable is ln 2 of its mean.
    return float(np.sqrt(np.median(heard[heard > 0]) / np.log(2))) if heard.any() else 0.0


def clutter_to_noise_db(echoes: ArrayLike, noise: float) -> float:
    """The rms of the echoes over `noise`, in I or in Q. Nearly all of an echo is clutter."""
    lanes = 2 if np.iscomplexobj(echoes) else 1
    return 10 * math.log10(float(np.mean(np.abs(echoes) ** 2)) / lanes) - 20 * math.log10(noise)
