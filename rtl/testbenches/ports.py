"""Where a design's streams are, and how it takes and gives words.

A signal is written as a port ("s_tdata"), some of a port's bits ("s_tdata[11:0]", "s_tuser[0]"), or either of
them inverted ("!full").
"""

from dataclasses import dataclass
from typing import NamedTuple

_IDLE_CLOCKS_WITHOUT_RESET = 64
_SPARE_FILLER_WORDS = 1024


@dataclass(frozen=True)
class Port:
    """The signal that carries a field, with the field's width and sign."""

    name: str
    bits: int
    signed: bool = False


class Lane(NamedTuple):
    """One valid and its ready. A design that joins several input streams has a lane for each."""

    valid: str | None
    ready: str | None


@dataclass(frozen=True)
class PortMap:
    """Which signals make up a design's clock, reset and two streams, and the timing that it keeps.

    Names with s_ belong to the input stream, and those with m_ to the output stream, as in AXI4-Stream.
    None stands for a signal that the design does not have.
    """

    inputs: tuple[Port, ...]
    outputs: tuple[Port, ...]
    patience_clocks: int
    """After this many clocks in which no word moved, the design has finished or hung."""
    clock: str = "clk"
    reset: str | None = "rst"
    reset_level: int = 1
    reset_clocks: int = 1
    s_valid: str | None = "s_valid"
    s_ready: str | None = "s_ready"
    m_valid: str | None = "m_valid"
    m_ready: str | None = "m_ready"
    clocks_per_word: int = 1
    """Input words are at least this far apart. With no `s_valid` they are exactly this far apart."""
    ties: tuple[tuple[str, int], ...] = ()
    """Further inputs, and the constants that they are held at."""
    more_lanes: tuple[Lane, ...] = ()
    """The handshakes of the input streams after the first. A word is taken when every lane has taken it."""
    latency_clocks: int = 0
    """With no `m_valid`, an output word is read this many clocks after each input word is taken."""
    skip_words: int = 0
    """The first output words after a reset, which only fill a pipeline and are thrown away."""
    flush_words: int = 0
    """The last output words, beyond `skip_words`, which stay inside until more input pushes them out."""
    recovery_clocks: int | None = None
    """The clocks after a reset in which the bench neither sends nor takes a word."""
    waits_for_ready: bool = False
    """The design may wait for `m_ready` before it raises `m_valid`, which AXI4-Stream forbids."""
    rough_words: bool = True
    """Any value of an input field may be sent, and not only those of the vectors."""
    clock_period_ns: float = 10

    @property
    def lanes(self) -> tuple[Lane, ...]:
        return Lane(self.s_valid, self.s_ready), *self.more_lanes

    def lane_of(self, port: Port) -> int | None:
        """The index of the lane that carries an input field, judged by name: a_data goes with a_valid.

        It is None if the name fits no lane, or more than one.
        """
        stems = (f"{(lane.valid or '').rpartition('_')[0]}_" for lane in self.lanes)
        owners = [place for place, stem in enumerate(stems) if port.name.startswith(stem)]
        return owners[0] if len(owners) == 1 else None

    @property
    def held_back_words(self) -> int:
        """How many of the last output words may need more input to come out."""
        return self.skip_words + self.flush_words

    def most_filler_words(self, stimulus_words: int) -> int:
        """If so many extra input words bring no output word out, no more will."""
        return stimulus_words + self.skip_words + self.latency_clocks + _SPARE_FILLER_WORDS

    @property
    def idle_clocks(self) -> int:
        """The clocks between the reset and the first word. With no reset, they flush the valid flags."""
        if self.recovery_clocks is not None:
            return self.recovery_clocks
        return _IDLE_CLOCKS_WITHOUT_RESET if self.reset is None and self.s_valid else 0

    @property
    def start_clocks(self) -> int:
        """The clocks from power-on until a word may move."""
        return (self.reset_clocks if self.reset else 0) + self.idle_clocks

    @property
    def driven(self) -> list[str]:
        """The signals that the bench drives, with the clock first."""
        control = self.clock, self.reset, *(lane.valid for lane in self.lanes), self.m_ready
        return [
            *filter(None, control),
            *(port.name for port in self.inputs),
            *(name for name, _ in self.ties),
        ]

    @property
    def watched(self) -> list[str]:
        """The handshake signals that the design drives: each input's ready, and the output's valid."""
        return list(filter(None, (*(lane.ready for lane in self.lanes), self.m_valid)))

    @property
    def names(self) -> list[str]:
        return [*self.driven, *self.watched, *(port.name for port in self.outputs)]


@dataclass(frozen=True)
class Wire:
    """The bits of a port that a signal stands for. Bit 0 is the port's rightmost, whatever its number."""

    port: str
    low: int
    bits: int
    inverted: bool = False
