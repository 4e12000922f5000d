"""The lag products z(t + T)·z*(t) in the windows of two points, for Hasegawa, Kanai and Koiwa (2002).

All of the present pulse is stored, because a window may move to any gate of it. Of the pulse before, only the
two windows are kept, as they stood once its points had moved. So the products of a round that runs before the
points move are those of eq. 1, and the products of a round that runs after are those of eqs. 4 and 9.
"""

from typing import Any

from myhdl import SignalType, always, always_seq, block, concat

from firmware_model.block import Field
from firmware_model.wall import parameters as spec
from firmware_model.wall.parameters import TrackerParameters
from rtl.core import Stream, flag, signed, unsigned
from rtl.cores.conjugate_product import conjugate_product

PRODUCT_BITS = 2 * spec.ADC_BITS + 1
SLOT_BITS = spec.MAX_WINDOW.bit_length()
SLOTS = 1 << SLOT_BITS
PRODUCT_FIELDS = (
    Field("re", PRODUCT_BITS, signed=True),
    Field("im", PRODUCT_BITS, signed=True),
    Field("of_b", 1, "it belongs to B's window, which comes after A's"),
    Field("slot", SLOT_BITS, "its place in the window, nearest first"),
)


@block
def window_products(
    clk: SignalType,
    rst: SignalType,
    samples: Stream,
    start: SignalType,
    keep: SignalType,
    centre_a: SignalType,
    centre_b: SignalType,
    m: Stream,
    p: TrackerParameters,
) -> Any:
    """A clock of `start` begins a round, which gives a product a clock. Neither stream can be stalled.

    `samples` come with their `gate`, and not during a round. If `keep` is high throughout a round, its
    windows become the earlier pulse's. Until the first such round that pulse is taken as zero.
    """
    REACH, LAST_SLOT = p.window // 2, p.window - 1
    line_i, line_q = ([signed(spec.ADC_BITS) for _ in range(1 << len(centre_a))] for _ in range(2))
    kept_i, kept_q = ([signed(spec.ADC_BITS) for _ in range(2 * SLOTS)] for _ in range(2))
    gate, slot, of_b, primed = unsigned(len(centre_a)), unsigned(SLOT_BITS), flag(), flag()
    # A product passes four stages: memories, operands, products, sums. Its place is `of_b` above `slot`.
    live0, live1, live2, live3 = (flag() for _ in range(4))
    place1, place2, place3 = (unsigned(SLOT_BITS + 1) for _ in range(3))
    i1, q1, old_i1, old_q1, i2, q2, old_i2, old_q2 = (signed(spec.ADC_BITS) for _ in range(8))
    multiplying = flag()

    multiplier = conjugate_product(clk, multiplying, i2, q2, old_i2, old_q2, m.re, m.im)

    @always_seq(clk.posedge, reset=rst)
    def scan() -> None:
        if start:
            live0.next = True
            of_b.next = False
            slot.next = 0
            gate.next = centre_a - REACH
        elif live0 and slot != LAST_SLOT:
            slot.next = slot + 1
            gate.next = gate + 1
        elif live0 and not of_b:
            of_b.next = True
            slot.next = 0
            gate.next = centre_b - REACH
        else:
            live0.next = False

    @always_seq(clk.posedge, reset=rst)
    def pipeline() -> None:
        live1.next = live0
        live2.next = live1
        live3.next = live2
        m.valid.next = live3
        multiplying.next = live1 or live2
        place1.next = concat(of_b, slot)
        place2.next = place1
        place3.next = place2
        m.of_b.next = place3[SLOT_BITS]
        m.slot.next = place3[SLOT_BITS:]
        if live1:
            i2.next = i1
            q2.next = q1
        if live1 and primed:
            old_i2.next = old_i1
            old_q2.next = old_q1
        if keep and live2 and not live1:
            primed.next = True

    @always(clk.posedge)
    def line_rams() -> None:
        if samples.valid:
            line_i[samples.gate].next = samples.i
            line_q[samples.gate].next = samples.q
        else:
            i1.next = line_i[gate]
            q1.next = line_q[gate]

    @always(clk.posedge)
    def window_rams() -> None:
        old_i1.next = kept_i[concat(of_b, slot)]
        old_q1.next = kept_q[concat(of_b, slot)]
        if live1 and keep:
            kept_i[place1].next = i1
            kept_q[place1].next = q1

    return multiplier, scan, pipeline, line_rams, window_rams
