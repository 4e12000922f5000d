"""The two pairs of sample-and-holds and the subtractor of Fig. 4 in Nogueira et al. (1999).

It takes a tick a clock, and sums the difference over each slice. That keeps the time of every step to the
tick, so the replica at the origin cancels for any delay, while the filter needs only 16 words a period.
"""

from typing import Any

from myhdl import Signal, SignalType, always_comb, always_seq, block, intbv

from firmware_model.interlace import parameters as spec
from firmware_model.interlace.blocks import HOLDS
from firmware_model.interlace.parameters import HoldParameters
from rtl.core import Core, Stream, flag, signed


@block
def interlace_holds(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: HoldParameters) -> Any:
    SUM_BITS, SHIFT, HALF = p.sum_bits, p.shift, 1 << p.shift - 1
    BOUND = 1 << SUM_BITS - 1
    LOWEST, HIGHEST = -BOUND, BOUND - 1

    # A tick passes four stages: holds, difference, sum, output.
    advance, live1, live2, end1, end2, end3 = (flag() for _ in range(6))

    @block
    def channel(sample: SignalType, result: SignalType) -> Any:
        hold_a, hold_b = signed(spec.ADC_BITS), signed(spec.ADC_BITS)
        difference, total = signed(spec.ADC_BITS + 1), Signal(intbv(HALF, min=-BOUND, max=BOUND))

        @always_seq(clk.posedge, reset=rst)
        def datapath() -> None:
            wide = intbv(0, min=-2 * BOUND, max=2 * BOUND)
            if advance:
                if s.valid and s.gate_a:
                    hold_a.next = sample
                if s.valid and s.gate_b:
                    hold_b.next = sample
                difference.next = hold_a - hold_b

                wide[:] = total + difference
                if end3:
                    result.next = total[SUM_BITS:SHIFT].signed()
                    if live2:
                        total.next = difference + HALF
                    else:
                        total.next = HALF
                elif live2:
                    # The sum fits if its top two bits agree. Otherwise it saturates.
                    if wide[SUM_BITS] == wide[SUM_BITS - 1]:
                        total.next = wide
                    elif wide[SUM_BITS]:
                        total.next = LOWEST
                    else:
                        total.next = HIGHEST

        return datapath

    channels = [channel(s.i, m.i), channel(s.q, m.q)]

    @always_comb
    def wires() -> None:
        advance.next = m.ready or not m.valid
        s.ready.next = m.ready or not m.valid

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        if advance:
            live1.next = s.valid
            live2.next = live1
            end1.next = s.valid and s.slice_end
            end2.next = end1
            end3.next = end2
            m.valid.next = end3

    return channels, wires, control


CORE = Core(HOLDS, interlace_holds, patience_clocks=lambda _: 6)
