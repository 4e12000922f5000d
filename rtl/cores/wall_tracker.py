"""Both methods of Hasegawa, Kanai and Koiwa (2002) for two points, with windows that follow them.

    samples -> window products -> window sums -> phase unit -> accumulators of A, B and the layer -> one word
                      ^------------------- the gates of A and B -------------------'

A pulse's samples are taken at one a clock, and stored. They then go round twice. The first round moves A and
B (eqs. 1 and 2). The second, at the gates that they have moved to, gives the layer's step (eqs. 4 and 9). The
next pulse waits until this one's word has left.
"""

from typing import Any

from myhdl import SignalType, always_comb, always_seq, block

from firmware_model.wall import parameters as spec
from firmware_model.wall.blocks import TRACKER
from firmware_model.wall.parameters import TrackerParameters
from rtl.core import Core, Stream, flag, signed, unsigned
from rtl.cores import wall_accumulator, wall_phase
from rtl.cores.gate_counter import gate_counter
from rtl.cores.window_products import PRODUCT_FIELDS, window_products
from rtl.cores.window_sums import PASSES, window_sums


@block
def wall_tracker(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: TrackerParameters) -> Any:
    LAST_GATE, POSITION_BITS = p.gates - 1, spec.POSITION_BITS
    busy, take, place, given, start_round, second_round = (flag() for _ in range(6))
    products = Stream(PRODUCT_FIELDS)
    sums, phases = Stream(p.phase.inputs()), Stream(p.phase.outputs())
    to_a, to_b = (Stream(p.accumulator.inputs(), phase=phases.phase, place=place) for _ in range(2))
    # The layer has no window, so any gate will do for it.
    to_layer = Stream(p.accumulator.inputs(), phase=phases.phase, place=place, gate=to_a.gate)
    a, b, layer = (
        Stream(p.accumulator.outputs(), position=position, ready=given)
        for position in (m.position_a, m.position_b, m.modified)
    )
    gate, difference = unsigned(len(a.gate)), signed(POSITION_BITS + 1)
    samples = Stream(p.correlator.inputs(), valid=take, i=s.i, q=s.q, gate=gate)

    parts = (
        gate_counter(clk, rst, take, gate, p.gates),
        window_products(clk, rst, samples, start_round, second_round, a.gate, b.gate, products, p),
        window_sums(clk, rst, products, sums, p),
        wall_phase.wall_phase(clk, rst, sums, phases, p.phase),
        wall_accumulator.wall_accumulator(clk, rst, to_a, a, p.accumulator),
        wall_accumulator.wall_accumulator(clk, rst, to_b, b, p.accumulator),
        wall_accumulator.wall_accumulator(clk, rst, to_layer, layer, p.accumulator),
    )

    @always_comb
    def inlet() -> None:
        s.ready.next = not busy
        take.next = s.valid and not busy

    @always_comb
    def wires() -> None:
        # The three phases come in order, and an accumulator that has had its own is not ready for another.
        to_a.valid.next = phases.valid
        to_b.valid.next = phases.valid and not to_a.ready
        to_layer.valid.next = phases.valid and not to_b.ready
        phases.ready.next = to_layer.ready
        difference.next = b.position - a.position
        given.next = m.valid and m.ready

    @always_seq(clk.posedge, reset=rst)
    def control() -> None:
        start_round.next = False
        if take:
            busy.next = gate == LAST_GATE
            start_round.next = gate == LAST_GATE
            if s.mark_a:
                to_a.gate.next = gate
                place.next = True
            if s.mark_b:
                to_b.gate.next = gate
                place.next = True
        if a.valid and b.valid and not second_round:
            start_round.next = True
            second_round.next = True
        if given:
            m.valid.next = False
            second_round.next = False
            busy.next = False
            place.next = False
        elif a.valid and b.valid and layer.valid and not m.valid:
            m.valid.next = True
            m.tracking.next = difference[POSITION_BITS:].signed()
            m.fast.next = a.fast or b.fast or layer.fast
            m.lost.next = a.lost or b.lost

    return parts, inlet, wires, control


def _patience_clocks(p: TrackerParameters) -> int:
    multiplying, summing = 2 * (2 * p.window + 7), len(PASSES) * (p.window + 7)
    turning = 3 * wall_phase.CORE.patience_clocks(p.phase)
    # The layer's accumulator starts when B's has finished.
    return multiplying + summing + turning + 2 * wall_accumulator.CORE.patience_clocks(p.accumulator)


CORE = Core(TRACKER, wall_tracker, _patience_clocks)
