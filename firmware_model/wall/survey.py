"""Where a record's strongest echoes start, for a user who has yet to choose depths."""

from typing import NamedTuple

import numpy as np

from firmware_model.array_types import Complexes
from firmware_model.wall.acquisition import Acquisition
from firmware_model.wall.coherence import GOOD, coherence_by_pulse
from firmware_model.wall.offset import find_offset
from firmware_model.wall.parameters import MAX_REFERENCE_WINDOW, require_window

_FIRST_PULSES = 9
_MOST_ECHOES = 8
_RANGE_DB = 40


class Echo(NamedTuple):
    depth_m: float
    level_db: float
    """Relative to the strongest of those found."""


def strongest_echoes(iq: Complexes, acquisition: Acquisition, window: int) -> list[Echo]:
    """The peaks in the first pulses that a window fits around and that are not noise, nearest first."""
    require_window(window, len(iq), MAX_REFERENCE_WINDOW)
    opening = iq[:, :_FIRST_PULSES] - find_offset(iq)
    amplitude = np.abs(opening[:, :2]).mean(axis=1)
    reach = max(window // 2, 1)
    peaks = np.array(
        [
            gate
            for gate in range(reach, len(iq) - reach)
            if np.argmax(amplitude[gate - reach : gate + reach + 1]) == reach
        ],
        dtype=np.int64,
    )
    standing = np.zeros((len(peaks), opening.shape[1]))
    coherence = coherence_by_pulse(opening, peaks, standing, acquisition.gate_m, window)
    peaks = peaks[coherence.mean(axis=1) >= GOOD]
    if not peaks.size:
        return []
    peaks = np.sort(peaks[np.argsort(amplitude[peaks])[-_MOST_ECHOES:]])
    levels_db = 20 * np.log10(amplitude[peaks] / amplitude[peaks].max())
    found = map(Echo, acquisition.depth_m(peaks).tolist(), levels_db.tolist())
    return [echo for echo in found if echo.level_db > -_RANGE_DB]
