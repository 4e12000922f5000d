"""Reading and writing a design's signals through cocotb's simulator layer, as plain bit patterns."""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

from cocotb import simulator

from rtl.testbenches.ports import Wire

_MOST_SIGNALS = 20_000
_MOST_MEMORY_WORDS = 4096
_WEAK_LEVELS = str.maketrans("LH-", "01X")
DEPOSIT = 0
"""The kind of write that acts as an assignment does."""


def _writer(signal: simulator.sim_obj) -> Callable[[int], None]:
    """A function that gives the signal a bit pattern, in the form that simulators take for its type."""
    kind, write_number = signal.get_type(), partial(signal.set_signal_val_int, DEPOSIT)
    bits = 1 if kind == simulator.LOGIC else signal.get_num_elems()
    if kind == simulator.LOGIC or bits > 32:
        form = f"0{bits}b"
        return lambda pattern: signal.set_signal_val_binstr(DEPOSIT, format(pattern, form))
    if kind == simulator.INTEGER and signal.get_signed():
        sign = 1 << len(signal.get_signal_val_binstr()) - 1
        return lambda pattern: write_number((pattern ^ sign) - sign)
    return write_number


class CocotbPins:
    """The `Pins` of a design under cocotb.

    Several signals may be slices of one port, so `set` only collects values, and `flush` writes whole ports.
    """

    def __init__(self, top: simulator.sim_obj, wires: Mapping[str, Wire], random_start: bool) -> None:
        self.random_start = random_start
        self._top, self._wires = top, wires
        self._ports = {wire.port: _port(top, wire.port) for wire in wires.values()}
        self._writers = {name: _writer(port) for name, port in self._ports.items()}
        # For each signal: how to read its port as a text of bits, its part of that text, and what to invert.
        self._readers = {
            name: (
                self._ports[wire.port].get_signal_val_binstr,
                slice(-wire.low - wire.bits, -wire.low or None),
                (1 << wire.bits) - 1 if wire.inverted else 0,
            )
            for name, wire in wires.items()
        }
        self._driven: dict[str, int] = {}
        self._values = dict.fromkeys(self._ports, 0)
        self.changed: set[str] = set()

    def port_of(self, name: str) -> simulator.sim_obj:
        return self._ports[self._wires[name].port]

    def bits(self, name: str) -> int:
        return self._wires[name].bits

    def get(self, name: str) -> int | None:
        read, part, inversion = self._readers[name]
        levels = read()[part]
        try:
            return int(levels if levels.isdigit() else levels.translate(_WEAK_LEVELS), 2) ^ inversion
        except ValueError:
            return None

    def set(self, name: str, value: int) -> None:
        if self._driven.get(name) == value:
            return
        self._driven[name] = value
        wire = self._wires[name]
        mask = (1 << wire.bits) - 1
        others = self._values[wire.port] & ~(mask << wire.low)
        self._values[wire.port] = others | (value ^ mask if wire.inverted else value) << wire.low
        self.changed.add(wire.port)

    def flush(self) -> None:
        for port in sorted(self.changed):
            self._writers[port](self._values[port])
        self.changed.clear()

    def state(self) -> dict[str, str]:
        signals = (signal for signal, is_memory in self._inside() if not is_memory)
        inner = (each for each in itertools.islice(signals, _MOST_SIGNALS) if each._name not in self._ports)
        return {signal._path.partition(".")[2]: str(signal.value) for signal in inner}

    def filler(self, registers: Collection[str], filling: str) -> Callable[[], None]:
        """A function that overwrites the bits which are now X, in the registers whose paths are given.

        The pattern `filling` is repeated over those bits. For example, "01" turns XX1X into 0110.
        """
        bits, writes = itertools.cycle(filling), []
        for register, is_memory in self._inside():
            if register._path not in registers:
                continue
            for word in itertools.islice(register, _MOST_MEMORY_WORDS) if is_memory else [register]:
                levels = word._handle.get_signal_val_binstr().upper()
                if "X" in levels and "Z" not in levels:
                    filled = "".join(next(bits) if level == "X" else level for level in levels)
                    writes.append((_writer(word._handle), int(filled, 2)))

        def fill() -> None:
            for write, pattern in writes:
                write(pattern)

        return fill

    def _inside(self) -> Iterator[tuple[Any, bool]]:
        """cocotb's object for every signal of the design, the ports first, and whether it is a memory."""
        from cocotb import handle  # slow to import, and most runs never look inside

        def values_in(scope: Any) -> Iterator[tuple[Any, bool]]:
            for child in scope:
                if isinstance(child, handle.HierarchyObject | handle.HierarchyArrayObject):
                    yield from values_in(child)
                elif isinstance(child, handle.ValueObjectBase) and not child.is_const:
                    yield child, isinstance(child, handle.ArrayObject)

        top: Any = handle._make_sim_object(self._top)
        for name in self._ports:
            top._get(name)
        return values_in(top)


def _port(top: simulator.sim_obj, name: str) -> simulator.sim_obj:
    if (port := top.get_handle_by_name(name)) is None:
        raise LookupError(f"the simulator shows no port {name}")
    return port
