"""A sum of signals times constants, from shifts and adders, so that it takes no hardware multiplier."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from myhdl import SignalType, always, always_comb, block, intbv

from rtl.core import signed

SUM_CLOCKS = 2
"""The sum is right this many clocks after its inputs come to rest. Until then it is meaningless."""
_DIGITS_PER_CLOCK = 4

Term = tuple[SignalType, int]
_Digit = tuple[SignalType, int, bool]  # a signal, its left shift, and whether it is subtracted


def _digits(terms: Sequence[Term]) -> Iterator[_Digit]:
    """Canonical signed digits: a run of ones becomes one addition and one subtraction."""
    for signal, constant in terms:
        shift = 0
        while constant:
            if constant & 1:
                digit = 2 - constant % 4  # +1 if it ends in binary 01, and -1 if it ends in 11
                constant -= digit
                yield signal, shift, digit < 0
            constant, shift = constant >> 1, shift + 1


def _holding(digits: Sequence[_Digit]) -> int:
    """The bits of a signed number that can hold the sum of these digits."""
    return sum(-signal.min << shift for signal, shift, _ in digits).bit_length() + 1


def sum_signal(terms: Sequence[Term]) -> SignalType:
    """A signal that is wide enough for the sum of these signed terms."""
    return signed(max(_holding(list(_digits(terms))), 2))


@block
def weighted_sum(clk: SignalType, terms: Sequence[Term], total: SignalType) -> Any:
    digits = list(_digits(terms))
    if len(digits) <= _DIGITS_PER_CLOCK:
        return stage(clk, digits, total)
    count = math.ceil(math.sqrt(len(digits)))
    groups = [digits[start : start + count] for start in range(0, len(digits), count)]
    parts = [(signed(len(total)), 0, False) for _ in groups]
    stages = [stage(clk, group, part[0]) for group, part in zip(groups, parts, strict=True)]
    return stages, stage(clk, parts, total)


@block
def stage(clk: SignalType, digits: Sequence[_Digit], total: SignalType) -> Any:
    """`total` is the sum of the digits, a clock later."""
    if not digits:

        @always(clk.posedge)
        def clear() -> None:
            total.next = 0

        return clear

    settled = signed(len(total))

    @always(clk.posedge)
    def register() -> None:
        total.next = settled

    return chain(digits, settled), register


@block
def chain(digits: Sequence[_Digit], total: SignalType) -> Any:
    """Adds the digits one after another, with no register. Synthesis makes one carry-save adder of it."""
    operand, SHIFT, SUBTRACT = digits[-1]
    LOW, HIGH = total.min, total.max
    rest = signed(len(total))

    @always_comb
    def start() -> None:
        wide = intbv(0, min=LOW, max=HIGH)
        wide[:] = operand
        wide[:] = wide << SHIFT
        if SUBTRACT:
            total.next = -wide
        else:
            total.next = wide

    @always_comb
    def add() -> None:
        wide = intbv(0, min=LOW, max=HIGH)
        wide[:] = operand
        wide[:] = wide << SHIFT
        if SUBTRACT:
            total.next = rest - wide
        else:
            total.next = rest + wide

    return (chain(digits[:-1], rest), add) if len(digits) > 1 else start
