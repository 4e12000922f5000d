import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bench._debugger_truth import build, switched_on
from emulator.debugger.source import parse, top_frame
from firmware_model.errors import InputError

DECLARATIONS = """
volatile signed char c = -100; volatile unsigned char u = 200; volatile int i = -30000;
volatile unsigned w = 60000; volatile long l = -70000; volatile float f = 2.5;
struct { unsigned b : 3; } volatile s = {5};
"""
ARITHMETIC = """
u + u | u * u | c * u | ~u | -w | i + i | i < w | l < w | c < u | i / 7 | i % 7 | l / -9 | w / i | i >> 3
w >> 3 | u << 8 | 1L << 20 | (char)i | (signed char)u | (unsigned long)i | (int)(f * -3) | f / 2 > 1
s.b - 6 < 0
0x8000 > i | 32768 > i | 65535u + 1 | 017 + 'a' + '\\n' | u ? i : w | !u + !0 | 2 + 3 * 4 << 1 & 0xF0 ^ 1
u - 1 - 1 | u && 0 | sizeof(long) + sizeof i | (_Bool)256 | 1 < 2 == 1 | (long)w * w
"""


@pytest.fixture(scope="module")
def frame(stop_at):
    return stop_at("begun")[0]


def test_arithmetic_is_that_of_the_compiler(tool, tmp_path):
    texts = [each.strip() for each in re.split(r" \| |\n", ARITHMETIC.strip())]
    body = "".join(f"results[{n}] = {text};\n" for n, text in enumerate(texts))
    source = tmp_path / "sums.c"
    source.write_text(f"{DECLARATIONS}__xdata long results[50];\nvoid main(void) {{\n{body}for (;;);\n}}\n")
    info = build(source, tmp_path)
    mcu = switched_on(info)
    mcu.run(until_instruction=100_000)
    start = info.symbols["results"].address
    compiled = mcu.xram[start : start + 4 * len(texts)].view("<u4").tolist()
    ours = [parse(text).evaluate(top_frame(info, mcu)).number % 2**32 for text in texts]
    assert dict(zip(texts, ours, strict=True)) == dict(zip(texts, compiled, strict=True))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("first.next->as.real * 2", "3.0"),
        ("first.next == &last && !last.next", "1"),
        ("last.next && last.next->value", "0"),
        ("last.next ? last.next->value : 3", "3"),
        ("cell[-1] + *(cell + 1) + **grid", "-1"),
        ("cell - grid[0]", "4"),
        ("text == greeting", "1"),
        ("(char *)cell == text", "0"),
        ("((node_t *)&last)->wide", "1000"),
        ("((struct node *)first.next)->name", '"end"'),
        ("*(uint8_t *)&word", "232"),
        ("(uchar)word", "232"),
        ("*(__code char *)0", "2"),
        ("code:0 == 2 && sfr:0xCA == 34h && sfr:RCAP2H == 0b10010", "1"),
        ("action == twice", "1"),
        ("sizeof grid / sizeof(*grid)", "2"),
        ("word.15 + (word).0", "1"),
        ("$pc == PC && A == ACC && DPTR == DPH * 256 + DPL && $r7 == iram:7 && C == CY", "1"),
    ],
)
def test_values(frame, text, expected):
    assert parse(text).evaluate(frame).text == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "ends where it needs a name"),
        ("word = 1", "cannot change anything"),
        ("word++", "cannot change anything"),
        ("twice(1)", "cannot call"),
        ("__import__('os')", "cannot call"),
        ('text == "hi"', "string"),
        ("(word", "needs )"),
        ("word word", "needs an operator"),
        ("09", "not a number"),
        ("9" * 30, "64 bits"),
        ("'é'", "one byte"),
        ("(" * 40 + "1" + ")" * 40, "nested"),
        ("-" * 3 + " -" * 40 + "1", "cannot change"),
        ("!" * 40 + "1", "nested"),
        ("1+" * 300 + "1", "at most 500"),
    ],
    ids=lambda each: each[:20],
)
def test_what_is_no_expression_is_refused_when_it_is_parsed(text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        parse(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nothing", "No variable"),
        ("b", "No variable"),  # a local of another function, and not the register
        ("word.__class__", "no member"),
        ("first.next.value", "write ->"),
        ("last.next->value", "NULL"),
        ("*word", "not a pointer"),
        ("word[1]", "no elements"),
        ("last", "not a number"),
        ("1 / (word - word)", "divides by zero"),
        ("word << 16", "does not define"),
        ("ratio % 2", "whole number"),
        ("&last.low", "no address"),
        ("&P1", "no address"),
        ("iram:0x100", "does not exist"),
        ("grid[30000][0]", "outside the memory"),
        ("(what_t)1", "not known"),
        ("tiny.8", "no bit 8"),
    ],
)
def test_what_has_no_value_is_an_error(frame, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        parse(text).holds(frame)


PIECES = "word first next text grid cell ratio flag twice P1 iram:3 int char __xdata struct node"
PIECES += " sizeof 0 1 .2 1e39 ( ( ) ) [ ] . -> * & + - ! ~ / % << == < && ? : ' \\ $ 'a' é"


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=7), st.sampled_from(["", " "]))
def test_any_text_gives_a_value_or_a_plain_error(frame, pieces, space):
    try:
        result = parse(space.join(pieces)).evaluate(frame).text
    except InputError as error:
        result = str(error)
    assert result
