"""The 8051 core beside ucsim: the same results on random programs, and how much faster it gets them."""

import re
import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bench._ucsim import on_emulator, on_ucsim, random_program, ucsim
from bench.harness import Result
from emulator.mcs51 import I8052, Image, Mcu, Stop, load_image, load_symbols
from emulator.mcs51.translation.jobs import wait_for_worker

PROGRAMS = Path(__file__).parent / "mcu_programs"
WORKLOADS = {
    "crc": ("a CRC loop", 150),
    "float": ("floating point", 80),
    "interrupts": ("an interrupt-heavy program", 40),
    # These four were written after the translator was tuned. Do not tune on them.
    "sieve": ("a sieve of primes", 100),
    "sort": ("a sort through pointers", 100),
    "filter": ("a filter with long products and quotients", 100),
    "text": ("`sprintf` and a parser", 100),
}
TRANSLATED_BYTES = 0x1400  # of a random program that fits in one translation
SEEDS, CHECKPOINTS, STEPS = 10, 500, 2000


def build(name: str, folder: str) -> Path:
    image = Path(folder, f"{name}.ihx")
    subprocess.run(["sdcc", "-o", image, PROGRAMS / f"{name}.c"], check=True)
    return image


def _agreement(translated: bool) -> Result:
    differences, opcodes = 0, set()
    for seed in range(SEEDS):
        code = random_program(seed, TRANSLATED_BYTES) if translated else random_program(seed)
        ours, our_xram, ran = on_emulator(code, CHECKPOINTS, STEPS, translated)
        theirs, their_xram = on_ucsim(code, CHECKPOINTS, STEPS)
        differences += sum(a != b for a, b in zip(ours, theirs, strict=True)) + (our_xram != their_xram)
        opcodes |= ran
    return Result(
        f"8051 core: random programs, {'translated' if translated else 'interpreted'}",
        f"{differences} differences in {SEEDS * CHECKPOINTS * STEPS:,} instructions, {len(opcodes)} opcodes",
        "ucsim -t C52",
        "none, over all 255",
        differences == 0 and len(opcodes) == 255,
        f"{SEEDS} seeds; PC, clocks, registers and RAM every {STEPS:,} instructions, external RAM at the end",
    )


def _ucsim_cpu_s(code: bytes, commands: list[str]) -> tuple[float, str]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    text = ucsim(code, commands)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2]), text


def _run_to_the_end(image: Image, end: int) -> tuple[Mcu, float]:
    """A new chip after its run, and the CPU time of that."""
    mcu = Mcu(I8052, image)
    started_s = time.process_time()
    stop = mcu.run(until_pc=end, until_cycle=10**9)
    spent_s = time.process_time() - started_s
    if stop != Stop.PC:
        raise RuntimeError(f"The program did not reach its end, but stopped for {stop}.")
    return mcu, spent_s


def _speed(path: Path, what: str, target: int) -> Result:
    image, symbols = load_image(path), load_symbols(path)
    end, result = symbols["done"].address, symbols["result"].address
    code = image.code[: image.end].tobytes()
    for _ in range(2):
        _run_to_the_end(image, end)
        wait_for_worker()

    look = ["state", *(f"expr iram[{result + n}]" for n in range(4))]
    their_s, text = _ucsim_cpu_s(code, [f"break {end:#x}", "run", *look])
    their_count, our_s = int(re.findall(r"Inst= (\d+)", text)[0]), float("inf")
    # ucsim has two ways to run, to a breakpoint or for a number of steps, and the faster counts.
    for commands in [[f"step {their_count}"], [f"break {end:#x}", "run"]] * 2:
        their_s = min(their_s, _ucsim_cpu_s(code, commands)[0])
        mcu, spent_s = _run_to_the_end(image, end)
        our_s = min(our_s, spent_s)
    mcu, spent_s = _run_to_the_end(image, end)
    our_s, their_s = min(our_s, spent_s), their_s - _ucsim_cpu_s(code, [])[0]

    their_result = bytes(map(int, re.findall(r"^(\d+)$", text, re.MULTILINE)))
    same = their_result == mcu.iram[result : result + 4].tobytes()
    ours, theirs = mcu.instructions / our_s, their_count / their_s
    return Result(
        f"8051 core: {what}",
        f"{ours / 1e6:,.0f} M instructions/s, {ours / theirs:.0f} times"
        + ("" if same else ", with another result"),
        f"ucsim -t C52, {theirs / 1e6:.1f} M/s",
        f"{target} times",
        same and ours >= target * theirs,
        f"{mcu.instructions:,} instructions from SDCC, and {their_count:,} on ucsim, to the same result; "
        "best of 5 in CPU time, without start-up, after two runs that fill the cache",
    )


def run() -> Iterator[Result]:
    yield _agreement(translated=False)
    yield _agreement(translated=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, (what, target) in WORKLOADS.items():
            yield _speed(build(name, folder), what, target)
