"""The stock stimuli of wall tracking's blocks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes
from firmware_model.block import Case, CaseKind, Words, words_from_rows
from firmware_model.echoes import Pulse, Receiver
from firmware_model.wall import parameters as spec
from firmware_model.wall.parameters import (
    AccumulatorParameters,
    Axis,
    CorrelatorParameters,
    PhaseParameters,
    TrackerParameters,
)
from firmware_model.wall.words import iq_words, tracker_words


def drawn_codes(values: ArrayLike, shape: tuple[int, ...], random: np.random.Generator) -> Complexes:
    """Complex codes whose parts are drawn from `values`."""
    return random.choice(np.asarray(values), shape) + 1j * random.choice(np.asarray(values), shape)


def fixed_random() -> np.random.Generator:
    """For a case that is the same for every seed, so that it always meets the edges that it is there for."""
    return np.random.default_rng(0)


def _steps_by(distance: int, longest: int = 12_000) -> list[int]:
    """Phase steps, each at most `longest`, that move a point by `distance` away from the probe."""
    count = abs(distance) // longest + 1
    return np.diff(-distance * np.arange(count + 1) // count).tolist()


def _turning_codes(steps: ArrayLike) -> Complexes:
    """Large codes, each of which is ahead of the one before by one of `steps`, to a small part of a count."""
    codes = [1777 + 911j]  # off the axes and diagonals, near which the angles of codes have gaps
    for step in np.asarray(steps):
        turn = np.exp(2j * np.pi * step / spec.TURN)
        near = np.rint(np.arange(1000, 2040) * turn * codes[-1] / abs(codes[-1]))
        codes.append(near[np.argmin(abs(np.angle(near / codes[-1] / turn)))])
    return np.array(codes)


def correlator_cases(p: CorrelatorParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    low, high = p.inputs()[0].lowest, p.inputs()[0].highest
    packet = 1 if p.along is Axis.DEPTH else p.window
    shape = p.gates, 2 * packet + 1

    def case(name: str, kind: CaseKind, purpose: str, codes: Complexes) -> Case:
        return Case(name, kind, purpose, iq_words(codes))

    tones = np.exp(1j * np.outer(np.linspace(-3, 3, p.gates), np.arange(shape[1])))
    yield case(
        "tones", "nominal", "Another speed at each gate.", Receiver(20, 2, p.bits).receive(tones, seed)
    )
    edges = drawn_codes([low, low + 1, -1, 0, 1, high], shape, random)
    yield case("edge-codes", "boundary", "Codes at both rails and either side of zero.", edges)
    corners = np.r_[np.full(2 * packet, low + 1j * low), [high + 1j * low, low + 1j * high, high + 1j * low]]
    yield case("rails", "overload", "The largest sums of either sign.", np.tile(corners, (p.gates, 1)))
    first = drawn_codes([low, high], (p.gates, packet), random)
    yield case("first-pulses", "start-up", "The pulse before the first is zero.", first)
    gone = np.c_[first, np.zeros((p.gates, packet + 1))]
    yield case("silence", "signal-loss", "Nothing is left in a sum once the echoes stop.", gone)


def phase_cases(p: PhaseParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    low, high = p.inputs()[0].lowest, p.inputs()[0].highest

    def case(name: str, kind: CaseKind, purpose: str, rows: Any) -> Case:
        return Case(name, kind, purpose, words_from_rows(("re", "im"), rows))

    sizes = [[1 << bits] for bits in range(1, p.bits)]
    yield case(
        "levels",
        "nominal",
        "An angle at each size.",
        random.integers(np.negative(sizes), sizes, (len(sizes), 2)),
    )
    axes = [(re, im) for re in (-high, 0, high) for im in (-high, -1, 0, 1, high)]
    yield case("axes", "boundary", "On the axes and diagonals, and either side of 0 and π.", axes)
    rails = [(low, low), (low, 0), (0, low), (low, high), (high, low), (low, -1)]
    yield case("rails", "overload", "The most negative number has no opposite.", rails)
    yield case("first-word", "start-up", "The first word needs no other.", [(3, 4)])
    faint = [(1, 0), (0, 0), (-1, 0), (0, -1), (-1, 1), (0, 0), (1, -2)]
    yield case("faint", "signal-loss", "Single counts have angles; zero has none.", faint)

    random = fixed_random()
    many = random.integers(low, high + 1, (400, 2)) >> random.integers(0, p.bits // 2 + 1, (400, 1))
    yield case("many-angles", "nominal", "Enough angles for an error in the last guard bit to show.", many)


def accumulator_cases(p: AccumulatorParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    middle, half = p.gates // 2, spec.TURN // 2

    def run(gate: int | None, steps: ArrayLike) -> list[tuple[int, int, int]]:
        """Place a point, with a phase that must be ignored, and step it."""
        phases = ((np.asarray(steps, dtype=np.int64) + half) % spec.TURN - half).tolist()
        return ([] if gate is None else [(1234, 1, gate)]) + [(phase, 0, 0) for phase in phases]

    def case(name: str, kind: CaseKind, purpose: str, *runs: list[tuple[int, int, int]]) -> Case:
        rows = [row for rows in runs for row in rows]
        return Case(name, kind, purpose, words_from_rows(("phase", "place", "gate"), rows))

    swing = 15_000 * np.sin(np.arange(40) / 5) + random.normal(0, 300, 40)
    yield case("swing", "nominal", "A point moves to and fro.", run(middle, swing))

    down, up = p.phase_per_gate // 2, (p.phase_per_gate + 1) // 2
    hops = run(middle, [*_steps_by(up - 1), -1, 1]), run(middle, [*_steps_by(-down), 1, -1])
    yield case("hops", "boundary", "The window moves at exactly half a gate.", *hops)
    limits = [
        spec.FAST_STEP - 1,
        spec.FAST_STEP,
        0,
        1 - spec.FAST_STEP,
        -spec.FAST_STEP,
        0,
        half,
        0,
        half - 1,
    ]
    yield case("fast-limits", "boundary", "Steps at the warning's limit, and at ±π.", run(middle, limits))
    ends = {0, max(p.first_gate - 1, 0), p.first_gate, p.last_gate, p.gates - 1, p.inputs()[2].highest}
    ends.add(min(p.last_gate + 1, p.gates - 1))
    yield case(
        "ends", "boundary", "Points placed at and past the ends.", *(run(g, [0]) for g in sorted(ends))
    )

    ramps = run(middle, 30_000 * np.arange(12)), run(middle, -30_000 * np.arange(12))
    yield case("runaway", "overload", "Steps grow through π, and past four turns.", *ramps)
    yield case("unplaced", "start-up", "A point is lost until placed.", run(None, [0, 900]), run(middle, [5]))
    far, near = [*_steps_by(up), *_steps_by(-up)], [*_steps_by(-down - 1), *_steps_by(down + 1)]
    leaving = run(p.last_gate, far), run(p.first_gate, near), run(middle, [7])
    yield case("leaving", "signal-loss", "A point that leaves stays lost until placed again.", *leaving)

    again = [run(gate, [spec.FAST_STEP]) for end in sorted(ends) for gate in (middle, end)]
    purpose = "Placing a point clears its warning, and moves its window even if it is lost."
    yield case("placed-again", "boundary", purpose, *again)


def tracker_cases(p: TrackerParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    gates_per_turn = spec.TURN / p.phase_per_gate
    span = p.last_gate - p.first_gate
    points = p.first_gate + span // 3, p.last_gate - span // 3

    def heard(starts: tuple[int, int], steps_a: ArrayLike, steps_b: ArrayLike) -> Complexes:
        """Two echoes, each 4.6 gates long as in the paper, that step away by so many turns a pulse."""
        total = np.zeros((p.gates, np.size(steps_a) + 1), dtype=np.complex128)
        for start, steps in zip(starts, (steps_a, steps_b), strict=True):
            turns = np.r_[0, np.cumsum(steps)]
            offsets = np.arange(p.gates)[:, None] - start - turns * gates_per_turn
            total += Pulse(length_s=4.6e-7).envelope(offsets * 1e-7) * np.exp(-2j * np.pi * turns)
        return Receiver().receive(total, random)

    def case(name: str, kind: CaseKind, purpose: str, *runs: Words) -> Case:
        return Case(name, kind, purpose, {key: np.concatenate([run[key] for run in runs]) for key in runs[0]})

    swing = np.array([0.1, 0.3, 0.3, -0.1, -0.3, -0.3])
    thinning = tracker_words(heard(points, swing, 0.8 * swing), points)
    yield case("thinning", "nominal", "A wall moves by a gate and back, and thins.", thinning)

    ends = p.first_gate, p.last_gate
    still = heard(ends, [0.01], [-0.01])
    again = tracker_words(still, (0, ends[0]))
    again["mark_a"][:] = 0
    purpose = "Windows at both ends; then B alone is marked, on top of A."
    yield case("ends", "boundary", purpose, tracker_words(still, ends), again)
    fast = [heard(points, a, b) for a, b in (([0.4, 0.7], [0.3, 0.6]), ([0.3], [0.4]), ([-0.2], [0.2]))]
    purpose = "Steps near and past π: at A, at B, and between them."
    yield case("fast", "boundary", purpose, *(tracker_words(codes, points) for codes in fast))

    rails = np.c_[np.full((p.gates, 2), -2048 - 2048j), drawn_codes([-2048, 2047], (p.gates, 3), random)]
    yield case("rails", "overload", "The largest products of four samples.", tracker_words(rails, points))
    purpose = "Points are lost until marked."
    yield case("unmarked", "start-up", purpose, tracker_words(still), tracker_words(still[:, :1], ends))

    fading = np.c_[drawn_codes([-1, 0, 1], (p.gates, 2), random), np.zeros(p.gates)]
    yield case("fading", "signal-loss", "Single counts, then silence.", tracker_words(fading, points))
    out = np.full(int(0.6 / (0.3 * gates_per_turn)) + 1, 0.3)
    leaving = (tracker_words(heard(ends, a * out, b * out), ends) for a, b in ((-1, 0), (0, 1)))
    yield case("leaving", "signal-loss", "A leaves the record, and then B does.", *leaving)

    random = fixed_random()

    def exact(name: str, kind: CaseKind, purpose: str, *runs: Words) -> Case:
        return replace(case(name, kind, purpose, *runs), exact_only=True)

    def noise(pulses: int) -> Complexes:
        return drawn_codes(np.arange(-2048, 2048), (p.gates, pulses), random)

    def stepped(steps_a: ArrayLike, steps_b: ArrayLike) -> Complexes:
        """A's half of the line and B's turn by exactly these steps."""
        is_a = np.arange(p.gates)[:, None] < p.gates // 2
        return np.where(is_a, _turning_codes(steps_a), _turning_codes(steps_b))

    # Only noise shows which gates a window has come to.
    down, up, gate = p.phase_per_gate // 2, (p.phase_per_gate + 1) // 2, p.phase_per_gate
    edges = [edge + nudge for edge in (up, -down, up + gate, -down - gate) for nudge in (-1, 0)]
    moves = (np.c_[stepped(*[_steps_by(edge, 30_000)] * 2), noise(1)] for edge in edges)
    purpose = "Both windows at the edge of their first hop and their second, each way."
    yield exact("hops", "boundary", purpose, *(tracker_words(codes, points) for codes in moves))

    limits = np.array([spec.FAST_STEP - 1, 1 - spec.FAST_STEP, spec.FAST_STEP, -spec.FAST_STEP])
    half = limits // 2
    codes = stepped(np.r_[limits, half, half - limits], np.r_[half, limits, half])
    purpose = "Steps at the warning's limit: at A, at B, and between them."
    yield exact("fast-limits", "boundary", purpose, tracker_words(codes, points))

    starts = [max(p.first_gate - 1, 0), p.first_gate + 1, p.last_gate - 1, p.last_gate + 1]
    runs = []
    for start in np.clip(starts, 0, p.gates - 1).tolist():
        outward = _steps_by((1 if start > p.gates // 2 else -1) * 7 * gate // 4, 30_000)
        for marks in ((start, points[1]), (points[0], start)):
            runs.append(tracker_words(np.c_[stepped(outward, outward), noise(1)], marks))
    yield exact("end-gates", "boundary", "Each point moves through each end gate, or starts past it.", *runs)

    both, again = tracker_words(noise(2), points), tracker_words(noise(2), (points[1], 0))
    again["mark_b"][:] = 0
    yield exact("a-alone", "boundary", "A alone is marked again, on top of B.", both, again)

    fading = np.rint(noise(40) / 2 ** (np.arange(40) // 5))
    purpose = "Enough angles, of every size, for an error in the last guard bit to show."
    yield exact("many-angles", "nominal", purpose, tracker_words(fading, points))

    # Each gate has a phase of its own, so that eq. 9 shows which gates each of its two pulses was taken at.
    def speckled(steps_a: ArrayLike, steps_b: ArrayLike) -> Complexes:
        own_phases = np.exp(2j * np.pi * random.random((p.gates, 1)))
        return np.rint(0.9 * stepped(steps_a, steps_b) * own_phases)

    there_and_back = np.r_[_steps_by(gate, 20_000), _steps_by(-gate, 20_000)]
    shares = (1, 0), (0, 1), (1, 1), (1, -1)
    turns = (speckled(a * there_and_back, b * there_and_back) for a, b in shares)
    purpose = "Eq. 4 takes each pulse at its own gates: A hops, then B, then both, then each its own way."
    yield exact("own-gates", "nominal", purpose, *(tracker_words(codes, points) for codes in turns))

    faster = 30_000 * np.arange(1, 4)
    leaps = (tracker_words(speckled(a * faster, -a * faster), ends) for a in (-1, 1))
    purpose = (
        "Windows cross several gates in one pulse, where `unwrap` or close gates allow; inwards, then out."
    )
    yield exact("leaps", "boundary", purpose, *leaps)

    hopping = _steps_by(gate, 30_000)
    replaced = (tracker_words(speckled(hopping, hopping), marks) for marks in (ends, ends[::-1], points))
    purpose = "Marks send the windows across the record, and the next pulses hop from there."
    yield exact("marks-and-hops", "boundary", purpose, *replaced)
