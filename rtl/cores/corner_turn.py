"""Reorders a line's echoes: they come pulse after pulse, and leave as one gate's packet after another.

A packet is the samples of one gate from all the pulses of a line. So this transposes a matrix.
"""

from typing import Any

from myhdl import SignalType, always, always_comb, always_seq, block

from rtl.core import Stream, flag, signed, unsigned
from rtl.cores.gate_counter import gate_counter


@block
def corner_turn(clk: SignalType, rst: SignalType, s: Stream, m: Stream, gates: int, pulses: int) -> Any:
    """It has one memory, so it takes nothing until the last line has left."""
    SIZE = gates * pulses
    LAST, BACK, STRIDE = SIZE - 1, SIZE - gates, gates
    kept_i, kept_q = ([signed(len(m.i)) for _ in range(SIZE)] for _ in range(2))
    written, read = unsigned(LAST.bit_length()), unsigned(LAST.bit_length())
    full, take, advance = flag(), flag(), flag()

    @always_comb
    def wires() -> None:
        s.ready.next = not full
        take.next = s.valid and not full
        advance.next = m.ready or not m.valid

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        if take and written == LAST:
            full.next = True
        if advance:
            m.valid.next = full
        if advance and full:
            if read == LAST:
                read.next = 0
                full.next = False
            elif read >= BACK:  # a gate's last pulse: go to the next gate's first
                read.next = read - BACK + 1
            else:
                read.next = read + STRIDE

    @always(clk.posedge)
    def rams() -> None:
        if take:
            kept_i[written].next = s.i
            kept_q[written].next = s.q
        if advance:
            m.i.next = kept_i[read]
            m.q.next = kept_q[read]

    return gate_counter(clk, rst, take, written, SIZE), wires, control, rams
