"""The correlator of Jiménez-Cañas et al. (2005), eq. 3: one multiplier and two RAMs, at a lag a clock.

Neither RAM is cleared. After a reset, history that was never written is read as zero signal, and the first
round takes the old curve as zero, so the core is ready at once.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, instances, intbv, modbv

from firmware_model.fhr import parameters as spec
from firmware_model.fhr.blocks import CORRELATOR
from firmware_model.fhr.parameters import CorrelatorParameters
from rtl.core import Core, Stream, flag, signed, unsigned

ZERO = 128
"""The code of no signal, since the samples are 8 bits of offset binary."""


@block
def fhr_correlator(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: CorrelatorParameters) -> Any:
    FIRST_LAG, N, LAST_WORD, LAST_ROUND = p.first_lag, p.n, p.curve_words - 1, p.rounds_per_curve - 1
    FLOOR, POWER = spec.FLOOR, spec.POWER

    history = [unsigned(8) for _ in range(256)]
    curve = [unsigned(spec.WORD_BITS) for _ in range(p.curve_words)]

    busy, advance, first_round = flag(), flag(), flag()
    sample, magnitude, written = unsigned(8), unsigned(8), unsigned(9)
    rounds = unsigned(p.rounds_per_curve.bit_length())
    head, next_head, lag, tap = (Signal(modbv(0)[8:]) for _ in range(4))

    # A word passes five stages: address, history, operand and old word, product, difference.
    live0, live1, live2, live3, live4 = (flag() for _ in range(5))
    index0, index1, index4 = (Signal(intbv(0, min=0, max=p.curve_words)) for _ in range(3))
    blank1, past1, operand2 = flag(), unsigned(8), unsigned(8)
    old2, old3, old4, product3, updated = (unsigned(spec.WORD_BITS) for _ in range(5))
    difference4 = signed(spec.WORD_BITS + 1)

    @always_comb
    def wires() -> None:
        s.ready.next = not busy
        advance.next = m.ready or not m.valid
        tap.next = head - lag
        next_head.next = head + 1

    @always_comb
    def update() -> None:
        step = intbv(0, min=-32768, max=32768)
        step[:] = difference4 >> N
        updated.next = old4 + step

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        if s.valid and not busy:
            busy.next = True
            sample.next = s.code[10:2]
            head.next = next_head
            first_round.next = written == 0
            if written != 256:
                written.next = written + 1
            live0.next = True
            lag.next = 0
        if advance:
            live1.next = live0
            live2.next = live1
            live3.next = live2
            live4.next = live3
            m.valid.next = live4 and rounds == LAST_ROUND
            if live0:
                if index0 == POWER:
                    lag.next = FIRST_LAG
                elif index0 != FLOOR:
                    lag.next = lag + 1
                if index0 == LAST_WORD:
                    index0.next = 0
                    live0.next = False
                else:
                    index0.next = index0 + 1
            index1.next = index0
            if live4:
                m.word.next = updated
                m.last.next = index4 == LAST_WORD
                if index4 == LAST_WORD:
                    index4.next = 0
                    busy.next = False
                    if rounds == LAST_ROUND:
                        rounds.next = 0
                    else:
                        rounds.next = rounds + 1
                else:
                    index4.next = index4 + 1

    @always_seq(clk.posedge, reset=rst)
    def datapath() -> None:
        operand = intbv(0)[8:]
        if advance:
            blank1.next = index0 == FLOOR or lag >= written
            if blank1:
                operand[:] = ZERO
            else:
                operand[:] = past1
            # The multiplier is unsigned. For a negative sample it takes its size, and the operand inverted.
            if sample[7]:
                magnitude.next = sample - ZERO
                operand2.next = operand
            else:
                magnitude.next = ZERO - sample
                operand2.next = 255 - operand
            product3.next = magnitude * operand2
            if first_round:
                old3.next = 0
            else:
                old3.next = old2
            old4.next = old3
            difference4.next = product3 - old3

    @always(clk.posedge)
    def rams() -> None:
        if s.valid and not busy:
            history[next_head].next = s.code[10:2]
        if advance and live0:
            past1.next = history[tap]
        if advance and live1:
            old2.next = curve[index1]
        if advance and live4:
            curve[index4].next = updated

    return instances()


CORE = Core(CORRELATOR, fhr_correlator, patience_clocks=lambda p: p.curve_words + 8)
