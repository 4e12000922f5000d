"""Runs a board, and keeps enough checkpoints to come back to any moment of the run.

A moment is a count of the crystal's clocks at which the chip is between two instructions. To reach one, the
board is put back to the checkpoint before it and run again. Whatever the user changes is recorded as a
checkpoint of its own, which a replay takes up when it gets there.

The board runs in *slices*, which are short enough that a request to pause is soon seen.
"""

import bisect
import io
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field

from emulator.boards import Board
from emulator.boards.checkpoint import Checkpoint, Fingerprint
from emulator.debugger.console import Console
from emulator.mcs51 import Stop
from firmware_model.errors import DopplerHilError, InputError

USUAL_MAX_BYTES = 200 << 20
MAX_CHECKPOINTS = 300
"""Checkpoints that record a change by the user do not count towards this limit."""
REPLAY_S = 0.025
"""A checkpoint is taken once running has cost the computer this long, since a replay will cost the same."""
_RUN_PER_CHECKPOINT = 11  # so that checkpoints take a twelfth of the time at the most
_SLICE_S = 0.01  # of the computer's time, between two looks at what the user wants
_LONGEST_SLICE_S = 1.0  # of the chip's time, in case firmware that was cheap to run turns costly


class CannotGoBack(InputError):
    """The past cannot be reproduced exactly."""


@dataclass(eq=False)
class _Record:
    checkpoint: Checkpoint
    reached: Fingerprint
    """The state that a replay must have when it arrives here, before any change that the user made."""
    is_change: bool = False
    written: set[str] = field(default_factory=set)
    """The places that the user wrote."""

    @property
    def clock(self) -> int:
        return self.checkpoint.clock


class History:
    def __init__(self, board: Board, feeds: Sequence[object], console: Console, max_bytes: int) -> None:
        self._board, self._mcu, self._feeds, self._console = board, board.mcu, feeds, console
        self._max_bytes = max_bytes
        self._records: list[_Record] = []
        self._holders: Counter[int] = Counter()
        """Checkpoints share pieces of memory. This counts the checkpoints that hold each piece, by its id."""
        self.size_bytes = 0
        self.obstacle: str | None = None
        """The reason why the board cannot go back, or None if it can."""
        self.before_slice: Callable[[], None] = lambda: None
        """Called often while the board runs. It may raise an exception to end the run."""
        self._slice_clocks = 1e-3 * board.mcu.clock_hz
        self._spent_s, self._interval_s = 0.0, REPLAY_S
        self._mcu.run(self._mcu.clocks)  # brings the peripherals up to date, as the end of any run does
        self.horizon = self._mcu.clocks
        """The latest moment that has been run to. Whatever runs before it is a replay."""
        console.collect([] if self._mcu.clocks else self._mcu.diagnostics)
        self.mark()

    @property
    def first_clock(self) -> int:
        return self._records[0].clock if self._records else self._mcu.clocks

    def require_past(self) -> None:
        if self.obstacle:
            raise CannotGoBack(self.obstacle)

    # Running

    def run(self, until_clock: float, until_instruction: int | None = None) -> Stop:
        """Run for one slice at the most. The caller goes on until it has reached what it wants."""
        mcu = self._mcu
        self.before_slice()
        start, warnings, ahead = mcu.clocks, len(mcu.diagnostics), self._record_after(mcu.clocks)
        end = slice_end = start + self._slice_clocks
        is_replay = start < self.horizon
        if is_replay:
            end = min(end, ahead.clock if ahead else self.horizon)
        started_s = time.perf_counter()
        with _silence() if is_replay and self._board.parts else nullcontext():
            stop = mcu.run(min(end, until_clock), until_instruction=until_instruction)
        took_s = time.perf_counter() - started_s
        self._spent_s += took_s
        if mcu.clocks >= slice_end or took_s > _SLICE_S:
            # Size the next slice to take `_SLICE_S`, but let it grow at most fourfold.
            fitting = (mcu.clocks - start) * min(_SLICE_S / max(took_s, 1e-9), 4)
            self._slice_clocks = min(max(fitting, 1), _LONGEST_SLICE_S * mcu.clock_hz)

        if is_replay:
            self._console.skip()
        else:
            self._console.collect(mcu.diagnostics[warnings:])
        self.horizon = max(self.horizon, mcu.clocks)
        if ahead and mcu.clocks >= ahead.clock:
            self._pass(ahead)
        elif self._spent_s >= self._interval_s:
            self.mark()
        return stop

    def _pass(self, record: _Record) -> None:
        """A replay has come to a checkpoint, and must agree with it."""
        found, self._spent_s = Fingerprint.of(self._board), 0.0
        if found != record.reached:
            parts = [name for name, state in found.parts.items() if state != record.reached.parts[name]]
            what = f"the part {parts[0]}" if parts else "the chip"
            self._give_up(
                f"A replay did not bring {what} to the same state at {self._mcu.seconds:.6f} s, so the past "
                "cannot be shown. A part of yours may keep state in a global variable, or use the computer's "
                "clock or chance with no seed; keep all its state in its attributes, and launch again."
            )
            self._restore(record)
            self.horizon = record.clock
            raise CannotGoBack(self.obstacle)
        if record.is_change:
            self._restore(record)

    # Going back

    def seek(self, clock: float) -> None:
        """Go to the first moment at or after `clock`, or to the oldest one that is kept."""
        self.mark()
        self.require_past()
        nearest = self._records[max(self._count_until(clock) - 1, 0)]
        if not nearest.clock <= self._mcu.clocks <= clock:
            self._restore(nearest)
        while self._mcu.clocks < clock:
            self.run(clock)

    def rewind(self, end: int, clocks: int) -> None:
        """Go to the start of a stretch of up to `clocks` that ends at `end`, and has no checkpoint in it."""
        self.require_past()
        self.seek(max(end - clocks, self._records[max(self._count_until(end - 1) - 1, 0)].clock))
        self.mark()

    def abandon_slice(self) -> None:
        """Go back to the last checkpoint, because an error in a run has left the board in no proper state."""
        self.require_past()
        self._restore(self._records[self._count_until(self._mcu.clocks) - 1])

    @contextmanager
    def excursion(self) -> Iterator[None]:
        """A context for a move back. If the past cannot be reproduced, the board returns to the present."""
        self.mark()
        self.require_past()
        present = self._records[self._count_until(self._mcu.clocks) - 1]
        try:
            yield
        except DopplerHilError as error:
            self._give_up(self.obstacle or f"A replay failed where the first run did not. {error}")
            self._restore(present)
            self.horizon = present.clock
            raise CannotGoBack(self.obstacle) from None

    def _restore(self, record: _Record) -> None:
        with _silence():
            record.checkpoint.restore()
        self._spent_s = 0.0

    # What the user changes

    @contextmanager
    def changing(self, places: Sequence[str] = ()) -> Iterator[None]:
        """A context in which the user changes the board. All that came after this moment is forgotten."""
        now = self._mcu.clocks
        self.mark()
        warnings = len(self._mcu.diagnostics)
        yield
        self._mcu.run(now)
        if self.horizon > now:
            self._console.forget_the_future()
            self._console.say(
                "note", "The run takes a new course from here, and what came after is forgotten.\n"
            )
        self._console.collect(self._mcu.diagnostics[warnings:])
        self.horizon = now
        while self._records and self._records[-1].clock > now:
            self._drop(len(self._records) - 1)
        if checkpoint := self._checkpoint():
            before = self._records[-1]
            self._drop(len(self._records) - 1)
            self._keep(_Record(checkpoint, before.reached, True, before.written | set(places)))

    def written_at(self, clock: int) -> set[str]:
        """The places that the user wrote at that moment."""
        record = self._record_after(clock - 1)
        return record.written if record and record.clock == clock else set()

    # The checkpoints

    def mark(self) -> None:
        """See to it that there is a checkpoint of this moment."""
        record = self._record_after(self._mcu.clocks - 1)
        if not (record and record.clock == self._mcu.clocks) and (checkpoint := self._checkpoint()):
            self._keep(_Record(checkpoint, checkpoint.fingerprint))
        self._spent_s = 0.0

    def _checkpoint(self) -> Checkpoint | None:
        if self.obstacle:
            return None
        index, started_s = self._count_until(self._mcu.clocks), time.perf_counter()
        try:
            with _silence():
                earlier = self._records[index - 1].checkpoint if index else None
                checkpoint = Checkpoint(self._board, self._feeds, earlier)
        except InputError as error:
            self._give_up(f"There is no going back on this board. {error}")
            self._console.say("warning", f"{self.obstacle}\n")
            return None
        self._interval_s = max(REPLAY_S, _RUN_PER_CHECKPOINT * (time.perf_counter() - started_s))
        return checkpoint

    def _give_up(self, reason: str) -> None:
        self.obstacle, self.size_bytes = reason, 0
        self._records.clear()
        self._holders.clear()

    def _keep(self, record: _Record) -> None:
        self._records.insert(self._count_until(record.clock), record)
        for piece in record.checkpoint.pieces:
            self._holders[id(piece)] += 1
            if self._holders[id(piece)] == 1:
                self.size_bytes += sys.getsizeof(piece)
        while self._is_too_large():
            if (index := self._least_missed()) is None:
                break
            self._drop(index)

    def _is_too_large(self) -> bool:
        count = sum(not record.is_change for record in self._records)
        return self.size_bytes > self._max_bytes or count > MAX_CHECKPOINTS

    def _drop(self, index: int) -> None:
        for piece in self._records.pop(index).checkpoint.pieces:
            self._holders[id(piece)] -= 1
            if not self._holders[id(piece)]:
                del self._holders[id(piece)]
                self.size_bytes -= sys.getsizeof(piece)

    def _least_missed(self) -> int | None:
        """The index of the record to drop, or None if none can be spared.

        It is the one that leaves the smallest gap for its distance from now, so distant checkpoints thin out.
        If only the user's changes are left, the oldest record goes.
        """
        clocks, now = [record.clock for record in self._records], self._mcu.clocks
        here = self._count_until(now) - 1
        spare = [
            index
            for index in range(1, len(clocks) - 1)
            if not self._records[index].is_change and not here - 1 <= index <= here + 1
        ]
        if spare:
            return min(spare, key=lambda n: (clocks[n + 1] - clocks[n - 1]) / abs(clocks[n] - now))
        return 0 if here > 1 and self._records[1].is_change else None

    def _count_until(self, clock: float) -> int:
        """How many records are at `clock` or before it."""
        return bisect.bisect_right(self._records, clock, key=lambda record: record.clock)

    def _record_after(self, clock: int) -> _Record | None:
        index = self._count_until(clock)
        return self._records[index] if index < len(self._records) else None


@contextmanager
def _silence() -> Iterator[None]:
    """Hide what a user's part prints, which a replay would otherwise print a second time."""
    nowhere = io.StringIO()
    with redirect_stdout(nowhere), redirect_stderr(nowhere):
        yield
