"""The bit-exact models of wall tracking (Hasegawa, Kanai and Koiwa, 2002): the specification of the RTL.

Products and sums are exact. The only rounding is in the phase unit, which treats both directions alike,
because any bias there would add up from pulse to pulse into a drift.
"""

import math

import numpy as np

from firmware_model.array_types import Complexes, Integers
from firmware_model.block import Words, checked_words, rows_of, words_from_rows
from firmware_model.wall import parameters as spec
from firmware_model.wall.parameters import (
    AccumulatorParameters,
    Axis,
    CorrelatorParameters,
    PhaseParameters,
    TrackerParameters,
)

ARCTANS = [
    round(math.atan(2.0**-rotation) / math.tau * (spec.TURN << spec.GUARD_BITS))
    for rotation in range(spec.ROTATIONS)
]
"""The angle of each of the CORDIC's rotations, in units of the phase with its guard bits."""


def _wrap(value: int, bits: int) -> int:
    """What a signed register of this many bits holds after it is given `value`."""
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


class Correlator:
    """Turns samples into sums of z(t + T)·z*(t), along depth (eq. 1) or along pulses.

    Each term is a gate's IQ sample times the conjugate of its sample one pulse earlier, so its angle says how
    far the echo moved in between. The samples before a reset count as 0.
    """

    def __init__(self, parameters: CorrelatorParameters = CorrelatorParameters()) -> None:
        self.parameters = p = parameters
        self._stride = 1 if p.along is Axis.DEPTH else p.gates
        # Doubles hold these integers exactly: a sum has at most 41 bits.
        self._samples = np.zeros(p.gates, dtype=np.complex128)
        self._products = np.zeros((p.window - 1) * self._stride, dtype=np.complex128)
        self._count = 0

    def process(self, words: Words) -> Words:
        p = self.parameters
        words = checked_words(p.inputs(), words)
        new = words["i"] + 1j * words["q"]
        samples = np.concatenate([self._samples, new])
        products = np.concatenate([self._products, new * samples[: len(new)].conj()])
        pulse, gate = np.divmod(self._count + np.arange(len(new)), p.gates)
        if p.along is Axis.DEPTH:
            due, gate = gate >= p.window - 1, gate - p.window // 2
        else:
            due = pulse % p.window == p.window - 1
        oldest = np.flatnonzero(due)
        sums = products[oldest]
        for term in range(1, p.window):
            sums += products[oldest + term * self._stride]
        self._samples, self._products = samples[len(new) :].copy(), products[len(new) :].copy()
        self._count += len(new)
        return {"re": sums.real.astype(np.int64), "im": sums.imag.astype(np.int64), "gate": gate[due]}


def _phase_and_level(re: int, im: int) -> tuple[int, int]:
    """The angle of re + j·im in 1/65536 turn, and the bit length of the larger of the two."""
    level = (abs(re) | abs(im)).bit_length()
    if not level:
        return 0, 0
    # Fold into the first quadrant, and scale so that the larger part has MANTISSA_BITS bits.
    x, y = ((abs(part) << spec.MANTISSA_BITS) >> level for part in (re, im))
    angle = 1 << (spec.GUARD_BITS - 1)  # so that dropping the guard bits rounds
    for rotation, arctan in enumerate(ARCTANS):
        # y is doubled as it is driven to zero, and so keeps its precision.
        sign = 1 if y >= 0 else -1
        x, y, angle = x + sign * (y >> (2 * rotation)), 2 * (y - sign * x), angle + sign * arctan
    phase = angle >> spec.GUARD_BITS
    if re < 0:
        phase = spec.TURN // 2 - phase
    return _wrap(-phase if im < 0 else phase, spec.PHASE_BITS), level


class PhaseUnit:
    """Complex numbers to their angles, by CORDIC in the first quadrant."""

    def __init__(self, parameters: PhaseParameters = PhaseParameters()) -> None:
        self.parameters = parameters

    def process(self, words: Words) -> Words:
        words = checked_words(self.parameters.inputs(), words)
        rows = list(map(_phase_and_level, words["re"].tolist(), words["im"].tolist()))
        return words_from_rows(("phase", "level"), rows)


class Accumulator:
    """Adds up phase steps to a point's displacement (eq. 2), and moves its window to the nearest gate."""

    def __init__(self, parameters: AccumulatorParameters = AccumulatorParameters()) -> None:
        self.parameters = parameters
        self.gate = self._start = parameters.first_gate
        self._position = self._step = 0
        self._lost = True

    def process(self, words: Words) -> Words:
        columns = checked_words(self.parameters.inputs(), words).values()
        rows = list(map(self.advance, *(column.tolist() for column in columns)))
        return words_from_rows(("position", "gate", "fast", "lost"), rows)

    def advance(self, phase: int, place: bool, gate: int) -> tuple[int, int, bool, bool]:
        """Take the fields of one input word, and return position, gate, fast and lost."""
        p = self.parameters
        if place:
            self._start, self._position, self._step, self._lost = gate, 0, 0, False
        else:
            # A phase is known only up to whole turns. This is the choice that is nearest to the last step.
            nearest = self._step + _wrap(phase - self._step, spec.PHASE_BITS)
            self._step = _wrap(nearest, spec.STEP_BITS) if p.unwrap else phase
            self._position -= self._step
        if not self._lost:
            wanted = self._start + (self._position + p.phase_per_gate // 2) // p.phase_per_gate
            self.gate = min(max(wanted, p.first_gate), p.last_gate)
            self._lost = self.gate != wanted
        fast = abs(self._step) >= spec.FAST_STEP
        return _wrap(self._position, spec.POSITION_BITS), self.gate, fast, self._lost


class Tracker:
    """Turns samples into one word a pulse: two points' displacements, and the thickening by both methods.

    Phased tracking follows the points A and B apart, and subtracts their displacements. The modified method
    follows the phase of B's echo relative to A's, in which the motion that they share has cancelled.
    """

    def __init__(self, parameters: TrackerParameters = TrackerParameters()) -> None:
        self.parameters = parameters
        self._a, self._b, self._layer = (Accumulator(parameters.accumulator) for _ in range(3))
        self._marked = [0, 0]
        self._partial = np.empty((0, 4), dtype=np.int64)
        self._earlier = self._windows(np.zeros(parameters.gates, dtype=np.complex128))

    def process(self, words: Words) -> Words:
        p = self.parameters
        pending = np.concatenate([self._partial, rows_of(checked_words(p.inputs(), words))])
        whole, self._partial = np.split(pending, [len(pending) // p.gates * p.gates])
        pulses = whole.reshape(-1, p.gates, 4)
        lines, marks = pulses[..., 0] + 1j * pulses[..., 1], pulses[..., 2:]
        return words_from_rows((field.name for field in p.outputs()), list(map(self._pulse, lines, marks)))

    def _windows(self, line: Complexes) -> Complexes:
        """The samples around the gates that A and B are now at, as two rows."""
        reach = self.parameters.window // 2
        return np.array([line[point.gate - reach : point.gate + reach + 1] for point in (self._a, self._b)])

    def _pulse(self, line: Complexes, marks: Integers) -> tuple[int, ...]:
        place = bool(marks.any())
        if place:
            for gate, point in np.argwhere(marks).tolist():
                self._marked[point] = gate

        # Doubles hold these integers exactly: eq. 9's sum, the largest, is at most 15·2^46.
        unmoved = self._windows(line)
        sum_a, sum_b = (unmoved * self._earlier.conj()).sum(axis=1)  # eq. 1
        a, _, fast_a, lost_a = self._a.advance(_phase(sum_a), place, self._marked[0])
        b, _, fast_b, lost_b = self._b.advance(_phase(sum_b), place, self._marked[1])

        moved = self._windows(line)
        beta = _beta(unmoved if self.parameters.same_gates else moved)
        sum_layer = (beta * _beta(self._earlier).conj()).sum()  # eq. 9
        modified, _, fast_layer, _ = self._layer.advance(_phase(sum_layer), place, 0)
        self._earlier = moved

        tracking = _wrap(b - a, spec.POSITION_BITS)
        return a, b, tracking, modified, fast_a or fast_b or fast_layer, lost_a or lost_b


def _beta(windows: Complexes) -> Complexes:
    """The paper's β of eq. 4: B's samples times the conjugates of A's.

    In this order the phase falls as the layer thickens.
    """
    return windows[1] * windows[0].conj()


def _phase(total: complex) -> int:
    return _phase_and_level(int(total.real), int(total.imag))[0]
