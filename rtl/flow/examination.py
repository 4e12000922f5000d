"""The whole examination of a design: which scripts run from which power-on, and what is a fault.

The scripts are in rtl.testbenches.trials, which also explains the terms glance, jam, rough and soak.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from firmware_model.block import Field, Words, rows_of, word_count
from firmware_model.doubt import Doubt
from firmware_model.errors import CheckError
from firmware_model.files import StrPath
from firmware_model.general_cases import rough_words
from firmware_model.progress import log
from rtl.flow import verilate
from rtl.flow.build import Build, Reported
from rtl.flow.interface import fit
from rtl.flow.library import compile_library
from rtl.flow.simulation import SILENCE_S, PowerOn, Start, play, supervise
from rtl.simulators import Simulator
from rtl.testbenches import library, trials
from rtl.testbenches.ports import PortMap
from rtl.testbenches.rows import PackedRows
from rtl.testbenches.run import Seen
from rtl.testbenches.trials import Glance, Rows, Script, Stream, Trial
from rtl.tools import python_environment

_ROUGH_WORDS = 5000
_UNFINISHED = (
    "The checks with rough words did not finish, since {} {}. "
    "If the design takes only certain words, say rough_words = false in the port map."
)


@dataclass(frozen=True)
class Sitting:
    """A script, and the power-on that it runs from."""

    script: Script
    start: Start = "unknown"
    tolerant: bool = False
    """The script does what a design's own assertions may forbid, so their failures do not count."""
    fill_first: bool = False
    """On Icarus, `start` is written before the first reset too, and not only into each X left after it."""


class Bench(Protocol):
    ports: PortMap
    simulator: Simulator

    def play(self, sitting: Sitting) -> PowerOn: ...


@dataclass
class CocotbBench:
    build: Build
    ports: PortMap
    silence_s: float = SILENCE_S
    simulator: Simulator = field(init=False)

    def __post_init__(self) -> None:
        self.simulator = self.build.simulator

    def play(
        self, sitting: Sitting, waves: StrPath | None = None, last: tuple[int, int] | None = None
    ) -> PowerOn:
        return play(
            self.build,
            self.ports,
            sitting.script,
            start=sitting.start,
            tolerant=sitting.tolerant,
            fill_first=sitting.fill_first,
            silence_s=self.silence_s,
            waves=waves,
            last=last,
        )


@dataclass(frozen=True)
class Finding:
    """A trial, and how to play it again."""

    trial: Trial
    sitting: Sitting | None
    """The sitting that held the trial, or None for a run of the Verilated library."""
    place: int = 0
    """The index of the trial in its sitting."""


@dataclass
class Examination:
    findings: list[Finding] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def of_stream(self, place: int) -> list[Trial]:
        return [finding.trial for finding in self.findings if finding.trial.stream == place]

    @property
    def has_fault(self) -> bool:
        return any(finding.trial.seen.fault for finding in self.findings)

    def add(self, sitting: Sitting | None, played: PowerOn, simulator: str) -> None:
        """Take in the trials of one power-on.

        A failed assertion counts against the first of them, and an early end against the last.
        """
        if not played.trials:
            played.trials.append(Trial(0, "from power-on", "whole" if not self.findings else "replay"))
        counted = [each for each in played.reported if each.counts]
        if sitting and sitting.tolerant:
            if played.ending:
                played.trials.pop()
                self.doubts.append(Doubt("check_not_finished", _UNFINISHED.format(simulator, _cause(played))))
        elif played.ending:
            played.trials[-1].seen.fault = f"{simulator} {_cause(played)}"
        elif counted:
            played.trials[0].seen.fault = f"{simulator} reported {counted[0].text}"
        if not self.findings:  # the later power-ons would say the same
            excused = (each for each in played.reported if each.excuse)
            self.doubts += [Doubt(str(each.excuse), f"{simulator} reported {each.text}.") for each in excused]
        self.findings += [Finding(trial, sitting, place) for place, trial in enumerate(played.trials)]
        self.doubts += [trial.doubt for trial in played.trials if trial.doubt]


def _cause(played: PowerOn) -> str | None:
    """Why the simulator ended early. A report of the design's own says it best."""
    return next((f"reported {each.text}" for each in played.reported if each.counts), played.ending)


def stream_of(stimulus: Words, expected: Words, seed: int) -> Stream:
    return Stream(
        PackedRows(rows_of(stimulus).astype(np.int64).tobytes(), len(stimulus)), word_count(expected), seed
    )


def examine_quickly(bench: Bench, streams: Sequence[Stream]) -> Examination:
    """Examine a design from one power-on, with each stream once and a reset in mid-stream between them."""
    examination, sitting = Examination(), Sitting(partial(trials.vectors, list(streams), False, quick=True))
    examination.add(sitting, bench.play(sitting), bench.simulator)
    return examination


def examine(
    bench: Bench,
    streams: Sequence[Stream],
    *,
    leave_long: bool = False,
    thorough: bool = True,
    hides_state: bool = False,
    is_wrong: Callable[[Trial], object] = lambda _: False,
) -> Examination:
    """Play the streams, then try other values at power-on, and then rough words. A fault ends it early.

    With `leave_long`, a long stream is played only in part, and the caller must see to the rest.

    `thorough` adds the checks that need to run only once for a design, and not for each of its cases.
    `hides_state` says that the design may have state which the bench cannot see.
    A caller that knows the right words gives `is_wrong`, to save the rest once the first power-on has failed.
    """
    examination = Examination()

    def sit(sitting: Sitting) -> PowerOn:
        played = bench.play(sitting)
        examination.add(sitting, played, bench.simulator)
        return played

    first = sit(Sitting(partial(trials.vectors, list(streams), leave_long)))
    whole = [trial for trial in first.trials if trial.kind == "whole"]
    glances = [Glance.of(t.stream, streams[t.stream], t.seen) for t in whole if t.seen.rows]
    is_short = any(_is_short(trial.seen, streams[trial.stream]) for trial in whole)
    if examination.has_fault or is_short or any(map(is_wrong, first.trials)):
        return examination

    # An assertion that fails during the first reset may only have met a register's power-on value. It counts
    # only if it fails at the same place from every power-on.
    early: dict[str | None, Reported] = {
        each.early_place: each for each in first.reported if each.early_place
    }
    for sitting in _other_starts(bench.simulator, streams, glances, thorough):
        played = sit(sitting)
        if early and bench.simulator == Simulator.ICARUS:
            played = bench.play(replace(sitting, fill_first=True))
        early = {place: early[place] for each in played.reported if (place := each.early_place) in early}
    for each in early.values():
        whole[0].seen.fault = f"{bench.simulator} reported {each.text}"
    if examination.has_fault or not glances:
        return examination

    glance, rough = glances[0], _rough_rows(bench.ports, glances[0].stream)
    if bench.ports.reset is not None:
        soak = thorough and _all_agree(examination, whole)
        script = partial(trials.rough_handling, glances, rough, soak=soak, hides_state=hides_state)
        sit(Sitting(script, tolerant=True))
        return examination
    # With no reset, each run needs a power-on of its own.
    flat_out = Trial(glance.place, "flat out, from power-on", "flat out")
    sit(Sitting(partial(trials.one_run, flat_out, glance.longer_run())))
    if trials.can_fill(glance, bench.ports):
        for jammed in sit(Sitting(partial(trials.rough_jam, glance, rough), tolerant=True)).trials:
            if jammed.seen.words_in:
                sit(Sitting(partial(trials.rough_flow, glance, rough, jammed.seen), tolerant=True))
    return examination


def _other_starts(
    simulator: Simulator, streams: Sequence[Stream], glances: Sequence[Glance], thorough: bool
) -> Iterator[Sitting]:
    """Sittings that start with known values in the registers that have no initial value.

    One power-on can miss a flag that nothing sets. On Verilator its random value is right half of the time,
    and on Icarus an `if` takes its X for false.
    """
    starts: list[Start] = ["zeros", "ones"] if simulator in (Simulator.ICARUS, Simulator.VERILATOR) else []
    if thorough and simulator == Simulator.ICARUS:
        starts.append("mixed bits")
    place = glances[0].place if glances else 0
    run = glances[0].longer_run() if glances else replace(streams[0].whole(None), linger_clocks=0)
    for start in starts:
        yield Sitting(partial(trials.one_run, Trial(place, trials.from_start(start)), run), start)


def _all_agree(examination: Examination, whole: Sequence[Trial]) -> bool:
    """Whether every trial so far gave the same words as the whole run of its stream, as far as it went."""
    played = (finding.trial for finding in examination.findings)
    return all(t.seen.rows == whole[t.stream].seen.rows[: len(t.seen.rows)] for t in played)


def _is_short(seen: Seen, stream: Stream) -> bool:
    return not seen.partial and len(seen.rows) != stream.outputs


def _rough_rows(ports: PortMap, stream: Stream) -> Rows:
    if not ports.rough_words:
        return stream.rows[:_ROUGH_WORDS]
    fields = [Field(f"f{place}", port.bits, signed=port.signed) for place, port in enumerate(ports.inputs)]
    return rows_of(rough_words(fields, _ROUGH_WORDS, stream.seed)).tolist()


def examine_with_library(bench: CocotbBench, stream: Stream, *, thorough: bool) -> Examination:
    """A long stream runs whole through the Verilated library, and its start gets the bench's other checks."""
    examination = examine(bench, [stream], leave_long=True, thorough=thorough)
    head = examination.findings[0].trial
    if examination.has_fault or not head.seen.partial:
        return examination
    design = replace(bench.build.design, ports=bench.ports)
    try:
        file, doubts = compile_library(design, fit(bench.ports, bench.build.interface))
    except CheckError as error:
        file, doubts = None, [Doubt("not_built", str(error).partition("\n")[0])]
    if file is None or (doubts and bench.simulator != Simulator.VERILATOR):
        log.info("A long case stays on %s, which is slow. %s", bench.simulator, doubts[0].message)
        return examine(bench, [stream], thorough=thorough)

    rows = np.frombuffer(stream.rows.tobytes(), np.int64).reshape(len(stream.rows), -1)
    work = library.LibraryJob(file, bench.ports, rows, stream.outputs, stream.seed)
    command = [sys.executable, "-P", "-c", f"import {library.__name__} as bench; bench.main()"]
    whole = Examination(doubts=examination.doubts)
    whole.add(
        None,
        supervise(
            command,
            work,
            bench.build.data_files,
            verilate.read_log,
            bench.silence_s,
            os.environ | python_environment(),
        ),
        "verilator",
    )
    head.kind = "replay"
    whole.findings += examination.findings
    return whole
