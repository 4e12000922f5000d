"""The numbers and word formats that wall tracking's golden models and RTL share."""

import enum
from dataclasses import dataclass

from firmware_model.block import Field
from firmware_model.errors import InputError, require_range

ADC_BITS = 12
MAX_GATES = 2048
MAX_WINDOW = 15
MAX_REFERENCE_WINDOW = 255
MAX_PACKET = 256

PHASE_BITS = 16
TURN = 1 << PHASE_BITS
"""Phase, and displacement with it, is counted in 1/65536 of a turn.

One turn of the echo's phase is a movement of half a wavelength, since the sound goes there and back.
"""
FAST_STEP = 3 * TURN // 8
"""A step this large, 3π/4, is flagged. One beyond π would alias: it would pass for a step the other way."""
STEP_BITS = PHASE_BITS + 3
"""An unwrapped step reaches ±4 turns."""
POSITION_BITS = 32

MANTISSA_BITS = 20
"""The CORDIC works on this many leading bits of the larger component."""
ROTATIONS = 17
GUARD_BITS = 6
"""The CORDIC's angle has this many bits below those of the phase."""

PHASE = Field("phase", PHASE_BITS, "angle in 1/65536 turn; -32768 is ±π", signed=True)
LEVEL = Field("level", 6, "bit length of the larger component; 0 for no signal")
FAST = Field("fast", 1, "a phase step is 3π/4 or more: near aliasing, or beyond it")
LOST = Field("lost", 1, "a point is not placed, or its window has left the record since")


def iq_fields(bits: int) -> tuple[Field, Field]:
    return (
        Field("i", bits, "in-phase sample; a pulse's gates come in order, nearest first", signed=True),
        Field("q", bits, "quadrature sample", signed=True),
    )


def gate_field(gates: int, meaning: str, name: str = "gate") -> Field:
    return Field(name, (gates - 1).bit_length(), meaning)


def _position(name: str, meaning: str) -> Field:
    return Field(name, POSITION_BITS, f"{meaning}, in 1/65536 of half a wavelength", signed=True)


def require_window(window: int, gates: int, largest: int = MAX_WINDOW) -> None:
    require_range("The window", window, 1, largest, "gates")
    if window % 2 == 0:
        raise InputError(f"The window has {window} gates; use an odd number, so that it has a centre.")
    if window > gates:
        raise InputError(f"A window of {window} gates does not fit in a record of {gates}; shorten it.")


class Axis(enum.Enum):
    DEPTH = "depth"
    PULSES = "pulses"


@dataclass(frozen=True)
class CorrelatorParameters:
    gates: int = 32
    along: Axis = Axis.DEPTH
    window: int = 5
    """How many products are summed: gates in a window that slides along depth, or pulses in a packet."""
    bits: int = ADC_BITS

    def __post_init__(self) -> None:
        require_range("gates", self.gates, 2, MAX_GATES)
        require_range("bits", self.bits, 4, 16)
        if self.along is Axis.DEPTH:
            require_window(self.window, self.gates)
        else:
            require_range("The packet", self.window, 1, MAX_PACKET, "pulses")

    @property
    def product_bits(self) -> int:
        return 2 * self.bits + 1

    @property
    def sum_bits(self) -> int:
        return self.product_bits + (self.window - 1).bit_length()

    def inputs(self) -> tuple[Field, ...]:
        return iq_fields(self.bits)

    def outputs(self) -> tuple[Field, ...]:
        return (
            Field("re", self.sum_bits, "real part of Σ z(t + T)·z*(t), exact", signed=True),
            Field("im", self.sum_bits, "its imaginary part", signed=True),
            gate_field(self.gates, "the gate, or the centre of the window"),
        )


@dataclass(frozen=True)
class PhaseParameters:
    bits: int = 28

    def __post_init__(self) -> None:
        require_range("bits", self.bits, 4, 60)

    def inputs(self) -> tuple[Field, ...]:
        return (
            Field("re", self.bits, "real part", signed=True),
            Field("im", self.bits, "imaginary part", signed=True),
        )

    def outputs(self) -> tuple[Field, ...]:
        return PHASE, LEVEL


@dataclass(frozen=True)
class _Tracking:
    gates: int = 32
    window: int = 5
    phase_per_gate: int = 49152
    """The phase by which a point moves from one gate to the next.

    It is 65536·f0/fs, for a carrier of f0 and gates that are sampled at fs.
    """
    unwrap: bool = False
    """Add whole turns to each step to bring it nearest to the step before, and so follow faster motion."""

    def __post_init__(self) -> None:
        require_range("gates", self.gates, 2, MAX_GATES)
        require_window(self.window, self.gates)
        require_range("phase_per_gate (65536·f0/fs)", self.phase_per_gate, TURN // 32, 16 * TURN)

    @property
    def first_gate(self) -> int:
        """The nearest gate that can be the centre of a window."""
        return self.window // 2

    @property
    def last_gate(self) -> int:
        return self.gates - 1 - self.window // 2


@dataclass(frozen=True)
class AccumulatorParameters(_Tracking):
    def inputs(self) -> tuple[Field, ...]:
        return (
            PHASE,
            Field("place", 1, "ignore the phase, and start again from zero at the given gate"),
            gate_field(self.gates, "where to place the point"),
        )

    def outputs(self) -> tuple[Field, ...]:
        return (
            _position("position", "displacement away from the probe"),
            gate_field(self.gates, "the centre of the window for the next pulse"),
            FAST,
            LOST,
        )


@dataclass(frozen=True)
class TrackerParameters(_Tracking):
    same_gates: bool = False
    """Take both pulses of eq. 9 at the earlier one's gates. The paper takes each at its own."""

    @property
    def correlator(self) -> CorrelatorParameters:
        """The parameters of a correlator that sums nothing, since the tracker sums over its own windows."""
        return CorrelatorParameters(self.gates, window=1)

    @property
    def phase(self) -> PhaseParameters:
        """The parameters of a phase unit that is wide enough for a sum of products of four samples."""
        return PhaseParameters(4 * ADC_BITS + (self.window - 1).bit_length())

    @property
    def accumulator(self) -> AccumulatorParameters:
        return AccumulatorParameters(self.gates, self.window, self.phase_per_gate, self.unwrap)

    def inputs(self) -> tuple[Field, ...]:
        return (
            *iq_fields(ADC_BITS),
            Field("mark_a", 1, "point A starts at this gate; a pulse with any mark starts both again"),
            Field("mark_b", 1, "point B starts at this gate"),
        )

    def outputs(self) -> tuple[Field, ...]:
        return (
            _position("position_a", "displacement of point A away from the probe"),
            _position("position_b", "that of point B"),
            _position("tracking", "B's displacement less A's: thickening by phased tracking"),
            _position("modified", "thickening by the modified method"),
            FAST,
            LOST,
        )
