"""Keeps count of which gate a stream's next word belongs to."""

from typing import Any

from myhdl import SignalType, always_seq, block


@block
def gate_counter(clk: SignalType, rst: SignalType, step: SignalType, gate: SignalType, gates: int) -> Any:
    """`gate` counts from 0 to `gates` - 1 and round again, by one on each clock with `step`."""
    LAST_GATE, HAS_TWO = gates - 1, gates == 2

    # A field of one bit is a flag, and the VHDL of a sum cannot be assigned to a flag.
    if isinstance(gate.val, bool):

        @always_seq(clk.posedge, reset=rst)
        def toggle() -> None:
            if step:
                gate.next = HAS_TWO and not gate

        return toggle

    @always_seq(clk.posedge, reset=rst)
    def count() -> None:
        if step:
            if gate == LAST_GATE:
                gate.next = 0
            else:
                gate.next = gate + 1

    return count
