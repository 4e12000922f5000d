"""The three sums of Hasegawa, Kanai and Koiwa (2002) from one pulse's lag products: eq. 1 twice, and eq. 9.

With pA and pB the products in the two windows, the first round of products gives Σ pA and Σ pB, and the
second gives Σ pB·pA*. A product has 25 bits and a hardware multiplier takes 16, so each is split into a high
and a low limb. The sums are built exactly, by Horner's rule, in passes over the windows through one complex
multiplier.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, enum

from firmware_model.wall import parameters as spec
from firmware_model.wall.parameters import TrackerParameters
from rtl.core import Stream, flag, signed, unsigned
from rtl.cores.conjugate_product import conjugate_product
from rtl.cores.window_products import PRODUCT_BITS, SLOT_BITS, SLOTS

State = enum("COLLECT", "READ", "DRAIN", "SCALE", "OFFER")

LIMB = spec.ADC_BITS

# A pass adds Σ u·v* to the total. Both u and v are the low limb of pA, unless these bits say otherwise.
# After a pass, THEN_SCALE shifts the total up by one limb, and THEN_OFFER puts it out.
U_IS_B, U_HIGH, V_IS_ONE, V_HIGH, THEN_SCALE, THEN_OFFER = range(6)
PASSES = tuple(
    sum(1 << bit for bit in bits)
    for bits in (
        (U_HIGH, V_IS_ONE, THEN_SCALE),
        (V_IS_ONE, THEN_OFFER),
        (U_IS_B, U_HIGH, V_IS_ONE, THEN_SCALE),
        (U_IS_B, V_IS_ONE, THEN_OFFER),
        (U_IS_B, U_HIGH, V_HIGH, THEN_SCALE),
        (U_IS_B, U_HIGH),
        (U_IS_B, V_HIGH, THEN_SCALE),
        (U_IS_B, THEN_OFFER),
    )
)
FIRST_LAYER_PASS = 4


@block
def window_store(
    clk: SignalType, write: SignalType, products: Stream, index: SignalType, re: SignalType, im: SignalType
) -> Any:
    """Keeps one window's products, and gives number `index` a clock later."""
    kept_re, kept_im = ([signed(PRODUCT_BITS) for _ in range(SLOTS)] for _ in range(2))

    @always(clk.posedge)
    def rams() -> None:
        if write:
            kept_re[products.slot].next = products.re
            kept_im[products.slot].next = products.im
        else:
            re.next = kept_re[index]
            im.next = kept_im[index]

    return rams


@block
def limbs(
    clk: SignalType, control: SignalType, a: SignalType, b: SignalType, u: SignalType, v: SignalType, one: int
) -> Any:
    """Picks one component of a pass's operands. `one` is that component of the number 1."""

    @always(clk.posedge)
    def pick() -> None:
        if control[U_IS_B] and control[U_HIGH]:
            u.next = b[PRODUCT_BITS:LIMB].signed()
        elif control[U_IS_B]:
            u.next = b[LIMB:]
        elif control[U_HIGH]:
            u.next = a[PRODUCT_BITS:LIMB].signed()
        else:
            u.next = a[LIMB:]
        if control[V_IS_ONE]:
            v.next = one
        elif control[V_HIGH]:
            v.next = a[PRODUCT_BITS:LIMB].signed()
        else:
            v.next = a[LIMB:]

    return pick


@block
def window_sums(clk: SignalType, rst: SignalType, products: Stream, m: Stream, p: TrackerParameters) -> Any:
    """It cannot stall `products`, so a round must not come before the sums of the last have been taken."""
    LAST_INDEX, LAST_PASS, SAME_GATES = p.window - 1, len(PASSES) - 1, int(p.same_gates)
    state = Signal(State.COLLECT)
    number, control, index = unsigned(3), unsigned(6), unsigned(SLOT_BITS)
    write_a, write_b = flag(), flag()
    # A term passes four stages: window store, limbs, products, their sums.
    live1, live2, live3, live4, busy = (flag() for _ in range(5))
    a_re, a_im, b_re, b_im = (signed(PRODUCT_BITS) for _ in range(4))
    u_re, u_im, v_re, v_im = (signed(LIMB + 1) for _ in range(4))
    term_re, term_im = signed(2 * LIMB + 3), signed(2 * LIMB + 3)

    parts = (
        window_store(clk, write_a, products, index, a_re, a_im),
        window_store(clk, write_b, products, index, b_re, b_im),
        limbs(clk, control, a_re, b_re, u_re, v_re, 1),
        limbs(clk, control, a_im, b_im, u_im, v_im, 0),
        conjugate_product(clk, busy, u_re, u_im, v_re, v_im, term_re, term_im),
    )

    @always_comb
    def wires() -> None:
        busy.next = live1 or live2 or live3
        m.valid.next = state == State.OFFER
        if SAME_GATES != 0 and number == FIRST_LAYER_PASS:  # eq. 9 makes do with the first round's products
            write_a.next = False
            write_b.next = False
        else:
            write_a.next = products.valid and not products.of_b
            write_b.next = products.valid and products.of_b

    @always_seq(clk.posedge, reset=rst)
    def run_passes() -> None:
        control.next = PASSES[number]
        live1.next = state == State.READ
        live2.next = live1
        live3.next = live2
        live4.next = live3
        if state == State.COLLECT:
            if products.valid and products.of_b and products.slot == LAST_INDEX:
                state.next = State.READ
        elif state == State.READ:
            if index == LAST_INDEX:
                index.next = 0
                state.next = State.DRAIN
            else:
                index.next = index + 1
        elif state == State.DRAIN:
            if not busy:
                if number == LAST_PASS:
                    number.next = 0
                else:
                    number.next = number + 1
                if control[THEN_SCALE]:
                    state.next = State.SCALE
                elif control[THEN_OFFER]:
                    state.next = State.OFFER
                else:
                    state.next = State.READ
        elif state == State.SCALE:
            state.next = State.READ
        elif m.ready:
            if number == 0 or number == FIRST_LAYER_PASS:
                state.next = State.COLLECT
            else:
                state.next = State.READ

    @always_seq(clk.posedge, reset=rst)
    def add() -> None:
        if m.valid and m.ready:
            m.re.next = 0
            m.im.next = 0
        elif state == State.SCALE:
            m.re.next = m.re << LIMB
            m.im.next = m.im << LIMB
        elif live4:
            m.re.next = m.re + term_re
            m.im.next = m.im + term_im

    return parts, wires, run_passes, add
