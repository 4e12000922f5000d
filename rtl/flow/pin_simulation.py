"""A whole FPGA at its pins, from its source or its netlist, as a Verilated shared library."""

import ctypes
import weakref
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import InputError
from rtl.flow import verilate
from rtl.flow.design import Design
from rtl.instrument import Pin
from rtl.testbenches.ports import PortMap

TOP = "fpga"
"""The module whose ports are the pins."""
_CHANGES_PER_CALL = 2**16
_CLOCKS_PER_CALL = 2**20  # Ctrl-C is only seen between calls


@dataclass(frozen=True)
class Changes:
    """The moments at which some watched pin changed."""

    clocks: NDArray[np.int64]
    levels: NDArray[np.int64]
    """The levels of all pins from each of those moments on, as the bits of an integer."""
    bits: Mapping[str, int]

    def of(self, pin: str) -> NDArray[np.int64]:
        """One pin's level at each of the moments."""
        return self.levels >> self.bits[pin] & 1


class PinSimulation:
    """The FPGA just after it was configured, with its inputs high.

    Time is counted in rising edges of the clock. An input that is driven at clock n is seen by edge n + 1,
    and an output that this edge changes does so at clock n + 1.
    """

    def __init__(self, sources: Sequence[Path], pins: Sequence[Pin]) -> None:
        self.pins = tuple(pins)
        self._bits = {pin.name: bit for bit, pin in enumerate(pins)}
        design = Design(tuple(sources), TOP, PortMap((), (), 0))
        self._code = code = ctypes.CDLL(str(verilate.build_library(design, self._harness)[0]))
        pointer, integer = ctypes.c_void_p, ctypes.c_int64
        code.create.restype = pointer
        code.plan.argtypes = [pointer, integer, pointer, pointer, integer]
        code.run.argtypes = [pointer, integer, integer, integer, pointer, integer]
        code.run.restype = code.clocks.restype = code.levels.restype = integer
        self._room = np.empty((_CHANGES_PER_CALL, 2), np.int64)
        self._model = pointer(code.create())
        self._destroy = weakref.finalize(self, code.destroy, self._model)

    def _harness(self, members: Mapping[str, str]) -> str:
        if missing := [name for name in ("clk", *self._bits) if name not in members]:
            raise InputError(f"The module {TOP} has no port {missing[0]}; run `rtl bitstream` again.")
        inputs = (pin.name for pin in self.pins if pin.direction == "in")
        puts = " ".join(f"top.{members[name]} = levels >> {self._bits[name]} & 1;" for name in inputs)
        gets = " | ".join(f"uint64_t(top.{members[name]}) << {bit}" for name, bit in self._bits.items())
        accessors = (
            f"static void put_inputs(Vtop& top, uint64_t levels) {{ {puts} }}\n"
            f"static uint64_t get_levels(const Vtop& top) {{ return {gets}; }}"
        )
        return Path(__file__).with_name("pin_harness.cpp").read_text().replace("// PINS", accessors)

    def power_cycle(self) -> None:
        """Configure the FPGA afresh. Its clocks count from 0 again."""
        self._destroy()
        self._model = ctypes.c_void_p(self._code.create())
        self._destroy = weakref.finalize(self, self._code.destroy, self._model)

    @property
    def clock(self) -> int:
        return self._code.clocks(self._model)

    def level(self, pin: str) -> int:
        return self._code.levels(self._model) >> self._bits[pin] & 1

    def drive(self, pin: str, levels: ArrayLike, clocks: ArrayLike | None = None) -> None:
        """Give an input each of `levels` at the matching one of `clocks`, or else one level now."""
        when, what = (
            np.ascontiguousarray(each, np.int64)
            for each in np.broadcast_arrays(self.clock if clocks is None else clocks, levels)
        )
        self._code.plan(self._model, self._bits[pin], when.ctypes.data, what.ctypes.data, when.size)

    def run(self, end_clock: int, watch: Iterable[str] = (), stop_at: Iterable[str] = ()) -> Changes:
        """Run on to `end_clock`, or only until a pin of `stop_at` changes.

        The result lists every change of a pin in `watch` or in `stop_at`.
        """
        watched, stopping = (sum({1 << self._bits[pin] for pin in pins}) for pins in (watch, stop_at))
        before, pieces = self._code.levels(self._model) & stopping, [self._room[:0]]
        while self.clock < end_clock and self._code.levels(self._model) & stopping == before:
            end = min(end_clock, self.clock + _CLOCKS_PER_CALL)
            count = self._code.run(
                self._model, end, watched, stopping, self._room.ctypes.data, len(self._room)
            )
            pieces.append(self._room[:count].copy())
        clocks, levels = np.concatenate(pieces).T
        return Changes(clocks, levels, self._bits)
