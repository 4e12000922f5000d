import random
from collections import Counter

import pytest

from bench._debugger_truth import build, compare_stacks, switched_on
from bench.debugger_values import CALLS
from emulator.debugger.source import DebugInfo, call_stack, parse
from emulator.mcs51 import I8052, Image, Mcu
from emulator.mcs51.symbols import Symbols
from emulator.mcs51.symbols.program import Program

ASSEMBLY = """
        .area   DSEG (DATA)
count:  .ds     1
buffer: .ds     4
LIMIT = 3
        .area   CODE (ABS)
        .org    0
start:  mov     sp,#0x40
        mov     count,#LIMIT
        acall   outer
        lcall   skip
        .db     1
        lcall   pile
done:   sjmp    done
outer:  push    acc
        lcall   inner
        pop     acc
        ret
inner:  inc     buffer+1
back:   ret
skip:   pop     dph
        pop     dpl
taken:  mov     a,#1
        jmp     @a+dptr
pile:   push    acc
piled:  djnz    count,pile
        sjmp    piled
"""


def names(stack):
    return [each.name for each in stack]


def run_to(info, mcu, label):
    mcu.run(until_pc=info.function_breakpoint(label)[0], until_instruction=10_000)
    return call_stack(info, mcu)


@pytest.mark.parametrize("options", ["", "--stack-auto"])
def test_stacks_are_those_of_a_traced_run(tool, tmp_path, options):
    info = build(CALLS, tmp_path, options)
    counts = compare_stacks(info, switched_on(info), steps=15_000, stops=700)
    assert (counts["wrong"], counts["short"]) == (0, 0)
    assert min(counts["interrupt"], counts["nested"], counts["tail_call"]) > 0


def test_an_image_with_no_debug_files_has_a_stack_too(tool, tmp_path):
    info = build(CALLS, tmp_path)
    bare = DebugInfo(info.image, Symbols(), Program(), tmp_path)
    counts = compare_stacks(bare, switched_on(info), steps=4000, stops=200)
    assert counts["wrong"] == 0
    assert counts["whole"] > 160


def test_frames_have_names_lines_and_return_addresses(stop_at):
    stack = stop_at("bottom")
    assert names(stack) == ["descend", "descend", "descend", "main"]
    text = stack[0].info.source_path("kinds.c").read_text().split("\n")
    assert [text[each.line.line - 1].split("(")[0].strip() for each in stack[2:]] == [
        "return descend",
        "descend",
    ]
    assert [(each.ending, each.interrupt) for each in stack] == [(None, None)] * 4
    mcu, outermost = stack[0].mcu, stack[2]
    mcu.run(until_pc=outermost.return_address)
    assert mcu.peek("SP") == outermost.entry_sp - 2


def test_an_interrupt_and_a_call_through_a_pointer(stop_at):
    handler, *_, last = stop_at("handler")
    assert (handler.name, handler.interrupt, last.name) == ("tick", "interrupt 1 at 0x000B", "main")
    assert names(stop_at("entry", nth=4)) == ["twice", "main"]


def test_a_smashed_stack_ends_with_a_statement(stop_at):
    stack = stop_at("bottom")
    stack[0].mcu.iram[stack[1].entry_sp - 1] += 1
    smashed = call_stack(stack[0].info, stack[0].mcu)
    assert names(smashed) == ["descend", "descend"]
    assert "follows no call" in smashed[-1].ending


def test_assembly(assembled):
    info, mcu = assembled(ASSEMBLY)
    stack = run_to(info, mcu, "back")
    assert [(each.name, each.line.line) for each in stack] == [("inner", 20), ("outer", 16), ("start", 10)]
    assert (info.doubts, stack[-1].ending) == ([], None)
    assert {each.name: each.text for each in stack[0].globals()} == {"count": "3", "buffer": "{0, 1, 0, 0}"}
    assert parse("count == LIMIT && &buffer[1] == 0x32 && PC == back").holds(stack[0])


def test_what_cannot_be_known_is_not_guessed(assembled):
    info, mcu = assembled(ASSEMBLY)
    (frame,) = run_to(info, mcu, "taken")
    assert "taken its return address off" in frame.ending
    (frame,) = run_to(info, mcu, "piled")
    assert "depends on how the code got there" in frame.ending


def test_random_bytes_never_break_it(tmp_path):
    endings = Counter()
    for seed in range(10):
        image = Image.from_bytes(random.Random(seed).randbytes(600))
        info, mcu = DebugInfo(image, Symbols(), Program(), tmp_path), Mcu(I8052, image)
        for _ in range(20):
            mcu.step(3, until_clock=mcu.clocks + 1000)
            stack = call_stack(info, mcu)
            assert stack[0].pc == mcu.pc
            endings[stack[-1].ending is None] += 1
    assert min(endings[True], endings[False]) > 0
