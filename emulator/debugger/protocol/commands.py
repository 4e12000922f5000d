"""What can be typed in the debug console besides an expression. Each command starts with a colon."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from emulator.debugger import Breakpoint, Debugger, Stopped
from emulator.debugger.readings import control_value
from emulator.debugger.source import Frame
from firmware_model.errors import InputError

HELP = """\
:send TEXT         send the text and a carriage return to UART 0; :send1 is for UART 1
:send "a\\n"        send just the bytes of a JSON string
:set NAME = VALUE  set a variable, a register, or one of the board's controls
:watch NAME        stop after each write of a variable; :unwatch ends that
:lastwrite NAME    go back to the last write of a variable"""


@dataclass(frozen=True)
class Result:
    text: str = ""
    has_changed: bool = False
    move: Callable[[], Stopped] | None = None
    """What is to be done once the command has been answered."""


class Commands:
    def __init__(self, debugger: Debugger) -> None:
        self._debugger = debugger
        self._watches: list[Breakpoint] = []

    def run(self, line: str, frame: Frame) -> Result:
        debugger = self._debugger
        word, _, rest = line.lstrip().removeprefix(":").partition(" ")
        match word:
            case "send" | "send1":
                debugger.send(_bytes_of(rest), uart=int(word == "send1"))
                return Result()
            case "set":
                name, equals, value = (each.strip() for each in rest.partition("="))
                if not equals:
                    raise InputError("Write :set NAME = VALUE.")
                if name in (control.name for control in debugger.board.controls):
                    debugger.adjust(name, control_value(value))
                else:
                    debugger.assign(debugger.evaluate(name, frame), value)
                return Result(has_changed=True)
            case "watch":
                self._watches.append(debugger.break_on_data(debugger.data_of(debugger.evaluate(rest, frame))))
                return Result(f"The run stops after each write of {rest.strip()}.")
            case "unwatch":
                debugger.remove(self._watches)
                self._watches.clear()
                return Result()
            case "lastwrite":
                data = debugger.data_of(debugger.evaluate(rest, frame))
                debugger.history.require_past()
                return Result(move=lambda: debugger.back_to_last_write(data))
            case "help":
                return Result(HELP)
        raise InputError(f"There is no command :{word}; type :help for the list.")


def _bytes_of(text: str) -> bytes:
    if not text.startswith('"'):
        return f"{text}\r".encode(errors="replace")
    try:
        return json.loads(text).encode("latin-1")
    except ValueError:
        raise InputError(r'That is no JSON string of bytes; write one such as "go\n" or "\u00ff".') from None
