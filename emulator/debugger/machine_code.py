"""The chip's memories as bytes, and its code as instructions."""

import itertools

import numpy as np

from emulator.debugger.source import DebugInfo
from emulator.mcs51 import Disassembled, Disassembler, Mcu
from emulator.mcs51.core import layout as c

SPACES = ("code", "xram", "iram", "sfr")
_LONGEST_INSTRUCTION = 3


def read_memory(mcu: Mcu, space: str, address: int, count: int) -> tuple[bytes, int]:
    """The bytes from `address` up to the first that does not exist, and how many are missing from there on.

    Reading changes nothing, and asks no part: a part's addresses on the bus count as missing.
    """
    exists = np.zeros(0x10000, np.bool_)
    if space == "xram":
        exists |= (mcu.memory.bus_map & (c.READABLE | c.ON_CHIP)) != 0
        exists[: mcu.chip.sram_bytes] = True
    else:
        extents = {"code": slice(None), "iram": slice(mcu.chip.iram_bytes), "sfr": slice(0x80, 0x100)}
        exists[extents[space]] = True
    wanted = exists[address : address + count].tolist()
    there = len(list(itertools.takewhile(bool, wanted)))
    missing = len(list(itertools.takewhile(lambda is_there: not is_there, wanted[there:])))
    first = {"code": c.CODE, "xram": c.XRAM, "iram": 0, "sfr": c.SFR}[space] + address
    return bytes(mcu.link.state.memory[first : first + there]), missing


def disassemble(mcu: Mcu, info: DebugInfo, address: int, first: int, count: int) -> list[Disassembled | None]:
    """`count` instructions, from number `first` on. Number 0 is at `address`, and None is off the memory.

    Those before `address` are read from a place where an instruction is known to start, if there is one near.
    """
    disassembler = Disassembler(mcu.chip, mcu.code, info.symbols)
    ran = set(np.flatnonzero(mcu.executions).tolist())
    starts = {address, *ran, *info.statements}

    def listing(at: int, end: int, most: int) -> list[Disassembled]:
        found: list[Disassembled] = []
        while 0 <= at < end and len(found) < most:
            one = disassembler.at(at)
            # Bytes that never ran are data if, as an instruction, they would overlap a known one.
            if at not in ran and any(at + n in starts for n in range(1, len(one.data))):
                one = Disassembled(at, one.data[:1], f"DB 0x{one.data[0]:02X}")
            found.append(one)
            at += len(one.data)
        return found

    earliest = max(address + _LONGEST_INSTRUCTION * min(first, 0), 0)
    earliest = max((start for start in starts if earliest - 0x100 < start <= earliest), default=earliest)
    before = listing(earliest, min(address, 0x10000), 0x10000) if first < 0 else []
    rows, zero = [*before, *listing(address, 0x10000, first + count)], len(before)
    return [rows[zero + n] if 0 <= zero + n < len(rows) else None for n in range(first, first + count)]
