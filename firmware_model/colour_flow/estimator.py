"""The bit-exact model of `flow_estimator`: the specification of its RTL.

For each packet z, with W the filter's matrix:

    y = W·z / 2^15, rounded half up and cut to 16 bits
    power = Σ |y[n]|²        velocity, level = the phase unit's answer for Σ y[n + 1]·y*[n]
"""

import numpy as np

from firmware_model.array_types import Floats, Integers
from firmware_model.block import Words, checked_words
from firmware_model.colour_flow.parameters import SAMPLE_BITS, WEIGHT_BITS, EstimatorParameters
from firmware_model.jit import helper, kernel
from firmware_model.wall.golden import ARCTANS
from firmware_model.wall.parameters import GUARD_BITS, MANTISSA_BITS, TURN

_TOP = float((1 << (SAMPLE_BITS - 1)) - 1)
_BATCH = 288
"""Packets are worked on side by side, so that the compiler takes several in one instruction."""


class Estimator:
    """Turns each gate's packet into one word. No packet has any effect on another."""

    def __init__(self, parameters: EstimatorParameters = EstimatorParameters()) -> None:
        self.parameters = parameters
        # Doubles hold every number here exactly: the largest has 39 bits.
        self._weights = np.pad(parameters.weights, ((0, 0), (0, -parameters.packet % 4))) / 2**WEIGHT_BITS
        self._waiting = {"i": np.empty(0, dtype=np.int64), "q": np.empty(0, dtype=np.int64)}

    def process(self, words: Words) -> Words:
        p = self.parameters
        words = checked_words(p.inputs(), words)
        if len(self._waiting["i"]):
            words = {name: np.concatenate([self._waiting[name], words[name]]) for name in words}
        count = len(words["i"]) // p.packet
        self._waiting = {name: values[count * p.packet :].copy() for name, values in words.items()}
        out = np.empty((4, count), dtype=np.int64)
        cordic = np.array(ARCTANS), MANTISSA_BITS, GUARD_BITS, TURN
        _estimate(words["i"], words["q"], self._weights, cordic, out)
        return {field.name: values for field, values in zip(p.outputs(), out, strict=True)}


@helper(fastmath={"contract"})
def _filter(
    lane: Integers, first: int, count: int, weights: Floats, z: Floats, y: Floats, overload: Integers
) -> None:
    """Fill `y`, pulses by packets, from `count` packets of I or Q. `z` is scratch."""
    pulses, padded = weights.shape
    for k in range(count):
        for m in range(pulses):
            z[m, k] = lane[np.uint64((first + k) * pulses + m)]
    for n in range(pulses):
        row = y[n]
        for k in range(count):
            row[k] = 0.5
        for m in range(0, padded, 4):  # four terms at a time spare most loads and stores of the sum
            w0, w1, w2, w3 = weights[n, m], weights[n, m + 1], weights[n, m + 2], weights[n, m + 3]
            z0, z1, z2, z3 = z[m], z[m + 1], z[m + 2], z[m + 3]
            for k in range(count):
                row[k] = row[k] + w0 * z0[k] + w1 * z1[k] + w2 * z2[k] + w3 * z3[k]
        for k in range(count):
            rounded = np.floor(row[k])
            cut = _TOP if rounded > _TOP else rounded
            cut = -_TOP - 1 if cut < -_TOP - 1 else cut
            row[k] = cut
            overload[k] |= cut != rounded


@helper(fastmath={"contract"})
def _correlate(i: Floats, q: Floats, count: int, re: Floats, im: Floats, power: Floats) -> None:
    for k in range(count):
        re[k] = im[k] = 0
        power[k] = i[0, k] * i[0, k] + q[0, k] * q[0, k]
    for n in range(1, len(i)):
        for k in range(count):
            re[k] += i[n, k] * i[n - 1, k] + q[n, k] * q[n - 1, k]
            im[k] += q[n, k] * i[n - 1, k] - i[n, k] * q[n - 1, k]
            power[k] += i[n, k] * i[n, k] + q[n, k] * q[n, k]


@helper(inline="always")
def _signed_like(value: np.int32, other: np.int32) -> np.int32:
    """`value`, negated if `other` is negative. It has no branch, and stays within 32 bits."""
    ones_if_negative = np.int32(other >> 31)
    return np.int32((value ^ ones_if_negative) - ones_if_negative)


@helper()
def _phases(
    re: Floats, im: Floats, cordic: tuple[Integers, int, int, int], phase: Integers, level: Integers
) -> None:
    """The CORDIC of `firmware_model.wall.PhaseUnit`, with each rotation made on all the numbers at once."""
    arctans, mantissa_bits, guard_bits, turn = cordic
    count = len(phase)
    x, y, angle = np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    larger = np.maximum(np.abs(re[:count]), np.abs(im[:count]))
    exponents = larger.view(np.int64)  # a double's exponent field, less 1022, is its length in bits
    for k in range(count):
        level[k] = max((exponents[k] >> 52) - 1022, 0)
        x[k] = (int(abs(re[k])) << mantissa_bits) >> level[k]
        y[k] = (int(abs(im[k])) << mantissa_bits) >> level[k]
        angle[k] = 1 << (guard_bits - 1)
    for rotation in range(len(arctans)):
        shift, arctan = min(2 * rotation, 31) & 31, np.int32(arctans[rotation])
        for k in range(count):
            old_x, old_y = x[k], y[k]
            x[k] = old_x + _signed_like(np.int32(old_y >> shift), old_y)
            y[k] = 2 * (old_y - _signed_like(old_x, old_y))
            angle[k] += _signed_like(arctan, old_y)
    for k in range(count):
        quadrant = angle[k] >> guard_bits
        upper = turn // 2 - quadrant if re[k] < 0 else quadrant
        whole = -upper if im[k] < 0 else upper
        wrapped = ((whole + turn // 2) & (turn - 1)) - turn // 2  # to within half a turn of 0
        phase[k] = wrapped if level[k] else 0


@kernel("the flow estimator")
def _estimate(
    i: Integers, q: Integers, weights: Floats, cordic: tuple[Integers, int, int, int], out: Integers
) -> None:
    """Fill the rows of `out`: velocity, level, power and overload."""
    size = len(weights), _BATCH
    scratch, y_i, y_q = np.zeros((weights.shape[1], _BATCH)), np.empty(size), np.empty(size)
    re, im, power = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    for first in range(0, out.shape[1], _BATCH):
        end = min(first + _BATCH, out.shape[1])
        out[3, first:end] = 0
        _filter(i, first, end - first, weights, scratch, y_i, out[3, first:end])
        _filter(q, first, end - first, weights, scratch, y_q, out[3, first:end])
        _correlate(y_i, y_q, end - first, re, im, power)
        _phases(re, im, cordic, out[0, first:end], out[1, first:end])
        for k in range(end - first):
            out[2, first + k] = power[k]
