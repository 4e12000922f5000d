"""Runs devices against the wall clock, and moves bytes between their wires and their ports."""

import math
import select
import threading
import time
from collections.abc import Callable, Mapping
from typing import Self

from emulator.transports.link import Link
from emulator.transports.pace import FREE, TICK_S, Pace, checked_speed
from emulator.transports.port import Port
from emulator.transports.wire import Wire

# A step is no longer than the line takes for this many bytes, so that a client that keeps reading has room.
_STEP_BYTES = 4096
_MAX_LAG_S = 2.0
_SETTLE_S = 0.5  # a client that has just connected is still setting its port, and flushing it


class Server:
    """Serves each wire on its port, all on one virtual clock. It closes the ports when it ends.

    `speed` is virtual seconds per real second. At `FREE` the devices run as fast as they can, but wait for a
    connected client that has not read yet. With `wait`, time stands still until the first client has come.
    Call `run`, or use the server in a `with` block, which runs it in a thread.
    """

    def __init__(self, wires: Mapping[Port, Wire], speed: float = 1.0, *, wait: bool = False) -> None:
        self.speed = checked_speed(speed)
        self.lock = threading.RLock()
        """Hold this to look at a device, or change it, from another thread."""
        self.paused = False
        """While this is true, virtual time stands still. Clients may come, go and write."""
        self._links = [Link(port, wire) for port, wire in wires.items()]
        self._wait = wait
        self._stopping = False
        self._failure: BaseException | None = None

    @property
    def t_s(self) -> float:
        return self._links[0].wire.t_s

    def stop(self) -> None:
        """Make `run` return. Safe in a signal handler and from any thread."""
        self._stopping = True

    def run(self, seconds: float = math.inf, each_step: Callable[[], None] | None = None) -> None:
        """Serve until `stop` is called or virtual time reaches `seconds`."""
        try:
            if self._wait:
                self._await_client(each_step)
            self._serve(seconds, each_step)
            if not self._stopping:
                for link in self._links:
                    link.port.drain()
        finally:
            for link in self._links:
                link.port.close()

    def _await_client(self, each_step: Callable[[], None] | None) -> None:
        start_s = math.inf
        while not self._stopping and time.monotonic() < start_s:
            with self.lock:
                for link in self._links:
                    link.listen()
                    if link.port.connected or link.wire.unsent:
                        start_s = min(start_s, time.monotonic() + _SETTLE_S)
                if each_step:
                    each_step()
            time.sleep(TICK_S)

    def _serve(self, seconds: float, each_step: Callable[[], None] | None) -> None:
        should_keep_up = all(link.wire.calls.keeps_time for link in self._links)
        pace = None if self.speed == FREE else Pace(self.speed, self.t_s, warns=should_keep_up)
        step_s = TICK_S
        while not self._stopping and (self.t_s < seconds or self._blocked()):
            with self.lock:
                started_s = time.monotonic()
                due_s = self._due_s(pace)
                events_s = (link.wire.next_event_s for link in self._links)
                self._advance(min(due_s, self.t_s + step_s, seconds, *events_s))
                heard = [link.listen() for link in self._links]
                step_s = TICK_S if any(heard) else self._next_step_s(step_s, time.monotonic() - started_s)
                if each_step:
                    each_step()
            if self._blocked() or self.t_s >= due_s:
                self._sleep()
            else:
                time.sleep(0)  # lets another thread take the lock

    def _due_s(self, pace: Pace | None) -> float:
        """The virtual time to run on to."""
        if pace is None:
            return self.t_s if self.paused or self._blocked() else math.inf
        if self.paused:
            pace.restart(self.t_s)
            return self.t_s
        pace.forgive(self.t_s, _MAX_LAG_S)
        return pace.due_s()

    def _next_step_s(self, step_s: float, took_s: float) -> float:
        """Double the step if the last one was quick to compute, and halve it if not.

        Long steps are efficient, but none may keep a client's question or a Ctrl-C waiting.
        """
        longest_s = min(_STEP_BYTES * link.wire.calls.line.byte_s for link in self._links)
        factor = 2 if took_s < 5 * TICK_S else 0.5
        return max(TICK_S, min(step_s * factor, longest_s))

    def _blocked(self) -> bool:
        """Whether bytes are being held for a client that has no room for them."""
        return any(link.waiting for link in self._links)

    def _advance(self, t_s: float) -> None:
        while True:
            # Coupled devices act on each other, so neither may run far ahead.
            end_s = t_s if len(self._links) == 1 else min(t_s, self.t_s + TICK_S)
            for link in self._links:
                link.deliver(link.wire.run_until(end_s), patient=self.speed == FREE)
            if end_s >= t_s:
                return

    def _sleep(self) -> None:
        """Sleep until the next tick, or until a client has written or made room."""
        ready = [(link, number) for link in self._links if (number := link.port.fileno()) is not None]
        readers = [number for link, number in ready if not link.wire.unsent]
        writers = [number for link, number in ready if link.waiting]
        busy = any(link.wire.unsent for link in self._links) and not self._blocked()
        tick_s = TICK_S / 5 if busy else TICK_S
        if readers or writers:
            select.select(readers, writers, [], tick_s)
        else:
            time.sleep(tick_s)

    def __enter__(self) -> Self:
        self._thread = threading.Thread(target=self._run_in_thread, name="doppler-hil server", daemon=True)
        self._thread.start()
        return self

    def _run_in_thread(self) -> None:
        try:
            self.run()
        except BaseException as failure:
            self._failure = failure

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join()
        if self._failure:
            raise self._failure
