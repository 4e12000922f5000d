"""A UART with eight data bits, no parity and one stop bit. No register changes while the lines are idle."""

from typing import Any

from myhdl import SignalType, always_comb, always_seq, block, concat

from firmware_model.block import Field
from rtl.core import Stream, flag, unsigned

BYTE = Field("byte", 8)


def byte_stream() -> Stream:
    return Stream([BYTE])


@block
def uart_transmitter(clk: SignalType, rst: SignalType, s: Stream, tx: SignalType, clocks_per_bit: int) -> Any:
    """Sends each byte of the stream `s`, with no gap between them."""
    LAST_CLOCK = clocks_per_bit - 1
    clocks_left, bits_left = unsigned(LAST_CLOCK.bit_length()), unsigned(4)
    # The bits are kept inverted, so that registers which power on as 0 leave the line idle.
    inverted = unsigned(9)

    @always_comb
    def wires() -> None:
        tx.next = not inverted[0]
        s.ready.next = clocks_left == 0 and bits_left == 0

    @always_seq(clk.posedge, reset=rst)
    def send() -> None:
        if clocks_left != 0:
            clocks_left.next = clocks_left - 1
        elif bits_left != 0:
            inverted.next = inverted >> 1
            bits_left.next = bits_left - 1
            clocks_left.next = LAST_CLOCK
        elif s.valid:
            inverted.next = concat(~s.byte, True)
            bits_left.next = 9  # after the start bit come eight data bits and the stop bit
            clocks_left.next = LAST_CLOCK

    return wires, send


@block
def uart_receiver(
    clk: SignalType,
    rst: SignalType,
    rx: SignalType,
    arrived: SignalType,
    byte: SignalType,
    clocks_per_bit: int,
) -> Any:
    """`arrived` is high for one clock with each `byte`. A byte whose stop bit is low is dropped."""
    LAST_CLOCK, TO_MID_BIT = clocks_per_bit - 1, clocks_per_bit // 2 - 1
    clocks_left, bits_left = unsigned(LAST_CLOCK.bit_length()), unsigned(4)
    # The pin changes at any time, so it passes two registers before anything looks at it.
    caught, level, level_before = flag(), flag(), flag()

    @always_seq(clk.posedge, reset=rst)
    def receive() -> None:
        caught.next = rx
        level.next = caught
        level_before.next = level
        arrived.next = False
        if bits_left == 0:
            if level_before and not level:
                bits_left.next = 10  # the start bit, eight data bits and the stop bit
                clocks_left.next = TO_MID_BIT
        elif clocks_left != 0:
            clocks_left.next = clocks_left - 1
        else:
            bits_left.next = bits_left - 1
            clocks_left.next = LAST_CLOCK
            if bits_left == 1:
                arrived.next = level
            elif bits_left == 10 and level:  # the start bit was only a glitch
                bits_left.next = 0
            else:
                byte.next = concat(level, byte[8:1])

    return receive
