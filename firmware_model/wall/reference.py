"""Phased tracking and its modification in floating point, after Hasegawa, Kanai and Koiwa (2002).

With p = z(t + T)·z*(t), a point's phase step is the angle of Σ p over its window, with both pulses taken at
the gates of time t (eq. 1). That step may move the window. Eq. 4 then takes each pulse at its own gates, and
the product β(t + T)·β*(t) of eq. 9 regroups as p at one point times p* at the other. So the modified method
needs new products only for a point whose window has just moved.
"""

import math

import numpy as np

from firmware_model.array_types import Complexes, Floats, Integers
from firmware_model.jit import helper, kernel
from firmware_model.wall.acquisition import Acquisition

_TAN_SIXTEENTH_TURN = math.sqrt(2) - 1
_ARCTAN_SERIES = tuple((-1) ** n / (2 * n + 1) for n in reversed(range(13)))  # good to 2e-12 rad there


def follow(
    iq: Complexes, acquisition: Acquisition, gates: Integers, window: int, unwrap: bool, same_gates: bool
) -> tuple[Floats, Floats]:
    """Follow points from `gates` on, until the record ends or a window leaves it.

    Returns metres by pulses, with a row for each point's displacement and then for each layer's thickening,
    and the size of each pulse's largest step in radians.
    """
    metres, largest = np.zeros((iq.shape[1], 2 * len(gates) - 1)), np.zeros(iq.shape[1])
    scales = float(acquisition.turn_m), float(acquisition.gate_m)
    done = _follow(iq, gates, *scales, int(window), bool(unwrap), bool(same_gates), metres, largest)
    return metres[:done].T, largest[:done]


@helper(error_model="numpy", fastmath={"contract"}, inline="always")
def _angle_turns(re: float, im: float) -> float:
    """atan2 without a branch or a call, so that the compiler takes several at once. Zero has the angle 0."""
    small, large = min(abs(re), abs(im)), max(abs(re), abs(im))
    beyond = small > _TAN_SIXTEENTH_TURN * large
    ratio = (small - large if beyond else small) / max(small + large if beyond else large, 1e-300)
    series = 0.0
    for term in _ARCTAN_SERIES:
        series = series * (ratio * ratio) + term
    angle = series * ratio * (0.5 / math.pi) + (0.125 if beyond else 0.0)
    angle = 0.25 - angle if abs(im) > abs(re) else angle
    angle = 0.5 - angle if re < 0 else angle
    return -angle if im < 0 else angle


@helper(fastmath={"contract"})
def _sum_points(iq: Complexes, pulse: int, firsts: Integers, products: Floats, sums: Floats) -> None:
    """Fill `products` (real and imaginary, by gate, by point), and put eq. 1's sums in `sums`.

    The inner loops run over points, with indices that cannot be negative, so that the compiler takes several
    at once.
    """
    points, pulses, samples = len(firsts), iq.shape[1], iq.reshape(-1)
    sums[:] = 0
    for m in range(products.shape[1]):
        re, im = products[0, m], products[1, m]
        for point in range(points):
            at = (firsts[point] + m) * pulses + pulse
            product = samples[np.uint64(at)] * samples[np.uint64(at - 1)].conjugate()
            re[point], im[point] = product.real, product.imag
        for point in range(points):
            sums[0, point] += re[point]
            sums[1, point] += im[point]


@helper(fastmath={"contract"})
def _sum_layers(products: Floats, sums: Floats) -> None:
    """Put eq. 9's sum for each pair of neighbouring points in `sums`."""
    sums[:] = 0
    for m in range(products.shape[1]):
        re, im = products[0, m], products[1, m]
        for near in range(len(re) - 1):
            sums[0, near] += re[near + 1] * re[near] + im[near + 1] * im[near]
            sums[1, near] += im[near + 1] * re[near] - re[near + 1] * im[near]


@helper(error_model="numpy", fastmath={"contract"})
def _advance(sums: Floats, unwrap: bool, turn_m: float, steps: Floats, before: Floats, now: Floats) -> None:
    """Eq. 2, or eqs. 10 and 11, for a phase that falls with depth. `steps` are in turns, and are updated."""
    for n in range(len(steps)):
        step = _angle_turns(sums[0, n], sums[1, n])
        if unwrap:
            step += np.floor(steps[n] - step + 0.5)
        steps[n] = step
        now[n] = before[n] - step * turn_m


@kernel("the wall tracker", error_model="numpy", fastmath={"contract"})
def _follow(
    iq: Complexes,
    starts: Integers,
    turn_m: float,
    gate_m: float,
    window: int,
    unwrap: bool,
    same_gates: bool,
    metres: Floats,
    largest: Floats,
) -> int:
    """Fill `metres` and `largest`, and return the number of pulses done."""
    gates, pulses = iq.shape
    points = len(starts)
    firsts, wanted = starts - window // 2, np.zeros(points)  # the first gate of each window
    products, sums, steps = np.zeros((2, window, points)), np.zeros((2, points)), np.zeros(2 * points - 1)
    point_steps, layer_steps = steps[:points], steps[points:]
    for pulse in range(1, pulses):
        before, now = metres[pulse - 1], metres[pulse]
        _sum_points(iq, pulse, firsts, products, sums)
        _advance(sums, unwrap, turn_m, point_steps, before, now)

        for point in range(points):
            wanted[point] = starts[point] - window // 2 + np.floor(now[point] / gate_m + 0.5)
        lost = False
        for point in range(points):
            if wanted[point] == firsts[point]:
                continue
            if 0 <= wanted[point] <= gates - window:
                first = int(wanted[point])
            else:  # the window stops at the end, for this last pulse
                first, lost = (0 if wanted[point] < 0 else gates - window), True
            if not same_gates:
                for m in range(window):
                    product = iq[first + m, pulse] * iq[firsts[point] + m, pulse - 1].conjugate()
                    products[0, m, point], products[1, m, point] = product.real, product.imag
            firsts[point] = first

        _sum_layers(products, sums)
        _advance(sums, unwrap, turn_m, layer_steps, before[points:], now[points:])
        peak = 0.0
        for column in range(len(steps)):
            peak = max(peak, abs(steps[column]))
        largest[pulse] = peak * math.tau
        if lost:
            return pulse + 1
    return pulses
