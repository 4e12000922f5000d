"""A value with its C type: a variable, a part of one, or what an expression comes to."""

import math
import re
import struct
from collections.abc import Sequence
from typing import TYPE_CHECKING

from emulator.debugger.source import cells as c
from emulator.debugger.source.cells import Place, UnreadableError
from emulator.mcs51.symbols.c_types import CType, Kind, Member
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.debugger.source.frames import Frame

_SHOWN_ELEMENTS, _SHOWN_CHARACTERS, _SHOWN_LEVELS = 8, 64, 2
_POSTFIX_CHAIN = re.compile(r"(?:\w+|\(\*?[\w.\[\]]+\))[\w.\[\]]*")
_ESCAPES = {0: "\\0", 9: "\\t", 10: "\\n", 13: "\\r", 34: '\\"', 39: "\\'", 92: "\\\\"}
_SDCC_TAGS = {0x00: "xdata", 0x40: "idata", 0x60: "pdata", 0x80: "code"}
_KEIL_TAGS = {0x00: "idata", 0x01: "xdata", 0xFE: "pdata", 0xFF: "code"}
_PLACE_NAMES = {"data": "iram", "idata": "iram", "xdata": "xram", "pdata": "pdata", "code": "code"}


class Variable:
    """A value in a frame. It reads the chip whenever it is asked, so it is good only until the chip runs."""

    __slots__ = ("absence", "bit", "cells", "computed", "copies", "expression", "frame", "name", "type")

    def __init__(
        self,
        frame: "Frame",
        name: str,
        ctype: CType,
        cells: Sequence[int] = (),
        *,
        computed: int | float | None = None,
        absence: str | None = None,
        bit: int = 0,
        expression: str | None = None,
        copies: Sequence[tuple[int, int]] | None = (),
    ) -> None:
        self.frame, self.name, self.type = frame, name, ctype
        self.cells = cells
        """Where its bytes are, in the compiler's order. A result of arithmetic is `computed` instead."""
        self.computed = computed
        self.absence = absence
        """Why its value is not known, such as "optimised out"."""
        self.bit = bit
        """For a bit, its number in its byte."""
        self.expression = name if expression is None else expression
        """Text that `parse` takes, and that comes to this value in the same frame."""
        self.copies = copies
        """Where else the code keeps the value, as pairs of a byte's index and a cell. `assign` sets them too.

        It is None if `cells` belong to another variable too, which has the same value.
        """

    def __repr__(self) -> str:
        return f"{self.name} = {self.text}"

    @property
    def type_name(self) -> str:
        return str(self.type)

    @property
    def text(self) -> str:
        """The value as a debugger shows it. One that is not known is the reason, in angle brackets."""
        return self._text(_SHOWN_LEVELS)

    @property
    def available(self) -> bool:
        return not self.text.startswith("<")

    @property
    def number(self) -> int | float | None:
        """The value of a scalar, or None if it is not one or is not known. For a pointer, see `pointee`."""
        try:
            return self.load()
        except InputError:
            return None

    @property
    def places(self) -> list[Place]:
        """Where it is in memory, to watch it or to show its bytes. For a bit, the byte that holds it."""
        return [] if self.absence else c.places_of(self.cells)

    @property
    def mask(self) -> int | None:
        """For a bit or a bit-field, its bits among those of its bytes, taken as one number."""
        if self.type.kind is Kind.BIT:
            return 1 << self.bit
        return ((1 << self.type.bits) - 1) << self.type.first_bit if self.type.bits else None

    def load(self) -> int | float:
        """As `number`, but it raises `InputError` with the reason."""
        if self.computed is not None:
            return self.computed
        ctype = self.type
        if self.absence:
            raise InputError(f"{self.expression} has no value here ({self.absence}).")
        if not ctype.is_scalar:
            raise InputError(
                f"{self.expression} is of type {ctype}, which is not a number; name a part of it."
            )
        try:
            raw = self._raw()
        except UnreadableError as error:
            raise UnreadableError(f"{self.expression} cannot be read: {error}.") from None
        if ctype.kind is Kind.BIT:
            return raw >> self.bit & 1
        if ctype.kind is Kind.FLOAT:
            return struct.unpack("<f", raw.to_bytes(4, "little"))[0]
        return wrapped(raw >> ctype.first_bit, ctype)

    def _raw(self) -> int:
        mcu = self.frame.mcu
        if len(self.cells) == 1:
            return c.read(mcu, self.cells[0])
        return int.from_bytes(bytes(c.read(mcu, cell) for cell in self.cells), self.frame.info.byte_order)

    # Its parts

    @property
    def indexed(self) -> bool:
        """Whether its children are the elements of an array, which may be many."""
        return self.type.kind is Kind.ARRAY

    @property
    def child_count(self) -> int:
        if self.absence:
            return 0
        if self.type.kind is Kind.POINTER:
            return len(self.children())
        return self.type.count if self.indexed else len(self.type.members)

    def children(self, start: int = 0, count: int | None = None) -> list["Variable"]:
        """Elements or members. Those of a pointer are the members of its struct, or what it points to."""
        span = slice(start, None if count is None else start + count)
        if self.absence:
            return []
        if self.indexed:
            return [self.element(index) for index in range(self.type.count)[span]]
        if self.type.kind is Kind.POINTER:
            if not self.type.element.size or self.number is None or self.is_null:
                return []
            target = self.pointee()
            return (target.children() if target.type.members and not target.absence else [target])[span]
        return [self.member(each) for each in self.type.members[span]]

    def element(self, index: int) -> "Variable":
        """As in C, an index may lie outside the array."""
        element = self.type.element
        return self._part(f"[{index}]", f"{self._operand}[{index}]", element, index * element.size)

    def member(self, member: Member) -> "Variable":
        return self._part(member.name, f"{self._operand}.{member.name}", member.type, member.offset)

    def _part(self, name: str, expression: str, ctype: CType, offset: int) -> "Variable":
        if self.absence:
            return Variable(self.frame, name, ctype, absence=self.absence, expression=expression)
        if not isinstance(self.cells, range):
            return Variable(
                self.frame, name, ctype, self.cells[offset : offset + ctype.size], expression=expression
            )
        first = self.cells.start + offset
        if not 0 <= c.place_of(self.cells.start).address + offset <= 0xFFFF:
            return Variable(self.frame, name, ctype, absence="outside the memory", expression=expression)
        return Variable(self.frame, name, ctype, range(first, first + ctype.size), expression=expression)

    @property
    def _operand(self) -> str:
        is_simple = _POSTFIX_CHAIN.fullmatch(self.expression)
        return self.expression if is_simple else f"({self.expression})"

    # As a pointer

    @property
    def is_null(self) -> bool:
        """Whether it is NULL. Only a generic pointer (of 3 bytes) or a pointer to a function can be.

        A pointer into one named memory may point at a variable at address 0.
        """
        return self.load() == 0 and (self.type.size == 3 or self.type.element.kind is Kind.FUNCTION)

    def aim(self) -> tuple[str | None, int]:
        """The memory space and address that it points to. The space is None if a pointer's tag is unknown."""
        number = int(self.load())
        if self.type.space:
            return self.type.space, number
        if self.type.element.kind is Kind.FUNCTION:
            return "code", number & 0xFFFF
        space = pointer_tags(self.frame).get(number >> 16)
        return space, number & (0xFF if space in ("idata", "pdata") else 0xFFFF)

    def pointee(self) -> "Variable":
        space, address = self.aim()
        ctype, name = self.type.element, f"*{self._operand}"
        if space is None:
            return Variable(self.frame, name, ctype, absence="the pointer names no memory space")
        if space == "pdata":
            address |= c.read(self.frame.mcu, c.P2) << 8
        first = {"code": c.CODE, "xdata": c.XRAM, "pdata": c.XRAM}.get(space, c.IRAM) + address
        return Variable(self.frame, name, ctype, range(first, first + ctype.size))

    # Changing it

    def assign(self, text: str) -> None:
        """Give it the value of the expression `text`, converted as C would."""
        for place, byte in self.writes(text):
            self.frame.mcu.poke(place, byte)

    def writes(self, text: str) -> list[tuple[str, int]]:
        """The place and the new value of each byte that `assign` would write."""
        if self.absence:
            raise InputError(f"{self.expression} cannot be set here ({self.absence}).")
        if not self.cells or not self.type.is_scalar:
            raise InputError(f"{self.expression} cannot be set; set a variable, a member or an element.")
        if c.place_of(self.cells[0]).space == "code":
            raise InputError(
                f"{self.expression} is in code memory, which cannot be written; change the source."
            )
        if self.copies is None:
            raise InputError(
                f"{self.expression} shares its place with another variable here; set it on another line."
            )
        number = self.frame.value_for(self.type, text)
        if self.type.kind is Kind.FLOAT:
            number = int.from_bytes(struct.pack("<f", number), "little")
        order, mcu = self.frame.info.byte_order, self.frame.mcu
        self.load()  # refuses an address with no memory
        raw = int(number) % (1 << (8 * len(self.cells)))
        if mask := self.mask:
            # The other bits of a port are those of its latch, as for the chip's own bit instructions.
            old = int.from_bytes(bytes(mcu.peek(str(c.place_of(cell))) for cell in self.cells), order)
            shifted = int(number) << (self.bit + self.type.first_bit)
            raw = (old & ~mask) | (shifted & mask)
        data = raw.to_bytes(len(self.cells), order)
        targets = [*enumerate(self.cells), *self.copies]
        return [(str(c.place_of(cell)), data[index]) for index, cell in targets]

    # As text

    def _text(self, levels: int) -> str:
        kind = self.type.kind
        try:
            if self.absence:
                return f"<{self.absence}>"
            if kind is Kind.ARRAY or kind is Kind.STRUCT:
                return self._aggregate_text(levels)
            if kind is Kind.FUNCTION:
                return self._address_text("code", c.place_of(self._first).address)
            if not self.type.is_scalar:
                return f"<type unknown, at {c.place_of(self._first)}>"
            if self.computed is None:
                self._raw()  # raises if no memory is there
        except UnreadableError as error:
            return f"<{error}>"
        if kind is Kind.POINTER:
            return self._pointer_text(levels)
        return _number_text(self.load(), self.type, brief=levels < _SHOWN_LEVELS)

    @property
    def _first(self) -> int:
        return self.cells.start if isinstance(self.cells, range) else self.cells[0]

    def _aggregate_text(self, levels: int) -> str:
        if not self.child_count:
            return f"<size unknown, at {c.place_of(self._first)}>"
        c.read(self.frame.mcu, self._first)  # raises if no memory is there
        if self.indexed and _is_character(self.type.element):
            data = bytes(c.read(self.frame.mcu, cell) for cell in self.cells[: _SHOWN_CHARACTERS + 1])
            string, end, rest = data.partition(b"\0")
            if (
                len(string) > 1
                and (end or len(string) > _SHOWN_CHARACTERS)
                and not any(rest)
                and all(map(_is_printable, string))
            ):
                return _quoted(string)
        if not levels:
            return "{...}"
        shown = self.children(0, _SHOWN_ELEMENTS)
        texts = [("" if self.indexed else f"{each.name} = ") + each._text(levels - 1) for each in shown]
        if self.child_count > len(shown):
            texts.append("...")
        return "{" + ", ".join(texts) + "}"

    def _pointer_text(self, levels: int) -> str:
        if self.is_null:
            return "NULL"
        space, address = self.aim()
        if space is None:
            return f"{self.load():#08x} (in no memory space)"
        text = self._address_text(space, address)
        if levels and _is_character(self.type.element) and (string := self._string()):
            text += " " + _quoted(string)
        return text

    def _address_text(self, space: str, address: int) -> str:
        place = _PLACE_NAMES[space]
        name = self.frame.info.symbols.name_at(place, address)
        return f"{place}:{address:#x}" + (f" ({name})" if name else "")

    def _string(self) -> bytes:
        """The text that it points to, or nothing if those bytes are not text."""
        first, data = self.pointee()._first, bytearray()
        try:
            while len(data) <= _SHOWN_CHARACTERS and (byte := c.read(self.frame.mcu, first + len(data))):
                data.append(byte)
        except UnreadableError:
            return b""
        return bytes(data) if all(map(_is_printable, data)) else b""


def pointer_tags(frame: "Frame") -> dict[int, str]:
    """The memory space that each value of a generic pointer's third byte stands for."""
    return _KEIL_TAGS if frame.info.symbols.big_endian else _SDCC_TAGS


def wrapped(number: int, ctype: CType) -> int:
    """What is left of `number` in an integer type."""
    bits = ctype.bits or 8 * ctype.size
    number &= (1 << bits) - 1
    return number - (1 << bits) if ctype.signed and number >> (bits - 1) else number


def single(number: float) -> float:
    """The nearest float of 32 bits."""
    try:
        return struct.unpack("<f", struct.pack("<f", number))[0]
    except OverflowError:
        return math.copysign(math.inf, number)


def _number_text(number: int | float, ctype: CType, brief: bool) -> str:
    if isinstance(number, float):
        # Use the fewest digits, from 6 up, that read back as the same float. Only a NaN never does.
        texts = (f"{number:.{digits}g}" for digits in range(6, 10))
        text = next((each for each in texts if single(float(each)) == number), "nan")
        return text + ".0" if text.lstrip("-").isdecimal() else text
    if ctype.kind is Kind.BOOL and number < 2:
        return "true" if number else "false"
    if _is_character(ctype) and 32 <= number < 127 and not brief:
        return f"{number} '{_ESCAPES.get(number, chr(number))}'"
    return str(number)


def _is_character(ctype: CType) -> bool:
    return ctype.kind is Kind.INTEGER and ctype.size == 1 and not ctype.bits


def _is_printable(byte: int) -> bool:
    return 32 <= byte < 127 or byte in (9, 10, 13)


def _quoted(string: bytes) -> str:
    shown = "".join(
        _ESCAPES.get(byte, chr(byte)) if byte != ord("'") else "'" for byte in string[:_SHOWN_CHARACTERS]
    )
    return f'"{shown}"...' if len(string) > _SHOWN_CHARACTERS else f'"{shown}"'
