"""A peak detector, at a word a clock."""

from typing import Any

from myhdl import SignalType, always_comb, always_seq, block

from peak_detector.model import DETECTOR, PeakParameters
from rtl.core import Core, Stream, signed


@block
def peak_detector(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: PeakParameters) -> Any:
    FALL = p.fall
    fallen = signed(9)

    @always_comb
    def wires() -> None:
        s.ready.next = m.ready or not m.valid
        fallen.next = m.peak - FALL

    @always_seq(clk.posedge, reset=rst)
    def follow() -> None:
        if s.ready:
            m.valid.next = s.valid
            if s.valid:
                if s.level > fallen:
                    m.peak.next = s.level
                else:
                    m.peak.next = fallen

    return wires, follow


CORE = Core(DETECTOR, peak_detector, patience_clocks=lambda _: 2)
