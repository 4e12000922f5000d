"""Rounding and saturation, without a clock."""

from typing import Any

from myhdl import SignalType, always_comb, block, intbv


@block
def quantiser(value: SignalType, shift: int, out: SignalType, limited: SignalType) -> Any:
    """`out` is value / 2^shift, halves rounded up, held within its range. `limited` says that it was held.

    Both are signed. `out` has at most 30 bits, since MyHDL converts larger constants wrongly.
    """
    LOW, HIGH, SIGN_BIT = out.min, out.max - 1, len(out) - 1
    BOUND = 2 * max(value.max, out.max)

    # The limits are judged before the rounding's carry, not after it, which keeps the path short.
    @always_comb
    def quantise() -> None:
        halves = intbv(0, min=-BOUND, max=BOUND)
        whole = intbv(0, min=-BOUND, max=BOUND)
        excess = intbv(0, min=-BOUND, max=BOUND)
        halves[:] = value
        halves[:] = halves << 1
        halves[:] = halves >> shift
        whole[:] = halves >> 1
        excess[:] = whole >> SIGN_BIT
        if whole == HIGH:
            out.next = HIGH
            limited.next = halves[0]
        elif excess == 0 or excess == -1:  # the bits above the result only repeat its sign, so it fits
            if halves[0]:
                whole[:] = whole + 1
            out.next = whole
            limited.next = False
        elif excess < 0:
            out.next = LOW
            limited.next = not (whole == LOW - 1 and halves[0])
        else:
            out.next = HIGH
            limited.next = True

    return quantise
