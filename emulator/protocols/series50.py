"""The serial protocol of Series 50 fetal monitors (Philips Programmer's Guide M1350-9074S, 2002).

Page numbers are the guide's. A frame is DLE STX, a block with its DLEs doubled, DLE ETX and a CRC. Here a
*block* is the guide's word for one message, whose first letter is its type.

The main message is the C block, which carries the cardiotocogram (CTG): the heart rates of the fetus (HR1),
of a twin (HR2) and of the mother, and the contractions of the uterus ("toco").
"""

import binascii
import enum
import re
import struct
from dataclasses import astuple, dataclass
from typing import NamedTuple, Protocol

from emulator.protocols.line import Line
from firmware_model.errors import InputError, require_range

__all__ = [
    "HALT",
    "IDENTIFY",
    "MARKER",
    "POLL",
    "START",
    "ChannelMode",
    "Ctg",
    "HeartRate",
    "Identity",
    "Quality",
    "Series50Decoder",
    "Status",
    "Transducer",
    "encode",
]

LINE = Line(1200)
SAMPLE_S = 0.25
SAMPLES_PER_BLOCK = 4
MAX_BLOCK_BYTES = 512
MAX_BPM = 300
MAX_TOCO = 127.5

# Blocks from the host (pp. 9-10), and the one that the marker button sends.
POLL = b"?C"
IDENTIFY = b"?I"
START = b"G"
HALT = b"H"
REVISION = b"V"
MARKER = b"MM"

_DLE, _STX, _ETX = 0x10, 0x02, 0x03
# The type, the status, 3 x 4 heart rates, 4 toco samples, the rates' modes, the toco's mode and the SpO2.
_CTG = struct.Struct(">cH12H4BHBB")
_IDENTITY_WIDTHS = (6, 3, 7, 10)


class Quality(enum.IntEnum):
    """How good the signal is, as the colour of the monitor's lamp. Green is best."""

    RED = 0
    YELLOW = 1
    GREEN = 2
    RESERVED = 3


class Status(enum.IntFlag):
    MOVEMENT_DETECTION = 1 << 0
    TWIN_OFFSET = 1 << 1
    DECG_LOGIC = 1 << 5
    COINCIDENCE = 1 << 8
    TELEMETRY = 1 << 9
    SPO2_AVAILABLE = 1 << 11
    SAMPLES_DELETED = 1 << 13
    SAMPLES_INSERTED = 1 << 14
    MONITOR_ON = 1 << 15


class Transducer(enum.IntEnum):
    NONE = 0
    ULTRASOUND = 1
    DIRECT_ECG = 2
    MATERNAL_ECG = 3
    EXTERNAL = 4
    """The mother's pulse from another instrument, such as an oximeter."""
    RESERVED_5 = 5
    RESERVED_6 = 6
    UNKNOWN = 7


class ChannelMode(NamedTuple):
    """What is plugged into a heart-rate channel (pp. 15-16)."""

    transducer: Transducer = Transducer.NONE
    inoperative: bool = False


_MODE_SHIFTS = (12, 8, 4)  # HR1, HR2 and the maternal channel each have four bits of the mode word


def mode_word(hr1: ChannelMode, hr2: ChannelMode, maternal: ChannelMode) -> int:
    modes = zip((hr1, hr2, maternal), _MODE_SHIFTS, strict=True)
    return sum((mode.transducer << 1 | mode.inoperative) << shift for mode, shift in modes)


HR1_ULTRASOUND = mode_word(ChannelMode(Transducer.ULTRASOUND), ChannelMode(), ChannelMode())
TOCO_EXTERNAL = 4 << 1


@dataclass(frozen=True)
class HeartRate:
    """One sample, in steps of 0.25 bpm. None leaves the trace blank."""

    bpm: float | None = None
    quality: Quality = Quality.RED
    movement: bool = False

    def word(self) -> int:
        """Bits 10 to 0 are the rate in quarters of a bpm, 12 and 11 the movement, 14 and 13 the quality."""
        require_range("The heart rate", self.bpm or 0, 0, MAX_BPM, "bpm")
        return round(4 * (self.bpm or 0)) | self.movement << 11 | self.quality << 13

    @classmethod
    def from_word(cls, word: int) -> "HeartRate":
        bpm = (word & 0x7FF) / 4
        movement_code = (word >> 11) & 3
        return cls(bpm or None, Quality((word >> 13) & 3), movement_code == 1)


_BLANK = (HeartRate(),) * SAMPLES_PER_BLOCK


@dataclass(frozen=True)
class Ctg:
    """A C block (pp. 11-17): one second as four samples of each channel, oldest first."""

    hr1: tuple[HeartRate, ...] = _BLANK
    toco: tuple[float, ...] = (0.0,) * SAMPLES_PER_BLOCK
    """Uterine activity, 0 to 127.5 in steps of 0.5."""
    hr2: tuple[HeartRate, ...] = _BLANK
    maternal: tuple[HeartRate, ...] = _BLANK
    status: Status = Status.MONITOR_ON
    rate_modes: int = HR1_ULTRASOUND
    toco_mode: int = TOCO_EXTERNAL
    spo2: int = 0
    """The fetal oxygen saturation. The mother's has a block of its own."""

    @property
    def modes(self) -> tuple[ChannelMode, ...]:
        """`rate_modes` taken apart, for HR1, HR2 and the maternal channel."""
        fields = ((self.rate_modes >> shift) & 0xF for shift in _MODE_SHIFTS)
        return tuple(ChannelMode(Transducer(field >> 1), bool(field & 1)) for field in fields)

    def block(self) -> bytes:
        if any(
            len(channel) != SAMPLES_PER_BLOCK for channel in (self.hr1, self.hr2, self.maternal, self.toco)
        ):
            raise InputError("A C block holds four samples of each channel.")
        for toco in self.toco:
            require_range("The uterine activity", toco, 0, MAX_TOCO)
        words = [sample.word() for sample in (*self.hr1, *self.hr2, *self.maternal)]
        counts = [round(2 * toco) for toco in self.toco]
        return _CTG.pack(b"C", self.status, *words, *counts, self.rate_modes, self.toco_mode, self.spo2)

    @classmethod
    def from_block(cls, block: bytes) -> "Ctg":
        _, status, *values, rate_modes, toco_mode, spo2 = _CTG.unpack(block)
        hr1, hr2, maternal = (tuple(map(HeartRate.from_word, values[at : at + 4])) for at in (0, 4, 8))
        toco = tuple(count / 2 for count in values[12:])
        return cls(hr1, toco, hr2, maternal, Status(status), rate_modes, toco_mode, spo2)


@dataclass(frozen=True)
class Identity:
    """An I block. The fields hold at most 6, 3, 7 and 10 ASCII characters."""

    model: str = "DOPHIL"
    protocol: str = "A20"
    software: str = "A.01.00"
    serial: str = "0000000001"

    def block(self) -> bytes:
        fields = list(zip(astuple(self), _IDENTITY_WIDTHS, strict=True))
        for text, width in fields:
            if len(text) > width or not text.isascii():
                raise InputError(f"{text!r} does not fit the identity; use at most {width} ASCII characters.")
        return b"I" + "".join(text.ljust(width) for text, width in fields).encode()

    @classmethod
    def from_block(cls, block: bytes) -> "Identity":
        fields = struct.unpack("x" + "".join(f"{width}s" for width in _IDENTITY_WIDTHS), block)
        return cls(*(field.decode("ascii", "replace").rstrip(" \0") for field in fields))


Message = Ctg | Identity | bytes
"""Any block but C and I stays as its bytes, which start with its type. `parse_report` in
`series50_reports` reads the values out of those bytes."""


def requested_revision(message: Message) -> str | None:
    """The revision that a V block asks for: a letter and two digits, as A20 stands for A.02.00 (p. 18)."""
    if isinstance(message, bytes) and re.fullmatch(REVISION + rb"[A-Z]\d\d", message):
        return message[1:].decode()
    return None


class HasBlock(Protocol):
    def block(self) -> bytes:
        """The type and the data, without a frame."""


def encode(message: HasBlock | bytes) -> bytes:
    """A message as it goes on the wire (pp. 7-8)."""
    block = message if isinstance(message, bytes) else message.block()
    require_range("A block's length", len(block), 1, MAX_BLOCK_BYTES, "bytes")
    framed = bytes([_DLE, _STX]) + block.replace(b"\x10", b"\x10\x10") + bytes([_DLE, _ETX])
    return framed + binascii.crc_hqx(framed, 0).to_bytes(2, "big")


class Series50Decoder:
    """Takes bytes in any chunks, and gives the messages whose frame and CRC are right."""

    def __init__(self) -> None:
        self.rejected = 0
        """Frames that were begun but were broken off, too long or had a wrong CRC."""
        self._block: bytearray | None = None  # None between frames
        self._crc: bytearray | None = None  # None until the block has ended
        self._escaped = False  # whether the last byte was a DLE that gives the next one a special meaning

    def feed(self, data: bytes) -> list[Message]:
        return [_parse(block) for byte in data if (block := self._take(byte))]

    def _take(self, byte: int) -> bytes | None:
        """Take one byte, and return the block if the byte completes a good frame."""
        if self._block is not None and self._crc is not None:
            self._crc.append(byte)
            if len(self._crc) < 2:
                return None
            block, crc = bytes(self._block), self._crc
            self._block = self._crc = None
            if block and encode(block)[-2:] == crc:
                return block
            self.rejected += 1
            # If the frame was cut short, what was taken for its CRC may be the start of the next.
            self.feed(bytes(crc))
            return None

        escaped, self._escaped = self._escaped, False
        if escaped and byte == _STX:
            if self._block is not None:  # a new frame breaks off the one under way
                self.rejected += 1
            self._block = bytearray()
        elif self._block is None or (byte == _DLE and not escaped):
            self._escaped = byte == _DLE
        elif escaped and byte == _ETX:
            self._crc = bytearray()
        elif (escaped and byte != _DLE) or len(self._block) == MAX_BLOCK_BYTES:
            self.rejected += 1
            self._block = None
        else:
            self._block.append(byte)
        return None


def _parse(block: bytes) -> Message:
    if block[:1] == b"C" and len(block) == _CTG.size:
        return Ctg.from_block(block)
    if block[:1] == b"I" and len(block) == 1 + sum(_IDENTITY_WIDTHS):
        return Identity.from_block(block)
    return block
