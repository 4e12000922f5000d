"""The absolute object files of LX51, in the format that Keil calls OMF2.

The layouts here are inferred from such files and the maps that were written with them.
"""

from pathlib import PureWindowsPath

from emulator.mcs51.symbols.keil_types import TypeTable
from emulator.mcs51.symbols.link import Line, Link, Segment, bit_address, direct_space, lx51_place
from emulator.mcs51.symbols.omf_records import DEPENDENCIES, Record, records, translated_file
from emulator.mcs51.symbols.table import Symbol

# Kinds of record.
_SEGMENT, _PUBLICS, _LOCALS, _BEGIN_BLOCK, _END_BLOCK, _LINES = 0x84, 0x88, 0x8C, 0x8E, 0x90, 0x92
_CONTENT, _TYPE, _FILE, _MODULE, _END, _REGISTERS = 0x94, 0x98, 0x9A, 0xC0, 0xC6, 0xD0
# Kinds of type.
_MEMBER, _LIST, _POINTER, _ARRAY, _FUNCTION, _STRUCT = range(0x20, 0x26)
# Memory classes.
_DATA, _CODE, _NUMBER = 0x02, 0x05, 0x0E

_FIRST_DEFINED_TYPE = 0x80


def read_omf2(data: bytes) -> Link:
    """Raises ValueError, with the rest of a sentence about the file, if it is damaged."""
    reader = _Reader()
    for record in records(data):
        if record.kind == _END:
            return reader.link
        reader.read(record)
    raise ValueError("is cut short")


class _Reader:
    def __init__(self) -> None:
        self.link = Link()
        self._module = self.link.open_module()
        self._scope, self._depth = self._module.top, 0
        self._types = TypeTable(_FIRST_DEFINED_TYPE)
        self._files: dict[int, str] = {}
        self._spellings: dict[str, str] = {}

    def read(self, record: Record) -> None:
        if record.kind == DEPENDENCIES and (file := translated_file(record)):
            self._spellings[file.upper()] = file
        elif record.kind == _MODULE:
            self._module = self.link.open_module(record.name())
            self._scope, self._depth = self._module.top, 0
        elif record.kind == _FILE:
            self._read_file(record)
        elif record.kind == _TYPE:
            self._read_type(record)
        elif record.kind == _SEGMENT:
            self._read_segment(record)
        elif record.kind == _CONTENT:
            self._read_content(record)
        elif record.kind == _BEGIN_BLOCK:
            self._begin_block(record)
        elif record.kind == _END_BLOCK:
            self._depth = max(self._depth - 1, 0)
            self._scope = self._scope if self._depth else self._module.top
        elif record.kind == _LINES:
            self._read_lines(record)
        elif record.kind in (_PUBLICS, _LOCALS, _REGISTERS):
            while record.has_more:
                if symbol := self._read_symbol(record):
                    self._scope.symbols.append(symbol)

    def _read_file(self, record: Record) -> None:
        index = record.number(2)
        record.take(1)
        file = PureWindowsPath(record.name()).name
        self._files[index] = self._spellings.get(file.upper(), file)
        self._module.file = self._module.file or self._files[index]

    def _read_segment(self, record: Record) -> None:
        record.take(2)
        start = _code_address(record)
        record.take(1)
        size = record.number(4)
        record.take(2)
        if start is not None:
            self.link.segments.append(Segment(record.name(), start, size))

    def _read_content(self, record: Record) -> None:
        record.take(5)
        start, code = _code_address(record), record.rest()
        if start is not None:
            if start + len(code) > 0x10000:
                raise ValueError("has code beyond 64 KB")
            self.link.code.update(enumerate(code, start))

    def _begin_block(self, record: Record) -> None:
        self._depth += 1
        if self._depth == 1:
            record.take(6)
            entry = _code_address(record)
            self._scope = self._module.open_procedure(record.name(), entry)

    def _read_lines(self, record: Record) -> None:
        file = self._files.get(record.number(2), "")
        record.take(2)
        while record.has_more:
            number, address = record.number(2), _code_address(record)
            if address is not None:
                self._scope.lines.append(Line(address, number, file))

    def _read_symbol(self, record: Record) -> Symbol | None:
        record.take(2)
        is_bit, value, memory = record.number() == 1, record.number(4), record.number(2)
        index, name = record.number(2), record.name()
        if is_bit:
            address = bit_address(*divmod(value, 8))
            return None if address is None else Symbol(name, "bit", address, 1)
        place = lx51_place(value)
        if place is None or memory == _NUMBER or (memory == _CODE and place[0] != "code"):
            return None
        space = direct_space(place[1]) if memory == _DATA else place[0]
        symbol = Symbol(name, space, place[1], self._types.size(index))
        self._scope.types[symbol] = self._types[index]
        return symbol

    def _read_type(self, record: Record) -> None:
        kind, types = record.number(), self._types
        if kind == _MEMBER:
            record.take(1)
            offset, _, index, _ = (record.number(size) for size in (4, 2, 2, 2))
            types.add_members([(record.name(), offset, index)])
        elif kind == _LIST:
            types.add_list([record.number(2) for _ in range(record.number(2))])
        elif kind == _POINTER:
            size, is_generic = record.number() // 8, not any(record.take(7))
            types.add_pointer(record.number(2), "" if is_generic else None, size)
        elif kind == _ARRAY:
            dimensions, element = record.number(2), record.number(2)
            types.add_array(element, [record.number(4) for _ in range(dimensions)])
        elif kind == _FUNCTION:
            types.add_function(0)
        elif kind == _STRUCT:
            record.take(1)
            types.add_struct(record.number(4), record.number(2), record.name())
        else:
            types.add()


def _code_address(record: Record) -> int | None:
    """Takes an address and the byte before it. Gives None for any other memory than unbanked code."""
    record.take(1)
    place = lx51_place(record.number(4))
    return place[1] if place and place[0] == "code" else None
