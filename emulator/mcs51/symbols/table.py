"""The names and source lines of a program, whichever linker gave them."""

import bisect
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from firmware_model.errors import InputError


class Symbol(NamedTuple):
    name: str
    """As in C: without the underscore that the compiler puts in front."""
    space: str
    """code, iram, xram, sfr or bit."""
    address: int
    size: int | None = None
    """In bytes, if the linker's files give it."""

    @property
    def place(self) -> str:
        """As `Mcu.peek` and `Mcu.watch` take it. For a bit, the byte that holds it."""
        if self.space == "bit":
            return (
                f"iram:{0x20 + (self.address >> 3):#x}"
                if self.address < 0x80
                else f"sfr:{self.address & 0xF8:#x}"
            )
        return f"{self.space}:{self.address:#x}"


class SdccRecords(NamedTuple):
    """What only a debugger needs of SDCC's files. `sdcc_program` makes sense of it."""

    cdb: list[str]
    """The lines of the .cdb file."""
    addresses: dict[str, int]
    """What the linker's records in that file give for each key."""
    objects: tuple[str, ...]
    """The object files that the map says were linked."""


class SourceLine(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Symbols:
    """What the linker knew. With no arguments it is empty, and describes addresses as numbers."""

    symbols: tuple[Symbol, ...] = ()
    lines: dict[int, SourceLine] = field(default_factory=dict)
    """The source line whose code starts at each address."""
    functions: frozenset[str] = frozenset()
    """The names that the debug records say are C functions."""
    big_endian: bool = False
    """Whether a variable's high byte comes first, as with Keil C51. SDCC puts the low byte first."""
    sdcc: SdccRecords | None = field(default=None, repr=False, compare=False, kw_only=True)

    def __contains__(self, name: str) -> bool:
        return self._find(name) is not None

    def __getitem__(self, name: str) -> Symbol:
        if (symbol := self._find(name)) is None:
            raise InputError(
                f"There is no symbol {name!r}; check it, and keep the linker's files with the image: SDCC's "
                ".map or .cdb, or Keil's .m51, .map or object file. A static name needs sdcc --debug, or "
                "Debug Information in Keil."
            )
        return symbol

    def source_path(self, file: str) -> Path | None:
        """Where the `file` of a `SourceLine` was found, if it was. SDCC's files are not looked for."""
        return None

    def name_at(self, space: str, address: int) -> str | None:
        return self._by_address.get((space, address))

    def function_at(self, pc: int) -> Symbol | None:
        """The last name in code memory at or before `pc`."""
        index = bisect.bisect_right(self._code, pc, key=lambda symbol: symbol.address)
        return self._code[index - 1] if index else None

    def line_at(self, pc: int) -> SourceLine | None:
        """The source line of the instruction at `pc`, or None in code that has no such record."""
        index = bisect.bisect_right(self._line_starts, pc)
        function = self.function_at(pc)
        if not index or (function and function.address > self._line_starts[index - 1]):
            return None
        return self.lines[self._line_starts[index - 1]]

    def describe(self, pc: int) -> str:
        """Such as "00A3 main+0x12 (meter.c:40)"."""
        text = f"{pc:04X}"
        if function := self.function_at(pc):
            text += f" {function.name}" + (f"+{pc - function.address:#x}" if pc > function.address else "")
        return f"{text} ({line})" if (line := self.line_at(pc)) else text

    def _find(self, name: str) -> Symbol | None:
        return self._by_name.get(name) or self._by_name.get(name.removeprefix("_"))

    @cached_property
    def _by_name(self) -> dict[str, Symbol]:
        return {symbol.name: symbol for symbol in reversed(self.symbols)}

    @cached_property
    def _by_address(self) -> dict[tuple[str, int], str]:
        return {(symbol.space, symbol.address): symbol.name for symbol in reversed(self.symbols)}

    @cached_property
    def _code(self) -> list[Symbol]:
        named = {symbol.address: symbol for symbol in reversed(self.symbols) if symbol.space == "code"}
        return [named[address] for address in sorted(named)]

    @cached_property
    def _line_starts(self) -> list[int]:
        return sorted(self.lines)
