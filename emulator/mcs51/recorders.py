"""Files that follow a run: an instruction trace, and a VCD of pins and registers.

Each is a context manager, and its file appears whole when the block ends.
"""

import functools
import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from vcd import VCDWriter

from emulator.mcs51.disassembler import Disassembler
from emulator.mcs51.link import Waves
from emulator.mcs51.mcu import Mcu
from emulator.mcs51.symbols import Symbols
from firmware_model.files import StrPath, writing_text

_LONGEST_INSTRUCTION_CYCLES = 16


@contextmanager
def record_trace(mcu: Mcu, path: StrPath, symbols: Symbols | None = None) -> Iterator[None]:
    """Write a line for each instruction, with the clock, A, PSW and SP as they were before it."""
    names = symbols or Symbols()
    disassembler, decodings = Disassembler(mcu.chip, mcu.code, names), mcu.decodings

    @functools.cache
    def text(pc: int) -> str:
        where = names.describe(pc).partition(" ")[2]
        return f"{disassembler.at(pc)!s:<44}; {where}" if where else str(disassembler.at(pc))

    def write(rows: NDArray[np.int64]) -> None:
        nonlocal disassembler, decodings
        if decodings != mcu.decodings:  # code in RAM has changed
            disassembler, decodings = Disassembler(mcu.chip, mcu.code, names), mcu.decodings
            text.cache_clear()
        file.writelines(
            f"{t:>12}  {a:02X} {psw:02X}  {sp:02X}  {text(pc)}\n" for t, pc, a, psw, sp in rows.tolist()
        )

    with writing_text(path) as file:
        file.write(f"{'clock':>12}  A  PSW SP  PC\n")
        mcu.trace(write)
        try:
            yield
        finally:
            mcu.trace(None)


@contextmanager
def record_vcd(
    mcu: Mcu, path: StrPath, places: Sequence[str] = (), symbols: Symbols | None = None
) -> Iterator[None]:
    """Write every pin, the bytes at `places` and any core's signals as a Value Change Dump in nanoseconds.

    With `symbols`, a place may be a variable's name. Any place makes the run several times slower.
    """
    pins = [f"P{port}.{bit}" for port in mcu.chip.ports for bit in range(8)]
    if mcu.memory.may_use_bus:
        pins += ["ALE", "PSEN"]
    levels = np.array([mcu.pin(pin) for pin in pins], np.uint8)
    changes: list[tuple[int, Any, int]] = []
    inside: list[tuple[Waves, list[Any]]] = []

    def nanoseconds(clock: int) -> int:
        return round(clock * 1e9 / mcu.clock_hz)

    def follow_pins(clocks: NDArray[np.int64], rows: NDArray[np.uint8]) -> None:
        which_row, which_pin = np.nonzero(rows != np.vstack([levels, rows[:-1]]))
        moved = [wires[pin] for pin in which_pin.tolist()]
        changes.extend(
            zip(clocks[which_row].tolist(), moved, rows[which_row, which_pin].tolist(), strict=True)
        )
        levels[:] = rows[-1]

    def follow_byte(register: Any, clocks: NDArray[np.int64], values: NDArray[np.int64]) -> None:
        changes.extend(
            (clock, register, value) for clock, value in zip(clocks.tolist(), values.tolist(), strict=True)
        )

    def changes_inside(part: Waves, variables: list[Any], clock: int) -> Iterator[tuple[int, Any, int]]:
        return ((time_ns, variables[place], value) for time_ns, place, value in part.waves_until(clock))

    def write_until(last_clock: float) -> None:
        changes.sort(key=lambda change: change[0])
        due = [(nanoseconds(clock), wire, value) for clock, wire, value in changes if clock <= last_clock]
        del changes[: len(due)]
        of_parts = [changes_inside(*each, int(min(last_clock, mcu.clocks))) for each in inside]
        for time_ns, variable, value in heapq.merge(due, *of_parts, key=lambda change: change[0]):
            writer.change(variable, time_ns, value)

    def flush() -> None:
        """Write the changes so far. If parts have signals too, hold back the last instruction's worth.

        The chip may be in the middle of a MOVX that the parts have not yet heard of.
        """
        unsure_clocks = _LONGEST_INSTRUCTION_CYCLES * mcu.link.state.cycle_clocks
        write_until(max(mcu.clocks - unsure_clocks, 0) if inside else math.inf)

    with writing_text(path) as file:
        writer = VCDWriter(file, timescale="1 ns", date="", init_timestamp=nanoseconds(mcu.clocks))
        wires = [
            writer.register_var(
                f"mcu.{pin[:2] if '.' in pin else 'bus'}", pin.replace(".", "_"), "wire", 1, int(level)
            )
            for pin, level in zip(pins, levels, strict=True)
        ]
        listeners: list[Any] = [follow_pins, flush]
        try:
            for name in dict.fromkeys(places):
                place = symbols[name].place if symbols and name in symbols else name
                value = mcu.peek(place)
                register = writer.register_var(
                    "mcu.bytes", "_".join(name.replace(":", " ").split()), "reg", 8, value
                )
                listeners.append(functools.partial(follow_byte, register))
                mcu.probe(place, listeners[-1])
            for part in mcu.link.waves:
                variables = [
                    writer.register_var(part.name, name, "wire", bits, value)
                    for name, bits, value in part.start_waves()
                ]
                inside.append((part, variables))
            mcu.watch_pins(pins, follow_pins)
            mcu.after_batches(flush)
            yield
            write_until(math.inf)
        finally:
            for listener in listeners:
                mcu.forget(listener)
            for part in mcu.link.waves:
                part.stop_waves()
        writer.close(nanoseconds(mcu.clocks))
