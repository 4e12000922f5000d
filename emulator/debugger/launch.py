"""Makes a debugger from a launch configuration, as an editor or a failed validation gives it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from emulator.boards import Board
from emulator.debugger.console import Voice
from emulator.debugger.debugger import Debugger
from emulator.debugger.history import USUAL_MAX_BYTES
from emulator.debugger.launch_keys import LaunchKeys
from emulator.debugger.source import DebugInfo
from emulator.devices.kinds.board_options import build_board, set_host
from emulator.mcs51 import CHIPS
from firmware_model.errors import InputError, require_choice, require_range

_BYTES_PER_MB = 1 << 20
_KEYS_OF_A_CASE = ("level", "seed", "random", "set", "tolerance", "latency")


def launch(
    configuration: Mapping[str, Any], output: Callable[[Voice, str], None] = lambda voice, text: None
) -> Debugger:
    """The board is at power-on, and `Debugger.start` sets it going. docs/debugging.md lists the keys."""
    keys = LaunchKeys(configuration)
    if (program := keys.path("program")) is None:
        raise InputError('The launch configuration needs a program, as in "program": "meter.ihx".')
    history_mb, speed = keys.get("historyMb", USUAL_MAX_BYTES / _BYTES_PER_MB), keys.optional("speed")
    require_range("historyMb", history_mb, 10, 100_000)
    require_range("speed", 1 if speed is None else speed, 1e-3, 1e6)
    folders: list[Any] = keys.get("sourceFolders", [])
    if not all(isinstance(folder, str) for folder in folders):
        raise InputError("In the launch configuration, sourceFolders must be a list of paths.")

    if "case" in keys or "vectors" in keys:
        from emulator.debugger.cases import board_for_case  # which loads the models, and so is slow

        board, feeds, failure = board_for_case(keys, program)
    else:
        board, feeds, failure = _board(keys, program), [], None
    folders = [*(keys.folder / folder for folder in folders), keys.folder]
    info = DebugInfo.load(program, board.mcu.image, keys.path("symbols"), [f.absolute() for f in folders])
    for doubt in info.doubts:
        output("warning", f"{doubt.message}\n")

    history_bytes = round(history_mb * _BYTES_PER_MB)
    debugger = Debugger(board, info, output=output, feeds=feeds, history_bytes=history_bytes)
    debugger.failure, debugger.speed = failure, speed
    debugger.stops_on_entry = keys.get("stopOnEntry", False)
    if feeds and not failure:
        debugger.entry_words = f"The case {keys.optional('case')} passes, so there is no failure to stop at."
        output("note", f"{debugger.entry_words}\n")
        debugger.stops_on_entry = True
    return debugger


def _board(keys: LaunchKeys, program: Path) -> Board:
    keys.refuse(_KEYS_OF_A_CASE, "belongs to a case; add vectors and case, or leave it out")
    if (chip := keys.optional("chip")) is not None:
        require_choice("The chip", chip.lower(), sorted(CHIPS))
    clock = repr(keys.optional("clockHz")) if "clockHz" in keys else None
    board = build_board(
        program, keys.path("board"), chip, clock, keys.optional("xramBytes"), symbol_file=keys.path("symbols")
    )
    set_host(board.mcu, keys.optional("baud"), 0.0, keys.get("uartWait", False))
    return board
