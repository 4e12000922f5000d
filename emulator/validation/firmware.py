"""The target that is firmware: an Intel HEX file, run on an emulated board."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from emulator.boards import METER_BOARD, Board, read_board
from emulator.boards.version1 import METER_BLOCK, as_version_2
from emulator.devices.board_meter import BoardMeter
from emulator.mcs51 import Diagnostic, Disassembler
from emulator.validation.board_block import BlockOnBoard
from emulator.validation.dut import Coverage, Dut, Response
from emulator.validation.provenance import AnswerWatch, Sighting, whereabouts
from firmware_model.block import Words, rows_of, sliced, word_count, words_from_rows
from firmware_model.doubt import Doubt
from firmware_model.errors import CheckError, InputError
from firmware_model.fhr.readings import RUN_OUT, SAMPLES_PER_READING
from firmware_model.files import StrPath
from firmware_model.progress import stop_if_abandoned
from firmware_model.vectors import Divergence, Suite, Vector

_LISTED_LCD_VIOLATIONS = 3
# These warnings do not fail a case. If the answer depends on that display or core, it comes out wrong anyway.
_ONLY_DOUBTS = ("lcd_unused", "digits_unreadable", "rtl_unused")
_SILENT_READINGS = 2  # a single silent reading may only mean that a line came late
_BAUD_TOLERANCE = 0.02


@dataclass(frozen=True)
class HexDut(Dut):
    """Firmware on the board that a TOML file describes. Each case starts from power-on."""

    image: StrPath
    board: StrPath = METER_BOARD

    def __post_init__(self) -> None:
        for name in ("image", "board"):
            object.__setattr__(self, name, Path(getattr(self, name)).absolute())
        if (board := self.switch_on()).description.block == METER_BLOCK:
            BoardMeter(board)  # refuses a bad image, board file or symbol before any case

    @property
    def block(self) -> str | None:
        return as_version_2(read_board(self.board)).block

    @property
    def settings(self) -> Mapping[str, object]:
        return read_board(self.board).parameters

    def __str__(self) -> str:
        return str(self.switch_on())

    def switch_on(self) -> Board:
        return Board(self.image, self.board)

    def run(self, suite: Suite, vector: Vector) -> Response:
        board = self.switch_on()
        response = play(board, suite, vector)
        return replace(
            response,
            faults=[*response.faults, *_faults(board, finished=not response.faults)],
            measures=_measures(board),
            evidence=whereabouts(board, board.mcu.previous_pc) if response.faults else {},
            executed=frozenset(np.flatnonzero(board.mcu.executions).tolist()),
            warnings=[
                *response.warnings,
                *(Doubt(each.kind, each.message) for each in board.doubts() if each.kind in _ONLY_DOUBTS),
            ],
        )

    def explain(self, suite: Suite, vector: Vector, divergence: Divergence | None) -> Mapping[str, str]:
        if divergence is None or divergence.actual is None:
            return {}
        with suppress(CheckError):
            if seen := sighting(self.switch_on(), suite, vector, divergence):
                return seen.evidence
        return {}

    def coverage(self, executed: frozenset[int]) -> Coverage:
        board = self.switch_on()
        if lines := board.symbols.lines:
            reached = {lines[address] for address in executed & lines.keys()}
            missed = [str(line) for line in sorted(set(lines.values()) - reached)]
            return Coverage("source lines", len(reached), len(reached) + len(missed), missed)
        image = board.mcu.image
        disassembler, ran = Disassembler(board.mcu.chip, image), np.zeros_like(image.present)
        for address in executed:
            ran[address : address + len(disassembler.at(address).data)] = True
        return Coverage("bytes of the image", int((ran & image.present).sum()), int(image.present.sum()))


def is_for_the_meter(board: Board, suite: Suite) -> bool:
    """Whether the board is a heart-rate meter. If so, vectors that are not for the meter are refused.

    A meter's answer takes a while, so `BoardMeter` reads it after a set delay, and not word by word.
    """
    if board.description.block != METER_BLOCK:
        return False
    if suite.block != METER_BLOCK or 2 * suite.parameters.get("rounds_per_curve", 0) != SAMPLES_PER_READING:
        raise InputError(
            f"This board runs fhr_meter with a reading every 1.2 s. For these vectors of {suite.block}, "
            "give a board file for them; or add the test mode, "
            "run `doppler-hil serve mcu`, and validate its port."
        )
    return True


def play(board: Board, suite: Suite, vector: Vector) -> Response:
    if is_for_the_meter(board, suite):
        return _play_meter(board, suite, vector)
    return _play_block(board, suite, vector)


def _play_meter(board: Board, suite: Suite, vector: Vector) -> Response:
    meter, rows, faults = BoardMeter(board), [], []
    try:
        for piece in meter_pieces(vector):
            stop_if_abandoned()
            rows += rows_of(meter.process(piece)).tolist()
    except CheckError as error:
        faults = [str(error)]
    words = words_from_rows(meter.fields, rows[: word_count(vector.stimulus) // SAMPLES_PER_READING])
    warnings = []
    if meter.silent_readings >= _SILENT_READINGS:
        message = (
            f"The UART was silent for the last {meter.silent_readings} readings, which repeat its last line; "
            "unless the firmware prints only changes, it has stopped."
        )
        warnings.append(Doubt("uart_silent", message))
    return Response(words, faults, transcript=list(meter.lines), warnings=warnings)


def _play_block(board: Board, suite: Suite, vector: Vector) -> Response:
    target, faults = BlockOnBoard(board, suite), []
    try:
        target.play(vector.stimulus, word_count(vector.expected))
    except CheckError as error:
        faults = [str(error)]
    words, disagreements = target.words()
    return Response(words, faults + disagreements, transcript=list(target.answers.lines), times=target.times)


def sighting(board: Board, suite: Suite, vector: Vector, divergence: Divergence) -> Sighting | None:
    """Play the case up to its wrong word, and see which instruction puts that out.

    The result is None for a block, other than the meter, whose answer is only on a UART.
    """
    if is_for_the_meter(board, suite):
        return _explain_meter(board, vector, divergence)
    return _explain_block(board, suite, vector, divergence)


def _explain_meter(board: Board, vector: Vector, divergence: Divergence) -> Sighting:
    meter, pieces, given = BoardMeter(board), iter(meter_pieces(vector)), 0
    while given < divergence.index:
        given += word_count(meter.process(next(pieces)))
    watch = AnswerWatch(meter.answers, divergence.field)
    while given == divergence.index:
        given += word_count(meter.process(next(pieces)))
    seen = _with_the_lcd(watch.sighting(), board)
    if unmatched := [each.text for each in meter.unmatched if each.field == divergence.field]:
        seen.evidence["pattern"] = f"no line on UART 0 had matched {unmatched[0]}"
    return seen


def _explain_block(board: Board, suite: Suite, vector: Vector, divergence: Divergence) -> Sighting | None:
    target = BlockOnBoard(board, suite)
    watch: AnswerWatch | None = None
    seen: Sighting | None = None

    def on_word(count: int) -> None:
        """Watch from the reading of the last right word to the reading of the wrong one."""
        nonlocal watch, seen
        if count == divergence.index:
            watch = AnswerWatch(target.answers, divergence.field)
        elif watch and count == divergence.index + 1:
            seen = _with_the_lcd(watch.sighting(), board)

    target.on_word = on_word
    on_word(0)
    target.play(vector.stimulus, word_count(vector.expected), stop_after=divergence.index + 1)
    return seen


def _with_the_lcd(seen: Sighting, board: Board) -> Sighting:
    """Add the LCD's text to the evidence, if the board has an LCD."""
    if not board.lcd:
        return seen
    text = "\n".join(row.rstrip() for row in board.lcd.text).rstrip()
    return replace(seen, evidence=seen.evidence | {"lcd": text})


def meter_pieces(vector: Vector) -> list[Words]:
    """The stimulus and then silence, in pieces that each complete at most one reading."""
    starts = range(0, word_count(vector.stimulus), SAMPLES_PER_READING)
    return [sliced(vector.stimulus, start, start + SAMPLES_PER_READING) for start in starts] + [RUN_OUT]


def _cycles(board: Board, seconds: float) -> int:
    return round(seconds * board.mcu.clock_hz / board.mcu.chip.cycle_clocks)


def _measures(board: Board) -> dict[str, int]:
    measures = {"stack_bytes": board.mcu.stack_depth}
    if board.busiest_s:
        measures["worst_cycles"] = _cycles(board, board.busiest_s)
    if deadline_s := board.description.deadline_s:
        measures["deadline_cycles"] = _cycles(board, deadline_s)
    if board.lcd:
        measures["lcd_violations"] = sum(lcd.violation_count for lcd in board.lcds)
    return measures


def fails_a_case(board: Board, warning: Diagnostic) -> bool:
    allowed = (*board.description.allowed, *_ONLY_DOUBTS)
    return warning.kind not in allowed and not (warning.kind.startswith("lcd_") and "lcd_timing" in allowed)


def _faults(board: Board, finished: bool) -> list[str]:
    """A sentence for each fault besides the words. `finished` says that the case ran to its end."""
    described, faults = board.description, []
    # The list is reversed so that the first warning of each kind is the one that is kept.
    first = {found.kind: found for found in reversed(board.diagnostics) if fails_a_case(board, found)}
    for kind, found in sorted(first.items(), key=lambda item: item[1].clock):
        if not kind.startswith("lcd_"):
            where = f", PC {board.symbols.describe(found.pc)}" if found.pc >= 0 else ""
            faults.append(f"{kind} at {found.clock / board.mcu.clock_hz:.4f} s{where}: {found.message}")
    on_lcd = [
        each for each in board.mcu.diagnostics if each.kind.startswith("lcd_") and fails_a_case(board, each)
    ]
    if on_lcd:
        listed = " ".join(
            f"At {each.clock / board.mcu.clock_hz * 1e3:.3f} ms, "
            f"PC {board.symbols.describe(each.pc)}, {each.message}"
            for each in on_lcd[:_LISTED_LCD_VIOLATIONS]
        )
        faults.append(f"The LCD saw {sum(lcd.violation_count for lcd in board.lcds):,} violations. {listed}")
    baud = board.mcu.uart0.baud
    if described.baud and finished and abs(baud / described.baud - 1) > _BAUD_TOLERANCE:
        faults.append(f"The UART is set to {baud:,.0f} baud, more than 2 % from {described.baud:,.0f}.")
    if described.deadline_s and board.busiest_s > described.deadline_s:
        worst, allowed = (_cycles(board, seconds) for seconds in (board.busiest_s, described.deadline_s))
        faults.append(f"The firmware was busy for {worst:,} cycles on end; the deadline is {allowed:,}.")
    elif described.deadline_s and finished and not board.busiest_s:
        sign = f"{described.busy_pin} never pulsed" if described.busy_pin else "the processor never idled"
        faults.append(f"The deadline could not be checked, since {sign}; correct [timing] in the board file.")
    return faults
