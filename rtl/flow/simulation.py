"""Building a design, and playing a script on it under cocotb: on Icarus, Verilator or GHDL."""

import contextlib
import math
import pickle
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from firmware_model.errors import InputError
from firmware_model.files import StrPath, atomic_path
from firmware_model.progress import stop_if_abandoned
from rtl.flow import ghdl, icarus, verilate
from rtl.flow.build import Build, Reported
from rtl.flow.data_files import DataFiles
from rtl.flow.design import Design
from rtl.flow.interface import fit
from rtl.simulators import Simulator
from rtl.testbenches import job
from rtl.testbenches.ports import PortMap
from rtl.testbenches.run import Run, Seen
from rtl.testbenches.trials import Script, Trial, plain_runs
from rtl.tools import complaint, kill_group

SILENCE_S = 30.0
"""A simulator that has not advanced a clock for this long is stopped."""
_START_S = 15.0
"""The least time that a simulator gets to start in."""
_LOG = "simulator.log"

Start = Literal["zeros", "ones", "mixed bits", "unknown"]
"""What is in the registers that have no initial value. Unknown is X or U, or for Verilator a random value."""
_FILLINGS = {"zeros": "0", "ones": "1", "mixed bits": "01", "unknown": ""}


@dataclass
class PowerOn:
    """All that happened from one power-on."""

    trials: list[Trial] = field(default_factory=list)
    reported: list[Reported] = field(default_factory=list)
    ending: str | None = None
    """Why the simulator did not reach the end of the script. The last trial is then unfinished."""


@contextlib.contextmanager
def building(
    design: Design, simulator: Simulator, *, waves: bool = False, vigilant: bool = False
) -> Iterator[Build]:
    """Compile the design for the time of the block. A `CheckError` has the compiler's words.

    A `vigilant` build is slower, and lets the bench see more of what goes on inside.
    """
    if simulator == Simulator.MYHDL or (simulator == Simulator.GHDL) != (design.language == "vhdl"):
        fitting = "ghdl" if design.language == "vhdl" else "icarus or verilator"
        raise InputError(f"{simulator} cannot run {design.files[-1].name}; use {fitting}.")
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        if simulator == Simulator.VERILATOR:
            yield verilate.build(design, Path(name), waves, show_state=vigilant)
        elif simulator == Simulator.GHDL:
            yield ghdl.build(design, Path(name), waves, metavalues=vigilant)
        else:
            yield icarus.build(design, Path(name), waves)


def simulate(
    design: Design,
    simulator: Simulator,
    runs: Sequence[Run],
    waves: StrPath | None = None,
    silence_s: float = SILENCE_S,
) -> list[Seen]:
    """Play `runs` in turn, with no further checks. If the simulator dies, the runs left over have a fault."""
    with building(design, simulator, waves=waves is not None) as build:
        played = play(build, design.ports, partial(plain_runs, list(runs)), silence_s=silence_s, waves=waves)
    finished = played.trials[:-1] if played.ending else played.trials
    seen = [trial.seen for trial in finished]
    seen += [Seen(fault=f"{simulator} {played.ending}") for _ in runs[len(seen) :]]
    for reported in played.reported:
        if reported.counts:
            seen[0].fault = f"{simulator} reported {reported.text}"
    return seen


def play(
    build: Build,
    ports: PortMap,
    script: Script,
    *,
    start: Start = "unknown",
    tolerant: bool = False,
    fill_first: bool = False,
    silence_s: float = SILENCE_S,
    waves: StrPath | None = None,
    last: tuple[int, int] | None = None,
) -> PowerOn:
    """Power the design on, and play the script. If `tolerant`, Verilator goes on after any $stop."""
    # A delay such as #1 must be short beside the clock, so a period is at least ten of the design's units.
    period_s = max(ports.clock_period_ns * 1e-9, 10 * build.time_unit_s)
    command, environment = list(build.command), dict(build.environment)
    is_verilator = build.simulator == Simulator.VERILATOR
    if is_verilator:
        kind = {"zeros": 0, "ones": 1}.get(start, 2)
        command += [f"+verilator+rand+reset+{kind}", "+verilator+seed+1"]
        until = math.inf if tolerant else ports.start_clocks * period_s / verilate.STEP_S
        environment[verilate.TOLERANCE_VARIABLE] = str(until)
    wires, random_start = fit(ports, build.interface), is_verilator and start != "zeros"
    work = job.Job(
        script, ports, wires, period_s, random_start, _FILLINGS[start], build.registers, fill_first, last
    )
    return supervise(
        command, work, build.data_files, build.read_log, silence_s, environment, waves, build.programs
    )


def supervise(
    command: list[str],
    work: object,
    data_files: DataFiles,
    read_log: Callable[[Iterable[str]], list[Reported]],
    silence_s: float,
    environment: Mapping[str, str],
    waves: StrPath | None = None,
    programs: Iterable[Path] = (),
) -> PowerOn:
    """Run a bench's process in a private folder, and again if it lacked a data file that could be found."""
    while True:
        with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
            private = Path(name)
            folder = data_files.stage(private)
            for program in programs:
                (folder / program.name).symlink_to(program)
            (private / job.JOB).write_bytes(pickle.dumps(work))
            has_hung = _watch(command, private, folder, silence_s, environment)
            if data_files.learn(_lines(private / _LOG), folder):
                continue
            played = gathered(_unpickled(private / job.RESULT))
            played.reported = read_log(_lines(private / _LOG))
            if played.ending and has_hung:
                played.ending = f"did not advance a clock in {silence_s:g} s; look for a combinational loop"
            elif played.ending:
                played.ending = _early_end(_lines(private / _LOG))
            if waves is not None:
                keep_waves(folder, waves)
            return played


def gathered(records: Iterable[Any]) -> PowerOn:
    """Collect a bench's trials. Each is recorded as it starts and as it ends, and the later record counts."""
    played = PowerOn(ending="stopped early")
    for count, record in enumerate(records):
        if record == job.FINISHED:
            return replace(played, ending=None)
        played.trials[count // 2 :] = [record]
    return played


def _early_end(log: Iterable[str]) -> str:
    text = "".join(line for line in log if not line.strip().startswith("**"))[-(2**20) :]
    if job.ENDED_BY_DESIGN in text and not re.search(r":error:|%Error", text):
        return "stopped early: the design ended the simulation, with $finish or std.env.finish"
    return f"stopped early: {complaint(text)}"


def _lines(log: Path) -> Iterator[str]:
    with log.open(errors="replace") as lines:
        yield from lines


def _watch(
    command: list[str], private: Path, folder: Path, silence_s: float, environment: Mapping[str, str]
) -> bool:
    """Run the simulator for as long as it shows life. Return whether it had to be stopped."""
    heartbeat, start_by = private / job.HEARTBEAT, time.time() + max(silence_s, _START_S)
    with (private / _LOG).open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env={**environment, job.FOLDER_VARIABLE: str(private)},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    # Popen.wait with a timeout only looks now and then, which would add a third to a short run.
    waiter = threading.Thread(target=process.wait, daemon=True)
    try:
        waiter.start()
        # Until the bench first touches its heartbeat file, it has until `start_by`.
        while time.time() < (heartbeat.stat().st_mtime + silence_s if heartbeat.exists() else start_by):
            stop_if_abandoned()
            waiter.join(0.5)
            if not waiter.is_alive():
                return False
        return True
    finally:
        kill_group(process)


def _unpickled(path: Path) -> Iterator[Any]:
    with contextlib.suppress(FileNotFoundError, EOFError, pickle.UnpicklingError), path.open("rb") as file:
        while True:
            yield pickle.load(file)


def keep_waves(folder: Path, waves: StrPath) -> None:
    if (folder / job.WAVES).exists():
        with atomic_path(waves) as scratch:
            shutil.copyfile(folder / job.WAVES, scratch)
            # A simulator does not say that it ran out of room. If it did, its file cannot take another byte.
            with (folder / job.WAVES).open("ab") as file:
                file.write(b"\n")
