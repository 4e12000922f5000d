"""The state of a circuit as JSON, for a snapshot. Reading it back runs no code that the file names."""

import inspect
import math
from abc import ABC, abstractmethod
from collections import deque
from typing import Any

from emulator.parts.analog import AnalogInput
from emulator.parts.circuit import Circuit
from emulator.parts.events import Timer, Watch
from emulator.parts.hd44780 import Hd44780, LcdViolation
from emulator.parts.i2c_bus import I2cBus
from emulator.parts.keys import Setting
from emulator.parts.part import Part
from emulator.parts.wires import Wire
from firmware_model.errors import InputError

_NOT_STATE = ("name", "given", "circuit")
_WIRING = (Wire, Timer, Watch, AnalogInput, I2cBus)
_CONTAINERS: dict[str, Any] = {"tuple": tuple, "set": set, "deque": deque}


class SavesItself(ABC):
    """An attribute of a part whose state is not in Python, such as a simulator. Make it in `connect`."""

    @abstractmethod
    def saved(self) -> dict[str, Any]:
        """Its state, as values that JSON can hold."""

    @abstractmethod
    def restore(self, saved: dict[str, Any]) -> None: ...


def save_circuit(circuit: Circuit) -> dict[str, Any]:
    parts = {}
    for name, part in circuit.parts.items():
        with circuit.acting(part, settle=False):
            levels = {analog.name: analog.level_v for analog in part.analog_inputs()}
            parts[name] = {"state": _state_of(part), "analog": levels}
    return {
        "parts": parts,
        "clock": circuit.clock,
        "bus_low": circuit.bus.low,
        "outputs": [[wire.low, wire.high] for wire in circuit.outputs],
        "watches": [watch.enabled for watch in circuit.watches],
        "timers": [timer.due_clock if timer.running else None for timer in circuit.timers],
        "i2c": [[bus.address, bus.answered] for bus in circuit.i2c_buses],
    }


def restore_circuit(circuit: Circuit, saved: dict[str, Any]) -> None:
    """Put back what `save_circuit` gave. `circuit` must have the same parts, just switched on."""
    for name, part in circuit.parts.items():
        _restore(part, saved["parts"][name]["state"])
        for analog in part.analog_inputs():
            analog.level_v = float(saved["parts"][name]["analog"][analog.name])
    circuit.clock, circuit.bus.low = float(saved["clock"]), int(saved["bus_low"])
    for wire, (low, high) in zip(circuit.outputs, saved["outputs"], strict=True):
        wire.low, wire.high = low & wire.mask, high & wire.mask
    for watch, enabled in zip(circuit.watches, saved["watches"], strict=True):
        watch.enabled = bool(enabled)
    for timer, due_clock in zip(circuit.timers, saved["timers"], strict=True):
        timer.due_clock = math.inf if due_clock is None else float(due_clock)
    for bus, transfer in zip(circuit.i2c_buses, saved["i2c"], strict=True):
        bus.resume(*transfer)
    circuit.resume()
    for part in circuit.parts.values():
        with circuit.acting(part, settle=False):
            part.resume()


def _is_state(owner: object, name: str) -> bool:
    """Whether an attribute belongs in a snapshot.

    A `Setting` does, since a part may change it. The other keys do not, nor do wires, timers and watches.
    """
    declared = owner.declarations().get(name) if isinstance(owner, Part) else None
    is_key = name in _NOT_STATE or (declared is not None and not isinstance(declared, Setting))
    return not (is_key or name.startswith("__") or isinstance(getattr(owner, name, None), _WIRING))


def _state_of(part: Part) -> dict[str, Any]:
    """A part's attributes, as values that JSON can hold.

    A resumed part is built afresh. So an attribute is left out only if it is still the object that it was
    when the part was built.
    """
    first, first_count = part.circuit.as_built[part.name]
    now, count = part.circuit.make_up_of(part)
    if count != first_count:
        raise InputError("a snapshot cannot hold a timer or a watch that is made late; make it in connect().")
    saved, seen = {}, set[int]()
    for name, value in now.items():
        if isinstance(value, Hd44780):
            saved[name] = {
                key: _plain(key, each, seen) for key, each in vars(value).items() if not callable(each)
            }
        elif isinstance(value, SavesItself):
            saved[name] = value.saved()
        elif inspect.ismethod(value) and value.__self__ is part:
            saved[name] = {"method": value.__name__}
        elif value is not first.get(name) or (_is_state(part, name) and not callable(value)):
            saved[name] = _plain(name, value, seen)
    return saved


def _restore(owner: object, saved: dict[str, Any]) -> None:
    for name, value in saved.items():
        if isinstance(inner := getattr(owner, name, None), Hd44780):
            _restore(inner, value)
        elif isinstance(inner, SavesItself):
            inner.restore(value)
        elif isinstance(value, dict) and "method" in value:
            setattr(owner, name, getattr(owner, value["method"]))
        elif _is_state(owner, name):
            setattr(owner, name, _value(value))


def _plain(name: str, value: Any, seen: set[int]) -> Any:
    """`value` in a form that JSON can hold. `_value` does the reverse.

    A type that JSON lacks becomes a dict whose one key names the type: (1, 2) becomes {"tuple": [1, 2]}.
    `seen` has the ids of the containers so far, since one that is held twice would come back as two.
    """
    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
        return value
    if kind in (list, dict, set, deque, bytearray):
        if id(value) in seen:
            raise InputError(
                f"a snapshot cannot hold its {name}, since it has that {kind.__name__} twice; copy it."
            )
        seen.add(id(value))
    if kind is float:
        return {"float": repr(value)}
    if kind in (bytes, bytearray):
        return {kind.__name__: value.hex()}
    if kind is list:
        return [_plain(name, each, seen) for each in value]
    if kind in _CONTAINERS.values() and getattr(value, "maxlen", None) is None:
        return {kind.__name__: [_plain(name, each, seen) for each in value]}
    if kind is dict:
        return {"dict": [[_plain(name, each, seen) for each in item] for item in value.items()]}
    if kind is LcdViolation:
        return {"violation": [value.t_s, value.kind, value.message]}
    raise InputError(
        f"a snapshot cannot hold its {name}, which has a value of type {kind.__name__}; "
        "keep its state in numbers, texts, bytes, lists and dicts."
    )


def _value(plain: Any) -> Any:
    if isinstance(plain, list):
        return [_value(each) for each in plain]
    if not isinstance(plain, dict):
        return plain
    [(kind, content)] = plain.items()
    makers = {
        "float": float,
        "bytes": bytes.fromhex,
        "bytearray": bytearray.fromhex,
        "dict": dict,
        **_CONTAINERS,
    }
    return LcdViolation(*content) if kind == "violation" else makers[kind](_value(content))
