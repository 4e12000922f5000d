"""Makes standard output and standard error fit for any console, pipe or disk."""

import codecs
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from emulator.cli import spelling
from firmware_model.files import unwritable


class _Guarded:
    """A stream that hands a failure to `on_failure`, and from then on drops what it is given."""

    def __init__(self, stream: TextIO, on_failure: Callable[[OSError], None]) -> None:
        self._stream, self._on_failure = stream, on_failure

    def write(self, text: str) -> int:
        # Typer tries a stream with an empty write, and ignores a failure of that.
        if text != "":
            with self._guard():
                self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._guard():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        if name == "buffer" and codecs.lookup(self._stream.encoding).name == "ascii":
            raise AttributeError(name)  # Typer would take it, and send UTF-8 to an ASCII console
        return getattr(self._stream, name)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Python flushes the stream again as it exits, and would print a second failure.
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            self._on_failure(error)


def _end_command(error: OSError) -> None:
    raise error if isinstance(error, BrokenPipeError) else unwritable("Standard output", error)


def _go_on(error: OSError) -> None:
    """Progress that nobody can read is no reason to stop a device or a recording."""


def _guarded(stream: TextIO, on_failure: Callable[[OSError], None]) -> TextIO:
    if isinstance(stream, io.TextIOWrapper):
        has_every_sign = codecs.lookup(stream.encoding).name.startswith("utf")
        if stream.errors == "strict" or not has_every_sign:
            stream.reconfigure(errors=spelling.ERRORS)
    return cast(TextIO, _Guarded(stream, on_failure))


@contextmanager
def standard_streams() -> Iterator[None]:
    """Signs that the console lacks are spelled out, and output that cannot be written ends the command.

    A full disk gives a message. A closed pipe, as after `| head`, gives only the status 1.
    """
    with ExitStack() as stack:
        if sys.stderr:
            stack.enter_context(redirect_stderr(_guarded(sys.stderr, _go_on)))
        if sys.stdout:
            output = stack.enter_context(redirect_stdout(_guarded(sys.stdout, _end_command)))
            stack.enter_context(_flushing(output))
        yield


@contextmanager
def _flushing(output: TextIO) -> Iterator[None]:
    """Flush while a failure can still be reported. A closed pipe does not hide the command's own error."""
    try:
        try:
            yield
        except Exception:
            with suppress(BrokenPipeError):
                output.flush()
            raise
        finally:
            output.flush()
    except BrokenPipeError:
        raise SystemExit(1) from None
