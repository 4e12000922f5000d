"""How well the check of a conversion agrees with simulators, and whether every export passes lint."""

import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from bench import _awkward
from bench.harness import Result
from rtl.core import all_cores
from rtl.flow import export_project
from rtl.flow.audit.source_check import check_source
from rtl.flow.audit.transcript import load_transcript
from rtl.flow.verilate import verilator_environment
from rtl.tools import VERILATOR


def run() -> Iterator[Result]:
    yield _agreement("of a second list, two of which shaped the check", _awkward.listed("later.txt"))
    yield _agreement("made at random from a new seed", list(_awkward.generated(seed=2, count=120)))
    yield _agreement("that the check was tuned on, which flatter it", _awkward.listed("first.txt"))
    yield _lint()


def _judge(case: str) -> list[tuple[str, bool, bool]]:
    """For each language: the case, whether its text differs in a simulator, and whether the check says so."""
    with tempfile.TemporaryDirectory() as folder:
        return [
            (f"{name}, {case}", differs, bool(check_source(load_transcript(Path(folder, name))).findings))
            for name, differs in _awkward.differences(case, Path(folder)).items()
        ]


def _agreement(which: str, cases: list[str]) -> Result:
    with ProcessPoolExecutor(1, get_context("spawn")) as apart:
        rows = [row for each in apart.map(_judge, cases) for row in each]
    count = Counter((differs, is_flagged) for _, differs, is_flagged in rows)
    wrong, sound = (count[differs, True] + count[differs, False] for differs in (True, False))
    return Result(
        f"Wrong conversions of {len(cases)} statements {which}",
        f"{count[True, True]} of {wrong} flagged, and {count[False, True]} of {sound} sound ones",
        f"Icarus and GHDL against MyHDL, on {_awkward.VECTORS:,} inputs",
        "95 %, and under 5 %",
        count[True, True] >= 0.95 * wrong and count[False, True] < 0.05 * sound,
        "the check of the source alone, in Verilog and in VHDL",
        tuple(
            f"{'Missed' if differs else 'Flagged, though no input showed a difference'}: `{case}`"
            for case, differs, is_flagged in rows
            if differs != is_flagged
        ),
    )


def _lint() -> Result:
    designs = [
        (core, p) for core in all_cores().values() for p in (core.block.parameters(), *core.block.sweep)
    ]
    clean = bare = 0
    for core, parameters in designs:
        with tempfile.TemporaryDirectory() as folder:
            done = export_project(core, parameters, folder)
            clean += done.checks["lint"] == "passed" and not done.warnings
            command = [VERILATOR.require(), "--lint-only", "-Wall", str(done.files[0])]
            said = subprocess.run(command, env=verilator_environment(), capture_output=True, check=False)
            bare += said.stderr.count(b"%Warning")
    return Result(
        "Exports that pass `verilator --lint-only -Wall` with their waivers",
        f"{clean} of {len(designs)}",
        f"{bare:,} warnings without the waivers",
        "all",
        clean == len(designs),
        "`rtl export` of every core, at its defaults and its sweep",
    )
