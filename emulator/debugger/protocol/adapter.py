"""One session of the protocol: its course from initialize to disconnect, and the requests that move."""

import io
import logging
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial

from emulator.debugger import Debugger, Reason, Stopped, launch
from emulator.debugger.console import Voice
from emulator.debugger.protocol.breakpoint_requests import WARNINGS_FILTER, BreakpointRequests
from emulator.debugger.protocol.commands import Commands
from emulator.debugger.protocol.naming import Dialect
from emulator.debugger.protocol.view_requests import ViewRequests
from emulator.debugger.protocol.wire import Arguments, Json, Malformed, Request, Wire
from firmware_model.errors import DopplerHilError, InputError
from firmware_model.progress import log

THREAD = 1
_SUPPORTED = (
    "ConfigurationDoneRequest",
    "FunctionBreakpoints",
    "ConditionalBreakpoints",
    "HitConditionalBreakpoints",
    "LogPoints",
    "DataBreakpoints",
    "InstructionBreakpoints",
    "ExceptionFilterOptions",
    "ExceptionInfoRequest",
    "StepBack",
    "SteppingGranularity",
    "EvaluateForHovers",
    "SetVariable",
    "SetExpression",
    "ReadMemoryRequest",
    "WriteMemoryRequest",
    "DisassembleRequest",
)
CAPABILITIES = {
    **{f"supports{each}": True for each in _SUPPORTED},
    "exceptionBreakpointFilters": [WARNINGS_FILTER],
}
_MOVES = ("continue", "next", "stepIn", "stepOut", "stepBack", "reverseContinue")
_CHANGES = ("setVariable", "setExpression", "writeMemory")
_FINE_WHILE_RUNNING = ("readMemory", "writeMemory", "disassemble")
_CATEGORIES = {
    "uart0": "stdout",
    "uart1": "console",
    "warning": "stderr",
    "log": "console",
    "note": "console",
}
_REASONS = {Reason.START: "entry", Reason.STEP: "step", Reason.PAUSE: "pause"}
_MAX_EARLY_COMPLAINTS = 10


def serve(
    read: Callable[[], bytes], write: Callable[[bytes], None], on_gone: Callable[[], None] = lambda: None
) -> None:
    """Answer one client until it disconnects or goes away. If it goes away, `on_gone` is called at once.

    `read` waits for some bytes, and returns b"" at the end. What a part prints goes to the client's console.
    """
    adapter = _Adapter(Wire(read, write, on_gone))
    with redirect_stdout(_Printer(partial(adapter.say, "note"))), _forwarding_log(adapter.say):
        adapter.run()


class _Adapter:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._dialect: Dialect | None = None
        self._launched: _Launched | None = None
        self._early_complaints: list[str] = []
        self._is_over = self._is_running = False
        self._then: Callable[[], None] | None = None
        """What to do once the present request has been answered, such as the move that it asked for."""

    def run(self) -> None:
        while not self._is_over and (message := self._wire.take()):
            self._answer(message)

    def say(self, voice: Voice, text: str) -> None:
        self._wire.event("output", {"category": _CATEGORIES[voice], "output": text})

    def _answer(self, message: Request | Malformed) -> None:
        if isinstance(message, Malformed):
            self._complain(message.message)
            return
        try:
            body = self._handle(message.command, Arguments(message.arguments))
        except Exception as error:
            self._wire.respond(message, error=_in_words(error))
        else:
            self._wire.respond(message, body)
        then, self._then = self._then, None
        if then:
            then()

    def _complain(self, text: str) -> None:
        """Report a malformed message. Before initialize is answered no event is allowed, so it waits."""
        if self._dialect:
            self.say("warning", f"{text}\n")
        elif len(self._early_complaints) < _MAX_EARLY_COMPLAINTS:
            self._early_complaints.append(text)
            log.info("%s", text)

    def _handle(self, command: str, arguments: Arguments) -> Json | None:
        if command == "disconnect":
            self._is_over = True
            return None
        if command == "initialize":
            return self._initialize(arguments)
        if self._dialect is None:
            raise InputError("The first request must be initialize.")
        if command == "threads":
            name = self._launched.debugger.mcu.chip.title if self._launched else "chip"
            return {"threads": [{"id": THREAD, "name": name}]}
        if command == "launch":
            self._launch(arguments, self._dialect)
            return None
        if command == "attach":
            raise InputError('The debugger runs the firmware itself; use "request": "launch".')
        if self._launched is None:
            raise InputError(f"No firmware is loaded; send launch before {command[:40]}.")
        return self._handle_launched(command, arguments, self._launched)

    def _initialize(self, arguments: Arguments) -> Json:
        if self._dialect:
            raise InputError("A session has only one initialize.")
        self._dialect = Dialect(
            int(arguments.get("linesStartAt1", bool, True)),
            int(arguments.get("columnsStartAt1", bool, True)),
            arguments.get("pathFormat", str, "path") == "uri",
            arguments.get("supportsInvalidatedEvent", bool, False),
        )
        if self._early_complaints:
            self._then = partial(self._complain, "\n".join(self._early_complaints))
        return CAPABILITIES

    def _launch(self, arguments: Arguments, dialect: Dialect) -> None:
        if self._launched:
            raise InputError("A session has only one launch; start another for other firmware.")
        debugger = launch(arguments.values, self.say)
        debugger.while_running, debugger.while_moving = self._while_running, self._while_moving
        self._launched = _Launched(debugger, dialect)
        self._then = partial(self._wire.event, "initialized")  # only now can breakpoints be placed

    def _handle_launched(self, command: str, arguments: Arguments, launched: "_Launched") -> Json | None:
        debugger = launched.debugger
        if handler := launched.breakpoints.handlers.get(command):
            return handler(arguments)
        if command == "pause":
            debugger.pause()
            return None
        if command == "evaluate":
            return self._evaluate(arguments, launched)
        if command == "configurationDone":
            if not (debugger.stopped or self._is_running):
                self._then = partial(self._move, debugger.start)
            return None
        if command == "source":
            raise InputError("The source file was not found; add its folder to sourceFolders.")
        if command not in (*_MOVES, *launched.views.handlers):
            raise InputError(f"The debugger does not support the request {command[:40]}.")
        if command not in _FINE_WHILE_RUNNING:
            self._require_stop()
        if command in _MOVES:
            self._then = partial(self._move, _move_for(command, arguments, debugger))
            return {"allThreadsContinued": True} if command == "continue" else None
        body = launched.views.handlers[command](arguments)
        if command in _CHANGES:
            self._then = self._invalidate
        return body

    def _require_stop(self) -> None:
        if self._is_running:
            raise InputError("The firmware is running; pause it first.")

    def _evaluate(self, arguments: Arguments, launched: "_Launched") -> Json:
        """Evaluate an expression, or run a console command. An expression does not stop running firmware."""
        text, debugger = arguments.require("expression", str), launched.debugger
        frame = launched.views.frame_finder(Arguments({}) if self._is_running else arguments)
        if text.lstrip().startswith(":") and arguments.get("context", str, "repl") == "repl":
            result = launched.commands.run(text, frame())
            if result.move:
                self._require_stop()
                self._then = partial(self._move, result.move, is_a_surprise=True)
            elif result.has_changed:
                self._then = self._invalidate
            return {"result": result.text, "variablesReference": 0}
        value = debugger.evaluate(text, frame())
        if self._is_running:
            return {"result": value.text, "type": value.type_name, "variablesReference": 0}
        return {
            "result": value.text,
            **launched.views.details(value, lambda: debugger.evaluate(text, frame())),
        }

    def _invalidate(self) -> None:
        """Have the client read all its variables again, since one change can show in many of them."""
        if self._dialect and self._dialect.takes_invalidated and not self._is_running:
            self._wire.event("invalidated", {"areas": ["variables"]})

    # Moving

    def _move(self, move: Callable[[], Stopped], is_a_surprise: bool = False) -> None:
        """Make a move and report the stop. A surprise is a move that a console command began."""
        assert self._launched
        self._launched.views.forget()
        if is_a_surprise:
            self._wire.event("continued", {"threadId": THREAD})
        self._is_running = True
        try:
            body = _stop_event(move())
        except Exception as error:
            body = {"reason": "exception", "text": _in_words(error)}
        self._is_running = False
        if self._is_over or self._wire.is_gone:
            return
        if "text" in body:
            self.say("note", f"{body['text']}\n")
        self._wire.event("stopped", {**body, "threadId": THREAD, "allThreadsStopped": True})

    def _while_running(self, wait_s: float) -> None:
        """Answer requests between two slices of a run forwards, and wait `wait_s` for more."""
        assert self._launched
        end_s = time.monotonic() + wait_s
        while (wait_s or self._wire.has_mail) and not (self._is_over or self._launched.debugger.is_pausing):
            if (message := self._wire.take(max(end_s - time.monotonic(), 0))) is None:
                break
            self._answer(message)

    def _while_moving(self) -> None:
        """Answer only pause and disconnect. Other requests wait, as the board may be anywhere in its past."""
        assert self._launched
        if self._wire.has_mail and (request := self._wire.take_first_of("pause", "disconnect")):
            self._answer(request)
        if self._is_over or self._wire.is_gone:
            self._launched.debugger.pause()


class _Launched:
    def __init__(self, debugger: Debugger, dialect: Dialect) -> None:
        self.debugger = debugger
        self.views = ViewRequests(debugger, dialect)
        self.commands = Commands(debugger)
        self.breakpoints = BreakpointRequests(debugger, dialect, self.views)


def _move_for(command: str, arguments: Arguments, debugger: Debugger) -> Callable[[], Stopped]:
    """A move that cannot be made is refused here, before the client takes the firmware to be running."""
    by_instruction = arguments.optional("granularity", str) == "instruction"
    if command in ("stepBack", "reverseContinue"):
        debugger.history.require_past()
    elif command == "stepOut":
        debugger.return_cell()
    moves: dict[str, Callable[[], Stopped]] = {
        "continue": debugger.resume,
        "next": partial(debugger.step_over, by_instruction),
        "stepIn": partial(debugger.step_in, by_instruction),
        "stepOut": debugger.step_out,
        "stepBack": partial(debugger.step_back, by_instruction),
        "reverseContinue": debugger.reverse_continue,
    }
    return moves[command]


def _stop_event(stop: Stopped) -> Json:
    body: Json = {"reason": _REASONS.get(stop.reason, "exception")}
    if stop.breakpoints:
        kind = stop.breakpoints[0].kind
        body["reason"] = "breakpoint" if kind == "line" else f"{kind} breakpoint"
        body["hitBreakpointIds"] = [each.number for each in stop.breakpoints]
    elif body["reason"] == "exception":
        body["description"] = f"Paused on {stop.reason.value}"
    return body | ({"text": stop.words} if stop.words else {})


def _in_words(error: Exception) -> str:
    if isinstance(error, DopplerHilError):
        return str(error)
    traceback.print_exception(error)
    return f"The debugger has a fault of its own, {type(error).__name__}: {error}. See its standard error."


class _Printer(io.TextIOBase):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say

    def write(self, text: str) -> int:
        if text:
            self._say(text)
        return len(text)


@contextmanager
def _forwarding_log(say: Callable[[Voice, str], None]) -> Iterator[None]:
    """The library's warnings go to the console, each once."""
    told: set[str] = set()

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (text := record.getMessage()) not in told:
                told.add(text)
                say("warning", f"{text}\n")

    handler = Handler(logging.WARNING)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
