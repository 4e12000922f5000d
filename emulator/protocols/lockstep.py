"""The frames of the firmware test mode, in which samples come over the UART in lock step.

A frame is FLAG, kind, sequence number, payload, CRC-16/CCITT-FALSE (high byte first), FLAG.
Inside a frame, a FLAG or an ESCAPE is sent as ESCAPE and then that byte XOR 0x20, as in HDLC.
hil_test_mode.c is the device's side.
"""

import binascii
from collections.abc import Sequence
from typing import NamedTuple

from firmware_model.block import Field, Words, rows_of, words_from_rows

VERSION = 1
FLAG, ESCAPE = b"\x7e", b"\x7d"
_ESCAPED_FLAG, _ESCAPED_ESCAPE = b"\x7d\x5e", b"\x7d\x5d"
_MIN_BODY_BYTES = 4  # the kind, the sequence number and the CRC
MAX_FRAME_BYTES = 1 << 20
RESET, WORDS, QUIT = b"R", b"W", b"Q"
"""The requests. Each is answered by the same letter in lower case."""
DAMAGED = b"e"
"""The kind with which the device answers a damaged frame. The decoder gives a damaged frame this kind too."""


class Frame(NamedTuple):
    kind: bytes
    sequence: int
    payload: bytes = b""

    def encode(self) -> bytes:
        body = self.kind + bytes([self.sequence]) + self.payload
        body += binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "big")
        return FLAG + body.replace(ESCAPE, _ESCAPED_ESCAPE).replace(FLAG, _ESCAPED_FLAG) + FLAG


class FrameDecoder:
    """Takes bytes in any chunks. Whatever lies between two flags and is no frame comes out as DAMAGED."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[Frame]:
        *whole, rest = (self._partial + data).split(FLAG)
        self._partial = rest[-MAX_FRAME_BYTES:]
        return [_frame(each) for each in whole if each]


def _frame(escaped: bytes) -> Frame:
    body = escaped.replace(_ESCAPED_FLAG, FLAG).replace(_ESCAPED_ESCAPE, ESCAPE)
    # The CRC of a body that ends in its own correct CRC is 0.
    if len(body) < _MIN_BODY_BYTES or binascii.crc_hqx(body, 0xFFFF) != 0:
        return Frame(DAMAGED, 0)
    return Frame(body[:1], body[1], body[2:-2])


class Greeting(NamedTuple):
    """The payload of the answer to RESET."""

    version: int
    input_bytes: int
    output_bytes: int
    frame_words: int
    block: str

    @classmethod
    def decode(cls, payload: bytes) -> "Greeting":
        version, input_bytes, output_bytes, frame_words = payload[:4].ljust(4, b"\0")
        return cls(version, input_bytes, output_bytes, frame_words, payload[4:].decode("latin-1"))


def field_bytes(field: Field) -> int:
    return (field.bits + 7) // 8


def word_bytes(fields: Sequence[Field]) -> int:
    return sum(map(field_bytes, fields))


def pack(fields: Sequence[Field], words: Words) -> bytes:
    """Each field in whole bytes, low byte first, in two's complement if signed."""
    return b"".join(
        value.to_bytes(field_bytes(field), "little", signed=field.signed)
        for row in rows_of(words).tolist()
        for field, value in zip(fields, row, strict=True)
    )


def unpack(fields: Sequence[Field], data: bytes) -> Words:
    """The inverse of `pack`, for a whole number of words."""
    values, start = [], 0
    for field in list(fields) * (len(data) // word_bytes(fields)):
        piece = data[start : start + field_bytes(field)]
        start += field_bytes(field)
        # Words are kept as int64, so eight bytes are read as signed to make them fit.
        values.append(int.from_bytes(piece, "little", signed=field.signed or len(piece) == 8))
    return words_from_rows((field.name for field in fields), values)
