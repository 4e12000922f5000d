"""Drives a design that Verilator has made into a shared library. Each call passes a whole array of words.

As a program it plays one long stream, in a process of its own, since a user's design may hang or abort.
"""

import ctypes
import enum
import pickle
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtl.testbenches.job import FINISHED, HEARTBEAT, JOB, RESULT, Phase, announce, job_file
from rtl.testbenches.ports import PortMap
from rtl.testbenches.run import Seen
from rtl.testbenches.trials import Trial, from_start

Table = NDArray[np.int64]
"""A row for each word."""

_WORDS_PER_CALL = 2**16
_CLOCKS_PER_CALL = 2**16
_STARTS = ("zeros", "ones", "unknown")


class Status(enum.IntEnum):
    """Why a call of harness.cpp's `stream` returned."""

    BUSY = 0
    QUIET = 1
    VALID_FELL = 2
    WORD_CHANGED = 3
    TOO_LARGE = 4
    STOPPED = 5


class Library:
    """The design just after power-on. It must be `reset` before it gets words."""

    def __init__(
        self, file: Path, ports: PortMap, start: str = "unknown", alive: Callable[[], object] = lambda: None
    ) -> None:
        """`alive` is called after each batch of clocks, to show a supervisor that the design has not hung."""
        self._ports, self._alive = ports, alive
        self._code = code = ctypes.CDLL(str(file))
        pointer, integer = ctypes.c_void_p, ctypes.c_int64
        counter = ctypes.POINTER(integer)
        code.create.argtypes, code.create.restype = [integer], pointer
        code.reset.argtypes = [pointer, integer]
        code.stream.argtypes = [pointer, pointer, integer, pointer, integer, integer, counter, counter]
        code.stream.restype = code.clocks.restype = integer
        self._model = pointer(code.create(_STARTS.index(start)))
        self.words_in = self.words_out = 0
        self.fault: str | None = None
        weakref.finalize(self, code.destroy, self._model)

    def reset(self, seed: int = 0) -> None:
        """Reset the design. With a seed of 0 it then runs flat out; any other seed gives gaps and stalls."""
        self._code.reset(self._model, seed)
        self.words_in = self.words_out = 0

    @property
    def clock(self) -> int:
        return self._code.clocks(self._model)

    def stream(self, rows: Table, most: int = 1 << 62) -> Table:
        """Send the rows, and return those that come out before the design falls quiet or has a `fault`."""
        rows, pieces = np.ascontiguousarray(rows, dtype=np.int64), []
        taken, given, status = ctypes.c_int64(), ctypes.c_int64(), Status.BUSY
        while status == Status.BUSY and most:
            room = np.empty((min(most, _WORDS_PER_CALL), len(self._ports.outputs)), dtype=np.int64)
            arrays = rows.ctypes.data, len(rows), room.ctypes.data, len(room)
            status = Status(self._code.stream(self._model, *arrays, _CLOCKS_PER_CALL, taken, given))
            rows, most = rows[taken.value :], most - given.value
            pieces.append(room[: given.value].copy())
            self.words_in += taken.value
            self.words_out += given.value
            self._alive()
        self.fault = self._fault(status, len(rows))
        return np.concatenate(pieces)

    def _fault(self, status: Status, words_left: int) -> str | None:
        ports, word = self._ports, f"output word {self.words_out}"
        faults = {
            Status.QUIET: f"it hung with {words_left} input words still to take" if words_left else None,
            Status.VALID_FELL: f"{ports.m_valid} fell before {word} was taken",
            Status.WORD_CHANGED: f"{word} changed while it waited for {ports.m_ready}",
            Status.TOO_LARGE: f"{word} has a value that does not fit its field",
            Status.STOPPED: "the design stopped the simulation",
        }
        return f"{fault} at clock {self.clock}" if (fault := faults.get(status)) else None

    def finish(self) -> None:
        """Run the design's `final` blocks."""
        self._code.finish(self._model)


@dataclass(frozen=True)
class LibraryJob:
    file: Path
    ports: PortMap
    rows: Table
    outputs: int
    seed: int


def _play(library: Library, job: LibraryJob) -> Table:
    """Send the stimulus, and then filler words if the design still holds the last answers inside."""
    ports = job.ports
    # One word too many would be a fault, except from a design with no input valid, which never stops.
    most_words = job.outputs if ports.s_valid is None else job.outputs + 1
    pieces = [library.stream(job.rows, most_words)]
    missing = job.outputs - library.words_out
    if not library.fault and missing > 0 and (ports.s_valid is None or missing <= ports.held_back_words):
        enough = ports.most_filler_words(len(job.rows))
        enough += ports.patience_clocks if ports.s_valid is None else 0
        pieces.append(library.stream(np.resize(job.rows, (enough, len(ports.inputs))), missing))
    return np.concatenate(pieces)


def _passes(job: LibraryJob) -> Iterator[tuple[Trial, Library]]:
    """Yield each trial of the stream, with a library that has been reset for it.

    The first has gaps and stalls, and the second runs flat out after a reset. The last two start with zeros
    and with ones in the registers that have no initial value.
    """
    alive = job_file(HEARTBEAT).touch
    library = Library(job.file, job.ports, alive=alive)
    library.reset(job.seed % 2**30 + 1)  # never 0, which would mean flat out
    announce(Phase.RUNNING)
    yield Trial(0, "from power-on", "whole"), library
    if job.ports.reset:
        library.reset()
        yield Trial(0, "flat out, after a reset"), library
    library.finish()
    for start in ("zeros", "ones"):
        library = Library(job.file, job.ports, start, alive)
        library.reset()
        yield Trial(0, from_start(start)), library


def main() -> None:
    job: LibraryJob = pickle.loads(job_file(JOB).read_bytes())
    first = None
    with job_file(RESULT).open("wb", buffering=0) as results:
        for trial, library in _passes(job):
            results.write(pickle.dumps(trial))
            rows = _play(library, job)
            # Words that equal those of the first trial need not be written out again.
            is_repeat = first is not None and np.array_equal(rows, first)
            first = rows if first is None else first
            trial.seen = Seen([] if is_repeat else rows.tolist(), partial=is_repeat, fault=library.fault)
            trial.seen.busy_clocks, trial.seen.words_in = library.clock, library.words_in
            results.write(pickle.dumps(trial))
            if library.fault:
                break
        results.write(pickle.dumps(FINISHED))
