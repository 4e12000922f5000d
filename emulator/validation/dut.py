"""`Dut`, the base class of every target that can be validated, and the `Response` that a target gives.

"Dut" is short for "device under test".
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

from firmware_model.block import Words, words_from_rows
from firmware_model.doubt import Doubt
from firmware_model.vectors import Divergence, Suite, Vector

TRANSCRIPT_LINES = 40


@dataclass(frozen=True)
class Replay:
    """A further run in other circumstances, whose words must be right too."""

    how: str
    """As in "after a reset at clock 5 of a stream"."""
    words: Words
    partial: bool = False
    """It was stopped in mid-stream, so only its start counts."""
    expected: Words | None = None
    """If the stimulus was not the vector's, these are the words that the target gave for it another time."""
    times: Sequence[str] = ()


@dataclass(frozen=True)
class Response:
    """What a device under test did with one vector."""

    words: Words
    """The output, in the fields that can be observed."""
    faults: Sequence[str] = ()
    """What went wrong besides the words: a crash, a missed deadline, a broken handshake."""
    measures: Mapping[str, int] = field(default_factory=dict)
    """Figures of which the largest matters, such as the stack's depth."""
    evidence: Mapping[str, str] = field(default_factory=dict)
    """Where it was when a fault ended the run."""
    transcript: Sequence[str] = ()
    """The last lines that it printed."""
    executed: frozenset[int] = frozenset()
    """For firmware, the address of each instruction that ran."""
    times: Sequence[str] = ()
    """When each output word came, if the device keeps its own time."""
    replays: Sequence[Replay] = ()
    warnings: Sequence[Doubt] = ()
    engine: str | None = None
    """The simulator that ran this case, if it is not the one that `str(dut)` names."""


@dataclass(frozen=True)
class Coverage:
    unit: str
    """What is counted: "source lines" or, with no debug file, "bytes of the image"."""
    covered: int
    total: int
    missed: Sequence[str] = ()

    def __str__(self) -> str:
        return f"{self.covered:,} of {self.total:,} {self.unit} ({self.covered / self.total:.0%})"


class Dut:
    """An implementation that golden vectors can be played through. Subclass it for a kind of your own.

    It is pickled to reach a cluster, and `run` is called from several threads unless `one_at_a_time`.
    """

    one_at_a_time = False

    @property
    def block(self) -> str | None:
        """The block that it says it implements, if it says."""
        return None

    @property
    def settings(self) -> Mapping[str, object]:
        """The parameters that it says it was built with."""
        return {}

    def __str__(self) -> str:
        return type(self).__name__

    @contextmanager
    def connected(self) -> Iterator[Self]:
        """Holds what all cases share, such as a port."""
        yield self

    def run(self, suite: Suite, vector: Vector) -> Response:
        """Play the vector's stimulus from reset. Only the length of the expected output may be looked at."""
        raise NotImplementedError

    def explain(self, suite: Suite, vector: Vector, divergence: Divergence | None) -> Mapping[str, str]:
        """More evidence on a case that failed, for which it may be run again."""
        return {}

    def coverage(self, executed: frozenset[int]) -> Coverage | None:
        """How much of the firmware ran, given the addresses of the instructions that did."""
        return None


def no_words(suite: Suite) -> Words:
    return words_from_rows((field.name for field in suite.outputs), [])


def printable(text: str) -> str:
    """`text` with control characters spelt out, so that it is safe in a terminal and legal in XML."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
