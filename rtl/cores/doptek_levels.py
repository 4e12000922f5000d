"""The analyser's last stage: the FFT's bins to a line of levels, in the order of the wire.

One multiplier squares the two parts of a bin and later applies the gain. The root takes a clock a bit.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_seq, block, concat, enum, intbv

from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser_parameters import AnalyserParameters, Channels
from firmware_model.sonogram.lines import BINS, WHITE
from rtl.core import Stream, flag, signed, unsigned
from rtl.cores.fft import FftPorts

PIXEL_CLOCKS = 28
State = enum(
    "CHOOSE", "ASK", "FETCH", "SEPARATE", "SQUARE", "KEEP", "ADD", "EXTRACT", "ROUND",
    "AMPLIFY", "SHIFT", "CLIP", "OFFER",
)  # fmt: skip


@block
def doptek_levels(
    clk: SignalType,
    rst: SignalType,
    fft: FftPorts,
    gain: SignalType,
    halvings: SignalType,
    m: Stream,
    p: AnalyserParameters,
) -> Any:
    POINTS, FIRST_HEARD, LAST_HEARD, LAST_BIN = p.points, p.heard[0], p.heard[-1], BINS - 1
    IQ, MONO = int(p.layout == Channels.IQ), int(p.layout == Channels.MONO)
    BITS, ROOT_BITS, POWER_BITS = spec.SAMPLE_BITS, spec.SAMPLE_BITS - 1, 2 * spec.SAMPLE_BITS - 2
    FRACTION_BITS, OFFSET = spec.LEVEL_FRACTION_BITS, spec.LEVEL_OFFSET
    LEVEL_BITS, BURNT = FRACTION_BITS + len(m.level), OFFSET + (WHITE << FRACTION_BITS)

    state = Signal(State.CHOOSE)
    # Each bin `number` gives two pixels, first with `upper` low and then with it high. With I and Q as the
    # input, those are its negative and its positive frequency.
    number, upper = Signal(intbv(1, min=0, max=max(BINS, POINTS + 1))), flag()
    own_re, own_im, later, factor1, factor2 = (signed(BITS) for _ in range(5))
    product, power, fine = signed(2 * BITS), unsigned(POWER_BITS), unsigned(POWER_BITS)
    root, remainder, steps = unsigned(ROOT_BITS), unsigned(ROOT_BITS + 1), unsigned(4)

    @always(clk.posedge)
    def multiply() -> None:
        product.next = factor1 * factor2

    @always_seq(clk.posedge, reset=rst)
    def work() -> None:
        re = intbv(0, min=-(1 << BITS - 1), max=1 << BITS - 1)
        widened = intbv(0)[ROOT_BITS + 3 :]
        trial = intbv(0)[ROOT_BITS + 2 :]
        less = intbv(0, min=-(1 << ROOT_BITS + 3), max=1 << ROOT_BITS + 3)
        shown = intbv(0)[LEVEL_BITS + 1 :]
        fft.release.next = False
        if state == State.CHOOSE:
            if fft.done and not fft.release:
                m.last.next = number == LAST_BIN
                if number < FIRST_HEARD or number > LAST_HEARD or (MONO == 1 and not upper):
                    m.level.next = 0
                    m.valid.next = True
                    state.next = State.OFFER
                else:
                    fft.bin.next = number
                    state.next = State.ASK
        elif state == State.ASK:
            fft.bin.next = POINTS - number
            state.next = State.FETCH
        elif state == State.FETCH:
            own_re.next = fft.out_re
            own_im.next = fft.out_im
            state.next = State.SEPARATE
        elif state == State.SEPARATE:
            # The FFT now shows the bin's mirror, at the negative frequency. Of two real signals that went in
            # as one complex one, the left's spectrum is the symmetric part and the right's is the rest.
            if IQ == 1 and upper:
                re[:] = own_re
                later.next = own_im
            elif IQ == 1:
                re[:] = fft.out_re
                later.next = fft.out_im
            elif upper:
                re[:] = own_re + fft.out_re
                later.next = own_im - fft.out_im
            else:
                re[:] = own_re - fft.out_re
                later.next = own_im + fft.out_im
            factor1.next = re
            factor2.next = re
            state.next = State.SQUARE
        elif state == State.SQUARE:
            factor1.next = later
            factor2.next = later
            state.next = State.KEEP
        elif state == State.KEEP:
            power.next = product[POWER_BITS:]
            state.next = State.ADD
        elif state == State.ADD:
            power.next = power + product[POWER_BITS:]
            root.next = 0
            remainder.next = 0
            steps.next = ROOT_BITS
            state.next = State.EXTRACT
        elif state == State.EXTRACT:
            # Two bits of the power come down, and give one bit of the root.
            widened[:] = concat(remainder, power[POWER_BITS : POWER_BITS - 2])
            trial[:] = concat(root, "01")
            less[:] = widened - trial
            if less[ROOT_BITS + 3]:
                remainder.next = widened[ROOT_BITS + 1 :]
                root.next = concat(root[ROOT_BITS - 1 :], "0")
            else:
                remainder.next = less[ROOT_BITS + 1 :]
                root.next = concat(root[ROOT_BITS - 1 :], "1")
            power.next = concat(power[POWER_BITS - 2 :], "00")
            steps.next = steps - 1
            if steps == 1:
                state.next = State.ROUND
        elif state == State.ROUND:
            if remainder > root:  # the power is nearer to the square of root + 1
                factor1.next = root + 1
            else:
                factor1.next = root
            factor2.next = gain
            state.next = State.AMPLIFY
        elif state == State.AMPLIFY:
            state.next = State.SHIFT
        elif state == State.SHIFT:
            fine.next = product[POWER_BITS:] >> halvings
            state.next = State.CLIP
        elif state == State.CLIP:
            if fine[POWER_BITS : LEVEL_BITS + 1] != 0 or fine[LEVEL_BITS + 1 :] >= BURNT:
                m.level.next = WHITE
            elif fine[LEVEL_BITS + 1 :] < OFFSET:
                m.level.next = 0
            else:
                shown[:] = fine[LEVEL_BITS + 1 :] - OFFSET
                m.level.next = shown[LEVEL_BITS:FRACTION_BITS]
            m.valid.next = True
            state.next = State.OFFER
        elif m.ready:
            m.valid.next = False
            state.next = State.CHOOSE
            if m.last:
                number.next = 1
                fft.release.next = True
            else:
                upper.next = not upper
                if upper:
                    number.next = number + 1

    return multiply, work
