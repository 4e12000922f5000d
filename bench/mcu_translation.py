"""The translator of hot 8051 code: that it changes nothing, and what it costs a run with an empty cache."""

import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

from bench._twins import Agreement, run_twins
from bench.harness import Result
from bench.mcu_peer import build
from emulator.mcs51 import I8052, Image, Mcu, load_image, load_symbols
from emulator.mcs51.translation.jobs import wait_for_worker

ENOUGH_TRANSLATED, EACH_PROGRAM = 100_000_000, 3_000_000
FIRST_SEED = 1000  # beyond those of the tests
SHORT_RUNS = {"10,000": 10**4, "a million": 10**6, "5 million": 5 * 10**6}
LONG_LAPS = 200


def _agreement() -> Result:
    total, programs = Agreement(), 0
    while total.translated < ENOUGH_TRANSLATED and not total.differences:
        each = run_twins(FIRST_SEED + programs, EACH_PROGRAM, longest_cycles=100_000)
        programs += 1
        total.instructions += each.instructions
        total.translated += each.translated
        total.opcodes |= each.opcodes
        total.differences += each.differences
    return Result(
        "8051 translator: random programs",
        f"{len(total.differences)} differences in {total.instructions / 1e6:.0f} M instructions, "
        f"of which {total.translated / 1e6:.0f} M were translated; {len(total.opcodes)} opcodes",
        "the interpreter",
        "none in 100 M",
        not total.differences and len(total.opcodes) == 255,
        f"{programs} programs on the three chips, with timers, interrupts, breakpoints, watches and writes "
        "to code; all state, counts and warnings compared every 50,000 cycles or so",
        tuple(total.differences),
    )


def _first_run_s(image: Image, is_on: bool, cycles: int, end: int, laps: int = 1) -> float:
    """The wall time of a run that finds no translation in the cache."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, DOPPLER_HIL_CACHE=cache):
        mcu = Mcu(I8052, image)
        mcu.translator.is_on = is_on
        started_s = time.perf_counter()
        for _ in range(laps):
            mcu.run(until_pc=end, until_cycle=mcu.cycles + cycles)
            mcu.reset()
        spent_s = time.perf_counter() - started_s
        wait_for_worker()
    return spent_s


def _first_runs(path: Path) -> Iterator[Result]:
    image, end = load_image(path), load_symbols(path)["done"].address
    Mcu(I8052, image).run(until_cycle=1)  # loads the kernel from the usual cache
    delays_ms = []
    for cycles in SHORT_RUNS.values():
        pairs = [[_first_run_s(image, is_on, cycles, end) for is_on in (True, False)] for _ in range(5)]
        on_s, off_s = map(min, zip(*pairs, strict=True))
        delays_ms.append((1e3 * on_s, 1e3 * off_s))
    yield Result(
        f"8051 translator: first runs of {', '.join(SHORT_RUNS)} cycles",
        ", ".join(f"{on_ms:.1f}" for on_ms, _ in delays_ms) + " ms",
        "with it off, " + ", ".join(f"{off_ms:.1f}" for _, off_ms in delays_ms) + " ms",
        "no slower than a person can tell: 5 ms",
        all(on_ms < off_ms + 5 for on_ms, off_ms in delays_ms),
        "wall time of the floating-point program with no translation in the cache; best of 5",
    )
    on_s, off_s = (_first_run_s(image, is_on, 10**9, end, LONG_LAPS) for is_on in (True, False))
    yield Result(
        "8051 translator: a long first run",
        f"{on_s:.1f} s, {off_s / on_s:.1f} times as fast",
        f"with it off, {off_s:.1f} s",
        "faster",
        on_s < off_s,
        f"the same program {LONG_LAPS} times over, which includes the time until the translation is ready",
    )


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _first_runs(build("float", folder))
    yield _agreement()
