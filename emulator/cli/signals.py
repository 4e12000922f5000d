"""Ends a long-running command cleanly when it is told to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from emulator.transports import Server


@contextmanager
def ending_on_signals() -> Iterator[list[Server]]:
    """Make Ctrl-C, SIGTERM and a closed terminal stop the server that is put in the list.

    While there is none, each raises KeyboardInterrupt, so that `with` blocks still clean up.
    """
    servers: list[Server] = []

    def stop(*_: object) -> None:
        if not servers:
            raise KeyboardInterrupt
        servers[0].stop()

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGINT", "SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                if number is None:  # Windows has no SIGHUP
                    continue
                if name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:  # we run under nohup
                    continue
                earlier_handler = signal.signal(number, stop)
                stack.callback(signal.signal, number, earlier_handler)
        yield servers
