"""A heart rate over time, for the signal source to follow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError, require_range
from firmware_model.files import StrPath
from firmware_model.recordings.table import read_table

MIN_SOURCE_BPM = 20
MAX_SOURCE_BPM = 400
# Times with no unit that lie this far apart are likely milliseconds: monitors write a row every 250 ms.
_SUSPECT_STEP = 100


@dataclass(frozen=True, eq=False)
class RateTrace:
    """Each rate holds from its time until the next one. A rate of 0 means that the signal is lost."""

    times_s: NDArray[np.float64]
    bpm: NDArray[np.float64]
    toco: NDArray[np.float64] | None = None
    """The uterine activity at the same times, if it was recorded."""

    def __post_init__(self) -> None:
        for name in ("times_s", "bpm"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))
        is_paired = len(self.times_s) > 0 and len(self.times_s) == len(self.bpm)
        if not is_paired or not np.all(np.diff(self.times_s) > 0):
            raise InputError("A rate trace needs one rate for each time, and times that rise.")
        if self.toco is not None and len(self.toco) != len(self.times_s):
            raise InputError("A rate trace needs one value of uterine activity for each time, or none.")
        for bpm in self.bpm[_impossible(self.bpm)]:
            require_range("The heart rate", bpm, MIN_SOURCE_BPM, MAX_SOURCE_BPM, "bpm")

    @classmethod
    def steady(cls, bpm: float) -> "RateTrace":
        return cls(np.zeros(1), np.array([bpm]))

    def at(self, time_s: float) -> float:
        return float(self.bpm[self._row(time_s)])

    def toco_at(self, time_s: float) -> float | None:
        return None if self.toco is None else float(self.toco[self._row(time_s)])

    def _row(self, time_s: float) -> int:
        return max(0, int(np.searchsorted(self.times_s, time_s, side="right")) - 1)


def read_trace(path: StrPath, rate_hz: float | None = None) -> RateTrace:
    """Read a table of time and heart rate. Without a time column, `rate_hz` says how many rows a second.

    A column headed toco, UC or contractions is the uterine activity.
    """
    table = read_table(path)
    uterine = table.find(["toco", "uc", "ua", "uterine", "contraction", "contractions"])
    toco = table.column(uterine[0]) if uterine else None
    others = table.signals(["fhr", "fetal", "foetal"], ["bpm", "hr", "rate"], leave_out=uterine)
    if len(others) != 1:
        raise InputError(f"{path} does not say which column is the heart rate; head just one 'fhr' or 'bpm'.")
    bpm = table.column(others[0])
    for row in np.flatnonzero(_impossible(bpm)).tolist():
        name = f"{path}, line {table.line(row)}: the heart rate"
        require_range(name, bpm[row], MIN_SOURCE_BPM, MAX_SOURCE_BPM, "bpm, or 0 for a lost signal")
    if rate_hz is not None:
        require_range("The trace's rate", rate_hz, 1e-3, 1e4, "Hz")
        return RateTrace(np.arange(len(bpm)) / rate_hz, bpm, toco)
    if (times_s := table.times_s("give --rate HZ")) is None:
        raise InputError(f"{path} has no column headed as time; head one 'time (s)', or give --rate HZ.")
    if table.time_unit_s is None and len(times_s) > 10 and np.median(np.diff(times_s)) >= _SUSPECT_STEP:
        raise InputError(
            f"{path} has times with no unit that may be milliseconds; head them 'time (ms)' or 'time (s)'."
        )
    return RateTrace(times_s - times_s[0], bpm, toco)


def _impossible(bpm: NDArray[np.float64]) -> NDArray[np.bool_]:
    return ~((bpm == 0) | ((bpm >= MIN_SOURCE_BPM) & (bpm <= MAX_SOURCE_BPM)))
