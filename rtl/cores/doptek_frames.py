"""The analyser's first stage: a frame of audio each 10 ms, without its mean, shifted up and windowed.

The samples go into a ring, which has room for those that come while a frame is worked on. The frame is read
three times: to sum it, to find its largest sample, and to send it to the FFT.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, concat, enum, intbv, modbv

from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser_parameters import AnalyserParameters, Channels
from firmware_model.sonogram.lines import LINES_PER_S
from rtl.core import Stream, flag, signed, unsigned
from rtl.cores.divider import divider
from rtl.cores.fft import FftPorts

State = enum("RESTING", "SUMMING", "DIVIDING", "MEASURING", "SCALING", "WAITING", "SENDING")


def frame_clocks(p: AnalyserParameters) -> int:
    """The most clocks from the word that completes a frame until the FFT has all of it, if that was free."""
    return 3 * p.points + 80


@block
def doptek_frames(
    clk: SignalType,
    rst: SignalType,
    s: Stream,
    fft: FftPorts,
    gain: SignalType,
    halvings: SignalType,
    p: AnalyserParameters,
) -> Any:
    """`gain` and `halvings` turn a magnitude of the frame that is in the FFT into a level."""
    POINTS, LAST_POINT, COPIES, WINDOW = p.points, p.points - 1, p.points // 2, tuple(p.window.tolist())
    RING_BITS = (p.points + p.rate_hz // LINES_PER_S).bit_length()
    BITS, FRACTION_BITS, CENTRED_BITS = spec.SAMPLE_BITS, spec.MEAN_FRACTION_BITS, spec.CENTRED_BITS
    SUM_BITS, DROPPED_BITS = BITS + LAST_POINT.bit_length(), spec.CENTRED_BITS - spec.NORMAL_BITS
    MIDDLE, ONE_BITS, HALF = 1 << BITS - 1, spec.ONE_BITS, 1 << spec.ONE_BITS - 1
    MAX_EXPONENT, LEVEL_SHIFT, MONO = spec.MAX_EXPONENT, p.level_shift, int(p.layout == Channels.MONO)
    # Time is counted in hundredths of a sample, since a line need not take a whole number of samples.
    SAMPLE, THREE_SAMPLES, LINE_LESS_SAMPLE = LINES_PER_S, 3 * LINES_PER_S, p.rate_hz - LINES_PER_S
    FIRST_LINE = p.points * LINES_PER_S

    state = Signal(State.RESTING)
    until_line = Signal(intbv(FIRST_LINE, min=0, max=max(FIRST_LINE, p.rate_hz + SAMPLE) + 1))
    copies = Signal(intbv(COPIES, min=0, max=COPIES + 1))
    completes, store = flag(), flag()
    head, first, address = (Signal(modbv(0)[RING_BITS:]) for _ in range(3))
    line_gain, line_octaves = unsigned(spec.GAIN.bits), unsigned(spec.OCTAVES.bits)
    divisor, exponent, peak = unsigned(POINTS.bit_length()), unsigned(4), unsigned(CENTRED_BITS)

    # A sample passes these stages: 1 read, 2 less the mean, 3 shifted, 4 times the window.
    scan, scanning, live1, live2, live3, live4, last1, last2, last3 = (flag() for _ in range(9))
    left_to_read, point = (Signal(intbv(0, min=0, max=POINTS + 1)) for _ in range(2))
    weight, right = signed(BITS), signed(BITS)
    divide, left_divided, right_divided = flag(), flag(), flag()
    left_size, right_size = unsigned(CENTRED_BITS), unsigned(CENTRED_BITS)

    @block
    def channel(sample: SignalType, divided: SignalType, size: SignalType, windowed: SignalType) -> Any:
        # The samples are kept with half of their range added, so that the sum has no sign.
        ring = [unsigned(BITS) for _ in range(1 << RING_BITS)]
        raised, old, total = unsigned(BITS), unsigned(BITS), unsigned(SUM_BITS)
        dividend, mean = unsigned(SUM_BITS + FRACTION_BITS), unsigned(SUM_BITS + FRACTION_BITS)
        centred, normal, product = signed(CENTRED_BITS + 1), signed(BITS), signed(2 * BITS)

        @always_comb
        def wires() -> None:
            raised.next = sample + MIDDLE
            dividend.next = concat(total, intbv(0)[FRACTION_BITS:])
            if centred[CENTRED_BITS]:  # negative, so the complement gives its size less one
                size.next = ~centred[CENTRED_BITS:]
            else:
                size.next = centred[CENTRED_BITS:]

        @always(clk.posedge)
        def memory() -> None:
            if store:
                ring[head].next = raised
            old.next = ring[address]

        @always(clk.posedge)
        def multiply() -> None:
            product.next = normal * weight

        @always_seq(clk.posedge, reset=rst)
        def stages() -> None:
            fine = intbv(0, min=-(1 << CENTRED_BITS), max=1 << CENTRED_BITS)
            fine_mean = intbv(0, min=-(1 << CENTRED_BITS), max=1 << CENTRED_BITS)
            shifted = intbv(0, min=-(1 << CENTRED_BITS), max=1 << CENTRED_BITS)
            rounded = intbv(0, min=-(1 << 2 * BITS - 1), max=1 << 2 * BITS - 1)
            if state == State.RESTING:
                total.next = 0
            elif live1 and state == State.SUMMING:
                total.next = total + old
            if live1:
                fine[:] = concat(old, intbv(0)[FRACTION_BITS:])
                fine_mean[:] = mean[CENTRED_BITS:]
                centred.next = fine - fine_mean
            if live2 and state == State.SENDING:
                shifted[:] = centred << exponent
                normal.next = shifted[CENTRED_BITS + 1 : DROPPED_BITS].signed()
            if live4:
                rounded[:] = product + HALF
                windowed.next = rounded[ONE_BITS + BITS : ONE_BITS].signed()

        return wires, memory, multiply, stages, divider(clk, rst, divide, dividend, divisor, divided, mean)

    channels = [
        channel(s.left, left_divided, left_size, fft.in_re),
        channel(right, right_divided, right_size, fft.in_im),
    ]

    @always_comb
    def wires() -> None:
        # The first word is stored again and again, to fill half of a frame, before it is taken.
        divisor.next = POINTS
        s.ready.next = copies == 0 and (state == State.RESTING or not completes)
        store.next = s.valid and (state == State.RESTING or not completes)
        if MONO == 1:
            right.next = 0
        else:
            right.next = s.right

    @always(clk.posedge)
    def table() -> None:
        if live2:
            weight.next = WINDOW[int(point)]

    @always_seq(clk.posedge, reset=rst)
    def take() -> None:
        if store:
            head.next = head + 1
            if copies != 0:
                copies.next = copies - 1
            if completes:
                until_line.next = until_line + LINE_LESS_SAMPLE
                completes.next = False
                first.next = head - LAST_POINT
                line_gain.next = s.gain
                line_octaves.next = s.octaves
            else:
                until_line.next = until_line - SAMPLE
                completes.next = until_line < THREE_SAMPLES

    @always_seq(clk.posedge, reset=rst)
    def read() -> None:
        if scan:
            address.next = first
            left_to_read.next = POINTS
            point.next = 0
            scanning.next = True
        elif scanning:
            address.next = address + 1
            left_to_read.next = left_to_read - 1
            scanning.next = left_to_read != 1
        if live2:
            point.next = point + 1
        live1.next = scanning
        live2.next = live1
        live3.next = live2 and state == State.SENDING
        live4.next = live3
        fft.write.next = live4
        last1.next = scanning and left_to_read == 1
        last2.next = last1
        last3.next = last2

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        scan.next = False
        divide.next = False
        if state == State.RESTING:
            if store and completes:
                scan.next = True
                state.next = State.SUMMING
        elif state == State.SUMMING:
            if last3:
                divide.next = True
                state.next = State.DIVIDING
        elif state == State.DIVIDING:
            peak.next = 0
            exponent.next = 0
            if left_divided and right_divided:
                scan.next = True
                state.next = State.MEASURING
        elif state == State.MEASURING:
            # Only the highest bit of the largest sample matters, so an OR serves as the maximum.
            if live2:
                peak.next = peak | left_size | right_size
            if last3:
                state.next = State.SCALING
        elif state == State.SCALING:
            if peak[CENTRED_BITS - 1] or exponent == MAX_EXPONENT:
                state.next = State.WAITING
            else:
                peak.next = concat(peak[CENTRED_BITS - 1 :], "0")
                exponent.next = exponent + 1
        elif state == State.WAITING:
            if fft.free:
                gain.next = line_gain
                halvings.next = exponent + LEVEL_SHIFT - line_octaves
                scan.next = True
                state.next = State.SENDING
        elif last3:
            state.next = State.RESTING

    return channels, wires, table, take, read, control
