"""The voltage on an analog input of a part."""

import bisect
import math
from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from firmware_model.errors import InputError, require_range
from firmware_model.recordings.toml import Section

if TYPE_CHECKING:
    from firmware_model.signals import Signal

MAX_VOLTS = 100.0
_KEPT_SAMPLES = 1 << 20


class ReplayableSignal:
    """A signal that can be read at an earlier time than before, as a debugger needs.

    It remembers its latest samples. For an earlier time that is not among those, it opens the signal again.
    """

    def __init__(self, signal: "Signal", reopen: Callable[[], "Signal"]) -> None:
        self._signal, self._reopen = signal, reopen
        self._times_s, self._values = array("d"), array("d")

    def __call__(self, t_s: float) -> float:
        latest_s = self._times_s[-1] if self._times_s else -math.inf
        if t_s <= latest_s:
            index = bisect.bisect_left(self._times_s, t_s)
            if self._times_s[index] == t_s:
                return self._values[index]
            del self._times_s[index:], self._values[index:]
            self._signal = self._reopen()
        if len(self._times_s) == _KEPT_SAMPLES:
            del self._times_s[: _KEPT_SAMPLES // 2], self._values[: _KEPT_SAMPLES // 2]
        self._values.append(self._signal.at(t_s))
        self._times_s.append(t_s)
        return self._values[-1]


class AnalogInput:
    """A steady level, with a signal on top if the board file names one."""

    def __init__(self, name: str, given: Any, full_scale_v: float, now_s: Callable[[], float]) -> None:
        self.name, self.full_scale_v, self._now_s = name, full_scale_v, now_s
        self._given = given
        self._signal, self.level_v, self._gain_v = _read(name, given, full_scale_v)
        self.supplier: Callable[[], float] | None = None
        """If set, this gives each sample in place of the level and the signal. A stimulus comes in here."""
        self.throw_away: Callable[[], None] = lambda: None
        """A part calls this if its last sample was taken by accident. A stimulus then repeats that word."""

    def sample(self) -> float:
        """The volts now. Call it once for each conversion, since a stimulus moves on by a word each time."""
        if self.supplier:
            return self.supplier()
        if self._signal is None:
            return self.level_v
        return self.level_v + self._gain_v * self._signal.at(self._now_s())

    def allow_replay(self) -> None:
        """From now on the time may go back, as it does in a debugger."""
        if self._signal and not isinstance(self._signal.at, ReplayableSignal):
            from firmware_model.signals import Signal, open_signal

            replayable = ReplayableSignal(self._signal, lambda: open_signal(Section(self._given)))
            self._signal = Signal(replayable, self._signal.in_volts)


def check_analog(name: str, given: Any) -> None:
    if type(given) not in (int, float, dict):
        raise InputError(f'{name} must be volts, or a table such as {{ recording = "heart.wav" }}.')
    if not isinstance(given, dict):
        require_range(name, given, -MAX_VOLTS, MAX_VOLTS, "V")


def _read(name: str, given: Any, full_scale_v: float) -> tuple["Signal | None", float, float]:
    """Returns an input's signal, its offset and its gain. The voltage is offset + gain * signal."""
    if not isinstance(given, dict):
        return None, float(given), 0.0
    from firmware_model.signals import open_signal  # imported late, as it loads the readers of recordings

    try:
        table = Section(given)
        signal = open_signal(table)
        usual_offset_v, usual_gain_v = (0.0, 1.0) if signal.in_volts else (full_scale_v / 2, full_scale_v / 2)
        offset_v = table.get("offset_v", float, usual_offset_v)
        gain_v = table.get("gain_v", float, usual_gain_v)
        require_range("offset_v", offset_v, -MAX_VOLTS, MAX_VOLTS, "V")
        require_range("gain_v", gain_v, -1e9, 1e9, "V")
        table.refuse_unknown()
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return signal, offset_v, gain_v
