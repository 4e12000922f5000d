"""`Debugger`, which has a method for each thing that a user can do: break, step, go back, look and change."""

import itertools
import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from emulator.boards import Board
from emulator.debugger.breakpoints import Breakpoint, Data, HitCount, LogMessage
from emulator.debugger.console import Console, Voice
from emulator.debugger.history import USUAL_MAX_BYTES, CannotGoBack, History
from emulator.debugger.laps import FirstLoop
from emulator.debugger.machine_code import read_memory
from emulator.debugger.runner import Runner
from emulator.debugger.source import DebugInfo, Frame, Variable, call_stack, parse
from emulator.debugger.steps import Steps
from emulator.debugger.steps_back import StepsBack
from emulator.debugger.stops import Halted, Reason, Stopped
from emulator.debugger.trail import Trail
from emulator.debugger.traps import Goal
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.files import StrPath

if TYPE_CHECKING:
    from emulator.validation.replay import Failure

MAX_UART_BACKLOG = 1 << 16
_PACED_SLICE_S = 0.02
_NAP_S = 0.005  # after a slice in which the chip only slept, so that waiting for input does not fill a core


class Debugger:
    """Takes over `board`, which nothing else may then run or change.

    Each command that moves returns once it has stopped. `output` is told what the UARTs and the emulator say.
    `feeds` are the objects outside the board that give it a stimulus, and must go back in time with it.
    """

    def __init__(
        self,
        board: Board,
        info: DebugInfo | None = None,
        *,
        output: Callable[[Voice, str], None] = lambda voice, text: None,
        feeds: Sequence[object] = (),
        history_bytes: int = USUAL_MAX_BYTES,
    ) -> None:
        self.board, self.mcu = board, board.mcu
        self.info = info or DebugInfo.load(board.image_path, board.mcu.image)
        self.console = Console(board, output)
        self.history = History(board, feeds, self.console, history_bytes)
        self._runner = Runner(board, self.info, self.history, self.console)
        self._steps = Steps(self.mcu, self.info, self._runner)
        self._steps_back = StepsBack(self.mcu, self.info)
        self.history.before_slice = self._heed_pause
        self._runner.between_slices = self._between_slices
        self.stopped: Stopped | None = None
        """The last stop."""
        self.failure: Failure | None = None
        """Where a case of a validation goes wrong. A run forwards stops there."""
        self.stops_on_entry = False
        """Whether `start` stops at main."""
        self.entry_words = ""
        """Why it stops there, if the user has not asked for that."""
        self.speed: float | None = None
        """The chip's time passes at most this many times as fast as the real one. None means no limit."""
        self.while_running: Callable[[float], None] = _wait
        """Called often during a run forwards, with how long to wait. It may read and change the board."""
        self.while_moving: Callable[[], None] = lambda: None
        """Called often during any move. It may call `pause`, and nothing else."""
        self.is_pausing = False
        self._numbers = itertools.count(1)  # for breakpoints
        self._before = self.mcu.cycles, self.mcu.clocks  # at the last stop
        self._paced_from = 0.0, 0.0  # the real time and the chip's time at which the move began
        self._last_slice = -1, -1  # the chip's counts of instructions and clocks before the last slice

    # Breakpoints. Each takes `condition`, `hits` and `log`, as docs/debugging.md describes them.

    @property
    def breakpoints(self) -> list[Breakpoint]:
        return list(self._runner.breakpoints.all)

    def break_at_line(self, path: StrPath, line: int, **when: str | None) -> Breakpoint:
        """If the line has no code, the breakpoint moves down to the next line that has some."""
        found = self.info.line_breakpoint(path, line)
        return self._add("line", when, addresses=tuple(found.addresses), line=found.line)

    def break_at_function(self, name: str, **when: str | None) -> Breakpoint:
        addresses = tuple(self.info.function_breakpoint(name))
        functions = filter(None, map(self.info.function_at, addresses))
        loops = {each.body: FirstLoop(self.mcu, each) for each in functions if each.name == name}
        line = self.info.line_at(addresses[0])
        return self._add("function", when, addresses=addresses, line=line, first_loops=loops)

    def break_at_address(self, address: int, **when: str | None) -> Breakpoint:
        require_range("The breakpoint's address", address, 0, 0xFFFF)
        return self._add("instruction", when, addresses=(address,), line=self.info.line_at(address))

    def break_on_data(
        self, data: Data | str, *, write: bool = True, read: bool = False, **when: str | None
    ) -> Breakpoint:
        """`data` is an expression, or what `data_of` gives.

        An expression is worked out once. So a breakpoint on `*p` stays on the same bytes when `p` changes.
        """
        watched = self.data_of(self.evaluate(data)) if isinstance(data, str) else data
        return self._add("data", when, data=watched, on_write=write, on_read=read)

    def data_of(self, variable: Variable) -> Data:
        return Data.of(variable, self.mcu)

    def remove(self, breakpoints: Iterable[Breakpoint]) -> None:
        unwanted = set(breakpoints)
        self._runner.breakpoints.replace(each for each in self.breakpoints if each not in unwanted)

    def stop_on_warnings(self, kinds: Collection[str] | bool = True) -> None:
        """Stop before each instruction that draws a warning: of any kind, of none, or of those listed."""
        self._runner.stops_on = lambda warning: kinds if isinstance(kinds, bool) else warning.kind in kinds

    def _add(self, kind: str, when: dict[str, str | None], **place: Any) -> Breakpoint:
        added = Breakpoint(next(self._numbers), kind, **place, **_conditions(**when))
        self._runner.breakpoints.replace([*self.breakpoints, added])
        return added

    # Forwards

    def start(self) -> Stopped:
        """Do what the launch asked for: stop on entry, go to the failure, or else run."""
        if self.stops_on_entry:
            return self._move(self._to_entry)
        return self._move(self._to_failure) if self.failure else self.resume()

    def resume(self, seconds: float = math.inf) -> Stopped:
        """Run to the next stop, or for `seconds` of the chip's time."""

        def run() -> None:
            failure, now = self.failure, self.mcu.clocks
            last_clock = now + seconds * self.mcu.clock_hz
            if failure and now < failure.clock <= last_clock:
                self._runner.go(Goal(clock=failure.clock))
                if self.failure:
                    raise Halted(Reason.DIVERGENCE, " ".join(failure.sentences))
            self._runner.go(Goal(clock=last_clock))
            raise Halted(Reason.PAUSE)

        return self._move(run)

    def step_in(self, by_instruction: bool = False) -> Stopped:
        step = self._steps.instruction if by_instruction else self._steps.line
        return self._move(lambda: step(into=True))

    def step_over(self, by_instruction: bool = False) -> Stopped:
        step = self._steps.instruction if by_instruction else self._steps.line
        return self._move(lambda: step(into=False))

    def step_out(self) -> Stopped:
        cell = self.return_cell()
        return self._move(lambda: self._steps.out(cell))

    def return_cell(self) -> int:
        """The address in internal RAM of the high byte of the present function's return address."""
        frame = self.stack()[0]
        if frame.entry_sp is None or frame.return_address is None:
            raise InputError(f"No caller of {frame.name} is known, so there is nothing to step out to.")
        return frame.entry_sp

    def pause(self) -> None:
        """End the move that is under way. Another thread may call this."""
        self.is_pausing = True

    def _to_entry(self) -> None:
        if "main" in self.info.symbols.functions and not self.mcu.instructions:
            self._runner.go(Goal(self.info.function_breakpoint("main")))
        raise Halted(Reason.START, self.entry_words)

    def _to_failure(self) -> None:
        """Run to where the case goes wrong, and pass every breakpoint on the way."""
        assert self.failure
        if self.failure.warning and not self.history.obstacle:
            self._runner.seek(self._runner.moment_of(self.failure.warning))
        else:
            self._runner.traps.disarm()
            while self.mcu.clocks < self.failure.clock:
                self.history.run(self.failure.clock)
        raise Halted(Reason.DIVERGENCE, " ".join(self.failure.sentences))

    # Backwards. Each raises `CannotGoBack` if that is known before it starts.

    def step_back(self, by_instruction: bool = False) -> Stopped:
        def run() -> None:
            present = self.mcu.clocks
            step = self._steps_back.instruction if by_instruction else self._steps_back.line
            self._runner.traps.disarm()
            try:
                clock = step(Trail(self.mcu, self.history))
            except Halted:
                self.history.seek(present)
                raise
            self.history.seek(self.history.first_clock if clock is None else clock)
            if clock is None:
                raise Halted(Reason.START)

        return self._move_back(run)

    def reverse_continue(self) -> Stopped:
        """Go back to the last hit of a breakpoint. For data, that is just before the access."""
        return self._move_back(self._runner.go_back)

    def back_to_last_write(self, data: Data | str) -> Stopped:
        """As `reverse_continue`, as if the only breakpoint were one on writes of `data`."""
        others, stops_on = self.breakpoints, self._runner.stops_on
        self._runner.breakpoints.replace([self.break_on_data(data)])
        self.stop_on_warnings(False)
        try:
            return self.reverse_continue()
        finally:
            self._runner.breakpoints.replace(others)
            self._runner.stops_on = stops_on

    def _move_back(self, run: Callable[[], None]) -> Stopped:
        def guarded() -> None:
            with self.history.excursion():
                try:
                    run()
                except Halted as halted:
                    if halted.reason is Reason.START:
                        halted.words = "This is as far back as the history goes."
                    raise

        self.history.require_past()
        return self._move(guarded)

    def _move(self, run: Callable[[], None]) -> Stopped:
        """Call `run`, and describe where it stops. It returns after a step, and otherwise raises `Halted`."""
        mcu = self.mcu
        self._runner.begin(passing_breakpoint=self.stopped is not None)
        self.is_pausing, self._paced_from = False, (time.monotonic(), mcu.seconds)
        self._runner.longest_slice_clocks = (self.speed or math.inf) * _PACED_SLICE_S * mcu.clock_hz
        try:
            run()
            halted = Halted(Reason.STEP)
        except Halted as error:
            halted = error
        except CannotGoBack as error:
            halted = Halted(Reason.ERROR, str(error))
        self.console.release()
        (cycles, clocks), self._before = self._before, (mcu.cycles, mcu.clocks)
        since = mcu.cycles - cycles, (mcu.clocks - clocks) / mcu.clock_hz
        line = self.info.line_at(mcu.pc)
        self.stopped = Stopped(
            halted.reason, mcu.pc, line, *since, halted.words, halted.breakpoints, halted.warning
        )
        return self.stopped

    def _heed_pause(self) -> None:
        self.while_moving()
        if self.is_pausing:
            self.is_pausing = False
            raise Halted(Reason.PAUSE)

    def _between_slices(self) -> None:
        """Call `while_running`, with the wait that keeps the run down to `speed`."""
        mcu, wait_s = self.mcu, 0.0
        (instructions, clocks), self._last_slice = self._last_slice, (mcu.instructions, mcu.clocks)
        if self.speed:
            real_s, chip_s = self._paced_from
            wait_s = (mcu.seconds - chip_s) / self.speed - (time.monotonic() - real_s)
        elif mcu.instructions == instructions and mcu.clocks > clocks + 0.1 * mcu.clock_hz:
            wait_s = _NAP_S
        self.while_running(max(wait_s, 0))

    # Looking

    def stack(self) -> list[Frame]:
        """The innermost frame comes first. Frames and their variables hold until the next move or change."""
        return call_stack(self.info, self.mcu)

    def evaluate(self, expression: str, frame: Frame | None = None) -> Variable:
        return parse(expression).evaluate(frame or self.stack()[0])

    # Changing. A replay repeats each change, and a change in the past drops all that came after it.

    def assign(self, variable: Variable | str, value: str) -> None:
        variable = self.evaluate(variable) if isinstance(variable, str) else variable
        writes = variable.writes(value)
        with self._changing([place for place, _ in writes]):
            variable.assign(value)

    def write(self, space: str, address: int, data: bytes) -> None:
        """Write bytes to iram, xram or sfr. A register acts on a write as it would on the firmware's."""
        require_choice("The memory to write to", space, ("iram", "xram", "sfr"))
        if address < 0 or len(read_memory(self.mcu, space, address, len(data))[0]) < len(data):
            raise InputError(
                f"Not all of the {len(data)} bytes from {space}:{address:#x} exist; write fewer."
            )
        places = [f"{space}:{address + n:#x}" for n in range(len(data))]
        with self._changing(places):
            for place, byte in zip(places, data, strict=True):
                self.mcu.poke(place, byte)

    def send(self, data: bytes, uart: int = 0) -> None:
        """Queue bytes for a UART's receiver."""
        line = self.mcu.uart1 if uart else self.mcu.uart0
        require_range(
            "The number of bytes that wait for the UART", line.backlog + len(data), 0, MAX_UART_BACKLOG
        )
        with self._changing():
            line.write(data)

    def adjust(self, name: str, value: float) -> None:
        """Press a key or set an analog input, as `Board.adjust` does."""
        with self._changing():
            self.board.adjust(name, value)

    @contextmanager
    def _changing(self, places: Sequence[str] = ()) -> Iterator[None]:
        with self.history.changing(places):
            yield
        self._runner.forget_the_future()
        if self.failure and self.failure.clock > self.mcu.clocks:
            self.failure = None
        self.console.release()


def _wait(seconds: float) -> None:
    if seconds:
        time.sleep(seconds)


def _conditions(
    condition: str | None = None, hits: str | None = None, log: str | None = None
) -> dict[str, Any]:
    return {
        "condition": parse(condition) if condition and condition.strip() else None,
        "hit_count": HitCount(hits) if hits and hits.strip() else None,
        "log_message": LogMessage(log) if log else None,
    }
