"""Firmware on boards made of parts: the ADC0804 meter, and other blocks through each kind of place."""

import itertools
import re
import subprocess

import pytest

from emulator.validation import Rig

MODEL = """from firmware_model.block import Field
from firmware_model.function_block import function_block


@function_block(inputs=[Field("a", 8, signed=True), Field("b", 8)], outputs=[Field("sum", 10, signed=True)])
def SUM(a, b):
    return a + b
"""
# An ADC0808 and a DAC on the bus. The sum also goes to a variable and, as text or as bytes, to the UART.
FIRMWARE = r"""
#include <8052.h>
#include <stdio.h>

volatile __xdata __at(0x8000) unsigned char adc[2];
int sum;

int putchar(int c) { SBUF = c; while (!TI); TI = 0; return c; }
unsigned char convert(char channel) { adc[channel] = 0; while (P3_2); while (!P3_2); return adc[0]; }

void main(void)
{
    SCON = 0x80; PCON = 0x80;
    for (int count = 0; count != STOPS_AT; count++) {
        sum = convert(0) - 128;
        sum += convert(1);
        if (count == WRONG_AT)
            sum++;
        if (count == TWICE_AT) printf_tiny("sum=%d\n", sum);
        if (TEXT) printf_tiny("sum=%d\n", sum);
        else { putchar(0x7E); putchar(sum); putchar(sum >> 8); }
    }
    for (;;);
}
"""
BOARD = """version = 2
chip = "8052"
clock_hz = 12e6
block = "model.py:SUM"
part = [{ kind = "adc0808", name = "adc", address = "0x8000-0x8007", eoc = "P3.2" }]
stimulus = { a = "adc.in0", b = "adc.in1" }
answer = { sum = PLACE }
"""
SYMBOL, TEXT, BYTES = '{ symbol = "sum" }', r"{ uart = 'sum=(\S+)' }", "{ uart_bytes = 3, offset = 1 }"


@pytest.fixture
def adder(tmp_path, tool, cli):
    def build(place, board=BOARD, **macros):
        macros = {"TEXT": int("sum=" in place), "WRONG_AT": -1, "STOPS_AT": -1, "TWICE_AT": -1} | macros
        for name, text in (
            ("model.py", MODEL),
            ("adder.c", FIRMWARE),
            ("board.toml", board.replace("PLACE", place)),
        ):
            (tmp_path / name).write_text(text)
        flags = [f"-D{name}={value}" for name, value in macros.items()]
        subprocess.run(
            [tool("sdcc"), "--debug", *flags, "adder.c"], cwd=tmp_path, check=True, capture_output=True
        )
        (tmp_path / "in.csv").write_text("a,b\n-128,0\n127,255\n-5,3\n0,0\n0,0\n60,9\n")
        cli("vectors", "make", f"{tmp_path}/model.py:SUM", tmp_path / "in.csv", "--out", tmp_path / "v.json")
        return tmp_path / "adder.ihx", "--board", tmp_path / "board.toml", "--vectors", tmp_path / "v.json"

    return build


@pytest.mark.parametrize("place", [SYMBOL, TEXT, BYTES, f"[{SYMBOL}, {BYTES}]"])
def test_a_users_block_passes_and_one_wrong_word_fails(cli, failing, adder, place):
    assert cli("validate", *adder(place), "--json").json["passed"]
    [case] = failing(*adder(place, WRONG_AT=4))
    assert [case["divergence"][key] for key in ("index", "expected", "actual")] == [4, 0, 1]
    if "symbol" in place:
        assert f"adder.c:{FIRMWARE.splitlines().index('            sum++;') + 1}" in case["evidence"]["pc"]


def test_source_lines_that_never_ran_are_named(cli, adder):
    printed = cli("validate", *adder(SYMBOL)).out.splitlines()
    [missed] = [line for line in printed if line.startswith("Lines not run:")]
    source = FIRMWARE.splitlines()
    assert f"adder.c:{source.index('            sum++;') + 1}" in missed
    assert f"adder.c:{source.index('        sum += convert(1);') + 1}" not in missed


def test_the_board_file_names_the_block(cli, adder):
    assert cli("validate", *adder(BYTES)[:3], "--random", 1, "--json").json["passed"]


@pytest.mark.parametrize("place", [SYMBOL, TEXT])
def test_firmware_that_stops_early_fails(failing, adder, place):
    [case] = failing(*adder(place, STOPS_AT=4))
    assert "and then no more" in " ".join(case["failures"])


def test_a_word_too_many_on_the_uart_fails(failing, adder):
    [case] = failing(*adder(TEXT, TWICE_AT=5))
    assert "gave 7 words of sum for the stimulus, not 6" in " ".join(case["failures"])


def test_firmware_may_stop_once_it_has_sent_all_its_words(cli, adder):
    assert cli("validate", *adder(TEXT, STOPS_AT=6), "--json").json["passed"]


def test_what_a_part_misses_by_the_end_fails_the_case_unless_allowed(cli, failing, adder, tmp_path):
    (tmp_path / "dog.py").write_text(
        "from emulator.parts import Part\n"
        "class Dog(Part):\n"
        "    def doubts(self): yield 'starved', 'It was never fed.'\n"
    )
    board = BOARD.replace("part = [", 'part = [{ kind = "dog.py:Dog" }, ')
    [case] = failing(*adder(SYMBOL, board))
    assert "dog: It was never fed." in " ".join(case["failures"])
    assert cli("validate", *adder(SYMBOL, board + 'allow = ["starved"]'), "--json").json["passed"]


def test_places_that_disagree_fail(failing, adder):
    [case] = failing(*adder(f"[{SYMBOL}, {{ uart_bytes = 3, offset = 1, bytes = 1 }}]"))
    assert "word 1 as 382 by symbol and 126 by uart_bytes" in " ".join(case["failures"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("adc.in1", "adc.in9", "stimulus.b is 'adc.in9'"),
        ("adc.in1", "adc.in0", "an input of its own"),
        ("sum =", "total =", "answer.total is no output"),
        ("sum = PLACE", "sum = { lcd = '(.)' }", "the board has none"),
        ("sum = PLACE", "sum = { adc = 'volts' }", "no number 'volts'"),
        ("sum = PLACE", "every = 2, sum = PLACE", "not one for every 2"),
        ("answer = { sum = PLACE }", "", "no [answer]"),
        ("answer = { sum = PLACE }", "", 'under [answer] write sum = { symbol = "result" }'),
    ],
)
def test_a_board_that_does_not_fit_the_block_is_refused(cli, adder, old, new, words):
    cli("validate", *adder(SYMBOL, BOARD.replace(old, new))).assert_refused("board.toml", words)


@pytest.fixture(scope="module")
def meter(examples, tmp_path_factory, tool):
    folder = tmp_path_factory.mktemp("adc0804")
    source = examples / "adc0804_meter" / "meter.c"
    subprocess.run([tool("sdcc"), "--debug", "--xram-size", "2048", source], cwd=folder, check=True)
    return folder / "meter.ihx", source.with_name("board.toml")


def test_the_adc0804_meter_behaves(cli, meter):
    result = cli("validate", meter[0], "--board", meter[1], "--level", "behaviour", "--json").json
    assert (result["passed"], len(result["cases"]), result["warnings"]) == (True, 10, [])


@pytest.mark.parametrize("lines", [*itertools.pairwise(range(8)), (0, 7)], ids=str)
def test_the_adc0804_meter_fails_with_two_data_lines_swapped(failing, meter, tmp_path, lines):
    pins = [f"P1.{dict([lines, lines[::-1]]).get(bit, bit)}" for bit in range(8)]
    (tmp_path / "swapped.toml").write_text(meter[1].read_text().replace('"P1.0-P1.7"', str(pins)))
    [case] = failing(meter[0], "--board", tmp_path / "swapped.toml", "--level", "behaviour", "--fail-fast")
    assert re.search("had given the code .* check its data lines", " ".join(case["failures"]))


def test_a_meters_stimulus_cannot_be_given_another_rate(cli, meter, tmp_path):
    (tmp_path / "slow.toml").write_text(
        meter[1].read_text().replace("[stimulus]", "[stimulus]\nrate_hz = 160")
    )
    cli("validate", meter[0], "--board", tmp_path / "slow.toml").assert_refused("leave out stimulus.rate_hz")


def test_the_adc0804_meter_is_served_like_ours(meter):
    with Rig(f"hil://fhr?hex={meter[0]}&board={meter[1]}&bpm=90") as rig:
        assert rig.wait_for_lcd("Pulse 0(89|90|91)")
