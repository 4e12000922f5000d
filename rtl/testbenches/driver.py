"""Drives a design's two streams clock by clock, and checks its handshake. It serves every simulator.

It checks that an offered word holds until it is taken, that valid never waits for ready, that no output is X
while it counts, that data are ignored while valid is low, and that the design does not hang. Whether the
words are right is for the caller to judge.
"""

import random
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeAlias, TypeVar

from rtl.testbenches.ports import Port, PortMap

T = TypeVar("T")

Clocked: TypeAlias = Generator[int, int, T]
"""Work that waits for clocks. It yields 1 to wait for the next rising edge, and may then read the pins.

A larger number lets the simulator sleep through up to that many edges, for as long as none of the design's
valid and ready signals changes. It is sent the number of edges that passed, which may be 0.
"""

LARGEST_VALUE = 1 << 62
_CLOCKS_BEFORE_SLEEP = 3
_WORDS_PER_PHASE = 24
_SECOND_LOOK_CLOCKS = 64
_JAM_CLOCKS = 40
_WORDS_AFTER_JAM = 32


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
    """The fault is one that no input word could excuse."""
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
    """How long to wait for a word too many, if not for the design's whole patience."""
    lead_in_clocks: int = 0
    """Wait this long before the first input word, to see whether anything comes out unprompted."""
    jam: Literal["cut", "drain"] | None = None
    """Take no output until the design is full. Then stop dead, or take what it holds and a few words more."""
    abrupt_reset: bool = False
    """A word on offer stays so for the first clock of the reset, as from a sender with the same reset."""
    hold_reset: bool = False
    """The reset is never released."""
    stop_when: Callable[[Seen], bool] | None = None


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


class _FaultError(Exception):
    def __init__(self, what: str, advice: str = "") -> None:
        self.what, self.advice = what, advice


class _HandshakeError(_FaultError):
    pass


class _Pauses:
    """Clocks to wait before each word. Phases of none, short and long pauses fill and drain every buffer."""

    def __init__(self, seed: int | None, purpose: str) -> None:
        self._random = None if seed is None else random.Random(f"{seed}{purpose}")
        self._left = self._longest = 0

    def next(self) -> int:
        if self._random is None:
            return 0
        if self._left == 0:
            self._left = self._random.randint(1, _WORDS_PER_PHASE)
            self._longest = self._random.choice((0, 0, 0, 1, 1, 3))
        self._left -= 1
        if self._random.random() < 0.01:
            return self._random.randint(10, 400)
        return self._random.randint(0, self._longest)


def power_on(pins: Pins, ports: PortMap) -> None:
    """Give every input but the clock its first value."""
    for name in ports.driven[1:]:
        pins.set(name, 0)
    for name, value in ports.ties:
        pins.set(name, value % (1 << pins.bits(name)))


def drive(pins: Pins, ports: PortMap, run: Run) -> Clocked[Seen]:
    """Play one run."""
    traffic = _Traffic(pins, ports, run)
    try:
        if run.reset:
            yield from _reset(pins, ports, run)
        while wait := traffic.before_edge():
            if wait > 1:
                traffic.after_sleep((yield wait))
            else:
                yield 1
                traffic.after_edge()
    except _FaultError as fault:
        traffic.seen.fault = f"{fault.what} at clock {traffic.clock}{fault.advice}"
        traffic.seen.broke_handshake = isinstance(fault, _HandshakeError)
    return traffic.seen


def _reset(pins: Pins, ports: PortMap, run: Run) -> Clocked[None]:
    def withdraw() -> None:
        for name in filter(None, (*(lane.valid for lane in ports.lanes), ports.m_ready)):
            pins.set(name, 0)

    if not run.abrupt_reset:
        withdraw()
    if ports.reset:
        pins.set(ports.reset, ports.reset_level)
        for _ in range(ports.reset_clocks):
            yield 1
            withdraw()
        if not run.hold_reset:
            pins.set(ports.reset, 1 - ports.reset_level)
    elif ports.m_ready:
        pins.set(ports.m_ready, 1)
    for _ in range(ports.idle_clocks):
        yield 1
        can_tell = ports.reset is None and ports.recovery_clocks is None and not pins.random_start
        if can_tell and ports.m_valid and pins.get(ports.m_valid):
            raise _FaultError(f"{ports.m_valid} was high after power-on, before any input word,")


def _known(pins: Pins, name: str) -> int:
    if (value := pins.get(name)) is None:
        raise _FaultError(f"{name} is X or Z")
    return value


class _Sender:
    """Offers the input words. Past the last one it starts again from the first, if more are wanted."""

    def __init__(self, pins: Pins, ports: PortMap, run: Run) -> None:
        self._pins, self._ports, self._run, self._lanes = pins, ports, run, ports.lanes
        self._fields = [(p.name, (1 << pins.bits(p.name)) - 1, ports.lane_of(p)) for p in ports.inputs]
        seed = run.seed if ports.s_valid else None
        self._gaps = [_Pauses(seed, f"s{lane or ''}") for lane in range(len(self._lanes))]
        self._garbage = None if seed is None else random.Random(seed)
        self.sent = 0
        self.quota = len(run.rows)
        """How many words to send."""
        self.offering: set[int] = set()
        """The lanes whose valid is high."""
        self.has_offered = self._has_begun = False
        self._released: set[int | None] = set()
        """The lanes whose fields were taken at the last edge. None stands for the fields that all share."""
        self._due = self._schedule(run.lead_in_clocks)

    def _schedule(self, clock: int) -> dict[int, int]:
        return {lane: clock + gaps.next() for lane, gaps in enumerate(self._gaps)}

    @property
    def next_offer(self) -> int | None:
        """The clock at which another valid will rise."""
        return min(self._due.values()) if self._due and self.sent < self.quota else None

    def drive(self, clock: int, may_begin: bool) -> bool:
        """Return whether a valid rises."""
        rising = []
        if self.sent < self.quota and (may_begin or self._has_begun):
            rising = [lane for lane, due in self._due.items() if due <= clock]
        loading: set[int | None] = {None, *rising} if rising else set()
        if self._garbage and (idle := self._released - loading):
            self._put(self._nonsense(self._garbage), idle)
        self._released.clear()
        if rising:
            self._put(self._run.rows[self.sent % len(self._run.rows)], loading)
            self.has_offered = self._has_begun = True
        for lane in rising:
            del self._due[lane]
            self.offering.add(lane)
        for lane, (valid, _) in enumerate(self._lanes):
            if valid:
                self._pins.set(valid, lane in self.offering)
        return bool(rising)

    def _put(self, row: Sequence[int], lanes: set[int | None]) -> None:
        for (name, mask, lane), value in zip(self._fields, row, strict=True):
            if lane in lanes:
                self._pins.set(name, value & mask)

    def _nonsense(self, chance: random.Random) -> Sequence[int]:
        """What the data ports carry while valid is low."""
        if not self._ports.rough_words:
            return chance.choice(self._run.rows)
        return [chance.getrandbits(p.bits) - (p.signed << p.bits - 1) for p in self._ports.inputs]

    def sample(self, clock: int) -> bool:
        """Return whether this edge took the last part of a word."""
        for lane in list(self.offering):
            if (ready := self._lanes[lane].ready) is None or _known(self._pins, ready):
                self.offering.remove(lane)
                self._released.add(lane)
        if self.offering or self._due:
            return False
        self.sent += 1
        self._has_begun = False
        self._released.add(None)
        self._due = self._schedule(clock + self._ports.clocks_per_word - 1)
        return True


class _Receiver:
    """Takes the output words, and stalls in the ways that a receiver may."""

    def __init__(self, pins: Pins, ports: PortMap, run: Run, seen: Seen) -> None:
        self._pins, self._ports, self._seen = pins, ports, seen
        self._signs = [(port, port.signed << pins.bits(port.name) - 1) for port in ports.outputs]
        # A design that can be told neither to wait nor that no word has come must never be stalled.
        seed = run.seed if ports.m_ready and (ports.s_ready or ports.s_valid) else None
        self._stalls = _Pauses(seed, "m")
        self._whims = random.Random(seed) if seed is not None and ports.s_ready else None
        self._waits_for_valid = bool(ports.s_ready) and not ports.waits_for_ready
        self._to_skip = ports.skip_words
        self.stall = self._stalls.next()
        self.jammed = run.jam is not None
        self.ready = True
        self.held: list[int] | None = None
        self.due: deque[int] = deque()
        """For a design with no valid, the clocks at which its words are to be read."""

    @property
    def is_counting(self) -> bool:
        """Whether a stall is running out, clock by clock."""
        return self.stall > 0 and not self._waits_for_valid

    def drive(self, restless: bool) -> None:
        """A restless receiver may drop ready before a word comes, or just as it does."""
        whim = restless and self.held is None and self._whims is not None and self._whims.random() < 0.2
        self.ready = not (self.stall or self.jammed or whim)
        if self._ports.m_ready:
            self._pins.set(self._ports.m_ready, self.ready)

    def sample(self, clock: int) -> bool:
        """Return whether a word was on offer."""
        ports, seen = self._ports, self._seen
        if ports.m_valid:
            valid = bool(_known(self._pins, ports.m_valid))
        elif valid := bool(self.due) and self.due[0] == clock:
            self.due.popleft()
        if self.stall and (valid or not self._waits_for_valid):
            self.stall -= 1
        if not valid:
            if self.held is not None:
                raise _HandshakeError(f"{ports.m_valid} fell before output word {len(seen.rows)} was taken")
            return False
        seen.first_valid_clock = seen.first_valid_clock or clock
        row = [] if self._to_skip else [self._value(port, sign) for port, sign in self._signs]
        if self.held is not None and row != self.held:
            raise _HandshakeError(f"output word {len(seen.rows)} changed while it waited for {ports.m_ready}")
        if not self.ready:
            self.held = row
            return True
        if self._to_skip:
            self._to_skip -= 1
        else:
            seen.rows.append(row)
            seen.clocks.append(clock)
        seen.busy_clocks = clock
        self.stall, self.held = self._stalls.next(), None
        return True

    def _value(self, port: Port, sign: int) -> int:
        value = (_known(self._pins, port.name) ^ sign) - sign
        if abs(value) >= LARGEST_VALUE:
            raise _FaultError(
                f"output word {len(self._seen.rows)} has {port.name} = {value:#x}, "
                f"which does not fit its field of {port.bits} bits,"
            )
        return value


class _Traffic:
    """Keeps time for a sender and a receiver, and decides when the run is over."""

    def __init__(self, pins: Pins, ports: PortMap, run: Run) -> None:
        self._ports, self._run = ports, run
        self.seen = Seen()
        self._sender, self._receiver = _Sender(pins, ports, run), _Receiver(pins, ports, run, self.seen)
        self.clock = 0
        self._active = 0
        """The last clock at which a word was offered or taken."""
        self._awake = 0
        """The last clock at which a pin may have changed."""
        self._limit = run.max_outputs
        self._just_woke = self._filling = self._relented = False
        self._last_input = self._longest_input_wait = 0
        self._progress = 0, 0
        """The clock, and the count of input words, at which the last output word came."""

    def before_edge(self) -> int:
        """Drive the inputs. Return how many clocks may pass unwatched, or 0 when the run is over."""
        ports, sender, receiver = self._ports, self._sender, self._receiver
        if ports.s_valid is None and sender.sent == sender.quota:
            self._start_filling()
        was_ready = receiver.ready
        receiver.drive(self._just_woke or self.clock - self._active < _CLOCKS_BEFORE_SLEEP)
        # With no ready of its own, a design that is stalled has no way to refuse a word.
        if sender.drive(self.clock, bool(ports.s_ready) or receiver.ready or receiver.jammed):
            self._active = self.clock
        if self._just_woke or receiver.ready != was_ready or receiver.is_counting or receiver.due:
            self._awake = self.clock
        self._just_woke = False

        if self._is_cut():
            self.seen.partial = True
            return 0
        if len(self.seen.rows) >= self._limit:
            self.seen.partial = self._run.outputs is None or self._limit < self._run.outputs
            return 0
        if self._filling and self._is_futile():
            return 0
        if self.clock >= (deadline := self._deadline()):
            return self._at_deadline()
        if self.clock - max(self._active, self._awake) < _CLOCKS_BEFORE_SLEEP:
            return 1
        return min(deadline, self._run.cut_after_clocks or deadline) - self.clock

    def _is_cut(self) -> bool:
        run, receiver = self._run, self._receiver
        if receiver.jammed and receiver.held is not None and self._is_full():
            receiver.jammed = False
            self._limit = min(self._limit, self._sender.sent + _WORDS_AFTER_JAM)
            if run.jam == "cut":
                return True
        if run.cut_after_clocks is not None and self.clock >= run.cut_after_clocks:
            return True
        return run.stop_when is not None and run.stop_when(self.seen)

    def _is_full(self) -> bool:
        """It has taken no word for much longer than it usually needs. With no ready, one word is its fill."""
        waited = self.clock - self._last_input
        return self._ports.s_ready is None or waited > _JAM_CLOCKS + 2 * self._longest_input_wait

    def _missing(self) -> int | None:
        return None if self._run.outputs is None else self._run.outputs - len(self.seen.rows)

    def _deadline(self) -> int:
        """The clock at which the bench must act if nothing happens before."""
        ports, sender = self._ports, self._sender
        if (offer := sender.next_offer) is not None:
            return max(offer, self.clock + 1)
        if self._receiver.due:
            return self._receiver.due[-1]
        patience = ports.patience_clocks
        if not sender.offering:
            if ports.m_valid is None:
                return self.clock
            if not self._missing() and self._run.linger_clocks is not None:
                patience = min(patience, self._run.linger_clocks)
        if self._relented:
            patience = min(patience, _SECOND_LOOK_CLOCKS)
        return self._active + patience + 1

    def _at_deadline(self) -> int:
        """Nothing has moved for as long as the design may take. Return 1 to go on, or 0."""
        sender, receiver = self._sender, self._receiver
        if receiver.is_counting:
            return 1
        if receiver.stall or receiver.jammed:  # see whether it was only waiting for ready
            receiver.stall, receiver.jammed = 0, False
            self._relented, self._active = True, self.clock
        elif sender.offering:
            raise _FaultError(
                f"input word {sender.sent} had waited {self._ports.patience_clocks} quiet clocks"
            )
        elif not self._filling and 0 < (self._missing() or 0) <= self._ports.held_back_words:
            self._start_filling()
        else:
            return 0
        return self.before_edge()

    def _start_filling(self) -> None:
        """Send more words than the stimulus has, until the last answer to it has come out."""
        self._filling, self._relented = True, False
        self._sender.quota = LARGEST_VALUE
        self._progress = self.clock, self._sender.sent
        if self._run.outputs is not None:
            self._limit = min(self._limit, self._run.outputs)

    def _is_futile(self) -> bool:
        """Whether so much filler has brought nothing out that no more will."""
        (clock, sent), ports = self._progress, self._ports
        if ports.s_valid is None and ports.m_valid:
            return self.clock - clock > ports.patience_clocks + ports.clocks_per_word
        return self._sender.sent - sent > ports.most_filler_words(len(self._run.rows))

    def after_sleep(self, clocks: int) -> None:
        self.clock += clocks
        self._just_woke = True

    def after_edge(self) -> None:
        ports, seen, sender = self._ports, self.seen, self._sender
        self.clock += 1
        if taken := sender.sample(self.clock):
            seen.words_in, seen.busy_clocks = sender.sent, self.clock
            if self._receiver.held is None:
                self._longest_input_wait = max(self._longest_input_wait, self.clock - self._last_input)
            self._last_input = self.clock
            if ports.m_valid is None:
                self._receiver.due.append(self.clock + ports.latency_clocks)
        if offered := self._receiver.sample(self.clock):
            self._progress = self.clock, sender.sent
            if not sender.has_offered:
                seen.unprompted_words = len(seen.rows)
        if taken or offered:
            self._active = self.clock
            if self._relented:
                what = (
                    f"{ports.m_valid} did not rise"
                    if offered
                    else f"input word {sender.sent - 1} was refused"
                )
                raise _FaultError(
                    f"{what} until {ports.m_ready} rose",
                    f"; a receiver may wait for {ports.m_valid} first, and then both would wait for ever "
                    "(if yours never does, put waits_for_ready = true in the port map)",
                )
