"""Times of day in a table, such as 10:42:07.125, as loggers and serial terminals write them."""

import re
from datetime import date

import numpy as np

from firmware_model.array_types import Floats

# A time of day, perhaps with a date before it, and AM, PM or a time zone after it.
CLOCK = re.compile(
    r"\[?(?:(\d{4}-\d\d-\d\d)[ T]|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} +)?"
    r"(\d{1,2}):([0-5]\d):([0-5]\d(?:[.,]\d+|:\d{3})?)(?: ?([AP])M|Z|[+-]\d\d:?\d\d)?\]?"
)
STAMP = re.compile(r"\d\d:\d\d:\d\d\.\d+(?= -> )|\[[-\d ]*\d\d:\d\d:\d\d[.:]\d+\](?= )")
"""What the Arduino's serial monitor, and terminals like it, put before each line that they receive."""
_DAY_S = 86400
_LEAST_TICKS = 4
_MOST_LATE_S = 0.15
_MOST_LATE_SHARE = 0.03


def seconds_of(clock: re.Match[str]) -> float:
    """The seconds since midnight of a match of `CLOCK`. With a date such as 2025-03-01, days count too."""
    day, hours, minutes, seconds, half = clock.groups()
    hour = int(hours)
    if half:
        hour = hour % 12 + (12 if half == "P" else 0)
    try:
        days = (date.fromisoformat(day) - date(2025, 1, 1)).days if day else 0
    except ValueError:
        days = 0
    return days * _DAY_S + 3600 * hour + 60 * int(minutes) + float(re.sub("[,:]", ".", seconds))


def since_first(seconds: Floats) -> Floats:
    """The seconds since the first time. A clock that falls by nearly a day has passed midnight."""
    midnights = np.cumsum(np.diff(seconds, prepend=seconds[0]) < -0.9 * _DAY_S)
    return seconds + _DAY_S * midnights - seconds[0]


def fitted_rate_hz(seconds: Floats) -> float | None:
    """Rows a second, where rows came in bursts or faster than the clock ticks. None if it is not steady."""
    ticks = np.flatnonzero(np.diff(seconds)) + 1
    if len(ticks) < _LEAST_TICKS:
        return None
    step_s, start_s = np.polyfit(ticks, seconds[ticks], 1)
    late_s = np.abs(seconds[ticks] - start_s - step_s * ticks).max()
    if step_s <= 0 or late_s > min(_MOST_LATE_S, _MOST_LATE_SHARE * seconds[-1]):
        return None
    return float(f"{1 / step_s:.5g}")
