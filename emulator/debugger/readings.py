"""The time and the board, as trees that an editor shows beside the firmware's variables."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from emulator.control import Control
from emulator.debugger.debugger import Debugger
from emulator.parts.part import duration
from firmware_model.errors import InputError

_LONGEST_SUMMARY = 80
_SWITCH_WORDS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


@dataclass(frozen=True)
class Reading:
    name: str
    text: str
    children: Sequence["Reading"] = ()
    assign: Callable[[str], None] | None = None


def time_readings(debugger: Debugger) -> list[Reading]:
    mcu, stop = debugger.mcu, debugger.stopped
    cycles, seconds = (stop.cycles, stop.seconds) if stop else (0, 0.0)
    sign = "-" if seconds < 0 else ""
    since = sign + duration(abs(seconds)) if abs(seconds) < 1 else f"{seconds:.6f} s"
    return [
        Reading("cycles since the last stop", str(cycles)),
        Reading("time since the last stop", since),
        Reading("cycles", str(mcu.cycles)),
        Reading("time", f"{mcu.seconds:.6f} s"),
        Reading("instructions", str(mcu.instructions)),
        Reading("asleep", json.dumps(bool(mcu.link.state.sleep))),
    ]


def board_readings(debugger: Debugger) -> list[Reading]:
    """Each part's state, and then the pins, the controls and the warnings."""
    board, mcu = debugger.board, debugger.mcu
    readings = []
    for name, state in board.state().items():
        part = _tree(name, state)
        is_display = {"rows", "display_on"} <= state.keys()
        readings.append(Reading(name, f"|{'|'.join(state['rows'])}|", part.children) if is_display else part)
    ports = {f"P{port}": mcu.link.state.levels >> (8 * port) & 0xFF for port in mcu.chip.ports}
    pins = [Reading(name, f"0b{levels:08b}") for name, levels in ports.items()]
    readings.append(
        Reading("[pins]", " ".join(f"{name}={levels:02X}" for name, levels in ports.items()), pins)
    )
    if controls := [_control(debugger, control, value) for control, value in board.controls.items()]:
        readings.append(Reading("[controls]", f"{len(controls)} that can be set", controls))
    warnings = [
        Reading(str(n), debugger.console.in_words(each)) for n, each in enumerate(board.diagnostics, 1)
    ]
    return [*readings, Reading("[warnings]", str(len(warnings) or "none"), warnings)]


def control_value(text: str) -> float:
    word = text.strip().lower()
    try:
        return _SWITCH_WORDS[word] if word in _SWITCH_WORDS else float(text)
    except ValueError:
        raise InputError(f"{text!r} is no value for a control; write a number, or on or off.") from None


def _control(debugger: Debugger, control: Control, value: float) -> Reading:
    return Reading(
        control.name, f"{value:g}", assign=lambda text: debugger.adjust(control.name, control_value(text))
    )


def _tree(name: str, value: Any) -> Reading:
    text = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict | list):
        return Reading(name, text)
    items = value.items() if isinstance(value, dict) else ((f"[{n}]", each) for n, each in enumerate(value))
    summary = text if len(text) <= _LONGEST_SUMMARY else f"{text[:_LONGEST_SUMMARY]}..."
    return Reading(name, summary, [_tree(key, each) for key, each in items])
