"""What rtl.flow hands to a bench, and the files through which they talk.

A bench runs as a process of its own, in a private folder, so that a hung simulator can be stopped with it.
"""

import ctypes
import enum
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from rtl.testbenches.ports import PortMap, Wire
from rtl.testbenches.trials import Script

FOLDER_VARIABLE = "DOPPLER_HIL_JOB"
"""Names the folder for the job, the result and the heartbeat.

The simulator's working folder is another one, since a design may write files of any name.
"""
JOB = "job.pickle"
RESULT = "result.pickle"
HEARTBEAT = "heartbeat"
WAVES = "waves.vcd"
FINISHED = "finished"
"""The last record of a script that the simulator survived."""
ENDED_BY_DESIGN = "doppler-hil: the simulation has ended before the script"
"""The cocotb bench prints this line if the design ends the simulation, for example with $finish."""


@dataclass(frozen=True)
class Job:
    script: Script
    ports: PortMap
    wires: Mapping[str, Wire]
    period_s: float
    random_start: bool = False
    """Registers with no initial value start as ones or at random."""
    filling: str = ""
    """The bits that take the place of each X that is left in `registers` after the first reset."""
    registers: frozenset[str] = frozenset()
    fill_first: bool = False
    """The registers get `filling` before the first reset too."""
    last: tuple[int, int] | None = None
    """The number of a trial and a count of output words, at which the script ends early. See `Player`."""


class Phase(enum.StrEnum):
    """The bench prints these lines, so that what a design prints can be placed in time."""

    RESETTING = "doppler-hil: the first reset begins"
    RUNNING = "doppler-hil: the first reset is over"


def announce(phase: Phase) -> None:
    ctypes.CDLL(None).fflush(None)  # what the simulator has printed comes first
    os.write(1, f"\n{phase}\n".encode())


def job_file(name: str) -> Path:
    return Path(os.environ[FOLDER_VARIABLE], name)
