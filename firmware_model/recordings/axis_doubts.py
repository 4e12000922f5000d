"""Warnings that an array's axes are not what they were taken for.

They rest on one fact: most of what a beam hears is tissue, whose echo changes far less from pulse to pulse
than from gate to gate or from line to line. Where there is no such echo, they stay silent.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats
from firmware_model.doubt import warn

_LONGEST_JUDGED = 512  # the most steps along an axis that are looked at
_VALUES_JUDGED = 1 << 18
_SHORTEST_AXIS = 4
_FAR_STEPS = 12
_GATES_A_CYCLE = 4
_MOST_LINES_IN_TURN = 32
_FEWEST_VALUES = 256
_PULSES_JUDGED, _GATES_JUDGED = 1 << 14, 256
_SHORTEST_PACKET, _LONGEST_PACKET = 3, 256  # with 2, interlaced pulses would pass for packets
_JUMP = 4.0  # the change between packets must have this many times the power of any change within them


def warn_of_axes(name: str, echoes: NDArray[Any], stream: NDArray[Any] | None) -> None:
    """Warn if `echoes`, which is gates by lines by pulses, looks as if it were laid out in another way.

    If it was cut from one vector, `stream` is that vector, and `echoes` must be a view of it.
    """
    if echoes.size < _FEWEST_VALUES:
        return
    finding = None if stream is None else _wrong_cut(echoes, stream)
    if not finding:
        finding = _wrong_names(echoes)
    if finding:
        warn("axes", "The echoes in %s %s.", name, finding)


def _wrong_cut(echoes: NDArray[Any], stream: NDArray[Any]) -> str | None:
    """What shows that the stream was cut into the wrong shape, and the cure."""
    gates, lines, _ = echoes.shape
    # How many samples of the stream lie between neighbours along each axis.
    steps = [stride // echoes.itemsize for stride in echoes.strides]
    gate_step, line_step, pulse_step = steps
    cure = "check --shape and --axes, which begin with the slowest axis"
    runs = apparent_packets(stream[None])
    if runs and gates > 1 and runs[0] not in steps and not (pulse_step == 1 and lines == 1):
        return f"come in runs of {runs[0]} like samples, as if the last axis were {runs[0]} pulses; {cure}"
    if (period := _other_period(stream, pulse_step)) and period not in steps:
        return f"repeat every {period} samples, as if that were the number of gates; give --gates, or {cure}"
    if lines > 1 and gate_step < line_step and (period := _other_period(echoes[..., 0].ravel("F"), gates)):
        return f"seem to have {period} gates on a line, not {gates}; {cure}"
    return None


def _wrong_names(echoes: NDArray[Any]) -> str | None:
    """What shows that the axis of pulses is another one, and the cure."""
    if count := _lines_in_turn(echoes):
        return f"repeat every {count} pulses, as if {count} lines took turns; give each its own array or axis"
    if axis := _axis_like_pulses(echoes):
        return (
            f"change far less from {axis} to {axis} than from pulse to pulse, so those {axis}s may be the "
            f"pulses; {'try --transpose, or --axes' if echoes.shape[1] == 1 else 'check --axes'}"
        )
    return None


def apparent_packets(samples: NDArray[Any]) -> tuple[int, int] | None:
    """The length of a packet and the first pulse that starts one, if the echoes jump at even intervals."""
    part = samples[:: math.ceil(len(samples) / _GATES_JUDGED), :_PULSES_JUDGED]
    changes = np.sum(np.abs(np.diff(part[:, : _VALUES_JUDGED // len(part)])) ** 2, axis=0)
    found, best = None, _JUMP
    for length in range(_SHORTEST_PACKET, min(_LONGEST_PACKET, len(changes) // 3) + 1):
        packets = changes[: len(changes) // length * length].reshape(-1, length)
        means = packets.mean(axis=0)
        last = int(np.argmax(means))
        within = max(np.delete(means, last).max(), means[last] * 1e-12)
        # One large jump is a glitch. A part of the true length has a lower mean, and loses to it.
        if means[last] > best * within and np.mean(packets.argmax(axis=1) == last) > 0.6:
            found, best = (length, (last + 1) % length), means[last] / within
    return found


def _autocorrelation(values: NDArray[Any]) -> Floats:
    """The autocorrelation of the values' amplitudes, from -1 to 1, for lags up to half their number."""
    amplitude = np.abs(values[:_VALUES_JUDGED] - values[:_VALUES_JUDGED].mean())
    amplitude -= amplitude.mean()
    count = len(amplitude)
    sums = np.fft.irfft(np.abs(np.fft.rfft(amplitude, 2 * _power_of_two(count))) ** 2)[: count // 2 + 1]
    # Each lag is weighed by the energy of the two parts that overlap at it.
    energy = np.cumsum(np.r_[0, amplitude**2])
    lags = np.arange(len(sums))
    scale = np.sqrt(energy[count - lags] * (energy[count] - energy[lags]))
    return np.divide(sums, scale, out=np.zeros(len(sums)), where=scale > 0)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _other_period(stream: NDArray[Any], expected: int) -> int | None:
    """After how many samples the stream repeats, if it does so much better than after `expected`."""
    likeness = _autocorrelation(stream)
    if expected >= len(likeness):
        return None
    # Neighbours are alike too, and the peaks of a carrier; a repeat comes after the echoes have died down.
    unlike = np.flatnonzero(likeness < 0.2)
    if not unlike.size:
        return None
    later = likeness[unlike[0] :]
    if later.max() < 0.8 or 1 - likeness[expected] < 4 * (1 - later.max()) + 0.05:
        return None
    # Each multiple of the period has a peak too, so take the top of the first.
    first = int(unlike[0] + np.argmax(later > later.max() - (1 - likeness[expected]) / 4))
    return first + int(np.argmax(likeness[first : first + first // 2]))


def _amplitudes(echoes: NDArray[Any], axis: int) -> Floats:
    """A row for each step along `axis`, of a part of the array that is quick to judge."""
    rows = np.moveaxis(echoes, axis, 0)[:_LONGEST_JUDGED]
    while rows.size > _VALUES_JUDGED:
        rows = rows[:, ::2] if rows.shape[1] > rows.shape[2] else rows[:, :, ::2]
    amplitudes: Floats = np.abs(rows - rows.mean()).reshape(len(rows), -1)
    return amplitudes


def _change(rows: Floats, steps: int) -> float:
    """How much a row differs from the one `steps` later: 0 if it does not, and 1 if they are unrelated."""
    spread = 2 * rows.var() + 1e-6 * rows.mean() ** 2  # rounding is no change
    return float(np.mean((rows[steps:] - rows[:-steps]) ** 2) / spread) if spread else 0.0


def _envelope(echoes: NDArray[Any]) -> NDArray[Any]:
    """RF without its carrier, which a small motion shifts a long way. It is the rms of each few gates."""
    gates = len(echoes) // _GATES_A_CYCLE * _GATES_A_CYCLE
    if np.iscomplexobj(echoes) or gates < _FAR_STEPS * _GATES_A_CYCLE:
        return echoes
    part = echoes[:gates, :, :_LONGEST_JUDGED]
    return np.sqrt(np.mean((part - part.mean()).reshape(-1, _GATES_A_CYCLE, *part.shape[1:]) ** 2, axis=1))


def _axis_like_pulses(echoes: NDArray[Any]) -> str | None:
    """The name of an axis along which the echoes change far less than along the pulses, if there is one."""
    if echoes.shape[2] < _SHORTEST_AXIS:
        return None

    def near_and_far(values: NDArray[Any], axis: int) -> tuple[float, float]:
        rows = _amplitudes(values, axis)
        return _change(rows, 1), _change(rows, min(_FAR_STEPS, len(rows) - 1))

    near_pulses, far_pulses = near_and_far(_envelope(echoes), 2)
    for axis, name in enumerate(("gate", "line")):
        if echoes.shape[axis] >= _SHORTEST_AXIS:
            near, far = near_and_far(echoes, axis)
            # Gates that are sampled densely are alike too, but only within the length of a pulse.
            if 4 * near < near_pulses and far < 0.4 and 2 * far < far_pulses and far_pulses > 0.3:
                return name
    return None


def _lines_in_turn(echoes: NDArray[Any]) -> int | None:
    """The number of lines whose pulses alternate in what was taken for one, if there are several."""
    if echoes.shape[1] > 1 or len(echoes) < _FAR_STEPS or echoes.shape[2] < _SHORTEST_AXIS:
        return None
    rows = _amplitudes(echoes, 2)
    if (next_pulse := _change(rows, 1)) < 0.2:
        return None
    counts = range(2, min(len(rows) // 2, _MOST_LINES_IN_TURN) + 1)
    return next((count for count in counts if _change(rows, count) < next_pulse / 10), None)
