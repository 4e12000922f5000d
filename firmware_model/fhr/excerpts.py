"""A few seconds of audio as the envelopes of several bands, with the steady tones taken out.

The meter has one envelope for the whole band, in which two tones that beat look like a heart, and two hearts
look like one. A tone is a narrow line in the spectrum, which the echo of a heart never is, and two hearts
seldom have the same pitch.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy  # loads each of its parts at first use; `from scipy import` would slow every start

from firmware_model.array_types import Floats
from firmware_model.fhr.front_end import BAND_HZ
from firmware_model.recordings import Audio

EXCERPT_S = 7.2
"""Long enough for three beats at 30 bpm, and short enough that a changing rate stays sharp."""
ENVELOPE_RATE_HZ = 200

_KEPT_RATE_HZ = 8000  # faster audio is averaged down to between once and twice this
_SLICE_HZ = ENVELOPE_RATE_HZ  # the inverse transform of a slice this wide has the envelope's rate
_BAND_EDGES_HZ = (100, 300, 500, 900, 1700, 3900)
_FADE_S = 0.1
_CELL_HZ = 2
_LINE_CELLS = 5  # a line is 10 Hz wide, with the side tones of a swell as fast as a heart
_FLOOR_CELLS = 41
_LINE_OVER_FLOOR = 6.0
_SMOOTHING_S = 0.012
_LEVEL_S = 2.0
_CLIP_RMS = 3.0


@dataclass(frozen=True, eq=False)
class Excerpt:
    envelopes: Floats
    """Bands by samples, lowest band first, each with no mean and unit power unless it is silent."""
    tone_share: float
    """How much of the power in the meter's band lay in steady tones, from 0 to 1."""
    tone_hz: float
    """The pitch of the strongest steady tone."""


def excerpts(audio: Audio, ends_s: Sequence[float]) -> Iterator[Excerpt]:
    """An excerpt that ends at each of the rising `ends_s`, or as near to it as the recording allows."""
    step = max(1, int(audio.rate_hz // _KEPT_RATE_HZ))
    rate_hz, total = audio.rate_hz / step, audio.frames // step
    length = min(total, round(EXCERPT_S * rate_hz))
    blocks = _averaged(audio, step)
    held, read = np.empty((0, audio.channels)), 0
    for end_s in ends_s:
        end = min(total, max(length, round(end_s * rate_hz)))
        while read < end and (block := next(blocks, None)) is not None:
            read += len(block)
            held = np.concatenate([held[-length:], block]) if read > end - length else block[:0]
        stop = len(held) - max(0, read - end)
        yield _excerpt(held[max(0, stop - length) : stop].T, rate_hz)


def _averaged(audio: Audio, step: int) -> Iterator[Floats]:
    """Blocks in which each frame is the mean of `step` of the recording's."""
    if step == 1:
        yield from audio.blocks()
        return
    spare = np.empty((0, audio.channels))
    for block in audio.blocks():
        frames = np.concatenate([spare, block])
        whole, spare = np.split(frames, [len(frames) // step * step])
        yield np.einsum("fsc->fc", whole.reshape(-1, step, audio.channels)) / step


def _excerpt(samples: Floats, rate_hz: float) -> Excerpt:
    """`samples` are channels by frames."""
    frames = samples.shape[1]
    to_edge_s = np.minimum(np.arange(frames), np.arange(frames)[::-1]) / rate_hz
    fade = np.sin(np.pi / 2 * np.minimum(1, to_edge_s / _FADE_S)) ** 2
    seconds = math.ceil(frames / rate_hz)  # whole seconds put a whole number of bins in each slice
    spectrum = scipy.fft.rfft(
        (samples - samples.mean(axis=1, keepdims=True)) * fade, round(seconds * rate_hz)
    )
    spectrum /= np.abs(spectrum).max() or 1

    per_cell = _CELL_HZ * seconds
    cells = spectrum[:, : spectrum.shape[1] // per_cell * per_cell].reshape(len(samples), -1, per_cell)
    power = (np.abs(cells) ** 2).sum(axis=(0, 2))
    is_tone = _tones(power)
    cells = (cells * ~is_tone[:, None]).reshape(len(samples), -1)

    low, high = (round(edge_hz / _CELL_HZ) for edge_hz in BAND_HZ)
    tones = (power * is_tone)[low:high]
    share = tones.sum() / (power[low:high].sum() or 1)
    edge = round(_FADE_S * ENVELOPE_RATE_HZ)
    powers = _band_powers(cells, seconds, rate_hz)[:, edge : int(frames / rate_hz * ENVELOPE_RATE_HZ) - edge]
    return Excerpt(_pulses(powers), float(share), float(_CELL_HZ * (low + tones.argmax())))


def _tones(power: Floats) -> np.ndarray:
    """Which cells of a power spectrum belong to narrow lines."""
    floor = scipy.ndimage.median_filter(power, _FLOOR_CELLS)
    return np.asarray(scipy.ndimage.maximum_filter1d(power > _LINE_OVER_FLOOR * floor, _LINE_CELLS))


def _band_powers(spectrum: np.ndarray, seconds: int, rate_hz: float) -> Floats:
    """The power over time in each band that the recording reaches, summed over its channels."""
    starts_hz = np.arange(_BAND_EDGES_HZ[0], min(_BAND_EDGES_HZ[-1], rate_hz / 2), _SLICE_HZ)
    slices = np.zeros((len(spectrum), len(starts_hz) * _SLICE_HZ * seconds), dtype=complex)
    used = spectrum[:, _BAND_EDGES_HZ[0] * seconds :][:, : slices.shape[1]]
    slices[:, : used.shape[1]] = used
    powers = (np.abs(scipy.fft.ifft(slices.reshape(len(spectrum), len(starts_hz), -1))) ** 2).sum(axis=0)
    return np.add.reduceat(powers, np.flatnonzero(np.isin(starts_hz, _BAND_EDGES_HZ)))


def _pulses(powers: Floats) -> Floats:
    """Powers as smooth amplitudes about their level, clipped so that one knock cannot outweigh the beats."""
    amplitudes = scipy.ndimage.gaussian_filter1d(np.sqrt(powers), _SMOOTHING_S * ENVELOPE_RATE_HZ)
    pulses = amplitudes - scipy.ndimage.uniform_filter1d(amplitudes, round(_LEVEL_S * ENVELOPE_RATE_HZ))
    for _ in range(2):
        pulses = np.clip(standardised(pulses), -_CLIP_RMS, _CLIP_RMS)
    return standardised(pulses)


def standardised(rows: Floats) -> Floats:
    """Each row with no mean and unit power. A constant row becomes zeros."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-30))
