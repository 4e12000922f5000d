"""The ±PRF filter of Nogueira et al. (1999): a CIC stage, then an FIR stage at a tap a clock.

It goes on taking slices while it works on an output, so it never holds up the sample-and-holds as long as
half a period has 8 clocks more than there are taps. The RAMs are not cleared: what was never written counts
as zero.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, intbv, modbv

from firmware_model.interlace import parameters as spec
from firmware_model.interlace.blocks import FILTER
from firmware_model.interlace.parameters import FilterParameters
from rtl.core import Core, Stream, flag, signed, unsigned

RING_BITS = 8


@block
def cic(
    clk: SignalType,
    rst: SignalType,
    take: SignalType,
    dump: SignalType,
    sample: SignalType,
    result: SignalType,
) -> Any:
    """Four integrators that step at `take`, and four combs that step at `dump`. All wrap, as a CIC's may."""
    BITS, SHIFT = spec.SLICE_BITS + spec.CIC_SHIFT, spec.CIC_SHIFT
    BOUND, HALF = 1 << BITS - 1, 1 << SHIFT - 1
    sum1, sum2, sum3, sum4, old1, old2, old3, old4, comb1, comb2, comb3, comb4 = (
        Signal(modbv(0, min=-BOUND, max=BOUND)) for _ in range(12)
    )

    @always_seq(clk.posedge, reset=rst)
    def step() -> None:
        if take:
            sum1.next = sum1 + sample
            sum2.next = sum2 + sum1
            sum3.next = sum3 + sum2
            sum4.next = sum4 + sum3
        if dump:
            old1.next = sum4
            old2.next = comb1
            old3.next = comb2
            old4.next = comb3
            comb1.next = sum4 - old1
            comb2.next = comb1 - old2
            comb3.next = comb2 - old3
            comb4.next = comb3 - old4

    @always_comb
    def rounding() -> None:
        rounded = intbv(0, min=-BOUND, max=BOUND)
        rounded[:] = comb4 + HALF
        result.next = rounded >> SHIFT

    return step, rounding


@block
def interlace_filter(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: FilterParameters) -> Any:
    TAPS, LAST_TAP, COEFFICIENTS = p.taps, p.taps - 1, tuple(p.coefficients.tolist())
    SHIFT, HALF = spec.TAP_SHIFT, 1 << spec.TAP_SHIFT - 1
    TOTAL_BITS = spec.OUTPUT_BITS + spec.TAP_SHIFT
    MIDDLE_SLICE, LAST_SLICE = spec.CIC_RATIO - 1, spec.SLICES_PER_OUTPUT - 1

    slices = Signal(modbv(0, min=0, max=spec.SLICES_PER_OUTPUT))
    take, dump, store, start, busy = (flag() for _ in range(5))
    head, address = (Signal(modbv(0)[RING_BITS:]) for _ in range(2))
    written, known = unsigned(RING_BITS), unsigned(RING_BITS)

    # A tap passes four stages: address, operands, product, sum.
    tap = Signal(intbv(0, min=0, max=p.taps))
    live0, known1, known2, last1, last2, last3 = (flag() for _ in range(6))
    coefficient = signed(16)

    @block
    def channel(sample: SignalType, result: SignalType) -> Any:
        ring = [signed(spec.SLICE_BITS) for _ in range(1 << RING_BITS)]
        newest, past = signed(spec.SLICE_BITS), signed(spec.SLICE_BITS)
        # The total has a spare bit, since Yosys 0.23 puts a sum of 33 bits into a multiplier that has 32.
        product, total = signed(spec.SLICE_BITS + 16), signed(TOTAL_BITS + 1)

        @always(clk.posedge)
        def multiply() -> None:
            if store:
                ring[head].next = newest
            past.next = ring[address]
            product.next = past * coefficient

        @always_seq(clk.posedge, reset=rst)
        def accumulate() -> None:
            if start:
                total.next = HALF
            elif known2:
                total.next = total + product
            if last3:
                result.next = total[TOTAL_BITS:SHIFT].signed()

        return cic(clk, rst, take, dump, sample, newest), multiply, accumulate

    channels = [channel(s.i, m.i), channel(s.q, m.q)]

    @always_comb
    def wires() -> None:
        s.ready.next = not (busy and slices == LAST_SLICE)
        take.next = s.valid and not (busy and slices == LAST_SLICE)
        dump.next = s.valid and (slices == MIDDLE_SLICE or (slices == LAST_SLICE and not busy))

    @always(clk.posedge)
    def rom() -> None:
        coefficient.next = COEFFICIENTS[int(tap)]

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        if take:
            slices.next = slices + 1
        store.next = dump
        start.next = dump and slices == LAST_SLICE
        if dump and written != TAPS:
            written.next = written + 1
        if store:
            head.next = head + 1

        if start:
            address.next = head
            known.next = written
            live0.next = True
        elif live0:
            address.next = address - 1
            if tap == LAST_TAP:
                tap.next = 0
                live0.next = False
            else:
                tap.next = tap + 1
        known1.next = live0 and tap < known
        known2.next = known1
        last1.next = live0 and tap == LAST_TAP
        last2.next = last1
        last3.next = last2

        if dump and slices == LAST_SLICE:
            busy.next = True
        if last3:
            m.valid.next = True
        if m.valid and m.ready:
            m.valid.next = False
            busy.next = False

    return channels, wires, rom, control


CORE = Core(FILTER, interlace_filter, patience_clocks=lambda p: p.taps + 8)
