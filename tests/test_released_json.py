"""What has been released stays: the keys that each command prints with --json, and the types of their values.

Each of `RUNS` is really run. released_json.txt has a line for each key that it printed, and only ever grows:

    fhr on model | readings[].bpm: null number

`[]` stands for the items of a list, and `*` for keys that are not ours to keep. A line whose only type is
null promises the key and no type. Before a release, `python -m tests.test_released` adds what is new.
"""

import contextlib
import io
import json
import shlex
import tempfile
from collections import defaultdict
from dataclasses import dataclass, fields
from pathlib import Path
from unittest import mock

import pytest
import typer

from emulator.cli import main
from emulator.cli.app import build_app
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.phantom import sweeps
from tests.test_released import ROOT, command_line, read_list, write_list

RELEASED_JSON = Path(__file__).with_name("released_json.txt")
TYPES = {
    type(None): "null",
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    list: "list",
    dict: "object",
}
# The keys of these are a block's own parameters, a board's own signals, and headings for a person.
FREE_MAPPINGS = ("parameters", "pins", "evidence")

# A command may name these as {core} and so on.
PLACES = {
    "core": ROOT / "examples/peak_detector/peak_detector/core.py:CORE",
    "cosim_board": ROOT / "examples/peak_detector/board.toml",
    "difference": ROOT / "examples/difference",
    "firmware": FIRMWARE_HEX,
}
# Each part has the name of its kind, so `parts.dac.volts` in the list is a key of every DAC's state.
EVERY_STATE = """
version = 2
chip = "ds87c550"
clock_hz = 12e6
part = [
    { kind = "hd44780", address = "0x8000-0x8003", rs = "A0", rw = "A1" },
    { kind = "adc0804", address = 0x9000 },
    { kind = "dac", address = 0xA000 },
    { kind = "74hc573", address = 0xB000 },
    { kind = "seven_segment", segments = "P1.0-P1.6" },
    { kind = "leds", pins = "P1.7" },
    { kind = "button", pin = "P3.2" },
    { kind = "keypad", rows = "P3.3", columns = "P3.4", keys = ["1"] },
    { kind = "pulses", pin = "P3.5", hz = 1000 },
    { kind = "mcp3208", cs = "P4.0", clk = "P4.1" },
    { kind = "pcf8591", sda = "P4.2", scl = "P4.3" },
    { kind = "pcf8574", sda = "P4.2", scl = "P4.3" },
    { kind = "24c01", sda = "P4.2", scl = "P4.3" },
    { kind = "chip_adc" },
    { kind = "adc0808", address = "0xC000-0xC007", select = "A0-A2" },
]
"""
WRONG_CORE = """
from myhdl import always_comb, always_seq, block

from firmware_model.block import Field
from firmware_model.function_block import function_block
from rtl.core import Core

@function_block(inputs=[Field("a", 4)], outputs=[Field("b", 4)])
def COPY(a):
    return a

@block
def copy(clk, rst, s, m, p):
    @always_comb
    def wires():
        s.ready.next = m.ready or not m.valid

    @always_seq(clk.posedge, reset=rst)
    def follow():  # it does not hold a word until that is taken, and gives the wrong one
        m.valid.next = s.valid
        m.b.next = s.a ^ 1

    return wires, follow

CORE = Core(COPY, copy, patience_clocks=lambda _: 2)
"""
# Every command starts in a folder that holds these.
FILES = {
    "idle.bin": bytes.fromhex("753001 80FE"),  # MOV 30h,#1; SJMP $
    "unwritten.bin": bytes.fromhex("E530 80FE"),  # MOV A,30h, which nothing has written; SJMP $
    "parts.toml": EVERY_STATE.encode(),
    "wrong.py": WRONG_CORE.encode(),
    "zero.py": b"def zero(words):\n    return {'peak': words['level'] * 0}\n",
}


@dataclass(frozen=True)
class Run:
    command: str
    """Without --json."""
    status: int = 0
    after: str = ""
    """A command that makes its input."""
    warns: bool = False
    """It is meant to warn. Any other run's warnings may come and go, so only their list is promised."""


def on_each(command, choices, options):
    return {f"{command} on {on}": Run(f"{command} --on {on} {options}") for on in choices.split()}


SHORT_WALL = "wall --seconds 0.02 --save wall.npz"
SHORT_AUDIO = "phantom audio.wav --seconds 3"

# A run's name is in released_json.txt, so it stays. Its command may change.
RUNS = {
    "demo": Run("demo"),
    "doctor": Run("doctor"),
    "init": Run("init {difference}/difference.v"),
    **on_each("fhr", "model firmware rtl cosim", "--seconds 3.7"),
    "fhr of noise": Run("fhr --seconds 3.7 --snr-db -40"),
    **on_each("flow", "reference golden rtl", "--packet 8"),
    "flow of a file": Run("flow flow.npz", after="flow --packet 8 --save flow.npz"),
    **on_each("interlace", "model reference ideal golden rtl", "--prf 3900 --tone 2925 --seconds 0.2"),
    "interlace of an artery": Run("interlace --prf 3900 --seconds 0.2 --depth-mm 90 --movers-mm 24"),
    "interlace plan": Run("interlace --prf 3900 --depth-mm 90 --movers-mm 24 --plan"),
    **on_each("wall", "model reference golden rtl", "--seconds 0.02"),
    "wall of a file": Run("wall wall.npz --depths-mm 10,11 --echo-f0 auto", after=SHORT_WALL),
    "wall with no depths": Run("wall wall.npz --plot wall.png", after=SHORT_WALL),
    "phantom": Run(SHORT_AUDIO),
    "phantom with no file": Run("phantom"),
    "sonogram of a file": Run("sonogram audio.wav", after=SHORT_AUDIO),
    "sonogram of a port": Run("sonogram hil://doptek?speed=0 --seconds 3"),
    "sonogram rejected": Run("sonogram --seconds 0.6 --check", status=1),
    "sweeps": Run("sweeps"),
    "adc theory": Run("adc theory"),
    "adc theory of dpcm2": Run("adc theory --loop dpcm2"),
    "adc design": Run("adc design --gates 1"),
    "adc design of packets": Run("adc design --gates 1 --packet 16"),
    **on_each("adc run", "model golden rtl", "--gates 1"),
    "adc run of packets": Run("adc run --gates 1 --packet 16 --loop dpcm1"),
    "adc run overloaded": Run("adc run --gates 1 --adc-bits 2", warns=True),
    "mcu run": Run("mcu run idle.bin --chip 8051 --steps 2 --profile"),
    "mcu run to a watchpoint": Run("mcu run idle.bin --chip 8052 --watch iram:0x30"),
    "mcu run on a board": Run("mcu run idle.bin --board parts.toml --seconds 0.01"),
    "mcu run with a core": Run("mcu run idle.bin --board {cosim_board} --steps 2"),
    "mcu run strict": Run("mcu run unwritten.bin --chip 8052 --steps 2 --strict", status=1, warns=True),
    "mcu registers": Run("mcu registers {cosim_board} --header cores.h"),
    "rtl list": Run("rtl list {core}"),
    "rtl test": Run("rtl test {core} --case near --sim icarus"),
    "rtl test of a wrong core": Run("rtl test wrong.py:CORE --case corners --sim icarus", status=1),
    "rtl export": Run("rtl export {core}"),
    "rtl synth": Run("rtl synth {core}"),
    "rtl prove": Run("rtl prove {core}"),
    "rtl prove of a wrong core": Run("rtl prove wrong.py:CORE", status=1),
    "rtl bitstream": Run("rtl bitstream {core} --board icebreaker --out build"),
    "vectors list": Run("vectors list"),
    "vectors show": Run("vectors show {core}"),
    "vectors make": Run("vectors make {core} --out vectors.json"),
    "vectors test-mode": Run("vectors test-mode {core}"),
    "validate firmware": Run("validate {firmware} --case steady-140"),
    "validate firmware by behaviour": Run("validate {firmware} --level behaviour --case steady-140"),
    "validate wrong firmware": Run("validate {firmware} --case steady-140 --set min_quality=99", status=1),
    "validate a design": Run("validate {difference}/ports.toml --sim icarus --case corners"),
    "validate a wrong design": Run(
        "validate {difference}/ports.toml --sim icarus --case corners --generic OFFSET=4", status=1
    ),
    "validate a wrong function": Run("validate zero.py:zero --vectors {core} --case near", status=1),
}


def words_of(command):
    return [word.format(**PLACES) for word in shlex.split(command)]


def write_files(folder):
    for name, content in FILES.items():
        Path(folder, name).write_bytes(content)


def status_and_output(command):
    """Like the `cli` fixture, which `add_what_is_new` cannot have because it runs outside pytest."""
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="utf-8")) as out:
        status = main(words_of(command))
    out.seek(0)
    return status, out.read()


def short_sweeps():
    """`sweeps` has no option for its size, and takes 20 s. Two angles and a made-up effect give its keys."""
    effect = sweeps.FilterEffect(*range(len(fields(sweeps.FilterEffect))))
    return mock.patch.multiple(
        sweeps, SWEEPS={"angle_deg": [45.0, 85.0]}, PULSATILITIES=(1.4,), filter_effects=lambda seed: [effect]
    )


def printed_by(run):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), short_sweeps():
        write_files(folder)
        if run.after:
            assert status_and_output(run.after)[0] == 0
        status, out = status_and_output(f"{run.command} --json")
    assert status == run.status, run.command
    document = json.loads(out)
    if not run.warns:
        document["warnings"].clear()
    return document


def values_in(value, path=""):
    """Each value at any depth, with its path."""
    if path:
        yield path, value
    if isinstance(value, list):
        for item in value:
            yield from values_in(item, f"{path}[]")
    elif isinstance(value, dict):
        is_free = path.rpartition(".")[2] in FREE_MAPPINGS
        for key, item in value.items():
            yield from values_in(item, f"{path}.{'*' if is_free else key}".removeprefix("."))


def shape_of(document):
    """The types of the values at each path."""
    shape = defaultdict(set)
    for path, value in values_in(document):
        shape[path].add(TYPES[type(value)])
    return {path: types - {"integer"} if "number" in types else types for path, types in shape.items()}


def released_shapes():
    shapes = defaultdict(dict)
    for line, types in read_list(RELEASED_JSON).items():
        name, path = line.split(" | ")
        shapes[name][path] = set(types)
    return dict(shapes)


def keeps_its_type(before, now):
    """Nulls may come and go among the values. A number may be written as an integer, but not the reverse."""
    before, now = before - {"null"}, now - {"null"}
    if "number" in before:
        now = {"number" if each == "integer" else each for each in now}
    return not before or now == before


def lost(before, now):
    return [path for path in before if path not in now or not keeps_its_type(before[path], now[path])]


def add_what_is_new():
    shapes = released_shapes()
    for name, run in RUNS.items():
        print(f"Running {name}")
        shape = shapes.setdefault(name, {})
        for path, types in shape_of(printed_by(run)).items():
            if shape.get(path, {"null"}) == {"null"}:
                shape[path] = types
    lines = {f"{name} | {path}": sorted(types) for name in shapes for path, types in shapes[name].items()}
    write_list(RELEASED_JSON, lines)


@pytest.mark.parametrize("name", RUNS)
def test_each_released_key_is_still_printed_with_its_type(name):
    shapes = released_shapes()
    assert name in shapes, "this run is new; list its keys with `python -m tests.test_released`"
    assert lost(shapes[name], shape_of(printed_by(RUNS[name]))) == []


def test_no_run_has_been_dropped():
    assert sorted(released_shapes().keys() - RUNS.keys()) == []


def without_a_run(commands):
    """The commands that have --json, and their choices of --on, that are not among `commands`."""
    missing = []
    for name, options in command_line(typer.main.get_command(build_app())):
        if "--json" in options:
            runs = [f"{each} " for each in commands if f"doppler-hil {each} ".startswith(f"{name} ")]
            choices = [each.replace("=", " ") for each in options if each.startswith("--on=")]
            if not runs:
                missing.append(name)
            missing += [f"{name} {on}" for on in choices if not any(f" {on} " in run for run in runs)]
    return missing


def test_each_command_with_json_has_a_run():
    assert without_a_run([run.command for run in RUNS.values()]) == []


def test_a_command_or_a_choice_with_no_run_would_be_noticed():
    others = [run.command for name, run in RUNS.items() if name not in ("rtl synth", "flow on rtl")]
    assert sorted(without_a_run(others)) == ["doppler-hil flow --on rtl", "doppler-hil rtl synth"]


def test_each_run_promises_a_list_of_warnings():
    assert [name for name, shape in released_shapes().items() if shape.get("warnings") != {"list"}] == []


@pytest.mark.parametrize(
    ("name", "path", "types"),
    [
        ("adc run overloaded", "warnings[].kind", "string"),
        ("adc run overloaded", "warnings[].message", "string"),
        ("mcu run on a board", "lcd[]", "string"),
        ("mcu run on a board", "parts.hd44780.rows[]", "string"),
        ("flow on golden", "velocity_m_s[][]", "null number"),
        ("wall of a file", "echo_hz", "number"),
        ("wall of a file", "coherence[]", "number"),
        ("rtl bitstream", "bitstream", "string"),
        ("rtl bitstream", "baud", "integer"),
        ("rtl bitstream", "fmax_mhz", "number"),
        ("validate wrong firmware", "cases[].divergence.index", "integer"),
        ("validate wrong firmware", "cases[].launch.program", "string"),
    ],
)
def test_the_keys_that_scripts_rely_on_most_are_listed(name, path, types):
    assert released_shapes()[name][path] == set(types.split())


EXAMPLE = {"bpm": 140.5, "later": None, "cases": [{"words": 3}], "parameters": {"taps": 4}}


@pytest.mark.parametrize(
    ("document", "missed"),
    [
        (EXAMPLE | {"new": 1, "cases": [{"words": 3, "new": 1}]}, []),
        (EXAMPLE | {"bpm": 140, "later": "known", "parameters": {"gain": 2}}, []),
        (EXAMPLE | {"cases": [{"words": 3}, {"words": None}]}, []),
        ({key: value for key, value in EXAMPLE.items() if key != "later"}, ["later"]),
        (EXAMPLE | {"bpm": "140.5"}, ["bpm"]),
        (EXAMPLE | {"bpm": None}, ["bpm"]),
        (EXAMPLE | {"cases": [{"count": 3}]}, ["cases[].words"]),
        (EXAMPLE | {"cases": [{"words": 3.0}]}, ["cases[].words"]),
        (EXAMPLE | {"cases": [{"words": True}]}, ["cases[].words"]),
        (EXAMPLE | {"cases": [{"words": 3}, {"words": "3"}]}, ["cases[].words"]),
        (EXAMPLE | {"cases": {"words": 3}}, ["cases", "cases[]", "cases[].words"]),
    ],
)
def test_a_loss_would_be_noticed_and_an_addition_would_not(document, missed):
    assert lost(shape_of(EXAMPLE), shape_of(document)) == missed


def test_a_key_that_a_real_command_renames_would_be_noticed(monkeypatch):
    from emulator.cli.commands import doctor

    def print_renamed(result):
        print(json.dumps({"folder": result.pop("cache"), "warnings": [], **result}))

    monkeypatch.setattr(doctor, "print_json", print_renamed)
    assert lost(released_shapes()["doctor"], shape_of(printed_by(RUNS["doctor"]))) == ["cache"]
