"""Drives a design's two streams clock by clock, and checks its handshake. It serves every simulator.

It checks that an offered word holds until it is taken, that valid never waits for ready, that no output is X
while it counts, that data are ignored while valid is low, and that the design does not hang. Whether the
words are right is for the caller to judge.
"""

from rtl.testbenches.ports import PortMap
from rtl.testbenches.run import LARGEST_VALUE, Clocked, FaultError, HandshakeError, Pins
from rtl.testbenches.run import Run as Run
from rtl.testbenches.run import Seen as Seen
from rtl.testbenches.sides import Receiver, Sender

_CLOCKS_BEFORE_SLEEP = 3
"""After so many quiet clocks, the simulator may run on without calling the bench at every edge."""
_SECOND_LOOK_CLOCKS = 64
"""How long a design that seems finished or hung is watched again, once the receiver has raised ready."""
_JAM_CLOCKS = 40
_WORDS_AFTER_JAM = 32


def power_on(pins: Pins, ports: PortMap) -> None:
    """Give every input but the clock its first value."""
    for name in ports.driven[1:]:
        pins.set(name, 0)
    for name, value in ports.ties:
        pins.set(name, value % (1 << pins.bits(name)))


def drive(pins: Pins, ports: PortMap, run: Run) -> Clocked[Seen]:
    """Play one run. A fault of the design ends the run, and is recorded in the result and not raised."""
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
    except FaultError as fault:
        traffic.seen.fault = f"{fault.what} at clock {traffic.clock}{fault.advice}"
        traffic.seen.broke_handshake = isinstance(fault, HandshakeError)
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
            raise FaultError(f"{ports.m_valid} was high after power-on, before any input word,")


class _Traffic:
    """Keeps time for a sender and a receiver, and decides when the run is over."""

    def __init__(self, pins: Pins, ports: PortMap, run: Run) -> None:
        self._ports, self._run = ports, run
        self.seen = Seen()
        self._sender, self._receiver = Sender(pins, ports, run), Receiver(pins, ports, run, self.seen)
        self.clock = 0
        self._active = 0
        """The last clock at which a word was offered or taken."""
        self._awake = 0
        """The last clock at which a pin may have changed."""
        self._limit = run.max_outputs
        self._just_woke = False
        self._filling = False
        """Whether the stimulus has ended, and filler words are being sent to push the last answers out."""
        self._relented = False
        """Whether the receiver gave up a stall because nothing moved. A word that moves now is a fault."""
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
        if self._just_woke or receiver.ready != was_ready or receiver.is_counting() or receiver.due:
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
        if (
            self.clock - self._active < _CLOCKS_BEFORE_SLEEP
            or self.clock - self._awake < _CLOCKS_BEFORE_SLEEP
        ):
            return 1
        return min(deadline, self._run.cut_after_clocks or deadline) - self.clock

    def _is_cut(self) -> bool:
        """Whether the run is to stop here in mid-stream. It also ends a jam once the design is full."""
        run, receiver = self._run, self._receiver
        if receiver.jammed and receiver.held is not None and self._is_full():
            receiver.jammed = False
            self._limit = min(self._limit, self._sender.sent + _WORDS_AFTER_JAM)
            if run.jam == "cut":
                return True
        if run.cut_after_clocks is not None and self.clock >= run.cut_after_clocks:
            return True
        # What has been seen changes only in a clock in which a word is taken or offered.
        return run.stop_when is not None and self._active == self.clock and run.stop_when(self.seen)

    def _is_full(self) -> bool:
        """Whether the design has taken no word for much longer than it usually needs.

        A design with no input ready cannot refuse a word, so it counts as full as soon as an output waits.
        """
        waited = self.clock - self._last_input
        return self._ports.s_ready is None or waited > _JAM_CLOCKS + 2 * self._longest_input_wait

    def _missing(self) -> int | None:
        """How many output words are still to come, or None if that is not known."""
        return None if self._run.outputs is None else self._run.outputs - len(self.seen.rows)

    def _deadline(self) -> int:
        """The clock at which the bench must act if nothing happens before."""
        ports, sender = self._ports, self._sender
        if (offer := sender.next_offer()) is not None:
            return offer if offer > self.clock else self.clock + 1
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
        """Nothing has moved for as long as the design may take. Return what `before_edge` returns."""
        sender, receiver = self._sender, self._receiver
        if receiver.is_counting():
            return 1
        if receiver.stall or receiver.jammed:  # see whether it was only waiting for ready
            receiver.stall, receiver.jammed = 0, False
            self._relented, self._active = True, self.clock
        elif sender.offering:
            raise FaultError(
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
        """Whether the filler has brought no word out for so long that more of it would not help."""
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
                raise FaultError(
                    f"{what} until {ports.m_ready} rose",
                    f"; a receiver may wait for {ports.m_valid} first, and then both would wait for ever "
                    "(if yours never does, put waits_for_ready = true in the port map)",
                )
