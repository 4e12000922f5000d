"""A table as audio: its sample rate, and the samples of the columns that hold the sound."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.recordings import channel_choice
from firmware_model.recordings.clock_times import fitted_rate_hz
from firmware_model.recordings.table import Table, read_table
from firmware_model.recordings.table_header import refuse_what_is_not_samples, says_stereo, stated_rate_hz

MAX_CHANNELS = 64
_LOWEST_LIKELY_HZ = 200
_SAME_RATE = 0.005
_CURE = "give --rate HZ to take the rows as evenly spaced"
_OVER_RANGE = 9.9e37  # how SCPI instruments write infinity
_LEAST_RAMP_ROWS = 16
_LEAST_JUDGED_S = 0.5  # neither the meter nor the analyser takes less


@dataclass(frozen=True)
class _Channel:
    name: str
    label: str
    first_row: int
    samples: Floats
    """The column's values, from the first cell that is filled to the last."""
    clipped: int
    """How many samples were marked as over range."""


def table_samples(
    path: Path, rate_hz: float | None, column: str | None, every_column: bool
) -> tuple[Floats, float]:
    """Frames by channels, and their rate. The arguments are those of `open_audio`."""
    table = read_table(path, refuse_what_is_not_samples)
    indices = table.signals()
    if not indices or len(table) < 2:
        raise InputError(f"{path} has no samples beside its times; export the signal as well.")
    if len(indices) > MAX_CHANNELS:
        raise InputError(
            f"{path} has {len(indices):,} columns; save a sample a row, in up to {MAX_CHANNELS}."
        )
    if len(indices) == 1 and says_stereo(table.header):
        raise InputError(
            f"{path} has both channels in one column; export it with left and right on one line."
        )
    if column is not None:
        names = [table.name(index) for index in indices]
        indices = [indices[at] for at in channel_choice.named_channels(path, column, names)]
    channels = [_channel(table, index) for index in indices]
    if rate_hz is None:
        rate_hz = _own_rate_hz(table)
    else:
        warn_of_other_rate(path, rate_hz, _rough_rate_hz(table, rate_hz))
    if column is None and not every_column and len(channels) > 1 and 1 <= rate_hz < np.inf:
        channels = _chosen(table, channels, rate_hz)
    return _joined(table, channels), rate_hz


def warn_of_other_rate(path: object, given_hz: float, own_hz: float | None, option: str = "--rate") -> None:
    if own_hz and abs(given_hz / own_hz - 1) > _SAME_RATE:
        warn(
            "rate_differs",
            "%s gives its own rate as %g Hz, but is read at %g Hz; leave out %s to use its own.",
            *(path, own_hz, given_hz, option),
        )


def _own_rate_hz(table: Table) -> float:
    """The sample rate that the table itself gives.

    Usable times win over a rate in the header, since an export may leave out samples that its header counts.
    """
    stated_hz = stated_rate_hz(table.header)
    if stated_hz and _axis_s(table) is None:
        return stated_hz
    try:
        rate_hz = table.rate_hz(_CURE)
    except InputError:
        if stated_hz and _times_fit(table, stated_hz):
            return stated_hz
        if (clock_s := table.clock_s) is None or (rate_hz := fitted_rate_hz(clock_s)) is None:
            raise
        warn(
            "rate_estimated",
            "%s: its clock times are coarse or uneven, and make about %g samples a second; "
            "if you know the rate, give --rate HZ.",
            *(table.path, rate_hz),
        )
    if rate_hz is None:
        raise InputError(
            f"{table.path} has no column headed as time; head one 'time (s)', or give --rate HZ."
        )
    if rate_hz < _LOWEST_LIKELY_HZ and table.time_unit_s is None and table.clock_s is None:
        if stated_hz and _rough_rate_hz(table, stated_hz) is None:
            return stated_hz
        raise InputError(
            f"{table.path} has times with no unit, and as seconds they make only {rate_hz:g} samples a "
            "second; head them 'time (ms)' or 'time (us)', or give --rate HZ."
        )
    return rate_hz


def _axis_s(table: Table) -> Floats | None:
    """The rows' times, unchecked. None if there are none, or only row numbers."""
    if table.clock_s is not None or table.axis is None:
        return table.clock_s
    values = table.column(table.axis)
    if table.time_unit_s is None and np.all(np.diff(values) == 1):
        return None
    return values * (table.time_unit_s or 1.0)


def _times_fit(table: Table, rate_hz: float) -> bool:
    """Whether times that are rounded, or not headed as times, keep step with this rate."""
    seconds = _axis_s(table)
    if seconds is None:
        return False
    even = np.arange(len(seconds)) / rate_hz
    rounding = np.diff(np.unique(seconds))
    allowed = 1.5 * max(1 / rate_hz, np.percentile(rounding, 95) if rounding.size else 0)
    return bool(np.abs(seconds - seconds[0] - even).max() <= min(allowed, 0.01 * even[-1]))


def _rough_rate_hz(table: Table, given_hz: float) -> float | None:
    """What the file says of its rate, however unevenly. None if times with no unit can mean `given_hz`."""
    try:
        seconds = _axis_s(table)
    except InputError:
        seconds = None
    if seconds is None or seconds[-1] <= seconds[0]:
        return stated_rate_hz(table.header)
    rate_hz = (len(seconds) - 1) / float(seconds[-1] - seconds[0])
    if table.clock_s is not None:
        return fitted_rate_hz(seconds) or rate_hz
    scales = () if table.time_unit_s else (1e3, 1e6, 1e9)
    return None if any(abs(rate_hz * scale / given_hz - 1) <= _SAME_RATE for scale in scales) else rate_hz


def _channel(table: Table, index: int) -> _Channel:
    first_row, values = table.samples(index)
    over = np.abs(values) >= _OVER_RANGE
    if over.all():
        raise InputError(
            f"{table.path}: all of {table.label(index)} is over range; choose another with --column."
        )
    clipped = np.clip(values, values[~over].min(), values[~over].max())
    return _Channel(table.name(index), table.label(index), first_row, clipped, int(over.sum()))


def _chosen(table: Table, channels: list[_Channel], rate_hz: float) -> list[_Channel]:
    """The channel or the pair that holds the sound. A warning says so whenever that is a guess."""
    # Some exports repeat the times or the row numbers before each channel.
    channels = [each for each in channels if not _is_ramp(each.samples)] or channels
    names = [each.name for each in channels]
    if pair := channel_choice.headed_pair(names):
        return [channels[at] for at in pair]
    if len(channels) == 1 or (len(channels) == 2 and says_stereo(table.header)):
        return channels
    sound = [channels[at] for at in channel_choice.holding_sound([c.samples for c in channels], rate_hz)]
    # Programs save stereo as two bare columns, of which one may be silent.
    bare = len(channels) == 2 and not any(table.headings)
    if len(table) < _LEAST_JUDGED_S * rate_hz:
        taken, why = channels, "are all taken, as they are too short to tell which is sound"
    elif bare and not any(channel_choice.is_logic(each.samples) for each in channels):
        taken, why = channels, "are taken as a stereo pair"
    elif len(sound) == 2 and channel_choice.in_quadrature(sound[0].samples, sound[1].samples, rate_hz):
        taken, why = sound, "are taken as I and Q"
    elif len(sound) == 1:
        taken, why = sound, "is taken, as the only one that looks like sound"
    else:
        raise InputError(
            f"{table.path} has the columns {channel_choice.listed(names)}, and none stands out as the sound; "
            "choose one with --column NAME, or a pair with --column NAME,NAME."
        )
    warn(
        "column_chosen",
        "%s has %d channels: %s %s; --column NAME chooses another.",
        *(table.path, len(channels), " and ".join(each.label for each in taken), why),
    )
    return taken


def _is_ramp(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(len(values) >= _LEAST_RAMP_ROWS and steps.min() >= 0 and np.mean(steps > 0) > 0.05)


def _joined(table: Table, channels: list[_Channel]) -> Floats:
    """The rows in which every channel has a sample."""
    start = max(each.first_row for each in channels)
    end = min(each.first_row + len(each.samples) for each in channels)
    if end - start < 2:
        raise InputError(f"{table.path} has under two rows with a sample in each column; export it again.")
    if empty := len(table) - (end - start):
        warn(
            "empty_cells",
            "%s: only lines %d to %d hold samples; the %d rows with empty cells at its ends are left out.",
            *(table.path, table.line(start), table.line(end - 1), empty),
        )
    for each in channels:
        if each.clipped:
            warn(
                "over_range",
                "%s: %d samples of %s are marked as over range, and are clipped to its highest or lowest "
                "value; record on a wider range.",
                *(table.path, each.clipped, each.label),
            )
        if not any(table.headings) and _looks_like_decibels(each.samples):
            warn(
                "looks_like_db",
                "%s: %s looks like levels in dB, which have lost the samples' signs; "
                "if it is, export it again on a linear scale.",
                *(table.path, each.label),
            )
    return np.column_stack([each.samples[start - each.first_row : end - each.first_row] for each in channels])


def _looks_like_decibels(values: Floats) -> bool:
    return bool(-400 < values.min() < values.max() - 30 and values.max() <= 0 and np.any(values % 1))
