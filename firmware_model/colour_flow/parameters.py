"""The numbers and word formats that the colour-flow chain's golden models and RTL share."""

import functools
from dataclasses import dataclass
from fractions import Fraction

from firmware_model.block import Field
from firmware_model.errors import InputError, require_range
from firmware_model.predictive_adc.parameters import LoopParameters, loop_inputs
from firmware_model.wall import parameters as wall
from firmware_model.wall.parameters import Axis, CorrelatorParameters, PhaseParameters

SAMPLE_BITS = 16
WEIGHT_BITS = 15
"""The fraction bits of the regression filter's weights, which are all smaller than 1."""
MAX_PACKET = 64
MAX_ORDER = 15
VELOCITY = Field(
    "velocity", wall.PHASE_BITS, "towards the probe, in 1/32768 of the Nyquist speed", signed=True
)


def require_packet(packet: int, order: int) -> None:
    """Refuse a packet that is too short for its clutter filter.

    The filter takes order + 1 of a packet's degrees of freedom, and a direction needs two more.
    """
    require_range("The filter's order", order, 0, MAX_ORDER)
    if packet < order + 3:
        lower = f", or an order of at most {packet - 3}" if packet >= 3 else ""
        raise InputError(
            f"A packet of {packet} pulses is too short for a clutter filter of order {order}, which leaves "
            f"nothing to measure a speed from; use at least {order + 3} pulses{lower}."
        )


@dataclass(frozen=True)
class EstimatorParameters:
    packet: int = 8
    """The pulses in each estimate."""
    order: int = 1
    """The clutter filter takes off the polynomial of this order that fits the packet best."""

    def __post_init__(self) -> None:
        require_packet(self.packet, self.order)
        require_range("The packet", self.packet, 3, MAX_PACKET, "pulses")

    @functools.cached_property
    def weights(self) -> tuple[tuple[int, ...], ...]:
        """The matrix that takes a packet to minus its best-fitting polynomial, times 2^WEIGHT_BITS.

        The diagonal is raised so that each row adds up to 0. That adds the packet itself, and takes up the
        rounding, so that a still echo leaves nothing.
        """
        pulses = range(self.packet)
        fit = [[Fraction(0)] * self.packet for _ in pulses]
        for shape in _orthogonal_polynomials(self.packet, self.order):
            energy = sum(value * value for value in shape)
            fit = [[fit[n][m] + shape[n] * shape[m] / energy for m in pulses] for n in pulses]
        rows = [[round(-share * 2**WEIGHT_BITS) for share in row] for row in fit]
        for n, row in enumerate(rows):
            row[n] -= sum(row)
        return tuple(map(tuple, rows))

    @property
    def power_bits(self) -> int:
        return 2 * SAMPLE_BITS - 1 + self.packet.bit_length()

    @property
    def phase(self) -> PhaseParameters:
        return PhaseParameters(self.power_bits + 1)

    def inputs(self) -> tuple[Field, ...]:
        return (
            Field(
                "i", SAMPLE_BITS, "in-phase sample; one gate's packet comes whole, oldest first", signed=True
            ),
            Field("q", SAMPLE_BITS, "quadrature sample", signed=True),
        )

    def outputs(self) -> tuple[Field, ...]:
        return (
            VELOCITY,
            wall.LEVEL,
            Field("power", self.power_bits, "Σ |y|² over the filtered packet, exact"),
            Field("overload", 1, "a filtered sample was cut to 16 bits"),
        )


def _orthogonal_polynomials(count: int, order: int) -> list[list[Fraction]]:
    """The orthogonal polynomials up to `order`, each as its values at `count` even steps.

    They come from Gram's recurrence. Fractions give the same bits on every machine.
    """
    places = [Fraction(2 * n - (count - 1), 2) for n in range(count)]
    shapes = [[Fraction(0)] * count, [Fraction(1)] * count]
    for k in range(order):
        back = Fraction(k * k * (count * count - k * k), 4 * (4 * k * k - 1))
        shapes.append([x * last - back * older for x, older, last in zip(places, *shapes[-2:], strict=True)])
    return shapes[1:]


@dataclass(frozen=True)
class FilterParameters:
    gates: int = 16
    sections: int = 2
    """How many high-pass sections are in series. Each is (1 − 1/z) / (1 − a/z), and adds 20 dB a decade."""
    shift: int = 1
    """a = 1 − 2^−shift. With 0 the filter is a plain echo canceller; each step more halves the cut-off."""

    def __post_init__(self) -> None:
        require_range("gates", self.gates, 4, wall.MAX_GATES)
        require_range("sections", self.sections, 1, 4)
        require_range("shift", self.shift, 0, 8)

    def samples(self) -> tuple[Field, ...]:
        return wall.iq_fields(SAMPLE_BITS)


@dataclass(frozen=True)
class ChainParameters(FilterParameters):
    packet: int = 8
    """The pulses in each estimate."""
    adc_bits: int = 11
    """The small ADC inside the predictive loop, whose output has 16 bits."""
    restart: bool = False
    """True if each packet is another line of the picture.

    The loop then starts afresh with each packet, and `flow_estimator` takes all its pulses but the first.
    """
    order: int = 1
    """With `restart`, the order of the regression filter, which replaces `sections` and `shift`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.adc, self.correlator  # they check their own parameters
        if self.restart:
            if self.packet < self.order + 4:
                raise InputError(
                    f"A packet of {self.packet} pulses is too short for the loop's coarse first pulse and a "
                    f"clutter filter of order {self.order}; use at least {self.order + 4}."
                )
            _ = self.estimator

    @property
    def adc(self) -> LoopParameters:
        """The predictive loop with a = -15/16, which needs only a shift, and an ideal DAC."""
        return LoopParameters(
            a=-15 / 16,
            signal_bits=SAMPLE_BITS,
            adc_bits=self.adc_bits,
            gates=self.gates,
            packet_pulses=self.packet if self.restart else 0,
            dac_latency=0,
        )

    @property
    def estimator(self) -> EstimatorParameters:
        """The estimator's parameters. It skips each packet's first pulse, which is only roughly converted."""
        return EstimatorParameters(self.packet - 1, self.order)

    @property
    def correlator(self) -> CorrelatorParameters:
        return CorrelatorParameters(self.gates, Axis.PULSES, self.packet, SAMPLE_BITS)

    @property
    def phase(self) -> PhaseParameters:
        return PhaseParameters(self.correlator.sum_bits)

    def inputs(self) -> tuple[Field, ...]:
        return loop_inputs(self.adc)

    def outputs(self) -> tuple[Field, ...]:
        return VELOCITY, wall.LEVEL, wall.gate_field(self.gates, "the gate")
