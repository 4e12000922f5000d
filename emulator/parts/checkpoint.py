"""The parts of a circuit at one moment, kept in memory so that the same objects can be put back to it.

It notes the content of every object that can be reached from a part, and puts that content back in place. So
timers, closures and lists that two objects share all stay as they were, which a snapshot's JSON cannot do.
"""

import ctypes
import datetime
import functools
import inspect
import itertools
import logging
import numbers
import random
import re
import struct
import types
from array import array
from collections import deque
from collections.abc import Callable, Collection, Iterable
from enum import Enum
from pathlib import PurePath
from typing import Any

import numpy as np

from emulator.mcs51 import Chip, Image, Mcu, SerialLine, Symbols
from emulator.mcs51.link import Link
from emulator.mcs51.memory import Memory
from emulator.parts.analog import ReplayableSignal
from emulator.parts.circuit import Circuit
from emulator.parts.netlist import Netlist
from emulator.parts.saving import SavesItself
from emulator.parts.wires import End, Wire
from firmware_model.errors import InputError

# A value of a plain or a constant type is not looked into. The chip has a checkpoint of its own.
_PLAIN = frozenset({type(None), bool, int, float, str, bytes, range, End})
_CONSTANT = (
    *(numbers.Number, np.generic, np.dtype, np.ufunc, str, bytes, slice, Enum, type, types.ModuleType),
    *(PurePath, re.Pattern, struct.Struct, logging.Logger, datetime.date, datetime.time, datetime.timedelta),
    *(Chip, Image, Symbols, Netlist, ReplayableSignal),
)
_OF_THE_CHIP = (Mcu, Link, Memory, SerialLine, ctypes.Structure)
_IMMUTABLE_TYPE = 1 << 8  # CPython's Py_TPFLAGS_IMMUTABLETYPE, which only types written in C have


class PartsCheckpoint:
    """The state of a circuit's parts, and of the objects in `others`. Objects in `fixed` are left out.

    A buffer that has not changed since the checkpoint `earlier` shares its bytes with that one.

    It raises `InputError` if a part holds something that cannot be put back, such as an open file.
    """

    def __init__(
        self,
        circuit: Circuit,
        others: Iterable[object] = (),
        fixed: Iterable[object] = (),
        earlier: "PartsCheckpoint | None" = None,
    ) -> None:
        self._circuit = circuit
        self._undo: list[tuple[Callable[[Any, Any], object], Any, Any]] = []
        """For each object: the function that puts it back, the object itself, and its content."""
        self._buffers: dict[int, bytes] = {}
        self._earlier_buffers = earlier._buffers if earlier else {}
        parts = circuit.parts.values()
        self._seen = {id(each) for each in (*fixed, circuit, circuit.as_built, *parts)}
        for part in parts:
            with circuit.acting(part, settle=False):
                self._note(_refill, vars(part), dict(vars(part)))
                for name, value in list(vars(part).items()):
                    self._walk(value, name)
        self._walk([vars(circuit), *others], "circuit")
        self._seen, self._earlier_buffers = set(), {}

    @property
    def pieces(self) -> list[object]:
        """The objects that take up its memory. Another checkpoint may hold some of the same."""
        return [self._undo, *(content for _, _, content in self._undo)]

    def restore(self) -> None:
        """Put the parts back as they were. The chip must have been put back first."""
        for put_back, target, content in self._undo:
            put_back(target, content)
        for part in self._circuit.parts.values():
            with self._circuit.acting(part, settle=False):
                part.resume()

    def _note(self, put_back: Callable[[Any, Any], object], target: object, content: object) -> None:
        self._undo.append((put_back, target, content))

    def _walk(self, first: object, attribute: str) -> None:
        """Note `first` and all that can be reached from it. `attribute` is its name, for the message."""
        waiting = [first]
        while waiting:
            value = waiting.pop()
            if type(value) in _PLAIN or id(value) in self._seen:
                continue
            self._seen.add(id(value))
            if (inside := self._take(value)) is None:
                raise InputError(
                    f"its {attribute} holds a value of type {type(value).__name__}, which cannot be "
                    "put back; keep its state in numbers, texts, arrays, lists, dicts and plain objects."
                )
            if not _are_plain(inside):
                waiting += inside

    def _take(self, value: Any) -> Collection[object] | None:
        """Note the content of `value`. Returns the objects in it, or None if it cannot be looked into."""
        match value:
            case Wire():
                self._note(_set_attributes, value, {"low": value.low, "high": value.high})
            case types.MethodType():
                return value.__self__, value.__func__
            case types.FunctionType():
                return *(value.__closure__ or ()), *(value.__defaults__ or ())
            case tuple() | frozenset():
                return value
            case list() | deque() | set():
                content = tuple(value)
                self._note(_refill, value, content)
                return (*content, vars(value)) if hasattr(value, "__dict__") else content
            case dict():
                self._note(_refill, value, dict(value))
                return *value, *value.values(), getattr(value, "__dict__", None)
            case SavesItself():
                self._note(type(value).restore, value, value.saved())
            case bytearray() | array():
                self._note(_refill_buffer, value, self._bytes_of(value, bytes(value)))
            case np.ndarray() if not value.dtype.hasobject:
                if value.flags.writeable:
                    self._note(_refill_buffer, value, self._bytes_of(value, value.tobytes()))
            case types.CellType():
                self._note(_set_attributes, value, {"cell_contents": value.cell_contents})
                return (value.cell_contents,)
            case types.BuiltinMethodType():
                return (value.__self__,)
            case functools.partial():
                return value.func, value.args, value.keywords
            case random.Random() if not isinstance(value, random.SystemRandom):
                self._note(type(value).setstate, value, value.getstate())
            case np.random.Generator():
                self._note(_set_attributes, value.bit_generator, {"state": value.bit_generator.state})
            case np.random.RandomState():
                self._note(type(value).set_state, value, value.get_state())
            case _ if not isinstance(value, _CONSTANT + _OF_THE_CHIP):
                return self._take_attributes(value)
        return ()

    def _take_attributes(self, value: object) -> Collection[object] | None:
        kind: Any = type(value)
        if (names := _slots_of(kind)) is None:
            return None
        slots = {name: getattr(value, name) for name in names if hasattr(value, name)}
        if slots:
            self._note(_set_attributes, value, slots)
        return getattr(value, "__dict__", None), *slots.values()

    def _bytes_of(self, owner: object, content: bytes) -> bytes:
        """Returns `content`, or the earlier checkpoint's bytes if they are equal, which saves memory."""
        earlier = self._earlier_buffers.get(id(owner))
        self._buffers[id(owner)] = earlier if earlier == content else content
        return self._buffers[id(owner)]


def _are_plain(values: Collection[object]) -> bool:
    """Whether all are plain values, or tuples of them. The walk can then skip a long queue in one step."""
    kinds = set(map(type, values))
    if kinds == {tuple}:
        kinds = set(map(type, itertools.chain.from_iterable(values)))  # type: ignore[arg-type]
    return kinds <= _PLAIN


@functools.cache
def _slots_of(kind: type) -> list[str] | None:
    """The names of a type's slots, or None if it is written in C and may keep state that cannot be seen."""
    bases = [base for base in kind.__mro__ if base not in (object, types.SimpleNamespace)]
    for base in bases:
        is_in_c = base.__flags__ & _IMMUTABLE_TYPE or inspect.isbuiltin(vars(base).get("__new__"))
        if is_in_c and base.__basicsize__ > object.__basicsize__:
            return None
    members = (item for base in bases for item in vars(base).items())
    return [name for name, member in members if isinstance(member, types.MemberDescriptorType)]


def _refill(container: Any, content: Any) -> None:
    container.clear()
    if isinstance(container, list | deque):
        container.extend(content)
    else:
        container.update(content)


def _refill_buffer(buffer: Any, content: bytes) -> None:
    if isinstance(buffer, np.ndarray):
        np.copyto(buffer, np.frombuffer(content, buffer.dtype).reshape(buffer.shape))
    else:
        buffer[:] = array(buffer.typecode, content) if isinstance(buffer, array) else content


def _set_attributes(target: object, values: dict[str, object]) -> None:
    for name, value in values.items():
        object.__setattr__(target, name, value)
