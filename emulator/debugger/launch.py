"""Makes a debugger from a launch configuration, as an editor or a failed validation gives it."""

import difflib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from emulator.boards import METER_BOARD, Board
from emulator.debugger.console import Voice
from emulator.debugger.debugger import Debugger
from emulator.debugger.history import USUAL_MAX_BYTES
from emulator.debugger.source import DebugInfo
from emulator.devices.kinds.board_options import build_board, set_host
from emulator.mcs51 import CHIPS
from emulator.validation import HexDut
from emulator.validation.replay import feed_case, first_failure
from emulator.validation.results import Level
from firmware_model.block import chosen_cases
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.loader import relative_to
from firmware_model.vectors import Suite, Vector
from firmware_model.vectors.choice import named_suite

T = TypeVar("T")

KEYS: dict[str, tuple[str, str]] = {
    "program": ("string", "The Intel HEX, a raw .bin or .rom, or a snapshot."),
    "chip": ("string", "8051, 8052 or ds87c550."),
    "board": ("string", "A board file: the chip, its clock and its parts."),
    "clockHz": ("number", "The crystal."),
    "xramBytes": ("integer", "The size of the external RAM."),
    "symbols": ("string", "The linker's file, if it is not beside the program."),
    "sourceFolders": ("array", "Where the sources are, if they are not found."),
    "cwd": ("string", "The folder that the other paths start from."),
    "stopOnEntry": ("boolean", "Stop at main, or at reset if there is none."),
    "speed": ("number", "The most that the chip's time may outrun the real one by; 1 is real time."),
    "baud": ("number", "The rate at which the console sends and expects bytes."),
    "uartWait": ("boolean", "The console holds each byte until the firmware has read the last."),
    "historyMb": ("number", "The memory for going back."),
    "vectors": ("string", "The block or vector file of a case to play."),
    "case": ("string", "The name of that case."),
    "level": ("string", "exact or behaviour."),
    "seed": ("integer", "The seed of the case."),
    "random": ("boolean", "The case is a random one."),
    "set": ("object", "Parameters of the block."),
    "tolerance": ("object", "For each field, the error allowed at the behaviour level; null for any."),
    "latency": ("integer", "How many words early or late an answer may be at that level."),
}
"""The JSON type and the meaning of each key."""

_TYPES = {"string": str, "integer": int, "number": float, "boolean": bool, "array": list, "object": dict}
_OF_A_CASE = ("level", "seed", "random", "set", "tolerance", "latency")
_NOT_WITH_A_CASE = ("chip", "clockHz", "xramBytes", "baud", "uartWait")
_EDITORS_OWN = ("type", "request", "name")


class _Keys:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self._given = {key: value for key, value in given.items() if value is not None}
        if type(self._given.get("chip")) is int:
            self._given["chip"] = str(self._given["chip"])
        for key in self._given.keys() & KEYS.keys():
            value, wanted = self._given[key], _TYPES[KEYS[key][0]]
            if wanted is float and type(value) is int:
                self._given[key] = float(value) if abs(value) < 1e300 else math.inf
            elif type(value) is not wanted or (isinstance(value, str) and "\0" in value):
                raise InputError(f"In the launch configuration, {key} must be a JSON {KEYS[key][0]}.")
        for key in self._given.keys() - {*KEYS, *_EDITORS_OWN}:
            # Editors add keys of their own, so only one that is nearly ours is an error.
            spellings = {known.lower(): known for known in KEYS}
            if near := difflib.get_close_matches(key[:40].lower(), spellings, 1, cutoff=0.8):
                raise InputError(f"The launch configuration has the key {key}; write {spellings[near[0]]}.")
        self.folder = Path(self.get("cwd", "")).expanduser()

    def __contains__(self, key: str) -> bool:
        return key in self._given

    def get(self, key: str, default: T) -> T:
        return self._given.get(key, default)

    def optional(self, key: str) -> Any:
        return self._given.get(key)

    def path(self, key: str) -> Path | None:
        return (self.folder / Path(self._given[key]).expanduser()).absolute() if key in self else None

    def refuse(self, keys: tuple[str, ...], why: str) -> None:
        for key in keys:
            if key in self:
                raise InputError(f"In the launch configuration, {key} {why}.")


def launch(
    configuration: Mapping[str, Any], output: Callable[[Voice, str], None] = lambda voice, text: None
) -> Debugger:
    """The board is at power-on, and `Debugger.start` sets it going. `KEYS` lists what may be given."""
    keys = _Keys(configuration)
    if (program := keys.path("program")) is None:
        raise InputError('The launch configuration needs a program, as in "program": "meter.ihx".')
    history_mb, speed = keys.get("historyMb", USUAL_MAX_BYTES / (1 << 20)), keys.optional("speed")
    require_range("historyMb", history_mb, 10, 100_000)
    require_range("speed", 1 if speed is None else speed, 1e-3, 1e6)
    folders: list[Any] = keys.get("sourceFolders", [])
    if not all(isinstance(folder, str) for folder in folders):
        raise InputError("In the launch configuration, sourceFolders must be a list of paths.")

    failure, feeds = None, []
    if "case" in keys or "vectors" in keys:
        dut, suite, vector = _case(keys, program)
        require_choice("The level", level := keys.get("level", "exact"), get_args(Level))
        failure = first_failure(dut, suite, vector, cast(Level, level))
        feeds = feed_case(board := dut.switch_on(), suite, vector)
    else:
        board = _board(keys, program)
    folders = [*(keys.folder / folder for folder in folders), keys.folder]
    info = DebugInfo.load(program, board.mcu.image, keys.path("symbols"), [f.absolute() for f in folders])
    for doubt in info.doubts:
        output("warning", f"{doubt.message}\n")

    debugger = Debugger(board, info, output=output, feeds=feeds, history_bytes=round(history_mb * (1 << 20)))
    debugger.failure, debugger.speed = failure, speed
    debugger.stops_on_entry = keys.get("stopOnEntry", False)
    if feeds and not failure:
        output("note", f"The case {keys.optional('case')} passes, so there is no failure to stop at.\n")
        debugger.stops_on_entry = True
    return debugger


def _board(keys: _Keys, program: Path) -> Board:
    keys.refuse(_OF_A_CASE, "belongs to a case; add vectors and case, or leave it out")
    if (chip := keys.optional("chip")) is not None:
        require_choice("The chip", chip.lower(), sorted(CHIPS))
    clock = repr(keys.optional("clockHz")) if "clockHz" in keys else None
    board = build_board(
        program, keys.path("board"), chip, clock, keys.optional("xramBytes"), symbol_file=keys.path("symbols")
    )
    set_host(board.mcu, keys.optional("baud"), 0.0, keys.get("uartWait", False))
    return board


def _case(keys: _Keys, program: Path) -> tuple[HexDut, Suite, Vector]:
    keys.refuse(_NOT_WITH_A_CASE, "would make a case run otherwise than in a validation; leave it out")
    if "case" not in keys:
        raise InputError(
            'The launch configuration names vectors but no case; add one, as in "case": "square".'
        )
    dut = HexDut(program, keys.path("board") or METER_BOARD)
    if (source := keys.optional("vectors")) is None and (source := dut.block) is None:
        raise InputError('The board file names no block; add one, as in "vectors": "fhr_meter".')
    is_file = source.lower().endswith(".json") or (keys.folder / source).is_file()
    source = str(keys.folder / source) if is_file else relative_to(keys.folder, source)
    tolerances: dict[str, Any] = keys.get("tolerance", {})
    if not all(count is None or type(count) is int for count in tolerances.values()):
        raise InputError(
            "In the launch configuration, each tolerance must be a whole number, or null for any."
        )
    require_range("The seed", seed := keys.get("seed", 0), 0, 2**63)
    count = 1 if keys.get("random", False) else None
    suite = named_suite(source, keys.get("set", {}), dut.settings, seed, count)
    suite = suite.tolerating(tolerances, keys.optional("latency"))
    return dut, suite, chosen_cases(suite.vectors, [keys.optional("case")])[0]
