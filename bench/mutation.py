"""How many faults the stock vectors catch, of single changes made to the firmware and to the RTL.

A mutant that they do not catch is a survivor, unless it is one of the RTL and Yosys proves it equivalent.
"""

import enum
import functools
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from bench._equivalence import QUICK_ATTEMPTS, SLOW_ATTEMPTS, proved_equivalent
from bench._mutants import Mutant, mutants
from bench.harness import Result
from emulator.boards import Board
from emulator.devices.mcu import McuDevice
from emulator.transports import FREE, InProcessSerial, Wire
from emulator.validation import HexDut, SerialDut, validate
from firmware_model.block import rows_of
from firmware_model.errors import CheckError, DopplerHilError, MissingToolError
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.vectors import stock_suite
from rtl.core import all_cores, find_core
from rtl.flow import Design, check_core, convert
from rtl.flow.library import compile_library
from rtl.simulators import Simulator
from rtl.testbenches.library import Library

SEED = 100
"""Lower seeds have served to choose cases, so their figures flatter."""
FIRMWARE_MUTANTS = 120
MUTANTS_PER_CORE = 12
TARGET_PERCENT = 95
_NOT_THE_METER = ("fhr.hex", "ds87c550.h", "hil_test_mode")  # the image, register names, and the bench
_TOO_LONG_FOR_ICARUS = ("fhr_meter",)
"""Millions of clocks. The Verilated library plays every case, and the bench only the first."""


class Fate(enum.StrEnum):
    CAUGHT = "caught"
    EQUIVALENT = "proved equivalent"
    SURVIVOR = "survivor"


Trial = tuple[Mutant, Fate]
Judge = Callable[[Mutant], Fate | None]
"""None leaves the mutant out, since it is not another program or design."""


def firmware_trials(pool: Executor, seed: int, count: int = FIRMWARE_MUTANTS) -> Iterator[Trial]:
    """Mutants that do not build, or that build the same image, are left out."""
    paths = sorted(FIRMWARE_HEX.parent.glob("*.[cha]*"))
    sources = {path.name: path.read_text() for path in paths if not path.name.startswith(_NOT_THE_METER)}
    if _built({}) != FIRMWARE_HEX.read_text() or not _firmware_passes(FIRMWARE_HEX):
        raise CheckError("The firmware does not build its own image and pass; run `make firmware test`.")
    return _trials(pool, [(_firmware_fate, mutants(sources, seed))], count)


def _firmware_fate(mutant: Mutant) -> Fate | None:
    text = _built({mutant.file: mutant.text})
    if text is None or text == FIRMWARE_HEX.read_text():
        return None
    with tempfile.TemporaryDirectory() as folder:
        (image := Path(folder, "mutant.hex")).write_text(text)
        return Fate.SURVIVOR if _firmware_passes(image) else Fate.CAUGHT


def _built(changes: dict[str, str]) -> str | None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "firmware")
        shutil.copytree(FIRMWARE_HEX.parent, folder, ignore=shutil.ignore_patterns("build"))
        for file, text in changes.items():
            (folder / file).write_text(text)
        made = subprocess.run(["make", "build/fhr.ihx"], cwd=folder, capture_output=True, check=False)
        return None if made.returncode else (folder / "build" / "fhr.ihx").read_text()


def _firmware_passes(image: Path) -> bool:
    suite = stock_suite("fhr_meter")
    try:
        validate(HexDut(image), suite, fail_fast=True).require_pass()
        in_test_mode = SerialDut(InProcessSerial(Wire(McuDevice(Board(image).mcu)), FREE))
        validate(in_test_mode, suite, fail_fast=True).require_pass()
    except DopplerHilError:
        return False
    return True


def rtl_trials(
    pool: Executor, core_names: Sequence[str], seed: int, count: int = MUTANTS_PER_CORE
) -> Iterator[Trial]:
    """So many mutants of each core. Those that do not compile are left out."""
    draws: list[tuple[Judge, Iterator[Mutant]]] = []
    for name, design in zip(core_names, pool.map(_passing_design, core_names), strict=True):
        judge = functools.partial(_rtl_fate, name, design)
        draws.append((judge, mutants({f"{name}.v": design.sources[0].read_text()}, seed)))
    return _trials(pool, draws, count)


def _passing_design(core_name: str) -> Design:
    core = find_core(core_name)
    design = convert(core, core.block.parameters())
    if not _design_passes(core_name, design):
        raise CheckError(f"{core_name} fails without any change; see `doppler-hil rtl test {core_name}`.")
    return design


def _design_passes(core_name: str, design: Design) -> bool:
    core = find_core(core_name)
    cases = list(core.block.cases(core.block.parameters(), 0))
    if core_name in _TOO_LONG_FOR_ICARUS:
        if _library_fails(core_name, design):
            return False
        cases = cases[:1]
    return all(each.passed for each in check_core(core, None, Simulator.ICARUS, cases=cases, design=design))


def _library_fails(core_name: str, design: Design) -> bool:
    try:
        file, _ = compile_library(design)
    except CheckError:  # what Verilator refuses is not thereby caught
        return False
    for vector in stock_suite(core_name).vectors:
        library, expected = Library(file, design.ports), rows_of(vector.expected).tolist()
        library.reset()
        if library.stream(rows_of(vector.stimulus), len(expected) + 1).tolist() != expected or library.fault:
            return True
    return False


def _rtl_fate(core_name: str, design: Design, mutant: Mutant) -> Fate | None:
    with tempfile.TemporaryDirectory() as folder:
        changed = replace(design, sources=(Path(folder, mutant.file),))
        changed.sources[0].write_text(mutant.text)
        if proved_equivalent(design, changed, QUICK_ATTEMPTS):
            return Fate.EQUIVALENT
        try:
            if not _design_passes(core_name, changed):
                return Fate.CAUGHT
        except MissingToolError:
            raise
        except DopplerHilError:  # it does not compile
            return None
        return Fate.EQUIVALENT if proved_equivalent(design, changed, SLOW_ATTEMPTS) else Fate.SURVIVOR


def _trials(pool: Executor, draws: Iterable[tuple[Judge, Iterator[Mutant]]], count: int) -> Iterator[Trial]:
    """The first `count` of each draw that are not left out, however many processes judge them."""
    wanted = [draw for draw in draws for _ in range(count)]
    while wanted:
        drawn = [(judge, rest, mutant) for judge, rest in wanted if (mutant := next(rest, None))]
        futures = [pool.submit(judge, mutant) for judge, _, mutant in drawn]
        wanted = []
        for (judge, rest, mutant), future in zip(drawn, futures, strict=True):
            if fate := future.result():
                yield mutant, fate
            else:
                wanted.append((judge, rest))


def result_of(what: str, trials: Iterable[Trial], method: str) -> Result:
    counts, survivors = Counter[Fate](), []
    for mutant, fate in trials:
        print(f"{fate}: {mutant}", file=sys.stderr, flush=True)
        counts[fate] += 1
        if fate == Fate.SURVIVOR:
            survivors.append(str(mutant))
    caught, counted = counts[Fate.CAUGHT], counts.total() - counts[Fate.EQUIVALENT]
    return Result(
        f"Mutants of the {what} that the stock vectors catch",
        f"{caught} of {counted} ({caught / counted:.1%})",
        f"{counts.total()} mutants, of which {counts[Fate.EQUIVALENT] or 'none'} are proved equivalent",
        f"{TARGET_PERCENT} %",
        100 * caught >= TARGET_PERCENT * counted,
        f"{method}. Survivors: {f'{len(survivors)}, listed below' if survivors else 'none'}",
        tuple(survivors),
    )


def run(seed: int = SEED, jobs: int | None = None, only: str | None = None) -> Iterator[Result]:
    pool = ProcessPoolExecutor(jobs)
    try:
        if only != "rtl":
            method = "as a HEX and through the test mode. With no prover, all that are not caught count"
            yield result_of("firmware", firmware_trials(pool, seed), f"seed {seed}; {method}")
        if only != "firmware":
            cores = list(all_cores())
            method = f"{MUTANTS_PER_CORE} of the Verilog of each of {len(cores)} cores, on Icarus"
            method += "; the meter's long cases run in the Verilated library"
            yield result_of("RTL", rtl_trials(pool, cores, seed), f"seed {seed}; {method}")
    finally:
        pool.shutdown(cancel_futures=True)
