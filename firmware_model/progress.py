"""How library code says what is taking time, and learns that nobody waits for it any more."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event, Lock
from typing import TextIO

log = logging.getLogger("doppler_hil")
"""Progress messages and warnings. The command line prints them, and a program may add its own handler."""

abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)
"""An event that is set when a worker thread should stop, since Ctrl-C reaches only the main thread."""


def stop_if_abandoned() -> None:
    if (event := abandoned.get()) and event.is_set():
        raise CancelledError


_stdout_lock = Lock()
_saved_stdouts: list[TextIO] = []


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keeps a user's prints out of the results. Unlike `redirect_stdout`, it may overlap between threads."""
    with _stdout_lock:
        _saved_stdouts.append(sys.stdout)
        sys.stdout = sys.stderr
    try:
        yield
    finally:
        with _stdout_lock:
            sys.stdout = _saved_stdouts.pop()
