"""Lets `select` and event loops wait for a port that has no descriptor of its own."""

import socket
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress

from emulator.transports.pace import TICK_S

_FILLER = bytes(4096)


class Readiness:
    """A descriptor that is readable or writable as `show` says, and a thread that calls `work` every tick.

    `work` is a method of the port. It is held weakly, so that a port that is forgotten still gets closed.
    """

    def __init__(self, work: Callable[[], None]) -> None:
        self._shown, self._other = socket.socketpair()
        self._shown.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, len(_FILLER))
        self._shown.setblocking(False)
        self._other.setblocking(False)
        self._readable, self._writable = False, True
        self._closed = False
        self._hurried = threading.Event()
        self._work = weakref.WeakMethod(work)
        self._thread = threading.Thread(target=self._run, name="doppler-hil port", daemon=True)
        self._thread.start()

    def fileno(self) -> int:
        return self._shown.fileno()

    def show(self, *, readable: bool, writable: bool) -> None:
        """Set what the descriptor reports. A waiting byte makes it readable, and a full buffer unwritable."""
        if readable and not self._readable:
            self._other.send(b"!")
        elif self._readable and not readable:
            _empty(self._shown)
        if writable and not self._writable:
            _empty(self._other)
        elif self._writable and not writable:
            _fill(self._shown)
        self._readable, self._writable = readable, writable

    def hurry(self) -> None:
        """Call `work` without waiting for the next tick."""
        self._hurried.set()

    def _run(self) -> None:
        while not self._closed and (work := self._work()):
            self._hurried.clear()
            work()
            del work  # or this reference would keep the port alive during the wait
            self._hurried.wait(TICK_S)

    def close(self) -> None:
        self._closed = True
        self.hurry()
        if threading.current_thread() is not self._thread:
            self._thread.join()
        self._shown.close()
        self._other.close()


def _fill(end: socket.socket) -> None:
    with suppress(BlockingIOError):
        while True:
            end.send(_FILLER)


def _empty(end: socket.socket) -> None:
    with suppress(BlockingIOError):
        while end.recv(len(_FILLER)):
            pass
