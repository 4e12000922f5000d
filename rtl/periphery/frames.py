"""The frames of the test mode, from and to a stream of bytes.

A frame is FLAG, kind, sequence number, payload, CRC-16/CCITT-FALSE (high byte first), FLAG. Between the
flags, FLAG and ESCAPE each go as ESCAPE and then themselves with one bit flipped.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, concat, enum, intbv

from firmware_model.block import Field
from rtl.core import Stream, flag, unsigned
from rtl.periphery.uart import BYTE

FLAG, ESCAPE, ESCAPE_BIT = 0x7E, 0x7D, 0x20
HEADER_BYTES = CRC_BYTES = 2
CRC_START, CRC_POLYNOMIAL = 0xFFFF, 0x1021
PIECE = (BYTE, Field("ends", 1, "the frame ends here, and `byte` is no part of it"))
"""What `frame_sender` takes. With `ends`, a `byte` of 0 gives the right CRC, and any other a wrong one."""


class Request:
    """The frame that ended last. `ended` is high for one clock, and the rest holds until the next."""

    def __init__(self, longest_bytes: int) -> None:
        self.ended, self.is_sound = flag(), flag()
        self.kind, self.sequence = unsigned(8), unsigned(8)
        self.length = unsigned((longest_bytes + 1).bit_length())
        """The number of bytes between the flags, including the header and the CRC."""


@block
def crc_step(crc: SignalType, byte: SignalType, result: SignalType) -> Any:
    """`result` is `crc` updated with one more `byte`. There is no register."""

    @always_comb
    def divide() -> None:
        rest = intbv(0)[16:]
        rest[:] = crc ^ concat(byte, intbv(0)[8:])
        for _ in range(8):
            if rest[15]:
                rest[:] = concat(rest[15:0], False) ^ CRC_POLYNOMIAL
            else:
                rest[:] = concat(rest[15:0], False)
        result.next = rest

    return divide


@block
def frame_receiver(
    clk: SignalType,
    rst: SignalType,
    arrived: SignalType,
    byte: SignalType,
    request: Request,
    in_use: SignalType,
    address: SignalType,
    stored: SignalType,
    longest_bytes: int,
) -> Any:
    """Keeps a frame in RAM, where `stored` is the byte at `address` a clock later.

    While `in_use` is high the RAM is left alone, so a frame whose payload comes then is not sound.
    """
    LONGEST, SHORTEST = longest_bytes, HEADER_BYTES + CRC_BYTES
    memory = [unsigned(8) for _ in range(1 << len(address))]
    length = unsigned(len(request.length))
    plain, kind, sequence = unsigned(8), unsigned(8), unsigned(8)
    crc, next_crc = unsigned(16), unsigned(16)
    escaped, is_content, has_lost = flag(), flag(), flag()

    @always_comb
    def wires() -> None:
        plain.next = byte ^ ESCAPE_BIT if escaped else byte
        is_content.next = arrived and byte != FLAG and byte != ESCAPE

    @always(clk.posedge)
    def keep() -> None:
        if is_content and not in_use and length < LONGEST:
            memory[length].next = plain
        stored.next = memory[address]

    @always_seq(clk.posedge, reset=rst)
    def receive() -> None:
        request.ended.next = False
        if is_content:
            escaped.next = False
            crc.next = next_crc
            if length == 0:
                kind.next = plain
            elif length == 1:
                sequence.next = plain
            elif in_use:
                has_lost.next = True
            if length <= LONGEST:
                length.next = length + 1
        elif arrived and byte == ESCAPE:
            escaped.next = True
        elif arrived:
            if length != 0:
                request.ended.next = True
                has_payload = length > SHORTEST and length <= LONGEST and not has_lost
                request.is_sound.next = crc == 0 and (length == SHORTEST or has_payload)
                request.kind.next = kind
                request.sequence.next = sequence
                request.length.next = length
            length.next = 0
            escaped.next = False
            has_lost.next = False
            crc.next = CRC_START

    return crc_step(crc, plain, next_crc), wires, keep, receive


@block
def frame_sender(clk: SignalType, rst: SignalType, s: Stream, m: Stream) -> Any:
    """Puts flags, a CRC and escapes around the pieces in `s`."""
    Step = enum("OPENING", "BODY", "CRC_HIGH", "CRC_LOW", "CLOSING")
    step = Signal(Step.OPENING)
    crc, next_crc, plain = unsigned(16), unsigned(16), unsigned(8)
    has_content, needs_escape, has_escaped = flag(), flag(), flag()

    @always_comb
    def choose() -> None:
        if step == Step.BODY:
            plain.next = s.byte
            has_content.next = s.valid and not s.ends
        else:
            plain.next = crc[16:8]
            has_content.next = step == Step.CRC_HIGH or step == Step.CRC_LOW

    @always_comb
    def look() -> None:
        needs_escape.next = has_content and (plain == FLAG or plain == ESCAPE) and not has_escaped

    @always_comb
    def handshake() -> None:
        s.ready.next = step == Step.BODY and not m.valid and not needs_escape

    @always_seq(clk.posedge, reset=rst)
    def send() -> None:
        if m.valid:
            m.valid.next = not m.ready
        elif needs_escape:
            m.byte.next = ESCAPE
            m.valid.next = True
            has_escaped.next = True
        elif has_content:
            m.byte.next = plain ^ ESCAPE_BIT if has_escaped else plain
            m.valid.next = True
            has_escaped.next = False
            if step == Step.BODY:
                crc.next = next_crc
            elif step == Step.CRC_HIGH:
                crc.next[16:8] = crc[8:0]
                step.next = Step.CRC_LOW
            else:
                step.next = Step.CLOSING
        elif step == Step.CLOSING:
            m.byte.next = FLAG
            m.valid.next = True
            step.next = Step.OPENING
        elif s.valid and step == Step.OPENING:
            m.byte.next = FLAG
            m.valid.next = True
            crc.next = CRC_START
            step.next = Step.BODY
        elif s.valid:
            crc.next[8:0] = crc[8:0] ^ s.byte
            step.next = Step.CRC_HIGH

    return crc_step(crc, plain, next_crc), choose, look, handshake, send
