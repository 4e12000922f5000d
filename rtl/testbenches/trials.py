"""What the bench does to a design. Each script here runs from one power-on, and records every run as a trial.

After any reset, a design must give the words that it gave from power-on. So a script needs no golden model:
it notes faults, and leaves the words for others to compare.

These terms are used throughout:

- *Flat out* means with no gaps between the input words and no stalls of the output.
- A *glance* is the start of a stream, replayed after a reset to see whether the reset worked.
- *Dirt* is a run that is cut off in mid-stream, so that the next reset has some state to clear.
- A *jam* holds the output's ready low until the design is full.
- *Rough* words are any values that the fields can hold. No model is asked what they should give.
- A *soak* repeats a stream many times, to expose a counter that no reset clears.
"""

import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

from firmware_model.doubt import Doubt
from rtl.testbenches.driver import drive
from rtl.testbenches.ports import PortMap
from rtl.testbenches.rows import PackedRows
from rtl.testbenches.run import Clocked, Pins, Run, Seen

Rows = Sequence[Sequence[int]]

LONG_WORDS = 20_000
LONG_CLOCKS = 1_000_000
"""A stream of more words or clocks than these is long, and may be left to a faster simulator."""
_HEAD_CLOCKS = 3000
_GLANCE_CLOCKS = 300
_RESET_BUDGET_CLOCKS = 4000
_MOST_RESETS, _FEWEST_RESETS = 24, 2
_LATEST_CUT_CLOCK = 600
_LINGER_CLOCKS = 1000
_CHEAP_CLOCKS = 20_000
_ANY_NUMBER = 1 << 30
_SOAK_CLOCKS = 70_000
"""Long enough for a counter of 16 bits to go round."""


@dataclass(frozen=True)
class Stream:
    """A case's stimulus, and how many words it should give."""

    rows: PackedRows
    outputs: int
    seed: int
    """Seeds its gaps, its stalls and the moments of its resets."""

    def whole(self, seed: int | None) -> Run:
        """A run of the whole stream, with room for one word too many. With no seed it is flat out."""
        return Run(self.rows, self.outputs + 1, seed, outputs=self.outputs)


@dataclass
class Trial:
    """The record of one run: its circumstances, and what the design gave."""

    stream: int
    """The index of the stream, and so of the case, that fails if this trial fails."""
    how: str
    """The circumstances, as in "after a reset at clock 5 of a stream"."""
    kind: Literal["whole", "flat out", "replay", "rough"] = "replay"
    """The words of a rough trial are no answer to the stream, and are compared with `reference` if at all."""
    seen: Seen = field(default_factory=Seen)
    reference: Rows | None = None
    doubt: Doubt | None = None


@dataclass(frozen=True)
class Glance:
    """The start of a stream: enough of it to tell whether a reset has worked."""

    place: int
    stream: Stream
    rows: Rows
    """The first output words, as they were when the whole stream ran."""
    first_clock: int
    """The clock at which the first of `rows` came."""
    clocks: int
    """The clock at which the last of `rows` came."""
    whole_clocks: int | None
    """How long the whole stream took, or None if it was long and so did not run to its end."""

    @classmethod
    def of(cls, place: int, stream: Stream, seen: Seen) -> "Glance":
        count = sum(clock <= seen.clocks[0] + _GLANCE_CLOCKS for clock in seen.clocks)
        whole_clocks = None if seen.partial else seen.busy_clocks
        return cls(place, stream, seen.rows[:count], seen.clocks[0], seen.clocks[count - 1], whole_clocks)

    def run(self) -> Run:
        return replace(self.stream.whole(None), max_outputs=len(self.rows))

    def longer_run(self) -> Run:
        """The whole stream, or as much of it as is cheap, but never less than the words of `run`."""
        enough_clocks = _CHEAP_CLOCKS if self.whole_clocks else _HEAD_CLOCKS
        stop_when = partial(_has_shown, len(self.rows), enough_clocks)
        return replace(self.stream.whole(None), linger_clocks=_LINGER_CLOCKS, stop_when=stop_when)


def _has_shown(words: int, clocks: int, seen: Seen) -> bool:
    return len(seen.rows) >= words and seen.busy_clocks > clocks


class ScriptOverError(Exception):
    """Ends a script after the last trial that is wanted."""


class Player:
    """Plays runs, and records each trial as it starts and again as it ends, in case the simulator dies."""

    def __init__(
        self,
        pins: Pins,
        ports: PortMap,
        record: Callable[[Trial], object],
        last: tuple[int, int] | None = None,
    ) -> None:
        """`last` ends the script early, so that a waveform ends at a failure.

        For example, (2, 10) ends it in the third trial, after ten output words.
        """
        self.pins, self.ports, self._record, self._last = pins, ports, record, last
        self._count = 0

    def play(self, trial: Trial, run: Run, review: Callable[[Trial], None] | None = None) -> Clocked[Seen]:
        """`review` may add to the trial, or take its fault away, before it is recorded."""
        is_last = self._last is not None and self._last[0] == self._count
        if self._last and is_last:
            run = replace(run, max_outputs=min(run.max_outputs, self._last[1]))
        self._count += 1
        self._record(trial)
        trial.seen = yield from drive(self.pins, self.ports, run)
        if review:
            review(trial)
        self._record(trial)
        if is_last:
            raise ScriptOverError
        return trial.seen


Script = Callable[[Player], Clocked[object]]


def plain_runs(runs: Sequence[Run], player: Player) -> Clocked[None]:
    for place, run in enumerate(runs):
        yield from player.play(Trial(place, "", "whole"), run)


def vectors(
    streams: Sequence[Stream], leave_long: bool, player: Player, *, quick: bool = False
) -> Clocked[None]:
    """Play each stream with gaps and stalls, then reset at many moments, and last play the shortest flat out.

    Only the streams' own words are sent, so the design's assertions hold throughout.
    `quick` leaves out all resets but one between each two streams.
    """
    glances: list[Glance] = []
    sound, any_long = True, False
    how = "from power-on"
    for place, stream in enumerate(streams):
        run = replace(stream.whole(stream.seed), stop_when=_is_long(stream) if leave_long else None)
        seen = yield from player.play(Trial(place, how, "whole"), run)
        sound &= not seen.fault and (seen.partial or len(seen.rows) == stream.outputs)
        any_long |= seen.partial
        if seen.rows:
            glances.append(Glance.of(place, stream, seen))
        if player.ports.reset is None:
            return
        cut = random.Random(stream.seed).randint(1, max(1, min(seen.busy_clocks, _LATEST_CUT_CLOCK)))
        dirt = replace(stream.whole(stream.seed + 1), cut_after_clocks=cut)
        if place + 1 < len(streams):
            yield from player.play(Trial(place, "after a reset"), dirt)
            how = _after_reset(dirt)

    if sound and glances and not quick:
        yield from _resets(glances, player, abrupt=False)
        yield from _jam(glances[0], player)
    yield from player.play(Trial(len(streams) - 1, "after a reset"), dirt)
    place, shortest = min(enumerate(streams), key=lambda each: len(each[1].rows))
    flat_out = replace(shortest.whole(None), linger_clocks=_LINGER_CLOCKS)
    if any_long:
        flat_out = replace(flat_out, stop_when=_has_a_head)
    yield from player.play(Trial(place, f"flat out, {_after_reset(dirt)}", "flat out"), flat_out)


def _has_a_head(seen: Seen) -> bool:
    return _has_shown(1, _HEAD_CLOCKS, seen)


def _is_long(stream: Stream) -> Callable[[Seen], bool]:
    def is_long(seen: Seen) -> bool:
        if not _has_a_head(seen) or seen.words_in >= len(stream.rows):
            return False
        likely_clocks = seen.busy_clocks * len(stream.rows) / max(seen.words_in, 1)
        return max(len(stream.rows), stream.outputs) > LONG_WORDS or likely_clocks > LONG_CLOCKS

    return is_long


def _after_reset(dirt: Run) -> str:
    if dirt.jam:
        return "after a reset that came while an output word was stalled"
    return f"after a reset at clock {dirt.cut_after_clocks} of a stream"


def _can_jam(glance: Glance, ports: PortMap) -> bool:
    can_pause = ports.s_ready or ports.s_valid
    gives_unaided = glance.stream.outputs > ports.held_back_words
    return bool(ports.m_ready and can_pause and gives_unaided and not ports.waits_for_ready)


def _dirt(glances: Sequence[Glance], ports: PortMap) -> Iterator[tuple[Glance, Run]]:
    """Yield, without end, runs that are cut off in mid-stream.

    Every second run is flat out, and is cut one clock later than the last of its kind. The others are cut at
    random clocks, except that every eighth run fills the design with a jam, if it can be jammed.
    """
    chance = random.Random(glances[0].stream.seed)
    for count, glance in enumerate(itertools.cycle(glances)):
        latest = min(glance.whole_clocks or _HEAD_CLOCKS, glance.clocks + _LATEST_CUT_CLOCK)
        if count % 8 == 0 and _can_jam(glance, ports):
            yield (
                glance,
                replace(glance.stream.whole(None), jam="cut", cut_after_clocks=latest + _HEAD_CLOCKS),
            )
        elif count % 2:
            yield glance, replace(glance.stream.whole(None), cut_after_clocks=count // 2 + 1)
        else:
            seed, cut = chance.getrandbits(30), chance.randint(1, latest)
            yield glance, replace(glance.stream.whole(seed), cut_after_clocks=cut)


def _resets(glances: Sequence[Glance], player: Player, abrupt: bool) -> Clocked[None]:
    """Reset the design in mid-stream again and again, and each time see how a stream then starts."""
    ports = player.ports
    lead_in = min(ports.patience_clocks, glances[0].first_clock + 16, _LINGER_CLOCKS) if ports.s_valid else 0
    # A sound design may give words before any input, such as a header. So count those that follow a reset
    # from rest. Any more than that, after a reset in mid-stream, are left over from before the reset.
    silence = Run([], 1 + glances[0].stream.outputs, cut_after_clocks=lead_in)
    usual = 0
    if lead_in and ports.m_valid:
        usual = (yield from player.play(Trial(glances[0].place, "after a reset"), silence)).unprompted_words

    def notice_leftovers(trial: Trial) -> None:
        if trial.seen.unprompted_words > usual:
            what = "a word from before the reset came out after it"
            trial.seen = Seen(fault=f"it ignores its reset, at least in part: {what}")

    spent = 0
    checks = itertools.cycle([*glances[1:], glances[0]])
    for count, (soiled, dirt) in enumerate(itertools.islice(_dirt(glances, ports), _MOST_RESETS)):
        if count >= _FEWEST_RESETS and spent > _RESET_BUDGET_CLOCKS:
            return
        spent += (yield from player.play(Trial(soiled.place, "after a reset"), dirt)).busy_clocks
        glance, how = next(checks), f"flat out, {_after_reset(dirt)}"
        if abrupt:
            how += ", with a word on offer"
        # Two checks in three wait first; the third starts on the very clock that the reset ends.
        wait = 0 if count % 3 == 2 else lead_in
        check = replace(glance.run(), lead_in_clocks=wait, abrupt_reset=abrupt)
        seen = yield from player.play(Trial(glance.place, how), check, notice_leftovers)
        if seen.fault:
            return
        spent += seen.busy_clocks - check.lead_in_clocks


def _jam(glance: Glance, player: Player) -> Clocked[None]:
    """Fill every buffer to its brim, which stalls at random seldom do."""
    if can_fill(glance, player.ports):
        run = replace(glance.stream.whole(None), jam="drain", linger_clocks=_LINGER_CLOCKS)
        run = replace(run, cut_after_clocks=2 * glance.clocks + _HEAD_CLOCKS)
        yield from player.play(
            Trial(glance.place, "after the output was stalled until the design was full"), run
        )


def from_start(start: str) -> str:
    return f"from power-on with {start} in the registers that have no initial value"


def one_run(trial: Trial, run: Run, player: Player) -> Clocked[None]:
    yield from player.play(trial, run)


def rough_handling(
    glances: Sequence[Glance], rough: Rows, player: Player, *, soak: bool, hides_state: bool
) -> Clocked[None]:
    """Send words of any value, and words during a reset. A design's own assertions may forbid both.

    A stream can end where it began, or hide a leftover value by chance. Rough words leave state behind that
    the vectors never would, and show it where the vectors would not.
    """
    glance = glances[0]
    clocks = glance.clocks + _GLANCE_CLOCKS
    probe = Run(rough, _ANY_NUMBER, cut_after_clocks=clocks)

    first = yield from player.play(
        Trial(glance.place, "on rough words from power-on", "rough"), probe, _forgive_with_doubt
    )
    how = "from power-on and after a reset"
    # A signal that differs after two equal runs has outlived a reset. But the first run may have read a
    # memory that nothing had written yet, so a difference counts only if a third run shows one too.
    drifting: list[str] = []
    for _ in range(2):
        before = player.pins.state() if soak else {}
        yield from player.play(Trial(glance.place, how, "rough", reference=first.rows), probe, _forgive)
        after = player.pins.state() if soak else {}
        if not (drifting := [name for name, value in after.items() if before.get(name, value) != value]):
            break

    yield from player.play(
        Trial(glance.place, "after a reset that followed rough words"), glance.longer_run()
    )
    held = replace(probe, hold_reset=True)
    yield from player.play(Trial(glance.place, "", "rough"), held, _notice_dead_reset(first, player.ports))
    yield from player.play(Trial(glance.place, "after a reset"), glance.run())
    yield from _resets(glances, player, abrupt=True)
    if can_fill(glance, player.ports):
        jammed = yield from rough_jam(glance, rough, player)
        if jammed.words_in:
            yield from rough_flow(glance, rough, jammed, player)
    if drifting or (soak and hides_state):
        yield from _soak(glance, drifting, player)


def _forgive(trial: Trial) -> None:
    """No model says what rough words should give, so an X or a hang on them only ends the run."""
    if trial.seen.fault and not trial.seen.broke_handshake:
        trial.seen.fault, trial.seen.partial = None, True


def _forgive_with_doubt(trial: Trial) -> None:
    if trial.seen.fault and not trial.seen.broke_handshake:
        trial.doubt = Doubt(
            "rough_words",
            "Some input that the vectors lack gives an X, a hang or a value that is too large. "
            "If the design takes only certain words, say rough_words = false in the port map.",
        )
    _forgive(trial)


def _notice_dead_reset(usual: Seen, ports: PortMap) -> Callable[[Trial], None]:
    """A review of a run with the reset held. If that gave the `usual` words, the reset does nothing."""

    def review(trial: Trial) -> None:
        seen = trial.seen
        seen.fault, seen.partial = None, True
        if seen.rows != usual.rows or len({tuple(row) for row in usual.rows}) < 2:
            return
        finding = f"it works as usual while {ports.reset} is held at {ports.reset_level}"
        if ports.m_valid and (seen.first_valid_clock or 0) > 1:  # so its valid comes from a register
            seen.fault = f"it ignores its reset: {finding}"
        else:
            trial.doubt = Doubt(
                "reset_unused",
                f'The reset seems unused: {finding}. If it has none, say reset = "".',
            )

    return review


def can_fill(glance: Glance, ports: PortMap) -> bool:
    """Whether the design can be stalled until it refuses a word."""
    return _can_jam(glance, ports) and ports.s_ready is not None


def rough_jam(glance: Glance, rough: Rows, player: Player) -> Clocked[Seen]:
    """Jam the design with rough words, which can fill a buffer that is deeper than the vectors are long."""
    how = "on rough words, with the output stalled until the design was full"
    jam = replace(_rough_run(glance, rough, _ANY_NUMBER), jam="drain")
    return (yield from player.play(Trial(glance.place, how, "rough"), jam, _forgive))


def rough_flow(glance: Glance, rough: Rows, jammed: Seen, player: Player) -> Clocked[Seen]:
    """Send the words of `rough_jam` again, flat out, to learn what the jammed run should have given."""

    def notice_losses(trial: Trial) -> None:
        _forgive(trial)
        if len(trial.seen.rows) > len(jammed.rows):
            trial.seen.fault = (
                f"it loses words when it is full: stalled, it took {jammed.words_in:,} and gave only "
                f"{len(jammed.rows):,}"
            )

    one_more = not jammed.partial and player.ports.s_valid is not None
    free = _rough_run(glance, rough[: jammed.words_in], len(jammed.rows) + one_more)
    trial = Trial(glance.place, "stalled until it was full, and flat out", "rough", reference=jammed.rows)
    return (yield from player.play(trial, free, notice_losses))


def _rough_run(glance: Glance, rough: Rows, outputs: int) -> Run:
    """A run that ends once the design has been quiet for a while, since no model gives its length."""
    linger, cut = _LINGER_CLOCKS + 2 * glance.clocks, 4 * glance.clocks + _CHEAP_CLOCKS
    return Run(rough, outputs, cut_after_clocks=cut, linger_clocks=linger)


def _soak(glance: Glance, drifting: Sequence[str], player: Player) -> Clocked[None]:
    """Repeat a stream, so that state which outlives resets has time to reach a value that changes a word.

    `drifting` names the signals that were seen to outlive a reset. It is empty if such state is only feared.
    """
    names = ", ".join(drifting[:4])
    if len(drifting) > 4:
        names += " and others"
    how = f"after many resets, which do not clear {names}" if drifting else "after many resets"
    run, spent = replace(glance.longer_run(), linger_clocks=0), 0
    while spent < (_SOAK_CLOCKS if drifting else _CHEAP_CLOCKS):
        seen = yield from player.play(Trial(glance.place, how), run)
        if seen.fault:
            return
        spent += max(seen.busy_clocks, _GLANCE_CLOCKS // 10)
    if drifting:
        message = f"The reset does not clear {names}; make sure that no word can depend on that."
        yield from player.play(
            Trial(glance.place, how, doubt=Doubt("state_not_reset", message)), glance.run()
        )
