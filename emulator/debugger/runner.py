"""Runs forwards and backwards to the user's breakpoints, and to the goals of a step."""

import math
from collections.abc import Callable
from typing import NoReturn

from emulator.boards import Board
from emulator.debugger.breakpoints import Breakpoints
from emulator.debugger.console import Console
from emulator.debugger.history import CannotGoBack, History
from emulator.debugger.source import DebugInfo, top_frame
from emulator.debugger.stops import Halted, Reason
from emulator.debugger.trail import FIRST_STRETCH_CYCLES, STRETCH_GROWTH, Trail
from emulator.debugger.traps import Goal, Hit, Traps
from emulator.mcs51 import Diagnostic, Stop
from emulator.mcs51.places import cell_of
from firmware_model.errors import DopplerHilError, InputError

_MARGIN_CYCLES = 32  # more than an instruction and an interrupt's call take
_ACCESS_CYCLES = 1000  # more than one line takes, with no call or jump, to reach all of a variable
_MOST_SINGLE_STEPS = 5000


class Runner:
    """Moves the board. A run that ends before its goal, at a breakpoint for example, raises `Halted`."""

    def __init__(self, board: Board, info: DebugInfo, history: History, console: Console) -> None:
        self._board, self._mcu, self._info = board, board.mcu, info
        self._history, self._console = history, console
        self.breakpoints = Breakpoints()
        self.traps = Traps(board.mcu, info, history, self.breakpoints)
        self.stops_on: Callable[[Diagnostic], bool] = lambda warning: False
        self.between_slices: Callable[[], None] = lambda: None
        """Called during a run forwards, at moments at which the board may be changed."""
        self.longest_slice_clocks = math.inf
        self._start_clock = -1
        self._warning_clocks: dict[Diagnostic, int] = {}

    def begin(self, passing_breakpoint: bool = True) -> None:
        """Start a new command. With `passing_breakpoint`, a breakpoint at this moment does not stop it."""
        self._start_clock = self._mcu.clocks if passing_breakpoint else -1
        self.traps.arrived_clock = self._start_clock

    def forget_the_future(self) -> None:
        now = self._mcu.clocks
        self._warning_clocks = {each: clock for each, clock in self._warning_clocks.items() if clock <= now}
        for each in self.breakpoints.all:
            if each.log_message:
                each.log_message.last_clock = min(each.log_message.last_clock, now)

    # Forwards

    def go(self, goal: Goal) -> None:
        mcu = self._mcu
        while mcu.clocks < goal.clock:
            self.between_slices()
            earlier = len(mcu.diagnostics)
            try:
                stop, hits = self.traps.advance(goal, min(goal.clock, mcu.clocks + self.longest_slice_clocks))
            except CannotGoBack:
                raise
            except DopplerHilError as error:
                self._stop_before_failure(error)
            for warning in mcu.diagnostics[earlier:]:
                if self.stops_on(warning) and self._warning_clocks.get(warning, math.inf) > self._start_clock:
                    self._stop_at_warning(warning)
            self._console.release()
            if stopping := [hit for hit in hits if self._stops_forwards(hit)]:
                raise _halted_by(stopping)
            is_there = (
                (stop == Stop.BREAKPOINT and mcu.pc in goal.addresses)
                or (stop == Stop.WATCHPOINT and goal.read_cell is not None)
                or (goal.instructions is not None and mcu.instructions >= goal.instructions)
            )
            if is_there and goal.is_met():
                return

    def _stops_forwards(self, hit: Hit) -> bool:
        """Count a hit and show its log message, if it has one. Returns whether the run stops for it."""
        each = hit.breakpoint
        if not self._holds(hit) or (each.hit_count and not each.hit_count.count(hit.clock)):
            return False
        if (message := each.log_message) and hit.clock > message.last_clock:
            message.last_clock = hit.clock
            self._console.say("log", message.filled_in(top_frame(self._info, self._mcu)))
        return not (message or hit.is_left)

    def _holds(self, hit: Hit) -> bool:
        """A condition that cannot be worked out counts as true, since to pass it might hide the fault."""
        if (condition := hit.breakpoint.condition) is None:
            return True
        try:
            return condition.holds(top_frame(self._info, self._mcu))
        except InputError as error:
            hit.words = f"{hit.words} The breakpoint's condition cannot be worked out. {error}".lstrip()
            return True

    # Warnings and failures, which come to light only at the end of a slice

    def _stop_at_warning(self, warning: Diagnostic) -> NoReturn:
        words = self._console.in_words(warning)
        if self._history.obstacle:
            raise Halted(Reason.WARNING, f"{words} The chip has run on since.", warning=warning)
        self.seek(self.moment_of(warning))
        raise Halted(Reason.WARNING, words, warning=warning)

    def moment_of(self, warning: Diagnostic) -> int:
        """The moment at which to stop for a warning. Finding it moves the board.

        That is just before the instruction that the warning names, or else the one during which it came.
        """
        if warning not in self._warning_clocks:
            identity = warning.kind, warning.part, warning.pc
            moments = self._moments_before(
                warning.clock, lambda: any((d.kind, d.part, d.pc) == identity for d in self._mcu.diagnostics)
            )
            named = [clock for clock, pc in moments if pc == warning.pc]
            self._warning_clocks[warning] = named[-1] if named else moments[-1][0]
        return self._warning_clocks[warning]

    def _stop_before_failure(self, error: DopplerHilError) -> NoReturn:
        """A part has raised an error. Go back to the last moment at which the board was sound."""
        if not self._history.obstacle:
            clock = self._board.circuit.clock
            self._history.abandon_slice()
            self.seek(self._moments_before(clock, lambda: False)[-1][0])
        raise Halted(Reason.ERROR, str(error))

    def _moments_before(self, clock: float, has_happened: Callable[[], bool]) -> list[tuple[int, int]]:
        """The clock and PC of the last few moments before `has_happened` turns true, or a part fails.

        That is known to happen near `clock`. So this goes back to a moment before it, and steps from there.
        """
        mcu, history = self._mcu, self._history

        def is_too_far(target: float) -> bool:
            try:
                if target == mcu.clocks + 1:
                    history.run(target)
                else:
                    history.seek(target)
            except CannotGoBack:
                raise
            except DopplerHilError:
                history.abandon_slice()
                return True
            return has_happened()

        self.traps.disarm()
        margin = _MARGIN_CYCLES * mcu.link.state.cycle_clocks
        while is_too_far(clock - margin) and clock - margin > history.first_clock:
            margin *= STRETCH_GROWTH
        moments = [(mcu.clocks, mcu.pc)]
        while len(moments) < _MOST_SINGLE_STEPS and not is_too_far(mcu.clocks + 1):
            moments.append((mcu.clocks, mcu.pc))
        return moments

    # Backwards

    def go_back(self) -> NoReturn:
        """Go to the last moment at which a run forwards would have stopped, or for data, before the access.

        It replays ever longer and earlier stretches of the past, until one has a stop in it.
        """
        mcu, history = self._mcu, self._history
        present = end = mcu.clocks
        clocks, last = FIRST_STRETCH_CYCLES * mcu.chip.cycle_clocks, None
        try:
            while last is None and end > history.first_clock:
                self.traps.disarm()
                history.rewind(end, clocks)
                start = mcu.clocks
                last = self._last_stop_until(end, present)
                end, clocks = start, clocks * STRETCH_GROWTH
            if isinstance(last, list) and last[0].breakpoint.data and not last[0].is_users:
                last = self._from_first_byte(last, end, present)
        except Halted:
            self.seek(end)  # the user has paused, and this is as far as the search had come
            raise
        if isinstance(last, Diagnostic):
            self._stop_at_warning(last)
        self.seek(last[0].clock if last else end)
        if last is None:
            raise Halted(Reason.START)
        if last[0].breakpoint.data and not last[0].is_users:
            row = Trail(mcu, history).previous()
            self.seek(row.clock if row else history.first_clock)
        raise _halted_by(last)

    def _from_first_byte(self, hits: list[Hit], start: int, present: int) -> list[Hit] | Diagnostic:
        """Search again from a little earlier, in case `start` lay between two bytes of one access."""
        earliest = hits[0].clock - _ACCESS_CYCLES * self._mcu.chip.cycle_clocks
        if start <= max(earliest, self._history.first_clock):
            return hits
        self.seek(earliest)
        return self._last_stop_until(hits[0].clock, present) or hits

    def _last_stop_until(self, end: int, present: int) -> list[Hit] | Diagnostic | None:
        """Replay up to `end`, and return the last hits or warning on the way that call for a stop."""
        mcu, goal = self._mcu, Goal()
        self.traps.arrived_clock = -1
        last: list[Hit] | Diagnostic | None = self._writes_by_the_user() or None
        while mcu.clocks < end:
            earlier = len(mcu.diagnostics)
            _, hits = self.traps.advance(goal, end, present)
            last = next((each for each in mcu.diagnostics[earlier:][::-1] if self.stops_on(each)), last)
            if stopping := [hit for hit in hits if self._stops_backwards(hit)]:
                on_code = [hit for hit in stopping if not hit.breakpoint.data]
                last = on_code or [hit for hit in stopping if hit.clock == stopping[-1].clock]
        return last

    def _stops_backwards(self, hit: Hit) -> bool:
        each = hit.breakpoint
        is_due = not each.log_message and (not each.hit_count or each.hit_count.was_met_at(hit.clock))
        return is_due and self._holds(hit)

    def _writes_by_the_user(self) -> list[Hit]:
        now, chip = self._mcu.clocks, self._mcu.chip
        cells = {cell_of(chip, place) for place in self._history.written_at(now)}
        hits = [
            Hit(each, now, f"You set {each.data.name} here.", is_users=True)
            for each in self.breakpoints.all
            if each.on_write and each.data and each.data.cells & cells
        ]
        return [hit for hit in hits if self._stops_backwards(hit)]

    def seek(self, clock: float) -> None:
        self.traps.disarm()
        self._history.seek(clock)


def _halted_by(hits: list[Hit]) -> Halted:
    words = " ".join(hit.words for hit in hits if hit.words)
    return Halted(Reason.BREAKPOINT, words, tuple(hit.breakpoint for hit in hits))
