"""What commands print. Results go to standard output; progress and warnings go to standard error."""

import csv
import json
import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from emulator.cli.spelling import spelled_for
from firmware_model.doubt import Doubt, warn
from firmware_model.files import StrPath, writing_text
from firmware_model.progress import log

if TYPE_CHECKING:
    from rich.console import Console

_MOST_DOUBTS = 1000  # a device may be served for days
_QUIET_S = 5.0  # between progress lines where there is no terminal to redraw


def console(*, stderr: bool = False) -> "Console":
    """A console that treats every string as plain text, so that a file name cannot be markup."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 160
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def print_json(result: Mapping[str, Any]) -> None:
    """Print `result`, which may hold numpy values, as strict JSON.

    Every warning that was logged during the command is added to its `warnings`, so that a program that reads
    only the JSON misses none.
    """
    warnings = list(result.get("warnings", ()))
    listed = {each["message"] for each in warnings}
    for handler in log.handlers:
        if isinstance(handler, _StandardError):
            warnings += [asdict(doubt) for doubt in handler.doubts if doubt.message not in listed]
    print(json.dumps({**result, "warnings": warnings}, allow_nan=False, default=lambda value: value.tolist()))


def print_warnings(doubts: Iterable[Doubt]) -> None:
    for doubt in doubts:
        warn(doubt.kind, "%s", doubt.message)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. A heading that starts with '>' makes its column right-aligned."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        justify_right = heading.startswith(">")
        shown = spelled_for(sys.stdout, heading.lstrip(">"))
        table.add_column(shown, justify="right" if justify_right else "left", overflow="fold")
    for row in rows:
        table.add_row(*(spelled_for(sys.stdout, str(cell)) for cell in row))
    console().print(table)


@contextmanager
def writing_csv(
    path: StrPath, headings: Sequence[str]
) -> Iterator[Callable[[Iterable[Iterable[Any]]], None]]:
    """Yield a function that adds rows of numbers to a CSV file, which appears whole or not at all."""
    with writing_text(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(headings)
        yield lambda rows: writer.writerows([v if v is None else f"{v:.9g}" for v in row] for row in rows)


class _StandardError(logging.Handler):
    """Looks up sys.stderr for each record, because a progress bar replaces it while it is drawn."""

    def __init__(self) -> None:
        super().__init__()
        self.doubts: list[Doubt] = []
        """The warnings so far, without repeats, up to `_MOST_DOUBTS` of them."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        doubt = Doubt(getattr(record, "kind", "other"), record.getMessage())
        if prefix and len(self.doubts) < _MOST_DOUBTS and doubt not in self.doubts:
            self.doubts.append(doubt)
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def showing_log() -> Iterator[None]:
    """Print the library's progress messages and warnings."""
    handler, level = _StandardError(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def progress(description: str, total: float | None = None) -> Iterator[Callable[[float], None]]:
    """Show that work goes on. Yields a function to call with how much of `total` is done."""
    if sys.stderr.isatty():
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        with Progress(
            *columns, TimeElapsedColumn(), console=console(stderr=True), transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task(description, total=total)
            yield lambda done: bar.update(task, completed=done)
        return

    last_s = time.monotonic()

    def report(done: float) -> None:
        nonlocal last_s
        if total and time.monotonic() - last_s > _QUIET_S:
            last_s = time.monotonic()
            log.info("%s: %.0f %%", description, 100 * done / total)

    yield report
