"""From a failed `validate` to the debugger, at the first divergence and with the same stimulus."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from emulator.boards import METER_BOARD, Board
from emulator.debugger import Reason, launch
from emulator.validation import firmware
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.vectors import stock_suite
from tests.emulator.debugger.client import Client

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def project(tool, tmp_path, monkeypatch):
    """Builds an example in the working folder, with some of its text replaced."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def build(*commands, edits=()):
        for file, old, new in edits:
            text = Path("examples", file).read_text()
            assert old in text
            Path("examples", file).write_text(text.replace(old, new))
        for command in commands:
            subprocess.run([tool("sdcc"), "--debug", *command.split()], check=True)

    return build


def failed_case(cli, *arguments):
    outcome = cli("validate", *arguments, "--json")
    assert outcome.status == 1, outcome.err
    return next(case for case in json.loads(outcome.out)["cases"] if not case["passed"])


def text_at(frame):
    return Path(frame["source"]["path"]).read_text().splitlines()[frame["line"] - 1].strip()


@pytest.mark.parametrize(("ending", "kinds"), [("", []), ("while (bpm);", ["uart_silent"])])
def test_a_meter_that_hangs_on_a_right_reading_does_not_pass_in_silence(cli, project, ending, kinds):
    edit = "faulty_meter/meter.c", "        log_level();\n        report();", f"report(); {ending}"
    project("--xram-size 1024 examples/faulty_meter/meter.c", edits=[edit])
    options = "--board", "examples/faulty_meter/board.toml", "--level", "behaviour", "--case", "steady-140"
    warnings = cli("validate", "meter.ihx", *options, "--json").json["warnings"]
    assert [each["kind"] for each in warnings] == kinds


def test_reverse_continue_leads_from_the_failed_validation_to_the_planted_fault(cli, project):
    project(build := "--xram-size 1024 examples/faulty_meter/meter.c")
    options = "--board", "examples/faulty_meter/board.toml", "--level", "behaviour", "--case", "steady-140"
    printed = cli("validate", "meter.ihx", *options).out
    [line] = [line for line in printed.splitlines() if line.startswith("  debug ")]
    configuration = json.loads(line.removeprefix("  debug "))

    client = Client.in_this_process()
    with client.pipe:
        client.launch(configuration)
        assert "Output word 3 has rate_x4 = 256, expected 561." in client.move("configurationDone")["text"]
        assert [frame["name"] for frame in client.frames()] == ["send", "report", "main"]
        assert client.output("stdout") == "HR=000\nHR=140\nHR=140\n"
        assert client.value("bpm + 0") == "64"

        data = client(
            "dataBreakpointInfo", variablesReference=client.scope("Globals")["variablesReference"], name="bpm"
        )
        client("setDataBreakpoints", breakpoints=[{"dataId": data["dataId"]}])
        assert client.move("reverseContinue")["reason"] == "data breakpoint"
        assert text_at(client.frames()[0]) == "levels[slot] = correlation[0] >> 6;"
        assert (client.value("slot + 0"), client.value("bpm + 0")) == ("3", "140")

        client("setDataBreakpoints", breakpoints=[])
        assert "Output word 3" in client.move("continue")["text"]
    client.adapter.join()

    project(build, edits=[("faulty_meter/meter.c", "++slot > LEVELS", "++slot == LEVELS")])
    said = []
    stop = launch(configuration, lambda _, text: said.append(text)).start()
    assert stop.reason is Reason.START
    assert stop.words == "The case steady-140 passes, so there is no failure to stop at."
    assert "The case steady-140 passes" in "".join(said)


def assert_fed_as_in_the_validation(debugger, configuration, suite):
    """Both boards run on to the end of the case, and must have done the same to the clock."""
    validated = Board(configuration["program"], configuration["board"])
    firmware.play(validated, suite, suite.only([configuration["case"]]).vectors[0])
    debugger.history.seek(0)
    debugger.history.seek(validated.mcu.clocks)
    for board in (validated, debugger.board):
        board.seen = (
            board.mcu.clocks,
            bytes(board.mcu.iram),
            bytes(board.mcu.xram),
            bytes(board.mcu.executions),
        )
    assert debugger.board.seen == validated.seen
    assert debugger.board.state() == validated.state()


@pytest.mark.parametrize("feed", ["conversion", "time"])
def test_a_meter_with_an_lcd_stops_as_the_wrong_digit_goes_out(cli, project, feed):
    edits = [("adc0804_meter/board.toml", "[stimulus]", f'[stimulus]\nfeed = "{feed}"')]
    project("--xram-size 2048 examples/adc0804_meter/meter.c", edits=edits)
    case = failed_case(cli, "meter.ihx", "--board", "examples/adc0804_meter/board.toml", "--case", "square")
    debugger = launch(case["launch"])
    assert debugger.start().reason is Reason.DIVERGENCE
    shown = f"Pulse {case['divergence']['actual'] // 4:03}"
    assert debugger.board.lcd.text[0].rstrip() == shown
    debugger.step_back(by_instruction=True)
    assert debugger.board.lcd.text[0].rstrip() != shown
    assert_fed_as_in_the_validation(debugger, case["launch"], stock_suite("fhr_meter"))


MODEL = """
from dataclasses import dataclass
import numpy as np
from firmware_model.block import Block, Case, Field

@dataclass(frozen=True)
class Parameters:
    gain: int = 2

class Model:
    def __init__(self, parameters):
        self.gain = parameters.gain
    def process(self, words):
        return {"y": words["x"] * self.gain}

def stimulus(parameters, seed):
    return {"x": np.random.default_rng(seed).integers(0, 256, 60)}

SCALE = Block(
    name="scale", summary="Multiplies.", parameters=Parameters, model=Model, random_stimulus=stimulus,
    inputs=lambda _: [Field("x", 8)], outputs=lambda _: [Field("y", 16)],
    cases=lambda parameters, seed: [Case("noise", "nominal", "Noise.", stimulus(parameters, seed))],
)
"""
SCALER = """#include <8052.h>
unsigned int y;
unsigned char x;
static void put(char c) { SBUF = c; while (!TI); TI = 0; }
void main(void)
{
    SCON = 0x40, TMOD = 0x20, TH1 = 0xFF, TR1 = 1;
    for (;;) {
        P3_5 = 0, P3_5 = 1;
        while (P3_2);
        P3_4 = 0, x = P1, P3_4 = 1;
        y = x * 3 + (x > 230 ? FAULT : 0);
        put(y), put(y >> 8);
    }
}
"""
BOARD = """version = 2
chip = "8052"
clock_hz = 12e6
block = "model.py:SCALE"
[[part]]
kind = "adc0804"
data = "P1"
cs = 0
rd = "P3.4"
wr = "P3.5"
intr = "P3.2"
[answer]
"""


def scaler(project, place, fault):
    Path("own").mkdir()
    for name, text in {"model.py": MODEL, "scaler.c": SCALER, "board.toml": f"{BOARD}y = {place}"}.items():
        Path("own", name).write_text(text)
    project(f"-DFAULT={fault} own/scaler.c")
    return "scaler.ihx", "--board", "own/board.toml", "--set", "gain=3"


@pytest.mark.parametrize(
    ("place", "choice"),
    [('{ symbol = "y" }', ["--seed", 5]), ("{ uart_bytes = 2 }", ["--random", 2, "--seed", 7])],
)
def test_a_users_block_stops_at_its_first_wrong_word(cli, project, place, choice, tmp_path, monkeypatch):
    case = failed_case(cli, *scaler(project, place, 0x101), *choice)
    wrong = case["divergence"]
    monkeypatch.chdir(tmp_path.parent)
    debugger = launch(case["launch"] | {"cwd": str(tmp_path)})
    assert case["failures"][0] in debugger.start().words
    assert debugger.board.state()["adc0804"]["conversions"] == wrong["index"] + 1
    assert debugger.evaluate("x").number == wrong["inputs_before"]["x"][-1]
    assert debugger.evaluate("y").number == wrong["actual"] == wrong["expected"] + 0x101


COPY_MODEL = """from firmware_model.block import Field
from firmware_model.function_block import function_block

@function_block(inputs=[Field("x", 8)], outputs=[Field("y", 8)])
def COPY(x):
    return x
"""
# Word 2 is wrong, and is the same as word 1.
COPIER = """#include <8052.h>
volatile __xdata __at(0x9000) unsigned char dac;
unsigned char y, count;
void main(void)
{
    for (;; count++) {
        P3_5 = 0, P3_5 = 1;
        while (P3_2);
        if (count != 2) P3_4 = 0, y = P1, P3_4 = 1;
        OUTPUT;
    }
}
"""
OUTPUT_LINE = 10


def copier(cli, project, output, dac, place='{ dac = "code" }'):
    """The failed case of firmware that puts its word out by the statement `output`."""
    board = f'{BOARD.replace("SCALE", "COPY")}y = {place}\n[[part]]\nkind = "dac"\nname = "dac"\n{dac}'
    files = {"model.py": COPY_MODEL, "copier.c": COPIER.replace("OUTPUT", output), "board.toml": board}
    for name, text in (files | {"in.csv": "x\n10\n20\n30\n40\n50\n"}).items():
        Path(name).write_text(text)
    project("copier.c")
    cli("vectors", "make", "model.py:COPY", "in.csv", "--out", "v.json")
    case = failed_case(cli, "copier.ihx", "--board", "board.toml", "--vectors", "v.json")
    assert case["failures"] == ["Output word 2 has y = 20, expected 30."]
    return case


@pytest.mark.parametrize(
    ("output", "dac", "written"),
    [("P2 = y", 'data = "P2"', "P2"), ("dac = y", 'address = "0x9000"', "the external bus")],
)
def test_a_wrong_word_that_equals_the_one_before_stops_at_its_write(cli, project, output, dac, written):
    case = copier(cli, project, output, dac)
    assert f"(copier.c:{OUTPUT_LINE})" in case["evidence"]["pc"]
    debugger = launch(case["launch"])
    assert f"has just written to {written}, which left the dac unchanged" in debugger.start().words
    assert debugger.step_back(by_instruction=True).line.line == OUTPUT_LINE
    assert debugger.evaluate("count").number == 2


@pytest.mark.parametrize(("place", "name"), [('{ dac = "code" }', "the dac"), ('{ symbol = "y" }', "y")])
def test_a_wrong_word_that_is_never_written_stops_where_it_is_read(cli, project, place, name):
    case = copier(cli, project, "if (count != 2) P2 = y", 'data = "P2"', place)
    assert case["evidence"] == {"pc": f"unknown, since no write to {name} was seen for this word"}
    debugger = launch(case["launch"])
    assert "cannot stop where it was written" in debugger.start().words
    assert debugger.evaluate("count").number == 3  # the conversion for the next word is starting


def test_a_case_that_fails_by_a_warning_stops_before_its_instruction(cli, project):
    case = failed_case(cli, *scaler(project, '{ symbol = "y" }', "*(volatile/**/__xdata/**/char*)9&0"))
    assert case["divergence"] is None
    debugger = launch(case["launch"])
    stop = debugger.start()
    assert "no_memory" in stop.words
    assert (stop.line.line, debugger.mcu.code.code[stop.pc]) == (12, 0xE0)  # MOVX A,@DPTR
    assert debugger.evaluate("x").number > 230


def test_a_case_that_misses_its_deadline_stops_as_that_passes(cli, tmp_path):
    (board := tmp_path / "board.toml").write_text(METER_BOARD.read_text().replace("0.0033", "0.001"))
    debugger = launch(failed_case(cli, FIRMWARE_HEX, "--board", board, "--case", "square")["launch"])
    assert "The deadline has just passed" in debugger.start().words
    assert debugger.board.busiest_s > 0.001
    debugger.step_back(by_instruction=True)
    assert debugger.board.busiest_s <= 0.001
