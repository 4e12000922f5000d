"""One run of the bench: what is asked for, what is seen, and the pins through which it goes."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeAlias, TypeVar

T = TypeVar("T")

Clocked: TypeAlias = Generator[int, int, T]
"""Work that waits for clocks. It yields 1 to wait for the next rising edge, and may then read the pins.

A larger number lets the simulator sleep through up to that many edges, for as long as none of the design's
valid and ready signals changes. It is sent the number of edges that passed, which may be 0.
"""

LARGEST_VALUE = 1 << 62


@dataclass
class Seen:
    """What a run gave."""

    rows: list[list[int]] = field(default_factory=list)
    clocks: list[int] = field(default_factory=list)
    """For each output word, the clock at which it was taken, counted from the start of the run."""
    busy_clocks: int = 0
    """The clock at which the last word moved on either side."""
    fault: str | None = None
    broke_handshake: bool = False
    """The fault broke the valid/ready rules, which is wrong whatever words the design was given."""
    words_in: int = 0
    unprompted_words: int = 0
    """The output words that came before any input word was offered."""
    first_valid_clock: int | None = None
    partial: bool = False
    """The bench stopped it in mid-stream, so the words that are missing are not the design's fault."""


@dataclass(frozen=True)
class Run:
    """One stream to send."""

    rows: Sequence[Sequence[int]]
    max_outputs: int
    """The run stops after this many output words, so that a runaway design ends too."""
    seed: int | None = None
    """Seeds the gaps and the back-pressure. None leaves them out."""
    reset: bool = True
    cut_after_clocks: int | None = None
    """Stop dead at this clock, so that the next run's reset falls in mid-stream."""
    outputs: int | None = None
    """How many words the whole stream should give, where that is known."""
    linger_clocks: int | None = None
    """How long to watch for an extra word after the last one. None waits the port map's `patience_clocks`."""
    lead_in_clocks: int = 0
    """Wait this long before the first input word, to see whether anything comes out unprompted."""
    jam: Literal["cut", "drain"] | None = None
    """Take no output until the design is full. Then stop dead, or take what it holds and a few words more."""
    abrupt_reset: bool = False
    """Valid stays high for the first clock of the reset, as it would from a sender that shares the reset."""
    hold_reset: bool = False
    """The reset is never released."""
    stop_when: Callable[[Seen], bool] | None = None
    """Called whenever a word is offered or taken. If it returns True, the run stops in mid-stream."""


class Pins(Protocol):
    """A simulator's view of the signals of a port map. Values are unsigned bit patterns."""

    random_start: bool
    """Registers with no initial value start as ones or at random, where other simulators show X."""

    def bits(self, name: str) -> int: ...

    def get(self, name: str) -> int | None:
        """The value that the rising edge has just sampled, or None if a bit is X or Z."""

    def set(self, name: str, value: int) -> None:
        """Drive the value from soon after this edge."""

    def state(self) -> dict[str, str]:
        """The values of the signals inside the design, without its memories, as far as they can be seen."""


class FaultError(Exception):
    """The design did something wrong. The driver puts "at clock N" between `what` and `advice`."""

    def __init__(self, what: str, advice: str = "") -> None:
        self.what, self.advice = what, advice


class HandshakeError(FaultError):
    """The design withdrew or changed an output word before it was taken."""


def known(pins: Pins, name: str) -> int:
    """The signal's value. An X or Z in it is a fault of the design."""
    if (value := pins.get(name)) is None:
        raise FaultError(f"{name} is X or Z")
    return value
