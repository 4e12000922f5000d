"""Whether the debugger's locals and call stacks are right, and what a breakpoint's condition costs."""

import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from bench._debugger_truth import MODELS, build, compare_locals, compare_stacks, switched_on
from bench.harness import Result
from emulator.debugger.source import DebugInfo, parse, top_frame

CALLS = Path(__file__).parent / "mcu_programs" / "calls.c"
SEEDS = range(9000, 9200)
STEPS, STOPS, HITS = 100_000, 5000, 5000
CONDITION = "which == 200 && total > 5"


def _locals(folder: Path) -> Result:
    counts, faulty = Counter[str](), 0
    for seed in SEEDS:
        found = compare_locals(seed, folder)
        counts += found
        faulty += found["wrong"] > 0
    shown = counts["right"] + counts["wrong"]
    return Result(
        "Debugger: locals of random C programs",
        f"{counts['wrong']:,} wrong of {shown:,} shown, in {faulty} of {counts['programs']} programs; "
        f"{counts['absent']:,} more said to be unknown",
        "C's rules, worked out in Python",
        "none wrong",
        not counts["wrong"],
        f"each frame before each instruction, with {len(MODELS)} sets of SDCC's options; left out are "
        f"{counts['unbuilt']} programs that did not fit and {counts['miscompiled']} whose output was not C's",
    )


def _stacks(programs: list[DebugInfo]) -> Result:
    counts = Counter[str]()
    for info in programs:
        counts += compare_stacks(info, switched_on(info), STEPS, STOPS)
    return Result(
        "Debugger: call stacks",
        f"{counts['wrong']} wrong and {counts['short']} cut short at {STOPS * len(programs):,} stops",
        "the calls and interrupts of a traced run",
        "none wrong",
        not counts["wrong"],
        f"`calls.c` with {len(programs)} sets of options; {counts['interrupt']:,} were in an interrupt, "
        f"{counts['nested']:,} in two, and {counts['tail_call']:,} after a tail call",
    )


def _condition(info: DebugInfo) -> Result:
    mcu, condition = switched_on(info), parse(CONDITION)
    mcu.run(until_pc=info.function_breakpoint("choose")[0])
    condition.holds(top_frame(info, mcu))
    start = time.process_time()
    for _ in range(HITS):
        condition.holds(top_frame(info, mcu))
    evaluating = (time.process_time() - start) / HITS
    start = time.process_time()
    for _ in range(HITS):
        mcu.step()
    stepping = (time.process_time() - start) / HITS
    return Result(
        "Debugger: a condition on a parameter",
        f"{evaluating * 1e6:.0f} µs, {evaluating / stepping:.1f} times a step",
        f"`Mcu.step`, {stepping * 1e6:.1f} µs",
        "at most 10 times",
        evaluating < 10 * stepping,
        f"`{CONDITION}`, {HITS:,} times, in CPU time",
    )


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        programs = [info for options in MODELS[:4] if (info := build(CALLS, folder, options))]
        yield _stacks(programs)
        yield _condition(programs[-1])
        yield _locals(folder)
