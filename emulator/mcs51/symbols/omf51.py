"""Absolute OMF-51 object files, from BL51 or SDCC: Intel's records, and those that Keil added."""

from contextlib import suppress
from pathlib import PureWindowsPath

from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.keil_types import TypeTable
from emulator.mcs51.symbols.link import LJMP, STARTUP_SEGMENT, Line, Link, Scope, Segment, direct_space
from emulator.mcs51.symbols.omf_records import (
    BANK_HEADER,
    DEPENDENCIES,
    NOT_LINKED,
    Record,
    records,
    translated_file,
)
from emulator.mcs51.symbols.table import Symbol

# Kinds of record.
_MODULE_END, _CONTENT, _FIXUP, _SCOPE, _DEBUG_ITEMS = 0x04, 0x06, 0x08, 0x10, 0x12
_TYPES, _TYPED_DEBUG_ITEMS, _SOURCE_NAME = 0x20, 0x22, 0x24
# Kinds of scope record. The others bracket a block, whose variables count as its procedure's.
_BEGIN_MODULE, _BEGIN_PROCEDURE, _END_MODULE, _END_PROCEDURE = 0, 2, 3, 5
# Kinds of debug item.
_LOCALS, _PUBLICS, _SEGMENTS, _LINES = range(4)
# Kinds of type.
_LIST, _POINTER, _ARRAY, _FUNCTION, _TAG, _STRUCT, _BIT_FIELD, _SPACED_POINTER, _ANY_POINTER = range(
    0x20, 0x29
)

_FIRST_DEFINED_TYPE, _LONG_TYPE_INDEX = 0x20, 0x1F
_SPACES = {0: "code", 1: "xram", 2: "direct", 3: "iram", 4: "bit"}
_POINTER_SPACES = {0: "", 1: "idata", 2: "xdata", 3: "pdata", 4: "data", 5: "code"}
_SDCC_MODULE = "OTHER_SDCC_STUFF"


def read_omf51(data: bytes) -> Link:
    """Raises ValueError, with the rest of a sentence about the file, if it is damaged."""
    reader = _Reader()
    for record in records(data):
        if record.kind == _MODULE_END:
            return reader.finish()
        reader.read(record)
    raise ValueError("is cut short")


class _Reader:
    def __init__(self) -> None:
        self._link = Link()
        self._module = self._link.open_module()
        self._scope: Scope = self._module.top
        self._types = TypeTable(_FIRST_DEFINED_TYPE)
        self._spellings: dict[str, str] = {}
        self._banked = False

    def read(self, record: Record) -> None:
        if record.kind == BANK_HEADER:
            self._banked = True
        elif record.kind == _FIXUP:
            raise ValueError(NOT_LINKED)
        elif record.kind == DEPENDENCIES and (file := translated_file(record)):
            self._spellings[file.upper()] = file
        elif record.kind == _SOURCE_NAME:
            record.take(3)
            file = PureWindowsPath(record.name()).name
            self._module.file = self._spellings.get(file.upper(), file)
        elif record.kind == _SCOPE:
            self._change_scope(record.number(), record.name())
        elif record.kind == _CONTENT:
            self._read_content(record)
        elif record.kind == _TYPES:
            self._read_types(record)
        elif record.kind in (_DEBUG_ITEMS, _TYPED_DEBUG_ITEMS):
            self._read_items(record)

    def finish(self) -> Link:
        link = self._link
        link.big_endian = all(module.name != _SDCC_MODULE for module in link.modules)
        # The library's start-up code has no debug records, but the reset vector leads to it.
        if link.big_endian and link.code.get(0) == LJMP and any(each.procedures for each in link.modules):
            link.segments.append(Segment(STARTUP_SEGMENT, link.code.get(1, 0) << 8 | link.code.get(2, 0), 0))
        return link

    def _change_scope(self, kind: int, name: str) -> None:
        if kind == _BEGIN_MODULE:
            self._module, self._types = self._link.open_module(name), TypeTable(_FIRST_DEFINED_TYPE)
        if kind == _BEGIN_PROCEDURE:
            self._scope = self._module.open_procedure(name)
        elif kind in (_BEGIN_MODULE, _END_MODULE, _END_PROCEDURE):
            self._scope = self._module.top

    def _is_absolute(self, record: Record) -> bool:
        """Read a segment number, and say whether it is 0. Only a code bank or an unlinked file has others."""
        segment = record.number()
        if segment and not self._banked:
            raise ValueError(NOT_LINKED)
        return not segment

    def _read_content(self, record: Record) -> None:
        if not self._is_absolute(record):
            return
        start, code = record.number(2), record.rest()
        if start + len(code) > 0x10000:
            raise ValueError("has code beyond 64 KB")
        self._link.code.update(enumerate(code, start))
        # The optimiser moves repeated code into procedures such as L?0025, which have no symbol.
        if self._scope.name.startswith("L?") and self._scope.entry is None:
            self._scope.entry = start
            self._link.segments.append(Segment(f"?PR?{self._module.name}", start, len(code)))
        elif code[:1] == bytes([LJMP]):
            self._link.segments.append(Segment("", start, len(code)))

    def _read_items(self, record: Record) -> None:
        kind, typed = record.number(), record.kind == _TYPED_DEBUG_ITEMS
        while kind <= _LINES and record.has_more:
            absolute = self._is_absolute(record)
            if kind == _LINES:
                line = Line(record.number(2), record.number(2))
                if absolute:
                    self._scope.lines.append(line)
                continue
            usage, address = record.number(), record.number(2)
            if typed:
                space, index = _SPACES.get(usage), _type_index(record)
            else:
                record.take(1)
                space, index = _SPACES.get(usage & 7), 0
            name = record.name()
            if absolute and space and kind != _SEGMENTS:
                space = direct_space(address) if space == "direct" else space
                symbol = Symbol(name, space, address, 1 if space == "bit" else self._types.size(index))
                self._scope.symbols.append(symbol)
                self._scope.types[symbol] = self._types[index]

    def _read_types(self, record: Record) -> None:
        """Each record replaces the types of the one before."""
        self._types = TypeTable(_FIRST_DEFINED_TYPE)
        # The length of an unknown type is unknown too, so the types after it go without a size.
        with suppress(ValueError):
            while record.has_more:
                self._read_type(record)

    def _read_type(self, record: Record) -> None:
        kind, types = record.number(), self._types
        if kind == _LIST:
            members = [
                (record.number(2), _type_index(record), record.name()) for _ in range(record.number(2))
            ]
            types.add_members([(name, offset, index) for offset, index, name in members])
        elif kind == _POINTER:
            # The third byte of this older kind of pointer has other values than it has today.
            types.add_pointer(_type_index(record), None, 3)
        elif kind == _ARRAY:
            counts = [record.number(2) for _ in range(record.number())]
            types.add_array(_type_index(record), counts)
        elif kind == _FUNCTION:
            types.add_function(_type_index(record))
            _type_index(record)
        elif kind == _STRUCT:
            types.add_struct(record.number(2), _type_index(record), _type_index(record))
        elif kind == _TAG:
            target = _type_index(record)
            types.add_tag(record.name(), target)
        elif kind == _BIT_FIELD:
            base, first_bit, bits = record.take(3)
            is_in_byte = base == 0 and 0 < bits <= 8 - first_bit
            types.add(c_types.bit_field(1, False, first_bit, bits) if is_in_byte else c_types.UNKNOWN)
        elif kind == _SPACED_POINTER:
            types.add_pointer(_type_index(record), None, record.take(2)[0])
        elif kind == _ANY_POINTER:
            _, size, space = record.take(7)[:3]
            types.add_pointer(_type_index(record), _POINTER_SPACES.get(space), size)
        else:
            raise ValueError(f"has a type of unknown kind {kind:#04x}")


def _type_index(record: Record) -> int:
    index = record.number()
    return int.from_bytes(record.take(2), "big") if index == _LONG_TYPE_INDEX else index
