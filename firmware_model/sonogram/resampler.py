"""Audio at another sample rate, as an ADC at that rate would take it from the same sound."""

import math

import numpy as np

from firmware_model.array_types import Floats

_REACH = 24
"""The filter's reach on each side, in samples at the lower of the two rates. It is flat to 0.44 of that."""
_KAISER_BETA = 8.0
_TABLE_STEPS = 256
_WEIGHTS_AT_ONCE = 2**18


class Resampler:
    """Output n is the sound at the time n / to_hz. The first frame stands for all that came before it."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._step = from_hz / to_hz
        self._stretch = max(1.0, self._step)
        self._reach = math.ceil(_REACH * self._stretch)
        self._distances = np.linspace(-_REACH, _REACH, 2 * _REACH * _TABLE_STEPS + 1)
        self._kernel = np.sinc(self._distances) * np.kaiser(len(self._distances), _KAISER_BETA)
        self._held: Floats | None = None
        self._first, self._given = -self._reach, 0

    def process(self, frames: Floats) -> Floats:
        """The frames by channels that these complete. Any split of the input gives the same output."""
        if not len(frames):
            return frames
        if self._held is None:
            self._held = np.repeat(frames[:1], self._reach, axis=0)
        held = np.concatenate([self._held, frames])
        times = (self._given + np.arange(int(len(held) / self._step) + 2)) * self._step
        count = int(np.searchsorted(times, self._first + len(held) - self._reach))
        pieces, at_once = [frames[:0]], max(1, _WEIGHTS_AT_ONCE // (2 * self._reach))
        for start in range(0, count, at_once):
            some = times[start : min(start + at_once, count), None]
            nearby = some.astype(np.int64) + np.arange(1 - self._reach, self._reach + 1)
            weights = np.interp((nearby - some) / self._stretch, self._distances, self._kernel, 0, 0)
            # Weights that add up to one let no offset leak into other frequencies.
            weights /= weights.sum(axis=1, keepdims=True)
            pieces.append((weights[:, None] @ held[nearby - self._first])[:, 0])
        used = int(times[count]) - self._reach - self._first
        self._held = held[used:]
        self._first += used
        self._given += count
        return np.concatenate(pieces)
