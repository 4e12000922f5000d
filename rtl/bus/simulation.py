"""A core behind its bus interface, as a Verilated library that is clocked to any time that is asked for."""

import ctypes
import re
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from firmware_model.cache import cached, digest
from firmware_model.errors import InputError, MissingToolError
from firmware_model.files import write_folder
from rtl.bus.registers import READY, VALID
from rtl.core import Core
from rtl.flow.conversion import convert_on_bus
from rtl.flow.design import Design, port_map
from rtl.flow.verilate import build_library
from rtl.periphery.bus import RESET_CLOCKS
from rtl.tools import CXX, VERILATOR

MAX_CHANGES = 5_000_000
"""The most changes that one waveform may hold. They take about 60 MB."""

Values = dict[str, int | list[int]]
"""Each signal's value, or for a memory its words, by name."""

_STATUS_SHIFT, _IS_SETTLED = 8, 1 << 10  # above the byte of data, in what the harness returns
_CLOCKS_PER_CALL = 1 << 20  # so that Ctrl-C is seen
_CHANGES_PER_CALL = 1 << 12
_ALL_IS_PUBLIC = '`verilator_config\npublic_flat_rw -module "*" -var "*"\n'
_FAILURE = re.compile(r'\$display\("\*\*\* AssertionError \*\*\*"\);|\$finish;')


class Signal(NamedTuple):
    name: str
    bits: int
    words: int
    """The number of words in a memory, or 0 for any other signal."""
    size_bytes: int
    offset: int
    is_drawn: bool


_libraries: dict[tuple[Core[Any], str], tuple[ctypes.CDLL, str]] = {}
"""The loaded libraries, by core and parameters. A validation makes many boards with the same ones."""


def _compiled(core: Core[Any], parameters: Any) -> tuple[ctypes.CDLL, str]:
    """The library, and a digest of its Verilog."""
    if missing := [tool for tool in (VERILATOR, CXX) if not tool.find()]:
        raise MissingToolError(
            f"Running the core {core.name} beside firmware needs {' and '.join(t.program for t in missing)}; "
            f"get {'them' if missing[1:] else 'it'} with {' and '.join(f'`{t.cure}`' for t in missing)}."
        )
    file = convert_on_bus(core, parameters)
    verilog = file.read_text("utf-8")
    sources = {"public.vlt": _ALL_IS_PUBLIC, file.name: _for_the_harness(verilog)}
    # Verilator writes their paths into the C++, so they must lie in the same place each time.
    folder = cached(
        "hdl", digest(*sources, *sources.values()), lambda scratch: write_folder(scratch, sources)
    )
    design = Design(tuple(folder / name for name in sources), file.stem, port_map(core, parameters))
    library, _ = build_library(design, lambda _: Path(__file__).with_name("harness.cpp").read_text())
    return _loaded(library), digest(re.sub(r"//.*", "", verilog))


def _for_the_harness(verilog: str) -> str:
    """MyHDL's asserts and prints write to standard output, where a command's results go. Redirect them."""
    verilog = _FAILURE.sub('$c("{ extern thread_local bool core_failed; core_failed = true; }");', verilog)
    is_heard = '$c1("[] { extern thread_local bool core_is_heard; return core_is_heard; }()")'
    return re.sub(r"(?m)^( *)\$write\(", rf"\1if ({is_heard}) $fwrite(32'h80000002, ", verilog)


def _loaded(library: Path) -> ctypes.CDLL:
    code, pointer, integer = ctypes.CDLL(str(library)), ctypes.c_void_p, ctypes.c_int64
    signatures: dict[str, list[Any]] = {  # the result, and then the arguments
        "create": [pointer, integer],
        "destroy": [None, pointer],
        "describe": [ctypes.c_char_p, pointer, ctypes.c_size_t, pointer],
        "run": [integer, pointer, integer],
        "set_bus": [integer, pointer, integer, integer, integer, integer],
        "peek": [integer, pointer, integer],
        "foresee": [integer, pointer, integer, integer],
        "failed_at": [integer, pointer],
        "save": [None, pointer, pointer],
        "load": [integer, pointer, pointer, integer, integer],
        "record": [None, pointer, integer, ctypes.c_double],
        "note": [None, pointer, integer],
        "take_changes": [integer, pointer, integer, pointer, integer],
    }
    for name, (result, *arguments) in signatures.items():
        getattr(code, name).restype, getattr(code, name).argtypes = result, arguments
    return code


class BusSimulation:
    """A core on its bus, just out of its power-on reset. `clock` counts the rising edges since then."""

    def __init__(self, core: Core[Any], parameters: Any) -> None:
        if (key := (core, repr(parameters))) not in _libraries:
            _libraries[key] = _compiled(core, parameters)
        self._code, self.digest = _libraries[key]
        self.core_name = core.name
        self._model = self._code.create(RESET_CLOCKS)
        # The model is not destroyed at exit, when the thread of a hil:// port may still be running it.
        weakref.finalize(self, self._code.destroy, self._model).atexit = False
        self.signals: list[Signal] = []
        sizes = (ctypes.c_int64 * 5)()
        while name := self._code.describe(self._model, len(self.signals), sizes):
            self.signals.append(Signal(name.decode(), *sizes))
        self._at_power_on = self._state()
        self._places: dict[int, int] = {}
        self.clock, self._outputs = 0, self._code.run(self._model, 0)

    @property
    def data(self) -> int:
        """The byte at the address that is on the bus."""
        return self._outputs & 0xFF

    @property
    def status(self) -> int:
        """The pins `ready` and `valid`, as the bits of STATUS."""
        return (self._outputs >> _STATUS_SHIFT) & (READY | VALID)

    @property
    def is_settled(self) -> bool:
        """True once it is known that no clock will change anything until the bus does."""
        return bool(self._outputs & _IS_SETTLED)

    @property
    def failed_at(self) -> int | None:
        """The first clock at which an assertion failed, or the core stopped the simulation."""
        clock = self._code.failed_at(self._model)
        return None if clock < 0 else clock

    def run_to(self, clock: int) -> None:
        while self.clock < clock:
            self.clock = clock if self.is_settled else min(clock, self.clock + _CLOCKS_PER_CALL)
            self._outputs = self._code.run(self._model, self.clock)

    def set_bus(self, offset: int, data: int, reading: bool, writing: bool) -> None:
        """Move the strobes, between two clocks. A write takes effect when `writing` goes false."""
        self._outputs = self._code.set_bus(self._model, offset, data, reading, writing)

    def peek(self, offsets: range) -> bytes:
        """What reads of these registers would give. Nothing changes."""
        return bytes(self._code.peek(self._model, offset) for offset in offsets)

    def foresee(self, status_bits: int, clocks: int) -> int | None:
        """The clock at which one of `status_bits` will change if the bus stays quiet, or None for never.

        It looks `clocks` ahead, and gives the last of those if the core is still at work then.
        """
        found = self._code.foresee(self._model, self.clock + clocks, status_bits << _STATUS_SHIFT)
        return None if found < 0 else found

    # The state

    def start_afresh(self, clock: int) -> None:
        """Take the state of power-on, as after a power cut."""
        self._load(self._at_power_on, clock, self.failed_at)

    def values(self) -> Values:
        state, values = self._state(), Values()
        for signal in self.signals:
            size = signal.size_bytes // (signal.words or 1)
            starts = range(signal.offset, signal.offset + signal.size_bytes, size)
            words = [int.from_bytes(state[start : start + size], "little") for start in starts]
            values[signal.name] = words if signal.words else words[0]
        return values

    def put_back(self, values: Mapping[str, Any], clock: int, failed_at: int | None) -> None:
        """Put back what `values` gave. The compiled code trusts each value to fit, so that is checked."""
        other = InputError(
            f"The core {self.core_name} has other signals than when the snapshot was saved; "
            "give the core as it was then, or run from power-on."
        )
        if set(values) != {signal.name for signal in self.signals}:
            raise other
        state = bytearray()
        for signal in self.signals:
            words = values[signal.name] if isinstance(values[signal.name], list) else [values[signal.name]]
            if len(words) != (signal.words or 1) or not all(0 <= word < 1 << signal.bits for word in words):
                raise other
            state += b"".join(word.to_bytes(signal.size_bytes // len(words), "little") for word in words)
        self._load(bytes(state), clock, failed_at)

    def _state(self) -> bytes:
        state = ctypes.create_string_buffer(sum(signal.size_bytes for signal in self.signals))
        self._code.save(self._model, state)
        return state.raw

    def _load(self, state: bytes, clock: int, failed_at: int | None) -> None:
        self.clock = clock
        self._outputs = self._code.load(self._model, state, clock, -1 if failed_at is None else failed_at)

    # The waveform

    def start_recording(self, clock_hz: float) -> list[tuple[str, int, int]]:
        """List the name, bits and present value of each drawn signal. `changes` gives places in this list."""
        self._code.record(self._model, MAX_CHANGES, 1e9 / clock_hz)
        values = self.values()
        drawn = {index: each for index, each in enumerate(self.signals) if each.is_drawn}
        self._places = {index: place for place, index in enumerate(drawn)}
        return [(each.name, each.bits, cast(int, values[each.name])) for each in drawn.values()]

    def note_changes(self, time_ns: int) -> None:
        """Put in the waveform what has changed other than by a clock."""
        self._code.note(self._model, time_ns)

    def changes(self, until_ns: int) -> Iterator[tuple[int, int, int]]:
        """The time, the signal's place and the new value of each change up to `until_ns`, in order."""
        rows, value = np.empty((_CHANGES_PER_CALL, 4), np.uint64), 0
        while count := self._code.take_changes(self._model, until_ns, rows.ctypes.data, len(rows)):
            if count < 0:
                raise InputError(
                    f"a waveform may hold {MAX_CHANGES:,} changes of a core's signals; "
                    "run to the place of interest with --save, and record from the snapshot."
                )
            for time_ns, index, first_bit, bits in rows[:count].tolist():
                value |= bits << first_bit  # a wide value comes 64 bits at a time, with the lowest last
                if not first_bit:
                    yield time_ns, self._places[index], value
                    value = 0

    def stop_recording(self) -> None:
        self._code.record(self._model, 0, 0)
