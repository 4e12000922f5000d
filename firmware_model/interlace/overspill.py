"""Finding the flow in a recording that lies beyond the band that interlacing recovers.

The result cannot show it, since there it has folded into the band. So the recording is looked at itself.
Times are in pulse periods and frequencies in multiples of the PRF.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from firmware_model.array_types import Complexes, Floats
from firmware_model.interlace.sampler import BAND
from firmware_model.interlace.spectrum import WINDOW_PERIODS
from firmware_model.interlace.wall_filter import wall_filtered

_HOP_PERIODS = WINDOW_PERIODS // 4
_FRAMES_AT_ONCE = 256
_LIMIT = BAND + 2 / WINDOW_PERIODS
"""The window spreads a frequency over two bins to each side, so flow within the band reaches this far."""

_NOISE_QUANTILE = 0.2
_CLICK_RISE, _CLICK_FRAMES = 2, 7
"""A click raises the noise by more than `_CLICK_RISE` times, for fewer than `_CLICK_FRAMES` frames."""
_BINS_TOGETHER = 9
_ABOVE_NOISE = 8
"""Power counts as flow if its mean over `_BINS_TOGETHER` bins is this many times the noise."""

_NEIGHBOURS = 9, 3
"""The frames and bins over which the two gates of a pair are compared."""
_CELLS_ALIKE = 4
"""So many cells of a spectrogram hold one independent value, since its windows taper and overlap."""
_DEVIATIONS = 6
_LEAST_PHASE_GAP = np.radians(30)
_LEAST_SHARE_OF_PAIRS = 0.1
"""In pairs, a smaller share beyond the band is ignored. A delay 1 % of the period out can fake a third."""


class Overspill(NamedTuple):
    """The time and two powers of each frame of a spectrogram, after the wall filter."""

    times: Floats
    beyond: Floats
    """The power of the flow beyond the band."""
    total: Floats


def in_record(iq: Complexes, rate: float, edge: float) -> Overspill | None:
    """The overspill of an evenly sampled record, from its own spectrum. None if its rate can hold none."""
    if rate / 2 <= _LIMIT:
        return None
    from scipy import ndimage

    size, hop = round(WINDOW_PERIODS * rate), round(_HOP_PERIODS * rate)
    outside = abs(np.fft.fftshift(np.fft.fftfreq(size, 1 / rate))) > _LIMIT
    window = np.hanning(size + 1)[:-1]
    beyond, total = [], []
    for frames in _frames(next(wall_filtered([iq], edge / rate)), size, hop):
        power = abs(np.fft.fftshift(np.fft.fft(frames * window), axes=1)) ** 2
        # The noise is taken within the band, because an anti-alias filter may have left none far outside it.
        noise = np.quantile(power[:, ~outside], _NOISE_QUANTILE, axis=1) / -np.log(1 - _NOISE_QUANTILE)
        # A click is noise too. Flow that fills the whole band looks the same in one frame, but lasts.
        is_click = noise > _CLICK_RISE * ndimage.grey_opening(noise, _CLICK_FRAMES)
        noise = np.maximum(np.where(is_click, noise, 0), np.median(noise))[:, None]
        far = power * outside
        is_flow = ndimage.uniform_filter1d(far, _BINS_TOGETHER, mode="wrap") > _ABOVE_NOISE * noise
        beyond.append(np.sum(far - noise, axis=1, where=is_flow & outside))
        total.append(power.sum(axis=1, dtype=np.float64))
    return _overspill(beyond, total, size / rate, hop / rate)


def shows_in_pairs(delay: float) -> bool:
    """Whether flow beyond the band gives gate B a phase of its own. Near 0, a half and 1 it does not."""
    inner, outer = _phases(delay)
    return outer - inner >= _LEAST_PHASE_GAP


def in_pairs(pairs: Complexes, delay: float, edge: float) -> Overspill:
    """The overspill in the samples of an instrument that interlaces. Only the phase between gates shows it.

    A bin at f holds every frequency f + n, and for each step of n gate B leads by `delay` turns more. Two of
    those frequencies lie within the band, and their phases lie at ±`inner` from the middle. So for any mix of
    them, the part of the gates' correlation that points to the middle is cos(`inner`) of the power. The next
    frequency on either side gives only cos(`outer`), and the shortfall measures its power.
    """
    from scipy import ndimage

    def nearby(values: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(ndimage.uniform_filter(values, _NEIGHBOURS, mode=("reflect", "wrap")))

    def lately(values: Floats) -> Floats:
        """The mean over nearby frames of the sum over all bins."""
        return np.asarray(ndimage.uniform_filter1d(values.sum(axis=1), _NEIGHBOURS[0], mode="constant"))

    frequencies = np.fft.fftfreq(WINDOW_PERIODS)
    inner, outer = _phases(delay)
    # From a bin's own frequency half-way to its twin, which is its other frequency within ±PRF.
    half_step = np.exp(1j * np.pi * np.where(frequencies < 0, 1, -1) * (delay - round(delay)))
    middle = np.exp(2j * np.pi * frequencies * delay) * half_step
    twin_is_beyond = 1 - abs(frequencies) > _LIMIT
    # Gate B's window is moved by the delay, so that both gates weigh the same stretch of the signal.
    windows = np.sin(np.pi * np.add.outer([0, delay], np.arange(WINDOW_PERIODS)) / WINDOW_PERIODS) ** 2

    beyond, total = [], []
    for frames in _frames(next(wall_filtered([pairs], edge)), WINDOW_PERIODS, _HOP_PERIODS):
        a, b = np.fft.fft(frames * windows).transpose(1, 0, 2)
        b /= middle
        power = np.sqrt(abs(nearby(abs(a) ** 2) * nearby(abs(b) ** 2)))
        correlation = nearby(b * a.conj())
        unshared = np.maximum(power - abs(correlation), 0)
        # Noise falls short too. Over so few cells, about 0.6 of it shows as unshared.
        noise = 2 * np.median(unshared, axis=1, keepdims=True)
        shortfall = lately(np.cos(inner) * (power - noise) - correlation.real)
        variance = np.sin(inner) ** 2 * unshared * (power + abs(correlation)) / 2
        chance = np.sqrt(abs(lately(variance)) * _CELLS_ALIKE / _NEIGHBOURS[0])
        far = np.where(shortfall > _DEVIATIONS * chance, shortfall / (np.cos(inner) - np.cos(outer)), 0)

        twins = (abs(b * half_step - a) / (2 * np.sin(inner))) ** 2
        is_flow = twins > _ABOVE_NOISE * noise / np.sin(inner) ** 2
        far += lately(twins * (is_flow & twin_is_beyond))
        total.append(lately(power))
        beyond.append(np.where(far > _LEAST_SHARE_OF_PAIRS * total[-1], far, 0))
    return _overspill(beyond, total, WINDOW_PERIODS, _HOP_PERIODS)


def _phases(delay: float) -> tuple[float, float]:
    """How far gate B's phase lies from the middle of its span: within the band, and just beyond it."""
    inner = np.pi * min(delay, 1 - delay)
    return inner, float(np.arccos(np.cos(3 * inner)))


def _frames(samples: Complexes, size: int, hop: int) -> Iterator[Complexes]:
    """Overlapping stretches, in batches that are of about one length and fit in memory."""
    frames = sliding_window_view(samples, size, axis=0)[::hop]
    yield from np.array_split(frames, max(len(frames) // _FRAMES_AT_ONCE, 1))


def _overspill(beyond: list[Floats], total: list[Floats], size: float, hop: float) -> Overspill:
    powers = np.concatenate(total)
    return Overspill(size / 2 + hop * np.arange(len(powers)), np.concatenate(beyond), powers)
