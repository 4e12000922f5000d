"""The chip's memories as Python sees them, and what is fitted on its external bus."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.chips import Chip
from emulator.mcs51.core import layout as c
from emulator.mcs51.core.state import State
from emulator.mcs51.decoder import decode
from emulator.mcs51.link import decide_what_shows
from emulator.mcs51.opcodes import OPCODES
from emulator.mcs51.translation.translator import Translator
from firmware_model.array_types import Integers
from firmware_model.recordings import Image


class _LiveView(np.ndarray[Any, np.dtype[np.uint8]]):
    """Bytes of RAM that count as written once Python has assigned to them."""

    _cells: Integers | None = None
    _on_write: Callable[[Integers], None]

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if isinstance(key, slice) and self._cells is not None:
            part._cells, part._on_write = self._cells[key], self._on_write
        return part

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key, value)
        if self._cells is not None:
            self._on_write(np.atleast_1d(self._cells[key]))

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __array_wrap__(self, result: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from a view is a plain array or number."""
        return np.asarray(result)[()] if return_scalar else np.asarray(result)


class Memory:
    def __init__(self, s: State, program: NDArray[np.void], chip: Chip, image: Image) -> None:
        self._s, self._program, self._chip = s, program, chip
        self._cells, self._marks = np.frombuffer(s.memory, np.uint8), np.frombuffer(s.marks, np.uint8)
        self.bus_map = np.frombuffer(s.bus_map, np.uint8)
        """For each address of the external bus, flags from `core.layout` for what answers there."""
        self.unhoused = image.present & (np.arange(0x10000) >= chip.rom_bytes)
        """The bytes of the image that lie beyond the chip's ROM, and in no memory that has been fitted."""
        self.bus_map[self.unhoused] = c.FETCHED
        self.iram = self._view(0, chip.iram_bytes)
        self.sfr = self._cells[c.SFR + 0x80 : c.SFR + 0x100]
        self.xram = self._view(c.XRAM, chip.sram_bytes)
        self.decodings = 0
        self.translator = Translator(s, program, chip.name, image.code)

    def fit(self, addresses: range, flags: int, content: bytes = b"") -> None:
        """Put memory or a part on the bus. Memory that holds code starts with the image's bytes."""
        span = slice(addresses.start, addresses.stop)
        self.bus_map[span] |= flags
        code, data = self._cells[c.CODE :][span], self._cells[c.XRAM : c.CODE][span]
        marks = self._marks[c.XRAM : c.CODE][span]
        stored = np.frombuffer(content, np.uint8)
        if flags & c.FETCHED:
            self.unhoused[span] = False
            self._store_code(addresses.start + np.arange(len(stored)), stored)
        if flags & c.SHARED:
            known = self.code.present[span]
            code[~known] = 0  # as unwritten RAM reads
            data[:] = code
            marks[known] &= 0xFF ^ c.NEVER_WRITTEN
        elif (flags & c.RAM) == c.READABLE:
            data[:] = np.frombuffer(content.ljust(len(data), b"\xff"), np.uint8) if content else code
            marks &= 0xFF ^ c.NEVER_WRITTEN
        self.follow_map()

    def follow_map(self) -> None:
        """Bring up to date what depends on `bus_map`."""
        readable = (self.bus_map & (c.READABLE | c.ON_CHIP)) != 0
        # `xram` reaches up to the last address that can be read.
        end = 0x10000 - int(readable[::-1].argmax()) if readable.any() else 0
        self.xram = self._view(c.XRAM, max(self._chip.sram_bytes, end))
        decide_what_shows(self._s)

    @property
    def code(self) -> Image:
        return Image(self._cells[c.CODE :].copy(), (self._program["mode"] & c.OFF_IMAGE) == 0)

    @property
    def may_use_bus(self) -> bool:
        """Whether any code comes from outside, or any byte of it could be a MOVX."""
        movx = [number for number, opcode in enumerate(OPCODES) if opcode.mnemonic == "MOVX"]
        return bool((self.bus_map & c.FETCHED).any() or np.isin(self._cells[c.CODE :], movx).any())

    @property
    def executions(self) -> Integers:
        """How often the instruction at each address has run."""
        return self.translator.executions

    @executions.setter
    def executions(self, counts: Integers) -> None:
        self.translator.executions = counts

    def recheck(self, addresses: Integers | list[int] | None = None) -> None:
        """Make the core check the instructions at `addresses`, or all of them, before it runs them again.

        Call it when marks, breakpoints or code have changed.
        """
        which = slice(None) if addresses is None else addresses
        self._program["ready_bank"][which] = c.NOT_READY
        self.translator.close(which)
        if addresses is None:
            self.translator.follow_code()

    def note_written(self, cells: Integers) -> None:
        """Mark cells that Python has written as written, and copy into code memory those that can be run."""
        self._marks[cells] &= 0xFF ^ c.NEVER_WRITTEN
        first = self._chip.sram_bytes if self._s.sram_shown else 0
        addresses = cells[cells >= c.XRAM + first] - c.XRAM
        addresses = addresses[(self.bus_map[addresses] & c.SHARED) != 0]
        self._store_code(addresses, self._cells[c.XRAM + addresses])

    def decode_rewritten(self) -> None:
        """Decode the instructions whose bytes have changed, keeping their counts and breakpoints."""
        addresses = np.flatnonzero(self._program["mode"] & c.REWRITTEN)
        before, fresh = self._program[addresses], decode(self._chip, self._cells[c.CODE :], addresses)
        fresh["mode"] |= before["mode"] & (c.BREAKPOINT | c.OFF_IMAGE)
        fresh["executions"], fresh["reported"] = before["executions"], before["reported"]
        self._program[addresses] = fresh
        self.translator.follow_code()
        self._s.session.needs_decoding = 0
        self.decodings += 1

    def _store_code(self, addresses: Integers, values: NDArray[np.uint8]) -> None:
        self._cells[c.CODE + addresses] = values
        self._program["mode"][addresses] &= 0xFFFF ^ c.OFF_IMAGE
        for back in range(3):  # an instruction that covers a byte starts up to two bytes before it
            self._program["mode"][addresses - back] |= c.REWRITTEN
            self.recheck(addresses - back)

    def _view(self, first: int, size: int) -> NDArray[np.uint8]:
        view = self._cells[first : first + size].view(_LiveView)
        view._cells, view._on_write = np.arange(first, first + size), self.note_written
        return view
