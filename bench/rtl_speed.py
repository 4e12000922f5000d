"""Clocks a second on each route to the meter's RTL, against an ordinary cocotb test on Icarus."""

import resource
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from bench.harness import Result
from firmware_model.block import rows_of
from rtl.core import find_core
from rtl.flow import Simulator, convert
from rtl.flow.build import Build
from rtl.flow.library import compile_library
from rtl.flow.simulation import building, play
from rtl.testbenches.library import Library
from rtl.testbenches.run import Run, Seen
from rtl.testbenches.trials import plain_runs

_WORDS = 2000
_LIBRARY_WORDS = 60_000
_ROUNDS = 5


def as_plain_cocotb_test(build: Build) -> Build:
    """The same simulator, in which cocotb's own runner plays bench/_plain_bench.py."""
    plain = replace(build)
    del plain.environment["PYGPI_USERS"]
    plain.environment.update(COCOTB_TEST_MODULES="bench._plain_bench", COCOTB_REWRITE_ASSERTION_FILES="")
    return plain


def _cpu_s(work: Callable[[], object]) -> float:
    """The CPU time of this process and of those that it starts."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    work()
    return used() - before


def run() -> Iterator[Result]:
    core = find_core("fhr_meter")
    parameters = core.block.parameters()
    design, stimulus = convert(core), next(iter(core.block.cases(parameters, 0))).stimulus
    rows = np.resize(rows_of(stimulus), (_LIBRARY_WORDS, len(stimulus)))
    library = Library(compile_library(design)[0], design.ports)
    seen: dict[tuple[str, int], Seen] = {}

    def bench(route: str, build: Build, words: int) -> None:
        script = partial(plain_runs, [Run(rows[:words].tolist(), _WORDS, linger_clocks=0)])
        played = play(build, design.ports, script)
        assert not played.ending, played.ending
        seen[route, words] = played.trials[0].seen

    def stream() -> None:
        library.reset()
        answer, early = library.stream(rows), seen["plain", _WORDS].rows
        assert early
        assert answer[: len(early)].tolist() == early

    with ExitStack() as stack:
        icarus = stack.enter_context(building(design, Simulator.ICARUS))
        verilator = stack.enter_context(building(design, Simulator.VERILATOR))
        builds = {"plain": as_plain_cocotb_test(icarus), "icarus": icarus, "verilator": verilator}
        works: dict[tuple[str, int], Callable[[], None]] = {
            (route, words): partial(bench, route, builds[route], words)
            for route in builds
            for words in (1, _WORDS)
        }
        works["library", _LIBRARY_WORDS] = stream
        # The routes take turns, so that all of them meet the same changes in the machine's speed.
        rounds = [{key: _cpu_s(work) for key, work in works.items()} for _ in range(_ROUNDS)]
    assert seen["plain", _WORDS] == seen["icarus", _WORDS] == seen["verilator", _WORDS]
    best = {key: min(each[key] for each in rounds) for key in rounds[0]}
    clocks = seen["plain", _WORDS].busy_clocks
    rates = {route: clocks / (best[route, _WORDS] - best[route, 1]) for route in builds}
    rates["library"] = library.clock / best["library", _LIBRARY_WORDS]

    method = f"flat out, with equal words; best of {_ROUNDS} in CPU time, without start-up"
    for route, what, target, played in (
        ("library", "the Verilated library", 150, library.clock),
        ("verilator", "the bench on Verilator", 2.5, clocks),
    ):
        ratio = rates[route] / rates["plain"]
        yield Result(
            f"RTL of the meter: {what}",
            f"{rates[route] / 1e6:.2f} M clocks/s, {ratio:.1f} times",
            f"an ordinary cocotb test on Icarus, {rates['plain'] / 1e3:.0f} k clocks/s",
            f"{target} times",
            ratio >= target,
            f"{played:,} clocks {method}",
        )
    ratio = best["plain", 1] / best["icarus", 1]
    yield Result(
        "RTL of the meter: one power-on of the bench on Icarus",
        f"{best['icarus', 1]:.2f} s, {ratio:.1f} times sooner",
        f"an ordinary cocotb test, {best['plain', 1]:.2f} s",
        "2 times",
        ratio >= 2,
        f"a run of one word; best of {_ROUNDS} in CPU time",
    )
