"""The user's Verilog or VHDL, under the cocotb bench."""

import itertools
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from emulator.validation.dut import Dut, Replay, Response
from emulator.validation.hints import shift_hint
from emulator.validation.port_map import PortMapFile, read_port_map
from firmware_model.block import BLOCKS, rows_of, word_count, words_from_rows
from firmware_model.cache import cache_folder, digest
from firmware_model.errors import InputError, require_range
from firmware_model.files import StrPath, write_folder
from firmware_model.vectors import Divergence, Suite, Vector
from firmware_model.vectors.exports import case_stems
from rtl.flow.build import Build
from rtl.flow.design import Value
from rtl.flow.examination import (
    CocotbBench,
    Examination,
    Finding,
    examine,
    examine_with_library,
    stream_of,
)
from rtl.flow.interface import doubts_about, fit
from rtl.flow.library import can_compile
from rtl.flow.simulation import SILENCE_S, building
from rtl.flow.sources import first_build, gather
from rtl.simulators import Simulator
from rtl.testbenches.trials import Trial


class HdlDut(Dut):
    """Each case is played from power-on and after many resets, with random gaps and stalls.

    The case's name seeds those, so a run repeats exactly.

    `sources` and `top` may come from the port-map file `ports` instead, and the other options add to that
    file's. A failing case leaves a VCD file in the folder `waves`, by default in the cache. `timeout_s` is
    how long a simulator may stand still.
    """

    def __init__(
        self,
        sources: Sequence[StrPath] = (),
        ports: StrPath | None = None,
        *,
        top: str | None = None,
        simulator: Simulator | str | None = None,
        waves: StrPath | None = None,
        timeout_s: float = SILENCE_S,
        generics: Mapping[str, Value] | None = None,
        defines: Mapping[str, str] | None = None,
        include_dirs: Sequence[StrPath] = (),
        standard: str | None = None,
        relaxed: bool = False,
    ) -> None:
        require_range("The time-out", timeout_s, 0.001, 1e6, "s")
        self._map = read_port_map(ports) if ports else PortMapFile()
        own = self._map.options
        if not (sources or self._map.sources or own.libraries):
            raise InputError(f'{ports} names no source file; add sources = ["design.v"].')
        options = replace(
            own,
            generics={**own.generics, **(generics or {})},
            defines={**own.defines, **(defines or {})},
            include_dirs=(*map(Path, include_dirs), *own.include_dirs),
            standard=standard or own.standard,
            relaxed=relaxed or own.relaxed,
            data_dirs=(*own.data_dirs, Path.cwd()),
        )
        self._design = gather(sources or self._map.sources, top or self._map.top, options)
        self._simulator = Simulator(simulator) if simulator else self._map.simulator
        self._may_leave_icarus = self._simulator != Simulator.ICARUS
        self._waves = Path(waves).absolute() if waves else None
        self._timeout_s = timeout_s
        self._build: Build | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's worker builds the design for itself."""
        return vars(self) | {"_build": None}

    @property
    def block(self) -> str | None:
        return self._map.block or (self._design.top if self._design.top in BLOCKS.names() else None)

    @property
    def settings(self) -> Mapping[str, object]:
        return self._map.parameters

    def __str__(self) -> str:
        usual = Simulator.GHDL if self._design.language == "vhdl" else Simulator.ICARUS
        return f"{self._design.top} under cocotb on {self._simulator or usual}"

    @contextmanager
    def connected(self) -> Iterator[Self]:
        """Builds the design once for all cases."""
        before = self._build
        with self._built() as self._build:
            self._simulator, self._design = self._build.simulator, self._build.design
            try:
                yield self
            finally:
                self._build = before

    @contextmanager
    def _built(self) -> Iterator[Build]:
        if self._build:
            yield self._build
        else:
            with first_build(self._design, self._simulator, vigilant=True) as build:
                yield build

    def _bench(self, build: Build, suite: Suite) -> CocotbBench:
        ports = self._map.ports(suite)
        wires = fit(ports, build.interface)
        inputs = (build.interface.find(wires[port.name].port) for port in ports.inputs)
        if any(port and port.values for port in inputs):
            ports = replace(ports, rough_words=False)
        return CocotbBench(build, ports, self._timeout_s)

    def _examine(self, bench: CocotbBench, suite: Suite, vector: Vector) -> Examination:
        stream = stream_of(
            vector.stimulus, vector.expected, zlib.crc32(vector.name.encode(), vector.seed or 0)
        )
        # One case of the suite is examined thoroughly: if possible, the first that gives words and is run
        # at every level.
        thorough = vector is min(suite.vectors, key=lambda v: (not word_count(v.expected), v.exact_only))
        if self._design.language == "vhdl":  # GHDL shows neither variables nor records
            return examine(bench, [stream], thorough=thorough, hides_state=True)
        if self._may_leave_icarus and can_compile():
            return examine_with_library(bench, stream, thorough=thorough)
        return examine(bench, [stream], thorough=thorough)

    def run(self, suite: Suite, vector: Vector) -> Response:
        with self._built() as build:
            bench = self._bench(build, suite)
            examination = self._examine(bench, suite, vector)
        names = [field.name for field in self._map.observed(suite)]
        whole, *others = (finding.trial for finding in examination.findings)
        faulty = next((trial for trial in (whole, *others) if trial.seen.fault), None)
        faults = []
        if faulty:
            circumstances = f" ({faulty.how})" if faulty is not whole and faulty.how else ""
            faults.append(f"{faulty.seen.fault}{circumstances}.")
        # The trials after a fault are dropped, since they would only report it again in other words.
        sound = itertools.takewhile(lambda trial: not trial.seen.fault, [] if faulty is whole else others)
        wiring = doubts_about(bench.ports, fit(bench.ports, build.interface), build.interface)
        return Response(
            words_from_rows(names, whole.seen.rows),
            faults,
            {"clocks": whole.seen.busy_clocks},
            times=_times(whole),
            replays=[replay for trial in sound if (replay := _replay(trial, whole, names))],
            warnings=[*build.doubts, *build.data_files.doubts, *wiring, *examination.doubts],
            engine="the Verilated library" if examination.findings[0].sitting is None else None,
        )

    def explain(self, suite: Suite, vector: Vector, divergence: Divergence | None) -> Mapping[str, str]:
        """Plays the case again, as far as the wrong word."""
        place = self._waves or cache_folder("waves") / digest(*map(str, self._design.files))
        write_folder(place, {})
        file = place / f"{suite.block}_{case_stems(suite)[vector]}.vcd"
        file.unlink(missing_ok=True)
        names = [field.name for field in self._map.observed(suite)]
        with self._built() as build:
            bench = self._bench(build, suite)
            findings = self._examine(bench, suite, vector).findings
            if (finding := _culprit(findings, divergence, names)) and finding.sitting:
                words = divergence.index + 1 if divergence else word_count(vector.expected) + 1
                with building(build.design, build.simulator, waves=True) as tracing:
                    replace(bench, build=tracing).play(finding.sitting, file, (finding.place, words))
        evidence = {"waveform": str(file)} if file.exists() else {}
        expected = rows_of({name: vector.expected[name] for name in names})
        hint = shift_hint(expected, findings[0].trial.seen.rows, bench.ports)
        return evidence | ({"hint": hint} if hint else {})


def _times(trial: Trial) -> list[str]:
    return [f"clock {clock}" for clock in trial.seen.clocks]


def _replay(trial: Trial, whole: Trial, names: list[str]) -> Replay | None:
    """A trial as a `Replay` to be judged, or None if it gave the usual words or its words mean nothing.

    A rough trial feeds words that are not the case's, so it is compared with its own reference run.
    """
    seen, usual = trial.seen, whole.seen.rows if trial.kind != "rough" else trial.reference
    if usual is None or seen.fault:
        return None
    if trial.kind == "rough":
        common = min(len(usual), len(seen.rows))
        own, usual = seen.rows[:common], usual[:common]
        if own == usual:
            return None
        return Replay(
            trial.how, words_from_rows(names, own), partial=True, expected=words_from_rows(names, usual)
        )
    if seen.rows == (usual[: len(seen.rows)] if seen.partial else usual):
        return None
    return Replay(trial.how, words_from_rows(names, seen.rows), seen.partial, times=_times(trial))


def _culprit(findings: Sequence[Finding], divergence: Divergence | None, names: list[str]) -> Finding | None:
    """The first run of the bench that shows the failure.

    Runs in the Verilated library, which have no `sitting`, are passed over because they keep no waveform.
    """

    def shows_it(trial: Trial) -> bool:
        if divergence is None or (divergence.actual is None and trial.seen.fault):
            differs = trial.kind == "rough" and _replay(trial, trial, names) is not None
            return bool(trial.seen.fault) or differs
        if trial.kind == "rough":
            return False
        if divergence.index >= len(trial.seen.rows):
            return divergence.actual is None and not trial.seen.partial
        return trial.seen.rows[divergence.index][names.index(divergence.field)] == divergence.actual

    return next((finding for finding in findings if finding.sitting and shows_it(finding.trial)), None)
