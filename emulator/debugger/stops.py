"""Why and where the debugger has stopped."""

from dataclasses import dataclass
from enum import StrEnum

from emulator.debugger.breakpoints import Breakpoint
from emulator.mcs51 import Diagnostic, SourceLine


class Reason(StrEnum):
    START = "start"
    """The run has just begun, or has gone back to the oldest moment that is kept."""
    STEP = "step"
    BREAKPOINT = "breakpoint"
    PAUSE = "pause"
    WARNING = "warning"
    ERROR = "error"
    """A part has failed, or the past cannot be reproduced."""
    DIVERGENCE = "divergence"
    """A case of a validation has gone wrong here."""


class Halted(Exception):
    """Raised to end a move at the chip's present place. `Debugger` turns it into a `Stopped`."""

    def __init__(
        self,
        reason: Reason,
        words: str = "",
        breakpoints: tuple[Breakpoint, ...] = (),
        warning: Diagnostic | None = None,
    ) -> None:
        self.reason, self.words, self.breakpoints, self.warning = reason, words, breakpoints, warning


@dataclass(frozen=True)
class Stopped:
    """Why and where a move has ended. The instruction at `pc` has yet to run."""

    reason: Reason
    pc: int
    line: SourceLine | None
    cycles: int
    """Machine cycles since the stop before. They are negative after a move back."""
    seconds: float
    """The chip's time since the stop before, which is negative after a move back too."""
    words: str = ""
    """What there is to say beyond the reason, in whole sentences."""
    breakpoints: tuple[Breakpoint, ...] = ()
    warning: Diagnostic | None = None
