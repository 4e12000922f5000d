"""How alike a point's echo is from one pulse to the next, which tells an echo from noise.

For the two pulses of eq. 1, coherence is 2·|Σ z(t + T)·z*(t)| / (Σ|z(t + T)|² + Σ|z(t)|²) over the window. An
echo with s times the noise's power gives about s/(1 + s). Noise alone gives about 0.4 in five independent
gates. In one gate, or in gates so close that they share their noise, it gives π/4, which is the most it can.
"""

import math

import numpy as np

from firmware_model.array_types import Complexes, Floats, Integers
from firmware_model.jit import helper, kernel
from firmware_model.wall.acquisition import some_pulses

GOOD = 0.85
"""This coherence is well above what any noise gives. An echo about 7 dB above the noise reaches it."""

_SILENCE = 1e-5  # of the peak amplitude; what a filter leaks into a silent stretch is steady, but no echo
_NOISE = 0.6  # below this the window holds about as much noise as echo
_RUN_PULSES = 8
_RUN_LOST = 0.7
_PULSE_LOST = 0.35
_LEAST_STEPS = 3
_LUCK = 0.4  # about twice the standard deviation of one step on noise
_BEYOND_LUCK = 0.98
_STEPS_AT_ONCE = 1024


def coherence_by_pulse(
    iq: Complexes, starts: Integers, displacement_m: Floats, gate_m: float, window: int
) -> Floats:
    """The coherence of each point at each step between pulses, in the window that the point then had."""
    coherence = np.zeros((len(starts), displacement_m.shape[1] - 1))
    silence = window * (_SILENCE * float(np.abs(some_pulses(iq)).max())) ** 2
    _fill(iq, starts, displacement_m, float(gate_m), int(window), silence, coherence)
    return coherence


def pulses_with_echo(coherence: Floats) -> int:
    """How many pulses one point has before it loses its echo. It is 0 if the point never had one."""
    steps = _steps_before_loss(coherence)
    if coherence.mean() >= GOOD or _is_surely_echo(coherence[:steps]):
        return steps + 1
    # An echo that is weak throughout has no one time at which it is lost.
    return 0 if coherence.mean() < _NOISE else len(coherence) + 1


def _steps_before_loss(coherence: Floats) -> int:
    """The echo is lost at one very poor step, or at the start of a run of poor ones."""
    if coherence.min() >= _RUN_LOST:
        return len(coherence)
    length = min(_RUN_PULSES, len(coherence))
    lost = coherence < _PULSE_LOST
    runs = np.flatnonzero(np.convolve(coherence, np.ones(length) / length, "valid") < _RUN_LOST)
    if runs.size:  # a poor run may open with good steps
        lost[runs[0] + np.argmax(coherence[runs[0] :] < _RUN_LOST)] = True
    return int(np.argmax(lost)) if lost.any() else len(coherence)


def _is_surely_echo(coherence: Floats) -> bool:
    """Whether these steps are too coherent for noise. The fewer they are, the better they must be."""
    if len(coherence) < _LEAST_STEPS:
        return False
    return bool(coherence.mean() >= min(GOOD + _LUCK / math.sqrt(len(coherence)), _BEYOND_LUCK))


@kernel("the wall's coherence", error_model="numpy", fastmath={"contract"})
def _fill(
    iq: Complexes,
    starts: Integers,
    displacement_m: Floats,
    gate_m: float,
    window: int,
    silence: float,
    coherence: Floats,
) -> None:
    """Fill `coherence`. A window rests on the same gates for many pulses, and each rest is taken at once."""
    steps, last_first = coherence.shape[1], len(iq) - window
    sums = np.zeros((3, _STEPS_AT_ONCE))
    for block in range(0, steps, _STEPS_AT_ONCE):
        block_end = min(block + _STEPS_AT_ONCE, steps)
        for point in range(len(starts)):
            moved_m, begin = displacement_m[point], block
            while begin < block_end:
                hops, end = math.floor(moved_m[begin] / gate_m + 0.5), begin + 1
                while end < block_end and abs(moved_m[end] - hops * gate_m) < gate_m / 2:
                    end += 1
                first = min(max(starts[point] - window // 2 + hops, 0), last_first)
                _fill_rest(iq, first, window, begin, silence, sums, coherence[point, begin:end])
                begin = end


@helper(error_model="numpy", fastmath={"contract"})
def _fill_rest(
    iq: Complexes, first: int, window: int, begin: int, silence: float, sums: Floats, coherence: Floats
) -> None:
    """`sums` is scratch. The inner loops run along pulses, so that the compiler takes several at once."""
    count = len(coherence)
    re, im, power = sums[0], sums[1], sums[2]
    for n in range(count):
        re[n] = im[n] = power[n] = 0.0
    for gate in range(first, first + window):
        samples = iq[gate, begin:]
        for n in range(count):
            earlier, later = samples[n], samples[n + 1]
            product = later * earlier.conjugate()
            re[n] += product.real
            im[n] += product.imag
            power[n] += earlier.real**2 + earlier.imag**2 + later.real**2 + later.imag**2
    for n in range(count):
        coherence[n] = 2 * math.sqrt(re[n] ** 2 + im[n] ** 2) / power[n] if power[n] > silence else 0.0
