"""The clutter filter: high-pass sections along pulses, without multipliers, at a sample a clock.

Clutter is the strong, slowly changing echo of tissue. Each section takes each gate's running mean away.
"""

import itertools
from typing import Any

from myhdl import SignalType, always, always_comb, always_seq, block, intbv

from firmware_model.colour_flow.blocks import CLUTTER_FILTER
from firmware_model.colour_flow.parameters import SAMPLE_BITS, FilterParameters
from rtl.core import Core, Stream, flag, signed, unsigned
from rtl.cores.gate_counter import gate_counter

LOWEST, HIGHEST = -(1 << SAMPLE_BITS - 1), (1 << SAMPLE_BITS - 1) - 1


@block
def filter_lane(
    clk: SignalType,
    advance: SignalType,
    primed1: SignalType,
    live2: SignalType,
    gate0: SignalType,
    gate2: SignalType,
    sample: SignalType,
    result: SignalType,
    p: FilterParameters,
) -> Any:
    """I or Q of one section. The digit in a name is the stage: 1 has read the mean, and 2 the difference."""
    SHIFT, MEAN_BITS = p.shift, SAMPLE_BITS + p.shift
    means = [signed(MEAN_BITS) for _ in range(p.gates)]
    sample1, mean1, mean2 = signed(SAMPLE_BITS), signed(MEAN_BITS), signed(MEAN_BITS)
    difference2 = signed(SAMPLE_BITS + 1)

    @always(clk.posedge)
    def subtract() -> None:
        wide = intbv(0, min=mean2.min, max=mean2.max)
        if advance:
            sample1.next = sample
            mean1.next = means[gate0]
            if primed1:
                mean2.next = mean1
                difference2.next = sample1 - mean1[MEAN_BITS:SHIFT].signed()
            else:
                wide[:] = sample1
                mean2.next = wide << SHIFT
                difference2.next = 0
            if live2:
                means[gate2].next = mean2 + difference2
            # The difference fits if its top two bits agree. Otherwise it saturates.
            if difference2[SAMPLE_BITS] == difference2[SAMPLE_BITS - 1]:
                result.next = difference2[SAMPLE_BITS:].signed()
            elif difference2[SAMPLE_BITS]:
                result.next = LOWEST
            else:
                result.next = HIGHEST

    return subtract


@block
def filter_section(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: FilterParameters) -> Any:
    """One section. Until `primed`, in the first pulse, each gate's mean is set to its sample."""
    LAST_GATE = p.gates - 1
    advance, take, store, primed, primed1, live1, live2 = (flag() for _ in range(7))
    gate0, gate2 = (unsigned(LAST_GATE.bit_length()) for _ in range(2))
    parts = (
        gate_counter(clk, rst, take, gate0, p.gates),
        gate_counter(clk, rst, store, gate2, p.gates),
        filter_lane(clk, advance, primed1, live2, gate0, gate2, s.i, m.i, p),
        filter_lane(clk, advance, primed1, live2, gate0, gate2, s.q, m.q, p),
    )

    @always_comb
    def wires() -> None:
        advance.next = m.ready or not m.valid
        s.ready.next = m.ready or not m.valid
        take.next = s.valid and (m.ready or not m.valid)
        store.next = live2 and (m.ready or not m.valid)

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        if take and gate0 == LAST_GATE:
            primed.next = True
        if advance:
            primed1.next = primed
            live1.next = s.valid
            live2.next = live1
            m.valid.next = live2

    return parts, wires, control


@block
def flow_clutter_filter(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: FilterParameters) -> Any:
    streams = s, *(Stream(p.samples()) for _ in range(p.sections - 1)), m
    return [filter_section(clk, rst, before, after, p) for before, after in itertools.pairwise(streams)]


CORE = Core(CLUTTER_FILTER, flow_clutter_filter, patience_clocks=lambda p: 3 * p.sections + 4)
