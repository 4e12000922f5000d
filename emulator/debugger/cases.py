"""The board for a launch configuration that names a case of a validation."""

from pathlib import Path
from typing import Any, cast, get_args

from emulator.boards import METER_BOARD, Board
from emulator.boards.feed import Feed
from emulator.debugger.launch_keys import LaunchKeys
from emulator.validation import HexDut
from emulator.validation.replay import Failure, feed_case, first_failure
from emulator.validation.results import Level
from firmware_model.block import chosen_cases
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.loader import relative_to
from firmware_model.vectors import Suite, Vector
from firmware_model.vectors.choice import named_suite

_NOT_WITH_A_CASE = ("chip", "clockHz", "xramBytes", "baud", "uartWait")


def board_for_case(keys: LaunchKeys, program: Path) -> tuple[Board, list[Feed], Failure | None]:
    """The board at power-on, the feeds that hold the whole stimulus, and where the case will fail."""
    level = keys.get("level", "exact")
    require_choice("The level", level, get_args(Level))
    dut, suite, vector = _case(keys, program)
    failure, board = first_failure(dut, suite, vector, cast(Level, level)), dut.switch_on()
    return board, feed_case(board, suite, vector), failure


def _case(keys: LaunchKeys, program: Path) -> tuple[HexDut, Suite, Vector]:
    keys.refuse(_NOT_WITH_A_CASE, "would make a case run otherwise than in a validation; leave it out")
    if "case" not in keys:
        raise InputError(
            'The launch configuration names vectors but no case; add one, as in "case": "square".'
        )
    dut = HexDut(program, keys.path("board") or METER_BOARD)
    source = keys.optional("vectors")
    if source is None:
        source = dut.block
    if source is None:
        raise InputError('The board file names no block; add one, as in "vectors": "fhr_meter".')
    is_file = source.lower().endswith(".json") or (keys.folder / source).is_file()
    source = str(keys.folder / source) if is_file else relative_to(keys.folder, source)
    tolerances: dict[str, Any] = keys.get("tolerance", {})
    if not all(count is None or type(count) is int for count in tolerances.values()):
        raise InputError(
            "In the launch configuration, each tolerance must be a whole number, or null for any."
        )
    seed = keys.get("seed", 0)
    require_range("The seed", seed, 0, 2**63)
    count = 1 if keys.get("random", False) else None
    suite = named_suite(source, keys.get("set", {}), dut.settings, seed, count)
    suite = suite.tolerating(tolerances, keys.optional("latency"))
    return dut, suite, chosen_cases(suite.vectors, [keys.optional("case")])[0]
