"""An unsigned restoring divider, at a bit a clock."""

from typing import Any

from myhdl import Signal, SignalType, always_seq, block, concat, intbv

from rtl.core import unsigned


@block
def divider(
    clk: SignalType,
    rst: SignalType,
    start: SignalType,
    dividend: SignalType,
    divisor: SignalType,
    done: SignalType,
    quotient: SignalType,
) -> Any:
    """`start` takes the dividend; the divisor must hold until `done` pulses. The quotient then stays."""
    BITS, DIVISOR_BITS = len(dividend), len(divisor)
    remainder = unsigned(DIVISOR_BITS)
    steps = Signal(intbv(0, min=0, max=BITS + 1))

    @always_seq(clk.posedge, reset=rst)
    def divide() -> None:
        shifted = intbv(0)[DIVISOR_BITS + 1 :]
        less = intbv(0, min=-(2 << DIVISOR_BITS), max=2 << DIVISOR_BITS)
        done.next = steps == 1
        if start:
            quotient.next = dividend
            remainder.next = 0
            steps.next = BITS
        elif steps != 0:
            # The dividend leaves the top of this register as the quotient enters at the bottom.
            shifted[:] = concat(remainder, quotient[BITS - 1])
            less[:] = shifted - divisor
            if less[DIVISOR_BITS + 1]:  # the sign bit: the divisor does not fit
                quotient.next = concat(quotient[BITS - 1 : 0], "0")
                remainder.next = shifted[DIVISOR_BITS:]
            else:
                quotient.next = concat(quotient[BITS - 1 : 0], "1")
                remainder.next = less[DIVISOR_BITS:]
            steps.next = steps - 1

    return divide
