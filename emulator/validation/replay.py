"""A case of firmware played again for a debugger: its stimulus, and the moment at which it goes wrong."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from emulator.boards import Board
from emulator.boards.answers import ON_A_UART
from emulator.boards.feed import Feed
from emulator.mcs51 import Diagnostic
from emulator.validation import firmware
from emulator.validation.board_block import BlockOnBoard, uart_of
from emulator.validation.firmware import HexDut
from emulator.validation.results import CaseResult, Level
from emulator.validation.runner import judge
from firmware_model.errors import CheckError
from firmware_model.vectors import Divergence, Suite, Vector

# Three runs of 2,048 strides each find one clock among 2**33.
_NARROWINGS, _STRIDES = 3, 2048


@dataclass(frozen=True)
class Failure:
    """The moment at which a debugger stops in a case that fails."""

    sentences: Sequence[str]
    """They say what went wrong. The last one says what has happened at `clock`."""
    clock: int
    warning: Diagnostic | None = None
    """The warning at that moment, if that is what fails the case."""


def feed_case(board: Board, suite: Suite, vector: Vector) -> list[Feed]:
    """Queue the whole stimulus, so that the firmware gets it as in a validation, however the board is run."""
    described = board.description
    if is_meter := firmware.is_for_the_meter(board, suite):
        feeds = {"code": board.meter_feed}
    else:
        feeds = {
            field.name: Feed(board.circuit, described, field, suite.input_rate_hz) for field in suite.inputs
        }
    for index, (name, feed) in enumerate(feeds.items()):
        # A feed with a listener gives the chip one sample at a time, and not all in bulk. So that this run is
        # the same, add an idle listener wherever a validation has one.
        if (index == 0 and described.stimulus.arrives) or not (is_meter or described.adc_by_time):
            feed.before_each(lambda count: None)
        for piece in firmware.meter_pieces(vector) if is_meter else [vector.stimulus]:
            feed.queue(piece[name])
    return list(feeds.values())


def first_failure(dut: HexDut, suite: Suite, vector: Vector, level: Level) -> Failure | None:
    """Validate the case afresh, since the firmware may have been built again. None means that it passes."""
    outcome = judge((dut, [suite], level), (0, suite.vectors.index(vector)))
    if not (failures := CaseResult(suite, vector, outcome).failures):
        return None
    if (divergence := outcome.divergence) and divergence.actual is not None:
        with suppress(CheckError):
            clock, words = _put_out(dut.switch_on(), suite, vector, divergence)
            return Failure([*failures, words], clock)
    firmware.play(board := dut.switch_on(), suite, vector)
    end, deadline_s = board.mcu.clocks, board.description.deadline_s
    moments = [
        Failure([*failures, "This is the first warning."], each.clock, each)
        for each in board.mcu.diagnostics
        if firmware.fails_a_case(board, each)
    ]
    if deadline_s and board.busiest_s > deadline_s:
        late = _deadline_passes(dut, suite, vector, deadline_s, end)
        moments.append(Failure([*failures, "The deadline has just passed for the first time."], late))
    moments.append(Failure([*failures, "This is where the case ended."], end))
    return min(moments, key=lambda each: each.clock)


def _deadline_passes(dut: HexDut, suite: Suite, vector: Vector, deadline_s: float, end: int) -> int:
    """The clock at which the deadline is first missed. Each run from power-on narrows it down further."""
    in_time, late = 0, end
    for _ in range(_NARROWINGS):
        feed_case(board := dut.switch_on(), suite, vector)
        mcu, stride = board.mcu, (late - in_time) // _STRIDES + 1
        mcu.run(in_time)
        while board.busiest_s <= deadline_s and mcu.clocks < late:
            in_time = mcu.clocks
            mcu.run(in_time + stride)
        late = mcu.clocks
    return late


def _put_out(board: Board, suite: Suite, vector: Vector, divergence: Divergence) -> tuple[int, str]:
    """The clock at which to stop for a wrong word, and a sentence that says what has happened then."""
    sources = {place.source for place in board.description.answers if place.field == divergence.field}
    if not firmware.is_for_the_meter(board, suite) and sources <= set(ON_A_UART):
        return _sent(board, suite, vector, divergence), "Its last byte has just been written to the UART."
    if seen := firmware.sighting(board, suite, vector, divergence):
        return seen.clock, seen.sentence
    return board.mcu.clocks, "The debugger cannot stop where it was written, and has run past that."


def _sent(board: Board, suite: Suite, vector: Vector, divergence: Divergence) -> int:
    """The end of the instruction that wrote the last byte of the word to SBUF."""
    target, mcu, writes = BlockOnBoard(board, suite), board.mcu, [0]
    place = next(place for place in target.answers.places if place.field == divergence.field)
    mcu.watch(mcu.chip.uarts[uart_of(place)].sbuf)
    target.answers.on_watch = lambda hit: writes.append(mcu.clocks)
    target.play(vector.stimulus, len(vector.expected[divergence.field]), stop_after=divergence.index + 1)
    return max(clock for clock in writes if clock < target.heard_at[place][divergence.index])
