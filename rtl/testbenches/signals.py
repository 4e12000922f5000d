"""Reading and writing a design's signals through cocotb, as plain bit patterns."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from cocotb.handle import ArrayObject, HierarchyArrayObject, HierarchyObject, IntegerObject, ValueObjectBase

from rtl.testbenches.ports import Wire

_MOST_SIGNALS = 20_000
_MOST_MEMORY_WORDS = 4096
_WEAK_LEVELS = str.maketrans("LH-", "01X")


def _levels(signal: Any) -> str:
    """Its bits as text. cocotb's own `value` shows no X in an integer, and is several times slower."""
    return signal._handle.get_signal_val_binstr()


def _write(signal: Any, pattern: int) -> None:
    if isinstance(signal, IntegerObject) and signal.is_signed:
        sign = 1 << len(_levels(signal)) - 1
        pattern = (pattern ^ sign) - sign
    signal.value = pattern


class CocotbPins:
    """Gathers the signals into their ports. What is set waits until `flush`."""

    def __init__(self, dut: Any, wires: Mapping[str, Wire], random_start: bool) -> None:
        self.random_start = random_start
        self._dut, self._wires = dut, wires
        self._ports = {wire.port: dut._get(wire.port) for wire in wires.values()}
        self._driven: dict[str, int] = {}
        self._values: dict[str, int] = {}
        self.changed: set[str] = set()

    def port_of(self, name: str) -> Any:
        return self._ports[self._wires[name].port]

    def bits(self, name: str) -> int:
        return self._wires[name].bits

    def get(self, name: str) -> int | None:
        wire = self._wires[name]
        levels = _levels(self._ports[wire.port])
        end = len(levels) - wire.low
        try:
            value = int(levels[end - wire.bits : end].translate(_WEAK_LEVELS), 2)
        except ValueError:
            return None
        return value ^ (1 << wire.bits) - 1 if wire.inverted else value

    def set(self, name: str, value: int) -> None:
        if self._driven.get(name) == value:
            return
        self._driven[name] = value
        wire = self._wires[name]
        mask = (1 << wire.bits) - 1
        others = self._values.get(wire.port, 0) & ~(mask << wire.low)
        self._values[wire.port] = others | (value ^ mask if wire.inverted else value) << wire.low
        self.changed.add(wire.port)

    def flush(self) -> None:
        for port in sorted(self.changed):
            _write(self._ports[port], self._values[port])
        self.changed.clear()

    def state(self) -> dict[str, str]:
        signals = (each for each in _values_in(self._dut) if not isinstance(each, ArrayObject))
        inner = (each for each in itertools.islice(signals, _MOST_SIGNALS) if each._name not in self._ports)
        return {signal._path.partition(".")[2]: str(signal.value) for signal in inner}

    def fill_unknown_bits(self, registers: Collection[str], filling: str) -> None:
        """Replace each X in the registers of those paths with the bits of `filling`, over and over."""
        bits = itertools.cycle(filling)
        for register in (each for each in _values_in(self._dut) if each._path in registers):
            is_memory = isinstance(register, ArrayObject)
            for word in itertools.islice(register, _MOST_MEMORY_WORDS) if is_memory else [register]:
                if "X" in (levels := _levels(word).upper()) and "Z" not in levels:
                    _write(word, int("".join(next(bits) if level == "X" else level for level in levels), 2))


def _values_in(scope: Any) -> Iterator[Any]:
    """Every signal and memory under a module."""
    for child in scope:
        if isinstance(child, HierarchyObject | HierarchyArrayObject):
            yield from _values_in(child)
        elif isinstance(child, ValueObjectBase) and not child.is_const:
            yield child
