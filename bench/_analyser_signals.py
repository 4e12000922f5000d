"""Signals that are hard on the fixed-point analyser, but within the limits for which its error is stated."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.sonogram.analyser import Layout
from firmware_model.sonogram.digital import CLEAR_GAIN_DB, CLEAR_OVERLOAD
from firmware_model.sonogram.lines import RANGES_HZ

_LAYOUTS: tuple[Layout, ...] = ("iq", "stereo", "mono")
_SECONDS = 0.1


class Signal(NamedTuple):
    knobs: tuple[float, Layout, int, float]
    """The sample rate, the layout, the range and the gain."""
    samples: Floats


def hard_signals(seed: int, count: int) -> Iterator[Signal]:
    """Noise, tones, square waves and clicks on an offset. Half are as loud as the limits allow."""
    random = np.random.default_rng(seed)
    for _ in range(count):
        rate_hz, range_hz = random.choice([8000, 16000]), random.choice(RANGES_HZ)
        gain_db = min(random.uniform(0, 1.2 * CLEAR_GAIN_DB), CLEAR_GAIN_DB)
        shape = round(_SECONDS * rate_hz), 2
        angles = np.outer(np.arange(shape[0]), random.uniform(0, np.pi, 2)) + random.uniform(0, 2 * np.pi, 2)
        parts = (
            random.standard_normal(shape),
            np.cos(angles),
            np.sign(np.sin(angles / 3)),
            3.0 * (random.random(shape) < 0.02),
        )
        mixed = np.tensordot(random.random(len(parts)) ** 4, parts, 1)
        mixed -= mixed.mean(axis=0)
        peak = min(CLEAR_OVERLOAD * 10 ** (-gain_db / 20) * min(1, 10 ** random.uniform(-1, 1)), 1)
        samples = mixed * peak / abs(mixed).max() + random.uniform(-1, 1, 2) * (1 - peak)
        yield Signal((float(rate_hz), _LAYOUTS[random.integers(3)], int(range_hz), gain_db), samples)
