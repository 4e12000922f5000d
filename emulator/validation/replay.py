"""A case of firmware played again for a debugger: its stimulus, and the moment at which it goes wrong."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from emulator.boards import Board
from emulator.boards.answers import ON_A_UART
from emulator.boards.feed import Feed
from emulator.mcs51 import Diagnostic
from emulator.validation import firmware
from emulator.validation.board_block import BlockOnBoard
from emulator.validation.firmware import HexDut
from emulator.validation.results import CaseResult, Level
from emulator.validation.runner import judge
from firmware_model.errors import CheckError
from firmware_model.vectors import Divergence, Suite, Vector

_NARROWINGS, _STRIDES = 3, 2048  # to one clock in 2 to the power of 33


@dataclass(frozen=True)
class Failure:
    sentences: Sequence[str]
    """What went wrong, and then what the moment is."""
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
        # A feed that a validation listens to is asked for each sample, and is not given to the chip in bulk.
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
    """Each run from power-on narrows the moment down further."""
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
    sources = {place.source for place in board.description.answers if place.field == divergence.field}
    if not firmware.is_for_the_meter(board, suite) and sources <= set(ON_A_UART):
        return _sent(board, suite, vector, divergence), "Its last byte has just been written to the UART."
    _, clock = firmware.sighting(board, suite, vector, divergence)
    if clock is None:
        return board.mcu.clocks, "It has been read by now. Nothing had changed it since the word before."
    return clock, "The firmware has just put it out."


def _sent(board: Board, suite: Suite, vector: Vector, divergence: Divergence) -> int:
    """The end of the instruction that wrote the last byte of the word to SBUF."""
    target, mcu, writes = BlockOnBoard(board, suite), board.mcu, [0]
    place = next(place for place in target.answers.places if place.field == divergence.field)
    mcu.watch(mcu.chip.uarts[place.source == "uart1"].sbuf)
    target.answers.on_watch = lambda hit: writes.append(mcu.clocks)
    target.play(vector.stimulus, len(vector.expected[divergence.field]), stop_after=divergence.index + 1)
    return max(clock for clock in writes if clock < target.heard_at[place][divergence.index])
