"""Words from and to bytes, as the test mode lays them out: each field in whole bytes, low byte first."""

from collections.abc import Sequence
from typing import Any

from myhdl import SignalType, always_comb, always_seq, block, concat, intbv

from firmware_model.block import Field
from rtl.core import Stream, flag, unsigned


def field_bytes(field: Field) -> int:
    return (field.bits + 7) // 8


def word_bytes(fields: Sequence[Field]) -> int:
    return sum(map(field_bytes, fields))


@block
def _field_from_bits(bits: SignalType, low: int, field: Field, value: SignalType) -> Any:
    LOW, HIGH = low, low + field.bits

    @always_comb
    def take_signed() -> None:
        value.next = bits[HIGH:LOW].signed()

    @always_comb
    def take_unsigned() -> None:
        value.next = bits[HIGH:LOW]

    @always_comb
    def take_flag() -> None:
        value.next = bits[LOW]

    if field.signed:
        return take_signed
    return take_flag if field.bits == 1 else take_unsigned


@block
def word_from_bytes(
    clk: SignalType, rst: SignalType, shift: SignalType, byte: SignalType, fields: Sequence[Field], m: Stream
) -> Any:
    """Drives the fields of `m` with the latest bytes, of which it takes one on each clock with `shift`."""
    BITS = 8 * word_bytes(fields)
    bits = unsigned(BITS)

    @always_seq(clk.posedge, reset=rst)
    def gather() -> None:
        longer = intbv(0)[BITS + 8 :]
        if shift:
            longer[:] = concat(byte, bits)
            bits.next = longer[BITS + 8 : 8]

    starts = [8 * word_bytes(fields[:place]) for place in range(len(fields))]
    return gather, [
        _field_from_bits(bits, start, field, getattr(m, field.name))
        for start, field in zip(starts, fields, strict=True)
    ]


@block
def _bytes_of_field(
    value: SignalType, field: Field, first_place: int, place: SignalType, later: SignalType, byte: SignalType
) -> Any:
    """`byte` is this field's if `place` lies in it, and otherwise `later`, which the next field gives."""
    BITS, BYTES, FIRST = field.bits, field_bytes(field), first_place
    own_bits, fill = unsigned(BITS), flag()

    @always_comb
    def split_signed() -> None:
        own_bits.next = value[BITS:0]
        fill.next = value < 0

    @always_comb
    def split_unsigned() -> None:
        own_bits.next = value
        fill.next = False

    @always_comb
    def choose() -> None:
        extended = intbv(0)[8 * BYTES :]
        for position in range(8 * BYTES):
            extended[position] = fill
        extended[BITS:0] = own_bits
        byte.next = later
        for number in range(BYTES):
            if place == FIRST + number:
                byte.next = extended[8:0]
            extended[:] = extended >> 8

    return split_signed if field.signed else split_unsigned, choose


@block
def byte_of_word(s: Stream, fields: Sequence[Field], place: SignalType, byte: SignalType) -> Any:
    """`byte` is the one at `place` in the word that `s` offers."""
    # No place lies beyond the last field, so its `later` is never chosen, and any signal will do for that.
    chain = [byte, *(unsigned(8) for _ in fields[1:]), place]
    return [
        _bytes_of_field(getattr(s, field.name), field, word_bytes(fields[:n]), place, chain[n + 1], chain[n])
        for n, field in enumerate(fields)
    ]
