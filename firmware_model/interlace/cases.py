"""The stock stimuli of the sampler's blocks."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.block import Case, CaseKind, words_from_rows
from firmware_model.interlace import parameters as spec
from firmware_model.interlace.golden import TimingSettings
from firmware_model.interlace.parameters import FilterParameters, HoldParameters, TimingParameters

_AT_THE_FIR_S_EDGE = {-1: 23, 0: 462}
"""The seed to give `_at_the_cic_s_edge` for each `rest`.

They were found by search: with them, a sum of the default FIR stage also lies `rest` past halfway.
"""


def timing_cases(p: TimingParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    top = p.settings[0].highest

    def case(name: str, kind: CaseKind, purpose: str, steps: list[tuple[TimingSettings, int]]) -> Case:
        """`steps` gives settings, and the cycles for which they are offered."""
        rows, cycles = zip(*steps, strict=True)
        ticks = np.repeat(rows, np.array(cycles) * p.carrier_ticks, axis=0)
        return Case(name, kind, purpose, words_from_rows(TimingSettings._fields, ticks))

    usual = TimingSettings(period=24, burst=3, delay1=5, delay2=8, delay3=8)
    deep = TimingSettings(period=21, burst=2, delay1=18, delay2=7, delay3=7)
    purpose = "A delay of a third, then a range that puts gate B in the next period."
    yield case("one-third", "nominal", purpose, [(usual, 30), (deep, 62)])

    ticks = 100 * p.carrier_ticks
    restless = random.integers([16, 1, 0, 4, 1, 0], [24, 4, 16, 13, 16, 4], (ticks, 6))
    restless[:, -1] = restless[:, -1] > 0
    purpose = "New settings in every tick; only one tick of each period counts."
    yield Case("restless", "nominal", purpose, words_from_rows(TimingSettings._fields, restless))

    tightest = [
        TimingSettings(16, 7, 0, 8, 15),
        TimingSettings(16, 1, 15, 2, 1),
        TimingSettings(16, 1, 0, 14, 1),
        TimingSettings(16, 1, 15, 14, 15),
        TimingSettings(16, 15, 13, 0, 0, interlace=0),
    ]
    purpose = "Each setting at its limits; both gates in one tick; a gate B overtaken by gate A."
    yield case("tightest", "boundary", purpose, [(settings, 16) for settings in tightest] + [(usual, 2)])

    wrong = [{"period": 15}, {"burst": 0}, {"delay1": 24}, {"delay2": 3}, {"delay2": 21}, {"delay3": 0}]
    wrong += [{"delay3": 24}, {"burst": 24, "interlace": 0}, {"delay2": top}, {"burst": top}]
    unfit = [(usual._replace(**change), 1) for change in wrong]
    purpose = "Settings just past each limit start nothing; then the first period begins."
    yield case("unfit", "start-up", purpose, [*unfit, (usual, 12)])

    widest = TimingSettings(top, 2, 3, top - 3, top - 1)
    purpose = "Full-scale settings: first some that do not fit, then the longest period."
    cycles = 30 + (top if top < 256 else 30)  # to the end of the period, where that is short enough
    steps = [(usual, 1), (TimingSettings(top, top, top, top, top), 24), (widest, cycles)]
    yield case("full-scale", "overload", purpose, steps)

    purpose = "The settings fall to zero and the generator runs on; then it stops interlacing."
    steps = [(deep, 1), (TimingSettings(0, 0, 0, 0, 0, 0), 21), (deep._replace(interlace=0), 52)]
    yield case("settings-lost", "signal-loss", purpose, steps)


def hold_cases(p: HoldParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    low, high = spec.TICK[0].lowest, spec.TICK[0].highest

    def case(name: str, kind: CaseKind, purpose: str, *columns: ArrayLike) -> Case:
        rows = np.column_stack(np.broadcast_arrays(*columns))
        return Case(name, kind, purpose, words_from_rows((field.name for field in spec.TICK), rows))

    tick = np.arange(5 * 48)
    gates = tick % 48 == 4, tick % 48 == 20, tick % 3 == 2
    tone = np.rint(high * np.exp(2j * np.pi * 0.7 * tick / 48))
    yield case("tone", "nominal", "A tone at 0.7·PRF and a delay of a third.", tone.real, tone.imag, *gates)

    half = 1 << (p.shift - 1)
    edges = random.choice([low, -half - 1, -half, -1, 0, 1, half - 1, half, high], (2, 300)).clip(low, high)
    purpose = "Gates and slices in any order and together, on values that round either way."
    yield case("any-order", "boundary", purpose, *edges, *(random.random((3, 300)) < [[0.4], [0.4], [0.6]]))

    # The sum passes its limit, is turned back while still in that slice, and passes the limit in another.
    long = (1 << p.length_bits) + 8
    tick = np.arange(2 * long + 12)
    i = np.where(np.isin(tick, (0, long + 1)), high, low)
    purpose = "The largest difference, in slices that are too long: the sum saturates and never wraps."
    strobes = (np.isin(tick, ticks) for ticks in ((0, long), (1, long + 1), (1, long + 4, tick[-1])))
    yield case("saturation", "overload", purpose, i, -1 - i, *strobes)

    tick = np.arange(40)
    purpose = "The holds are empty until their first gates."
    yield case("first-gates", "start-up", purpose, high, low, tick == 10, tick == 25, tick % 3 == 2)

    last = np.arange(2 * half + 2) == 2 * half + 1
    purpose = "The first sum lies at the edge of rounding, after a long slice in which the holds add nothing."
    yield case("first-slice", "start-up", purpose, min(half - 1, high), max(-half, low), last, 0, last)

    tick = np.arange(120)
    noise = random.integers(low, high + 1, (2, 120)) * (tick < 90)
    purpose = "The holds keep their values while the gates are missing, and empty when the echo is gone."
    strobes = (np.isin(tick, ticks) for ticks in ((2, 95), (9, 105)))
    yield case("lost-gates", "signal-loss", purpose, *noise, *strobes, tick % 4 == 3)

    edges = np.resize([half - 1, half - 1, half, -half - 1], 120).clip(low, high)
    purpose = "Slices of one tick, each at the edge of rounding, whether or not a gap comes before it."
    yield case("short-slices", "boundary", purpose, edges, edges, 1, 0, 1)


def filter_cases(p: FilterParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    low, high = spec.SLICE[0].lowest, spec.SLICE[0].highest

    def case(name: str, kind: CaseKind, purpose: str, i: ArrayLike, q: ArrayLike) -> Case:
        return Case(name, kind, purpose, words_from_rows("iq", np.column_stack([i, q])))

    times = np.arange(8 * spec.SLICES) / spec.SLICES
    tones = np.rint(16000 * (np.exp(-2j * np.pi * 0.3 * times) + np.exp(2j * np.pi * 1.7 * times)))
    yield case("two-tones", "nominal", "One tone to pass and one to stop.", tones.real, tones.imag)

    edges = random.choice([low, low + 1, -1, 0, 1, high], (2, 4 * spec.SLICES + 7))
    yield case("edge-codes", "boundary", "Rails and zero, ending one slice short of an output.", *edges)

    # Long enough to use every tap, and timed so that the signs line up with the taps at the last output.
    signs = np.pad(p.coefficients[::-1] > 0, (2 + p.taps % 2, 0)).repeat(spec.CIC_RATIO)
    worst = np.pad(np.where(signs, high, low), (4, spec.CIC_PIPELINE_SLICES + 4))
    yield case("worst-signs", "overload", "Full scale with the sign of each tap.", worst, -1 - worst)

    step = np.full(3 * spec.SLICES, high)
    yield case("step", "start-up", "The history must start empty.", step, -1 - step)

    burst = np.pad(random.integers(low, high + 1, (2, 8)), ((0, 0), (0, 4 * spec.SLICES)))
    yield case("fading", "signal-loss", "The integrators go on wrapping after the input stops.", *burst)

    for name, rest in (("just-under-half", -1), ("just-half", 0)):
        slices = _at_the_cic_s_edge(_AT_THE_FIR_S_EDGE[rest], rest)
        yield case(name, "boundary", "Noise whose sums lie at the edge of rounding.", slices, slices)


def _at_the_cic_s_edge(seed: int, rest: int) -> NDArray[np.int64]:
    """Noise whose every sum in the CIC stage is `rest` more than halfway between two results."""
    # The raw bits are the same in every release of numpy, which its distributions are not.
    slices = np.random.PCG64(seed).random_raw(20 * spec.SLICES).astype(np.int64) >> (65 - spec.SLICE_BITS)
    taps = functools.reduce(np.convolve, [np.ones(spec.CIC_RATIO, dtype=np.int64)] * spec.CIC_ORDER)
    unit = 1 << spec.CIC_SHIFT
    first = (spec.CIC_RATIO - 1 - spec.CIC_PIPELINE_SLICES) % spec.CIC_RATIO
    for newest in range(first, len(slices), spec.CIC_RATIO):  # the newest slice in a sum has the weight 1
        terms = slices[newest::-1][: len(taps)]
        slices[newest] += (unit // 2 + rest - terms @ taps[: len(terms)]) % unit
    return slices
