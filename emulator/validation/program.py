"""The target that is a program, such as firmware compiled for the host. Words are lines of text."""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from emulator.validation.dut import TRANSCRIPT_LINES, Dut, Response
from firmware_model.block import word_count, words_from_rows
from firmware_model.errors import InputError, require_range
from firmware_model.files import StrPath
from firmware_model.progress import stop_if_abandoned
from firmware_model.vectors import Suite, Vector
from firmware_model.vectors.exports import csv_rows
from rtl.tools import kill_group

USUAL_TIMEOUT_S = 10.0
_SPARE_BYTES = 16 << 20
_BYTES_PER_VALUE = 24
_TAIL_BYTES = 4096
_POLL_S = 0.05


class ProgramDut(Dut):
    """A program that is started afresh for each case.

    It reads one word a line from standard input, with commas between the fields, as in "3,-7". It writes its
    output words to standard output in the same way.

    $DOPPLER_HIL_BLOCK names the block, and $DOPPLER_HIL_PARAMETERS holds its parameters as JSON.
    """

    def __init__(self, command: Sequence[StrPath], timeout_s: float = USUAL_TIMEOUT_S) -> None:
        require_range("The time-out", timeout_s, 0.001, 1e6, "s")
        self._command, self._timeout_s = [os.fspath(word) for word in command], timeout_s
        self._folder = Path.cwd()

    def __str__(self) -> str:
        return f"the program {shlex.join(self._command)}"

    def run(self, suite: Suite, vector: Vector) -> Response:
        names = [field.name for field in suite.outputs]
        room = _SPARE_BYTES + _BYTES_PER_VALUE * len(names) * word_count(vector.expected)
        with (
            tempfile.TemporaryFile() as given,
            tempfile.TemporaryFile() as out,
            tempfile.TemporaryFile() as err,
        ):
            given.write(csv_rows(vector.stimulus).encode())
            given.seek(0)
            ending = self._wait(self._start(suite, given, out, err), (out, err), room)
            out.seek(0)
            rows, complaint = _rows(
                out.read(room).decode(errors="replace"), names, word_count(vector.expected) + 1
            )
            err.seek(max(0, os.fstat(err.fileno()).st_size - _TAIL_BYTES))
            transcript = err.read(_TAIL_BYTES).decode(errors="replace").splitlines()[-TRANSCRIPT_LINES:]
        fault = ending or complaint
        faults = [fault] if fault else []
        return Response(words_from_rows(names, rows), faults, transcript=transcript)

    def _environment(self, suite: Suite) -> dict[str, str]:
        return {
            "DOPPLER_HIL_BLOCK": suite.block,
            "DOPPLER_HIL_PARAMETERS": json.dumps(dict(suite.parameters)),
        }

    def _start(
        self, suite: Suite, given: IO[bytes], out: IO[bytes], err: IO[bytes]
    ) -> subprocess.Popen[bytes]:
        try:
            return subprocess.Popen(
                self._command,
                stdin=given,
                stdout=out,
                stderr=err,
                cwd=self._folder,
                env=os.environ | self._environment(suite),
                start_new_session=True,
            )
        except OSError as error:
            raise InputError(f"{self._command[0]} cannot be run: {error.strerror}.") from None

    def _wait(self, process: subprocess.Popen[bytes], files: Sequence[IO[bytes]], room: int) -> str | None:
        """Wait for the program to end. Return a sentence if it ended badly, and otherwise None."""
        deadline_s = time.monotonic() + self._timeout_s
        try:
            while time.monotonic() < deadline_s:
                stop_if_abandoned()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    if (status := process.wait(_POLL_S)) < 0:
                        return f"It crashed: {signal.strsignal(-status) or f'signal {-status}'}."
                    return f"It ended with status {status}." if status else None
                if any(os.fstat(file.fileno()).st_size > room for file in files):
                    return f"It was stopped after writing {room:,} bytes."
            return f"It did not finish in {self._timeout_s:g} s; if it is only slow, raise --timeout."
        finally:
            kill_group(process)


def _rows(text: str, names: list[str], limit: int) -> tuple[list[list[int]], str | None]:
    """The rows before the first bad line, and what is wrong with that. A line of the names may come first."""
    rows: list[list[int]] = []
    for number, line in enumerate(text.splitlines(), 1):
        cells = line.replace(",", " ").split()
        if len(rows) == limit:
            break
        if not cells or (not rows and cells == names):
            continue
        if len(cells) != len(names) or not all(re.fullmatch(r"[-+]?[0-9]{1,18}", cell) for cell in cells):
            return rows, (
                f"Line {number} of its output is {line[:60]!r}, not whole numbers for {', '.join(names)}; "
                "send other text to standard error."
            )
        rows.append([int(cell) for cell in cells])
    return rows, None
