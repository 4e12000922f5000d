"""A clutter filter for packets: each packet times a matrix, at one product a clock for I and one for Q.

It takes a whole packet, and then works through the matrix row by row. Each row gives one filtered sample.
"""

from typing import Any

from myhdl import SignalType, always, always_comb, always_seq, block

from firmware_model.colour_flow.parameters import SAMPLE_BITS, WEIGHT_BITS, EstimatorParameters
from rtl.core import Stream, flag, signed, unsigned
from rtl.cores.gate_counter import gate_counter

LOWEST, HIGHEST = -(1 << SAMPLE_BITS - 1), (1 << SAMPLE_BITS - 1) - 1
HALF = 1 << WEIGHT_BITS - 1


@block
def regression_lane(
    clk: SignalType,
    take: SignalType,
    advance: SignalType,
    column: SignalType,
    weight1: SignalType,
    opens2: SignalType,
    sample: SignalType,
    result: SignalType,
    cut: SignalType,
    packet: int,
) -> Any:
    """I or Q. The digit in a name is the stage: 1 has the operands, 2 their product, and 3 the row's sum."""
    samples = [signed(SAMPLE_BITS) for _ in range(packet)]
    SUM_BITS, TOP = 2 * SAMPLE_BITS + (packet - 1).bit_length(), WEIGHT_BITS + SAMPLE_BITS
    sample1, product2, sum3 = signed(SAMPLE_BITS), signed(2 * SAMPLE_BITS), signed(SUM_BITS)
    ALL_ONES = (1 << SUM_BITS - TOP + 1) - 1

    @always(clk.posedge)
    def ram() -> None:
        if take:
            samples[column].next = sample
        if advance:
            sample1.next = samples[column]

    @always(clk.posedge)
    def multiply() -> None:
        if advance:
            product2.next = sample1 * weight1
            if opens2:
                sum3.next = product2 + HALF
            else:
                sum3.next = product2 + sum3
            # The sum fits if all the bits above the result repeat its sign.
            if sum3[SUM_BITS : TOP - 1] == 0 or sum3[SUM_BITS : TOP - 1] == ALL_ONES:
                result.next = sum3[TOP:WEIGHT_BITS].signed()
                cut.next = False
            elif sum3[SUM_BITS - 1]:
                result.next = LOWEST
                cut.next = True
            else:
                result.next = HIGHEST
                cut.next = True

    return ram, multiply


@block
def regression_filter(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: EstimatorParameters) -> Any:
    """`m` has `i` and `q`, and `cut_i` and `cut_q`, which say that they were cut to 16 bits."""
    WEIGHTS = tuple(weight for row in p.weights for weight in row)
    LAST_COLUMN, LAST_WEIGHT = p.packet - 1, len(WEIGHTS) - 1
    working, advance, take, issue, step = (flag() for _ in range(5))
    opens1, opens2, closes1, closes2, closes3 = (flag() for _ in range(5))
    column, place = unsigned(LAST_COLUMN.bit_length()), unsigned(LAST_WEIGHT.bit_length())
    weight1 = signed(SAMPLE_BITS)

    parts = (
        gate_counter(clk, rst, step, column, p.packet),
        gate_counter(clk, rst, issue, place, len(WEIGHTS)),
        regression_lane(clk, take, advance, column, weight1, opens2, s.i, m.i, m.cut_i, p.packet),
        regression_lane(clk, take, advance, column, weight1, opens2, s.q, m.q, m.cut_q, p.packet),
    )

    @always_comb
    def wires() -> None:
        s.ready.next = not working
        advance.next = m.ready or not m.valid
        take.next = s.valid and not working
        issue.next = working and (m.ready or not m.valid)
        step.next = (s.valid and not working) or (working and (m.ready or not m.valid))

    @always(clk.posedge)
    def rom() -> None:
        if advance:
            weight1.next = WEIGHTS[place]

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        if take and column == LAST_COLUMN:
            working.next = True
        elif issue and place == LAST_WEIGHT:
            working.next = False
        if advance:
            opens1.next = column == 0
            opens2.next = opens1
            closes1.next = working and column == LAST_COLUMN
            closes2.next = closes1
            closes3.next = closes2
            m.valid.next = closes3

    return parts, wires, rom, control
