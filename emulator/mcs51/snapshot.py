"""Snapshots: a chip, its code and its pending input in one file, from which a run resumes exactly.

The file is gzipped JSON. State is stored by field name, so a later version can add fields. A board adds its
parts under the key "board".
"""

import base64
import gzip
import json
import zlib
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.chips import CHIPS
from emulator.mcs51.core import layout as c
from emulator.mcs51.core.bus import show_sram
from emulator.mcs51.core.state import MAX_BUS_STEPS, MAX_DRIVES
from emulator.mcs51.diagnostics import Diagnostic
from emulator.mcs51.mcu import Mcu
from firmware_model.errors import InputError
from firmware_model.files import StrPath, input_file, write_atomically
from firmware_model.recordings import Image

FORMAT, VERSION = "doppler-hil mcu snapshot", 2
MAX_BYTES = 256 << 20  # unpacked; only a backlog of ten million ADC samples comes near it
# These fields of the state are not saved. They follow from the chip, the settings, the parts and the image.
_REBUILT = ("wiring", "session", "link", "program", "translation")
# With a board the link is saved too, except for these fields, which fitting the parts sets again.
_REWIRED = (
    "wired_pins",
    "urgent_pins",
    "contact_pins",
    "bystander_pins",
    "alarm_clock",
    "i2c_count",
    "logged",
    "log",
)
_GZIP_MARK = b"\x1f\x8b"
_PARTS_ON_BUS = c.PART_READ | c.PART_WRITTEN
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    RecursionError,
)

Saved = dict[str, Any]


def save_snapshot(mcu: Mcu, path: StrPath) -> None:
    """Save the chip alone: no breakpoints, watchpoints, listeners or parts. `Board.save` adds the parts."""
    write_snapshot(mcu, path, None)


def load_snapshot(path: StrPath) -> Mcu:
    """The chip that `save_snapshot` saved."""
    with reading_snapshot(path) as body:
        if body.get("board"):
            raise InputError(f"{path} holds parts as well as a chip; open it as emulator.boards.Board(path).")
        mcu = blank_chip(body)
        restore_chip(mcu, body)
    return mcu


def write_snapshot(mcu: Mcu, path: StrPath, board: Saved | None) -> None:
    state = _dump(mcu._record, _REBUILT)
    state["marks"] = _pack(mcu._record["marks"] & c.NEVER_WRITTEN)
    state["bus_map"] = _pack(mcu.memory.bus_map & (0xFF ^ _PARTS_ON_BUS))
    body = {
        "format": FORMAT,
        "version": VERSION,
        "chip": mcu.chip.name,
        "clock_hz": mcu.clock_hz,
        "external_ram_bytes": mcu.external_ram_bytes,
        "present": _pack(mcu.code.present),
        "state": state,
        "program": {"executions": _pack(mcu.executions), "reported": _pack(mcu._program["reported"])},
        "diagnostics": [asdict(diagnostic) for diagnostic in mcu.diagnostics],
        "uarts": [{"unread": line._unread.tolist(), "unsent": line._unsent.tolist()} for line in mcu.uarts],
        "pins": [[clock, pins, levels] for clock, _, pins, levels in sorted(mcu._pin_schedule.waiting)],
        "analog": [
            {
                "channel": channel,
                "chunks": [[_pack(volts), _pack(clocks)] for volts, clocks in source.waiting],
                "timing": [source.start_clock, source.period_clocks, source.samples],
            }
            for channel, source in mcu._analog.items()
        ],
    }
    if board:
        body |= {"board": board, "link": _dump(mcu._record["link"], _REWIRED)}
    text = json.dumps(body).encode()
    if len(text) > MAX_BYTES:
        raise InputError(f"The snapshot would unpack to over {MAX_BYTES >> 20} MB; queue less input first.")
    write_atomically(path, gzip.compress(text, 6, mtime=0))


@contextmanager
def reading_snapshot(path: StrPath) -> Iterator[Saved]:
    """Yield the file's content. Whatever goes wrong with it in the block becomes one message."""
    with as_damage(path):
        with gzip.open(input_file(path, MAX_BYTES)) as file:
            text = file.read(MAX_BYTES + 1)
        body = json.loads(text if len(text) <= MAX_BYTES else b"")
        if body["format"] != FORMAT:
            raise ValueError
        if body["version"] > VERSION:
            raise InputError(
                f"{path} is a snapshot of version {body['version']}, and this program reads up to {VERSION}; "
                "upgrade doppler-hil."
            )
        yield body


@contextmanager
def as_damage(path: StrPath) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{path} is damaged, or is not a snapshot; save it again.") from None


def is_snapshot(path: StrPath) -> bool:
    with input_file(path).open("rb") as file:
        return file.read(2) == _GZIP_MARK


def blank_chip(body: Saved) -> Mcu:
    """The saved chip with its code, just switched on, so that parts can be fitted before `restore_chip`."""
    code = _unpack(body["state"]["memory"], np.uint8)[c.CODE :].reshape(0x10000)
    image = Image(code, _unpack(body["present"], np.bool_).reshape(0x10000))
    return Mcu(CHIPS[body["chip"]], image, body["clock_hz"], body["external_ram_bytes"])


def restore_chip(mcu: Mcu, body: Saved) -> None:
    s, state = mcu._s, body["state"]
    parts_on_bus, told_marks = mcu.memory.bus_map & _PARTS_ON_BUS, mcu._record["marks"] & c.TELLS_PARTS
    _fill(mcu._record, _from_version_1(mcu, state) if body["version"] == 1 else state, _REBUILT)
    s.link.chip_levels, s.link.drive_count = s.levels, 0
    if body.get("board"):
        _fill(mcu._record["link"], body["link"], _REWIRED)
    _check(mcu)
    show_sram(s)
    mcu.memory.bus_map |= parts_on_bus
    mcu._record["marks"] |= told_marks
    mcu.memory.follow_map()
    mcu.memory.executions = _unpack(body["program"]["executions"], np.int64)
    mcu._program["reported"] = _unpack(body["program"]["reported"], np.uint32)
    mcu.memory.recheck()
    mcu.diagnostics[:] = [Diagnostic(**each) for each in body["diagnostics"]]
    for line, saved in zip(mcu.uarts, body["uarts"], strict=True):
        line._unread, line._unsent = array("q", saved["unread"]), array("H", saved["unsent"])
    for clock, pins, levels in body["pins"]:
        mcu._pin_schedule.add(int(clock), int(pins), int(levels))
    for saved in body["analog"]:
        source = mcu._analog_source(saved["channel"])
        source.start_clock, source.period_clocks, source.samples = saved["timing"]
        for volts, clocks in saved["chunks"]:
            source.append(_unpack(volts, np.float64), _unpack(clocks, np.int64))


def _from_version_1(mcu: Mcu, saved: Saved) -> Saved:
    """Version 1 had no bus and fewer kinds of fault, and always gave the on-chip SRAM the usual cells."""
    blank = _dump(mcu._record, _REBUILT)
    state = blank | saved | {"sram_shown": 1, "levels": saved["levels"] | 1 << c.PIN_PSEN}
    state["uarts"] = [{"held": 0} | uart for uart in saved["uarts"]]
    for name in ("due", "seen_levels", "fault_counts", "fault_places"):
        old, new = _unpack(saved[name], np.int64), _unpack(blank[name], np.int64)
        state[name] = _pack(np.concatenate([old, new[len(old) :]]))
    return state


def _check(mcu: Mcu) -> None:
    """The compiled core checks no index, so refuse state that would take it outside its arrays."""
    s = mcu._s
    # Each triple must be in rising order, and none of its numbers negative.
    windows = [(line.taken, line.count, len(line.volts)) for line in s.adc.inputs]
    windows += [(uart.host.taken, uart.host.count, len(uart.host.queue)) for uart in s.uarts]
    windows += [(s.stimulus.taken, s.stimulus.count, len(s.stimulus.clocks))]
    windows += [(s.pc, s.pc, 0xFFFF), (s.last_pc, s.last_pc, 0xFFFF), (s.adc.channel, s.adc.channel, 7)]
    windows += [(s.bus.taken, s.bus.count, MAX_BUS_STEPS), (0, s.link.drive_count, MAX_DRIVES)]
    windows += [(0, pin, c.PIN_COUNT) for bus in s.link.i2c for pin in (bus.pin_scl, bus.pin_sda)]
    if (
        s.cycle_clocks < 1
        or s.bus.waiting
        or not all(0 <= taken <= count <= size for taken, count, size in windows)
    ):
        raise ValueError


def _pack(values: NDArray[Any]) -> str:
    return base64.b64encode(values.astype(values.dtype.newbyteorder("<")).tobytes()).decode()


def _unpack(text: str, dtype: Any) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(text), np.dtype(dtype).newbyteorder("<")).astype(dtype)


def _dump(value: Any, skipped: tuple[str, ...] = ()) -> Any:
    """Turn a numpy record into data for JSON. A structure becomes a dict, and an array of numbers base64."""
    if not value.dtype.names:
        return _pack(value) if value.shape else value.item()
    if value.shape:
        return [_dump(each) for each in value]
    return {name: _dump(value[name]) for name in value.dtype.names if name not in skipped}


def _fill(record: Any, saved: dict[str, Any], skipped: tuple[str, ...] = ()) -> None:
    """The inverse of `_dump`, into a record that exists."""
    for name in record.dtype.names:
        value = record[name]
        if name in skipped:
            continue
        if value.dtype.names and value.shape:
            for each, saved_each in zip(value, saved[name], strict=True):
                _fill(each, saved_each)
        elif value.dtype.names:
            _fill(value, saved[name])
        else:
            record[name] = (
                _unpack(saved[name], value.dtype).reshape(value.shape) if value.shape else saved[name]
            )
