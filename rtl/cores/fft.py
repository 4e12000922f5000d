"""An FFT of any size whose factors are small, in Stockham's form, with one complex multiplier.

Each pass reads one half of a RAM and writes the other in order. A result of a pass is a sum of `radix`
terms, and each clock adds one term. So the whole takes about points × (the sum of the radices) clocks.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, concat, intbv

from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser_parameters import AnalyserParameters
from rtl.core import flag, signed, unsigned

PIPELINE_CLOCKS = 9
"""The clocks that a pass takes beyond one for each of its terms."""


class FftPorts:
    """While `free` is high, write all the points in order. Wait for `done`, read, and pulse `release`."""

    def __init__(self, points: int) -> None:
        self.free, self.write, self.done, self.release = (flag() for _ in range(4))
        self.in_re, self.in_im = signed(spec.SAMPLE_BITS), signed(spec.SAMPLE_BITS)
        self.bin = unsigned((points - 1).bit_length())
        """Its value comes on `out_re` and `out_im` a clock later."""
        self.out_re, self.out_im = signed(spec.SAMPLE_BITS), signed(spec.SAMPLE_BITS)


def fft_clocks(p: AnalyserParameters) -> int:
    return sum(p.points * each.radix + PIPELINE_CLOCKS for each in p.passes)


@block
def fft(clk: SignalType, rst: SignalType, port: FftPorts, p: AnalyserParameters) -> Any:
    POINTS, LAST_POINT, LAST_PASS = p.points, p.points - 1, len(p.passes) - 1
    LAST_TERMS = tuple(each.radix - 1 for each in p.passes)
    STRIDES = tuple(each.stride for each in p.passes)
    SPANS = tuple(each.stride * each.radix for each in p.passes)
    SHIFTS = tuple(each.shift for each in p.passes)
    COSINES, SINES = (tuple(part.tolist()) for part in p.twiddles)
    BITS, INDEX_BITS = spec.SAMPLE_BITS, len(port.bin)
    SUM_BITS, HALF_BIT = BITS + spec.ONE_BITS + max(*SHIFTS, 2), spec.ONE_BITS - 1

    def index() -> SignalType:
        return unsigned(INDEX_BITS + 1)

    # The pass that is running, and its constants.
    number = Signal(intbv(0, min=0, max=LAST_PASS + 2))
    last_term, shift, stride, span = unsigned(4), unsigned(3), index(), index()
    half, full_half, begin, running = flag(), Signal(True), flag(), flag()

    # The result that is being summed is bin `step / stride` of the transform number `transform`.
    # Its terms start at `row` + `transform`, and each is turned by `step` more than the one before.
    term = unsigned(4)
    transform, transforms_left, step, row, place = (index() for _ in range(5))
    turn = unsigned(INDEX_BITS)

    # A term passes these stages: 1 address, 2 operands, 3 products, 4 their difference, 5 sum, 6 shift.
    source, target = unsigned(INDEX_BITS), unsigned(INDEX_BITS)
    live1, live2, live3, live4 = (flag() for _ in range(4))
    last1, last2, last3, last4, last5, last6, fresh, store = (flag() for _ in range(8))
    read_address, write_address = unsigned(INDEX_BITS + 1), unsigned(INDEX_BITS + 1)
    cosine1, sine1, cosine, sine, minus_sine = (signed(BITS) for _ in range(5))
    re_cos, re_minus_sin, im_cos, im_sin = (signed(2 * BITS) for _ in range(4))
    term_re, term_im = signed(2 * BITS), signed(2 * BITS)

    @block
    def part(given: SignalType, addend: SignalType, read: SignalType) -> Any:
        """The real or the imaginary side: its sum, its rounding and its RAM."""
        ram = [signed(BITS) for _ in range(2 << INDEX_BITS)]
        total, doubled, result = signed(SUM_BITS), signed(BITS + 1), signed(BITS)

        @always(clk.posedge)
        def memory() -> None:
            if store:
                ram[write_address].next = result
            read.next = ram[read_address]

        @always_seq(clk.posedge, reset=rst)
        def summing() -> None:
            scaled = intbv(0, min=-(1 << SUM_BITS - HALF_BIT - 1), max=1 << SUM_BITS - HALF_BIT - 1)
            rounded = intbv(0, min=-(1 << BITS), max=1 << BITS)
            if live4:
                if fresh:
                    total.next = addend
                else:
                    total.next = total + addend
            if last5:
                scaled[:] = total[SUM_BITS:HALF_BIT].signed()
                scaled[:] = scaled >> shift
                doubled.next = scaled[BITS + 1 :].signed()
            if last6:
                rounded[:] = doubled + 1
                result.next = rounded[BITS + 1 : 1].signed()
            elif port.write:
                result.next = given

        return memory, summing

    parts = [part(port.in_re, term_re, port.out_re), part(port.in_im, term_im, port.out_im)]

    @always_comb
    def addresses() -> None:
        write_address.next = concat(half, target)
        if port.done:
            read_address.next = concat(full_half, port.bin)
        else:
            read_address.next = concat(full_half, source)

    @always(clk.posedge)
    def tables() -> None:
        if running:
            cosine1.next = COSINES[int(turn)]
            sine1.next = SINES[int(turn)]

    @always(clk.posedge)
    def multiply() -> None:
        re_cos.next = port.out_re * cosine
        re_minus_sin.next = port.out_re * minus_sine
        im_cos.next = port.out_im * cosine
        im_sin.next = port.out_im * sine

    @always_seq(clk.posedge, reset=rst)
    def combine() -> None:
        if live1:
            cosine.next = cosine1
            sine.next = sine1
            minus_sine.next = -sine1
        # Both are differences. Given a sum of two registered products, Yosys 0.23 puts one register into
        # both multipliers, and then drops one of them.
        if live3:
            term_re.next = re_cos - im_sin
            term_im.next = im_cos - re_minus_sin

    @always_seq(clk.posedge, reset=rst)
    def count() -> None:
        further = intbv(0)[INDEX_BITS + 2 :]
        if begin:
            last_term.next = LAST_TERMS[int(number)]
            stride.next = STRIDES[int(number)]
            transforms_left.next = STRIDES[int(number)]
            span.next = SPANS[int(number)]
            shift.next = SHIFTS[int(number)]
            step.next = 0
            running.next = True
        elif running:
            if term != last_term:
                term.next = term + 1
                place.next = place + stride
                further[:] = turn + step
                if further >= POINTS:
                    turn.next = further - POINTS
                else:
                    turn.next = further
            elif transforms_left != 1:
                term.next = 0
                turn.next = 0
                transforms_left.next = transforms_left - 1
                transform.next = transform + 1
                place.next = transform + 1
            else:
                term.next = 0
                turn.next = 0
                transforms_left.next = stride
                transform.next = 0
                place.next = 0
                step.next = step + stride
                running.next = step + stride != POINTS
                further[:] = row + span
                if further == POINTS:
                    row.next = 0
                else:
                    row.next = further

        if running:
            source.next = row + place
        live1.next = running
        live2.next = live1
        live3.next = live2
        live4.next = live3
        last1.next = running and term == last_term
        last2.next = last1
        last3.next = last2
        last4.next = last3
        last5.next = last4
        last6.next = last5
        fresh.next = last4 or not live4

    busy = flag()

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        store.next = last6 or port.write
        begin.next = False
        if port.write:
            busy.next = True
        if store:
            if target != LAST_POINT:
                target.next = target + 1
            else:
                # A half is full, with the input or with the results of a pass.
                target.next = 0
                half.next = full_half
                full_half.next = half
                if number > LAST_PASS:
                    port.done.next = True
                else:
                    begin.next = True
        if begin:
            number.next = number + 1
        if port.release:
            number.next = 0
            port.done.next = False
            busy.next = False

    @always_comb
    def readiness() -> None:
        port.free.next = not busy

    return parts, addresses, tables, multiply, combine, count, control, readiness
