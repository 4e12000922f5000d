"""A complex multiplier on four hardware multipliers."""

from typing import Any

from myhdl import SignalType, always, block, intbv

from rtl.core import signed


@block
def conjugate_product(
    clk: SignalType,
    enable: SignalType,
    u_re: SignalType,
    u_im: SignalType,
    v_re: SignalType,
    v_im: SignalType,
    re: SignalType,
    im: SignalType,
) -> Any:
    """`re` and `im` are u times the complex conjugate of v, exactly, two enabled clocks later."""
    re_re, im_im, im_re, re_im = (signed(len(u_re) + len(v_re)) for _ in range(4))
    LIMIT = 2 << len(re_re)

    @always(clk.posedge)
    def multiply() -> None:
        first = intbv(0, min=-LIMIT, max=LIMIT)
        second = intbv(0, min=-LIMIT, max=LIMIT)
        doubled = intbv(0, min=-LIMIT, max=LIMIT)
        if enable:
            re_re.next = u_re * v_re
            im_im.next = u_im * v_im
            im_re.next = u_im * v_re
            re_im.next = u_re * v_im
            # Yosys 0.23 would pack a plain sum of two registered products into one multiplier, and silently
            # lose the other. Doubling costs nothing, and keeps the adder outside.
            first[:] = re_re
            second[:] = im_im
            doubled[:] = (first << 1) + (second << 1)
            re.next = doubled >> 1
            im.next = im_re - re_im

    return multiply
