"""Draws a served device's LCD in the terminal."""

import math
import os
import select
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from rich.live import Live
from rich.text import Text

from emulator.cli.output import console
from emulator.cli.spelling import cells_for
from emulator.transports import Port, Wire

_REDRAW_S = 0.1
_REPRINT_S = 1.0


def boxed(rows: Sequence[str]) -> Text:
    """The rows of a display, black on green, in a frame."""
    unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    top_left, top_right, bottom_left, bottom_right, across, down = "┌┐└┘─│" if unicode else "++++-|"
    width = max(map(len, rows), default=0)
    edge = across * width
    text = Text(f"{top_left}{edge}{top_right}\n")
    for row in rows:
        shown = cells_for(sys.stdout, "".join(c if c.isprintable() else "?" for c in row).ljust(width))
        text.append_text(Text.assemble(down, (shown, "black on green"), f"{down}\n"))
    return text.append(f"{bottom_left}{edge}{bottom_right}")


def _print_if_there_is_room(text: str) -> None:
    """A program that reads only the first lines of our output must not stop the device."""
    with suppress(OSError, ValueError):  # not a file, or a system that cannot tell
        if not select.select([], [sys.stdout], [], 0)[1]:
            return
    with suppress(BrokenPipeError):
        print(text, flush=True)


def is_background_job() -> bool:
    """Whether the shell has given our terminal to another job, as it does after `serve ... &`."""
    try:
        return os.tcgetpgrp(sys.stdout.fileno()) != os.getpgrp()
    except (AttributeError, OSError, ValueError):  # Windows, or not the terminal that controls us
        return False


@contextmanager
def drawing_lcd(port: Port, wire: Wire) -> Iterator[Callable[[], None] | None]:
    """Yield a function to call often, or None if nothing is to be drawn.

    On a terminal the function redraws the LCD in place. Anywhere else it prints the LCD when it changes.
    """
    device = wire.calls
    # A background job that redrew the terminal would wipe out what the user types.
    if not device.display or is_background_job():
        yield None
        return
    live = Live(console=console(), auto_refresh=False) if sys.stdout.isatty() else None
    drawn_s, drawn = -math.inf, [" " * len(row) for row in device.display]

    def draw() -> None:
        nonlocal drawn_s, drawn
        if time.monotonic() - drawn_s < (_REDRAW_S if live else _REPRINT_S):
            return
        rows = [row if wire.powered else " " * len(row) for row in device.display]
        if live:
            client = "a client is connected" if port.connected else "no client"
            status = f"\n{wire.t_s:.1f} s, {client}, {wire.counts.sent:,} bytes sent"
            live.update(boxed(rows).append(status), refresh=True)
        elif rows != drawn:
            _print_if_there_is_room(boxed(rows).plain)
        drawn_s, drawn = time.monotonic(), rows

    if live:
        with live:
            yield draw
    else:
        yield draw
