"""What every benchmark reports, and how it is timed."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Result:
    """One row of the table. Both sides of a ratio are measured in the same run."""

    what: str
    measured: str
    baseline: str
    """The peer or baseline, with its own figure."""
    target: str
    met: bool
    method: str
    listing: tuple[str, ...] = ()
    """Lines that are too many for a cell, and go under the table."""


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several timings, after one run that warms the caches."""
    work()
    return min(seconds(work) for _ in range(repeats))


def best_in_turn(works: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """As `best_seconds` for each. They take turns, so that a slow spell of the machine falls on all."""
    for work in works:
        work()
    timings = [[seconds(work) for work in works] for _ in range(rounds)]
    return [min(each) for each in zip(*timings, strict=True)]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def new_python(folder: str, *arguments: str, root: Path = ROOT) -> Callable[[], object]:
    """Starts an interpreter that caches in `folder`, has bytecode as when installed, and finds no program.

    It imports our packages from `root`.
    """
    environment = os.environ | {"PATH": folder, "DOPPLER_HIL_CACHE": str(Path(folder, "cache"))}
    environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode"))}
    environment |= {"PYTHONPATH": str(root)}
    command = [sys.executable, *arguments]
    return lambda: subprocess.run(command, cwd=root, env=environment, check=True, capture_output=True)
