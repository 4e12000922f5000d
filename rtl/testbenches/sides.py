"""The bench's two sides: one offers the input words and the other takes the output words, each with pauses.

Their methods run in every clock, so each returns early from a clock in which it has nothing to do.
"""

import random
from collections import deque
from collections.abc import Collection, Sequence

from rtl.testbenches.ports import Port, PortMap
from rtl.testbenches.run import LARGEST_VALUE, FaultError, HandshakeError, Pins, Run, Seen, known

_WORDS_PER_PHASE = 24
_LONG_PAUSE_CHANCE = 0.01
_WHIM_CHANCE = 0.2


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
        if self._random.random() < _LONG_PAUSE_CHANCE:
            return self._random.randint(10, 400)
        return self._random.randrange(self._longest + 1)


class Sender:
    """Offers the input words. Past the last one it starts again from the first, if more are wanted."""

    def __init__(self, pins: Pins, ports: PortMap, run: Run) -> None:
        self._pins, self._ports, self._run, self._lanes = pins, ports, run, ports.lanes
        self._fields = [(p.name, (1 << pins.bits(p.name)) - 1, ports.lane_of(p)) for p in ports.inputs]
        self._valids = [(place, lane.valid) for place, lane in enumerate(self._lanes) if lane.valid]
        seed = run.seed if ports.s_valid else None
        self._gaps = [_Pauses(seed, f"s{lane or ''}") for lane in range(len(self._lanes))]
        self._garbage = None if seed is None else random.Random(seed)
        self.sent = 0
        self._words = len(run.rows)
        self.quota = self._words
        """How many words to send."""
        self.offering: set[int] = set()
        """The lanes whose valid is high."""
        self.has_offered = self._has_begun = False
        self._released: set[int | None] = set()
        """The lanes whose fields were taken at the last edge. None stands for the fields that all share."""
        self._due: dict[int, int] = {}
        """For each lane that has yet to offer its part of the word, the clock at which it may."""
        self._soonest: int | None = None
        self._schedule(run.lead_in_clocks)
        self._has_driven = False

    def _schedule(self, clock: int) -> None:
        for lane, gaps in enumerate(self._gaps):
            self._due[lane] = clock + gaps.next()
        self._soonest = min(self._due.values())

    def next_offer(self) -> int | None:
        """The clock at which another valid will rise."""
        return self._soonest if self.sent < self.quota else None

    def drive(self, clock: int, may_begin: bool) -> bool:
        """Set the input pins for this clock, and return whether a valid rises."""
        is_due = self._soonest is not None and self._soonest <= clock and self.sent < self.quota
        rises = is_due and (may_begin or self._has_begun)
        if not rises and not self._released and self._has_driven:
            return False
        rising = [lane for lane, due in self._due.items() if due <= clock] if rises else []
        loading = {None, *rising} if rises else set()
        if self._garbage and (idle := self._released - loading):
            self._put(self._nonsense(self._garbage), idle)
        self._released.clear()
        if rises:
            self._put(self._run.rows[self.sent % self._words], loading)
            self.has_offered = self._has_begun = True
            for lane in rising:
                del self._due[lane]
                self.offering.add(lane)
            self._soonest = min(self._due.values()) if self._due else None
        for lane, valid in self._valids:
            self._pins.set(valid, lane in self.offering)
        self._has_driven = True
        return rises

    def _put(self, row: Sequence[int], lanes: Collection[int | None]) -> None:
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
        if not self.offering:
            return False
        for lane in list(self.offering):
            if (ready := self._lanes[lane].ready) is None or known(self._pins, ready):
                self.offering.remove(lane)
                self._released.add(lane)
        if self.offering or self._due:
            return False
        self.sent += 1
        self._has_begun = False
        self._released.add(None)
        self._schedule(clock + self._ports.clocks_per_word - 1)
        return True


class Receiver:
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
        """The clocks for which ready is still to stay low. If `_waits_for_valid`, only valid ones count."""
        self.jammed = run.jam is not None
        """While this is set, ready stays low, so that the design fills up."""
        self.ready = True
        self._driven: bool | None = None
        self.held: list[int] | None = None
        """The word that the design offered and that has not been taken yet."""
        self.due: deque[int] = deque()
        """For a design with no valid, the clocks at which its words are to be read."""

    def is_counting(self) -> bool:
        """Whether a stall is running out, clock by clock."""
        return self.stall > 0 and not self._waits_for_valid

    def drive(self, restless: bool) -> None:
        """Set ready for this clock. If `restless`, ready also drops at random while no word is waiting."""
        whim = (
            restless and self.held is None and self._whims is not None and self._whims.random() < _WHIM_CHANCE
        )
        self.ready = not (self.stall or self.jammed or whim)
        if self.ready is not self._driven and self._ports.m_ready:
            self._driven = self.ready
            self._pins.set(self._ports.m_ready, self.ready)

    def sample(self, clock: int) -> bool:
        """Return whether a word was on offer."""
        ports, seen = self._ports, self._seen
        if ports.m_valid:
            valid = known(self._pins, ports.m_valid)
        else:
            valid = bool(self.due) and self.due[0] == clock
            if valid:
                self.due.popleft()
        if self.stall and (valid or not self._waits_for_valid):
            self.stall -= 1
        if not valid:
            if self.held is not None:
                raise HandshakeError(f"{ports.m_valid} fell before output word {len(seen.rows)} was taken")
            return False
        seen.first_valid_clock = seen.first_valid_clock or clock
        row = [] if self._to_skip else [self._value(port, sign) for port, sign in self._signs]
        if self.held is not None and row != self.held:
            raise HandshakeError(f"output word {len(seen.rows)} changed while it waited for {ports.m_ready}")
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
        """Read an output field. `sign` is the mask of its sign bit, or 0 if it is unsigned."""
        value = (known(self._pins, port.name) ^ sign) - sign
        if abs(value) >= LARGEST_VALUE:
            raise FaultError(
                f"output word {len(self._seen.rows)} has {port.name} = {value:#x}, "
                f"which does not fit its field of {port.bits} bits,"
            )
        return value
