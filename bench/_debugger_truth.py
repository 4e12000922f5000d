"""Compares what the debugger shows with what is known from C's rules, and from a traced run."""

import random
import subprocess
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from bench._random_c import RandomProgram
from emulator.debugger.source import DebugInfo, call_stack
from emulator.mcs51 import I8052, Mcu, Stop
from emulator.mcs51.opcodes import OPCODES

MODELS = (
    "--model-small",
    "--model-large",
    "--stack-auto",
    "--model-medium",
    "--nooverlay --opt-code-size",
    "--stack-auto --fomit-frame-pointer",
)
_VISITS, _MAX_STEPS = 4, 8000
_SP = 0x81 - 0x80


def build(source: Path, folder: Path, options: str = "") -> DebugInfo | None:
    """None if SDCC refuses the program, as it does one whose variables do not fit."""
    image = folder / f"{source.stem}.ihx"
    command = ["sdcc", "--debug", *options.split(), "-o", str(image), str(source)]
    return None if subprocess.run(command, capture_output=True).returncode else DebugInfo.load(image)


def switched_on(info: DebugInfo) -> Mcu:
    """A chip that is about to begin main."""
    mcu = Mcu(I8052, info.image, external_ram_bytes=0x10000)
    mcu.run(until_pc=info.symbols["main"].address)
    return mcu


def compare_locals(seed: int, folder: Path) -> Counter[str]:
    """Counts the locals that are right, wrong and absent, in each frame before each instruction of a program.

    A program that was not built, or whose output is not what C says, is only counted as such.
    """
    program, source = RandomProgram(seed), folder / f"random_{seed}.c"
    source.write_text(program.text)
    info = build(source, folder, MODELS[seed % len(MODELS)])
    if info is None:
        return Counter(unbuilt=1)
    if _output(info, program) != program.output:
        return Counter(miscompiled=1)
    mcu, counts, visits = switched_on(info), Counter(programs=1), Counter[int]()
    ticks = info.symbols["ticks"]
    for _ in range(_MAX_STEPS):
        if (line := info.line_at(mcu.pc)) and line.line == program.last_line:
            break
        visits[mcu.pc] += 1
        if visits[mcu.pc] <= _VISITS:
            frames = [each for each in reversed(call_stack(info, mcu)) if each.function]
            key = (
                _number(mcu, ticks.space, ticks.address, 2),
                *(each.line.line for each in frames if each.line),
            )
            # While ticks is half written, the key may be one that C never has.
            possible = (program.starts if mcu.pc in info.statements else program.within).get(key, [])
            for depth, frame in enumerate(frames if possible else ()):
                for local in frame.locals():
                    values = [each[depth].get(local.name) for each in possible]
                    number = local.number
                    counts["absent" if number is None else "right" if number in values else "wrong"] += 1
        mcu.step()
    return counts


def _number(mcu: Mcu, space: str, address: int, size: int) -> int:
    return int.from_bytes(bytes(mcu.peek(f"{space}:{address + byte}") for byte in range(size)), "little")


def _output(info: DebugInfo, program: RandomProgram) -> list[int]:
    """The values that the code writes to `sink`, whose highest byte it writes last."""
    mcu, sink, output = switched_on(info), info.symbols["sink"], list[int]()
    mcu.watch(f"{sink.space}:{sink.address + 3}")
    while mcu.run(until_instruction=200_000) is Stop.WATCHPOINT and len(output) <= len(program.output):
        output.append(_number(mcu, sink.space, sink.address, 4))
    return output


class _Call(NamedTuple):
    sp: int
    """Just after it."""
    pc: int
    """Of the call, or of the instruction that was interrupted."""
    is_interrupt: bool


def compare_stacks(info: DebugInfo, mcu: Mcu, steps: int, stops: int, seed: int = 0) -> Counter[str]:
    """Steps a chip that is in no call, noting each call and interrupt, and unwinds at random stops.

    It counts the stacks that are whole, short with a reason, and wrong; and what they had in them.
    """
    chosen = set(random.Random(seed).sample(range(steps), stops))
    calls: list[_Call] = []
    counts = Counter[str]()
    for step in range(steps):
        _trace_step(mcu, calls)
        if step in chosen:
            stack = call_stack(info, mcu)
            shown = [each.pc for each in stack if not each.tail_call]
            traced = [mcu.pc, *(each.pc for each in reversed(calls))]
            interrupts = sum(each.is_interrupt for each in calls)
            if stack[-1].ending:
                counts["short" if shown == traced[: len(shown)] else "wrong"] += 1
            else:
                is_same = shown == traced and sum(bool(each.interrupt) for each in stack) == interrupts
                counts["whole" if is_same else "wrong"] += 1
            counts.update(interrupt=interrupts > 0, nested=interrupts > 1, tail_call=len(shown) < len(stack))
    return counts


def _trace_step(mcu: Mcu, calls: list[_Call]) -> None:
    """The chip may enter a handler before the one instruction of a step, or after it."""
    pc, sp, in_service = mcu.pc, int(mcu.sfr[_SP]), mcu.interrupts_in_service
    mcu.step()
    name = OPCODES[mcu.image.code[mcu.previous_pc]].mnemonic
    entered = mcu.interrupts_in_service - in_service + (name == "RETI")
    if entered and mcu.previous_pc != pc:
        calls.append(_Call(sp + 2, pc, True))
        entered -= 1
    sp = int(mcu.sfr[_SP])
    while calls and calls[-1].sp > sp - 2 * entered and name in ("RET", "RETI"):
        calls.pop()
    if name in ("ACALL", "LCALL"):
        calls.append(_Call(sp - 2 * entered, mcu.previous_pc, False))
    if entered:
        calls.append(_Call(sp, int(mcu.iram[sp]) << 8 | int(mcu.iram[sp - 1]), True))
