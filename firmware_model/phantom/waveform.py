"""Control waveforms for the flow phantom of Hoskins (1990), chapter 2.

The thesis's waveforms were drawn by hand and are not printed as numbers. Ours rise as a raised cosine and
fall as (1 - x²) / (1 + (x / width)³), with the width and the end-diastolic level solved for the wanted PI.
"""

import functools
import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.files import StrPath
from firmware_model.recordings.table import read_table

Vessel = Literal["umbilical", "uterine"]
EndDiastolic = Literal["present", "absent", "reversed"]
Wave = Literal["monophasic", "biphasic", "triphasic"]

TICK_S = 0.005
"""The pump takes a new speed this often."""
MIN_PERIOD_S, MAX_PERIOD_S = 0.2, 60.0
MIN_BPM, MAX_BPM = 30, 240

_POINTS = 400
_TYPICAL_BPM = {"umbilical": 120.0, "uterine": 75.0}
PI_RANGES = {"present": (0.0, 1.4, 3.5), "absent": (2.4, 3.0, 5.0), "reversed": (3.2, 4.5, 12.0)}
"""The lowest, the typical and the highest PI that the shape can have at every rate."""
_REVERSED_LEVEL = -0.2
_ABSENT_FROM = 0.8  # of the beat
_LIMB_BPM = 70.0
_LIMB_LOBES = ((0.26, 1.0), (0.15, -0.35), (0.17, 0.2))
"""The length in seconds and the height of each wave in a limb artery at 60 bpm."""


@dataclass(frozen=True, eq=False)
class Waveform:
    """One beat of flow at even steps, which repeats. It is scaled so that its largest magnitude is 1."""

    shape: Floats
    period_s: float

    def __post_init__(self) -> None:
        require_range("The waveform's length", self.period_s, MIN_PERIOD_S, MAX_PERIOD_S, "s")
        shape = np.asarray(self.shape, dtype=np.float64)
        if shape.ndim != 1 or not shape.any() or not np.isfinite(shape).all():
            raise InputError("The waveform must be one row of finite numbers, not all of them 0.")
        object.__setattr__(self, "shape", shape / np.abs(shape).max())

    def at(self, beats: Floats) -> Floats:
        """The flow at times that are counted in beats."""
        steps = len(self.shape)
        return np.interp(beats % 1 * steps, np.arange(steps + 1), np.append(self.shape, self.shape[0]))


@functools.lru_cache(maxsize=64)
def control_waveform(
    vessel: Vessel = "umbilical",
    pi: float | None = None,
    bpm: float | None = None,
    end_diastolic: EndDiastolic = "present",
) -> Waveform:
    """A beat with the given pulsatility index and rate; typical ones where they are None. PI 0 is steady."""
    require_choice("The vessel", vessel, get_args(Vessel))
    require_choice("The end-diastolic flow", end_diastolic, get_args(EndDiastolic))
    lowest, typical, highest = PI_RANGES[end_diastolic]
    pi = typical if pi is None else pi
    bpm = _TYPICAL_BPM[vessel] if bpm is None else bpm
    require_range(f"With {end_diastolic} end-diastolic flow, the PI", pi, lowest, highest)
    require_range("The rate", bpm, MIN_BPM, MAX_BPM, "bpm")

    # For a flow of level + (1 - level) × pulse, PI = (1 - level) / (level + (1 - level) × the pulse's mean).
    if end_diastolic == "present":
        mean = 1 / max(2.4, 1.25 * pi)
        level = (1 - pi * mean) / (1 + pi - pi * mean)
    else:
        level = _REVERSED_LEVEL if end_diastolic == "reversed" else 0.0
        mean = 1 / pi - level / (1 - level)

    rise = min(0.25, 0.2 * math.sqrt(bpm / 120), 0.14 * bpm / 60)
    end = _ABSENT_FROM if end_diastolic == "absent" else 1.0
    # Find by bisection the width at which the pulse has that mean.
    narrow, wide = 0.01, 100.0
    for _ in range(40):
        width = math.sqrt(narrow * wide)
        pulse = _pulse(rise, end, width, notched=vessel == "uterine")
        narrow, wide = (width, wide) if pulse.mean() < mean else (narrow, width)
    return Waveform(level + (1 - level) * pulse, 60 / bpm)


@functools.lru_cache(maxsize=64)
def limb_waveform(wave: Wave, bpm: float | None = None) -> Waveform:
    """Two or three half sines, and then no flow. Their lengths go with the root of the period."""
    bpm = _LIMB_BPM if bpm is None else bpm
    require_range(f"The rate of a {wave} wave", bpm, MIN_BPM, 160, "bpm")
    period_s = 60 / bpm
    times_s, shape, start_s = np.arange(_POINTS) / _POINTS * period_s, np.zeros(_POINTS), 0.0
    for length_s, height in _LIMB_LOBES[: 2 if wave == "biphasic" else 3]:
        length_s *= math.sqrt(period_s)
        shape += height * np.sin(np.pi * np.clip((times_s - start_s) / length_s, 0, 1)).round(12)
        start_s += length_s
    return Waveform(shape, period_s)


def _pulse(rise: float, end: float, width: float, notched: bool) -> Floats:
    """From 0 up to 1 at `rise`, and down to 0 at `end`, both fractions of the beat."""
    phase = np.arange(_POINTS) / _POINTS
    x = np.clip((phase - rise) / (end - rise), 0, 1)
    fall = (1 - x**2) / (1 + (x / width) ** 3)
    if notched:
        fall *= 1 - 0.5 * np.exp(-(((x - 0.3) / 0.08) ** 2))
    pulse = np.where(phase < rise, np.sin(np.pi / 2 * phase / rise) ** 2, fall)
    return pulse / pulse.max()


def read_waveform(path: StrPath) -> Waveform:
    """Read one beat from a table of time and flow or velocity. Without times, rows are 5 ms apart."""
    table = read_table(path)
    others = table.signals(["flow", "velocity", "speed"])
    if not others:
        raise InputError(f"{path} has times but no other column of numbers; add the flow or velocity.")
    if len(others) > 1:
        raise InputError(f"{path} does not say which column is the waveform; head just one 'velocity'.")
    if len(table) < 4:
        raise InputError(f"{path} has only {len(table)} rows of numbers; a beat needs at least 4.")
    values = table.column(others[0])
    if not values.any():
        raise InputError(f"{path} has no flow: {table.label(others[0])} is all 0. Give it one beat.")
    stated_s = table.times_s("delete that column for rows 5 ms apart")
    times_s = np.arange(len(values)) * TICK_S if stated_s is None else stated_s
    times_s = times_s - times_s[0]
    # The last row lasts one step, after which the first comes again.
    period_s = float(times_s[-1] + np.median(np.diff(times_s)))
    unit = "s (head the time column 'time (ms)' if it is in milliseconds)"
    require_range(f"The length of the beat in {path}", round(period_s, 9), MIN_PERIOD_S, MAX_PERIOD_S, unit)
    steps = round(period_s / 0.001)
    even_s = np.arange(steps) * period_s / steps
    return Waveform(np.interp(even_s, times_s, values, period=period_s), round(period_s, 9))
