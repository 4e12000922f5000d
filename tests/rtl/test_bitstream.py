"""From a user's core to a bitstream to a verdict, and each way in which that is refused."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from emulator.devices.fpga import FpgaDevice
from emulator.transports import PtyPort, Server, Wire
from firmware_model.errors import InputError
from rtl import tools
from rtl.flow.fpga_board import find_board, stock_boards
from rtl.flow.fpga_folder import read_folder
from rtl.flow.top_level import top_level
from rtl.instrument import Clocking, Pin, stock_instruments

HERE = Path(__file__).parent
DETECTOR = f"{HERE.parents[1] / 'examples' / 'peak_detector' / 'peak_detector' / 'core.py'}:CORE"
STICK = 'device = "hx1k"\npackage = "tq144"\nclock_hz = 12e6\n[pins]\nclk = 21\nrx = 9\ntx = 8\n'


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def board_file(text):
    Path("mine.toml").write_text(text)
    return "mine.toml"


def served(folder):
    device = FpgaDevice.from_folder(folder)
    return Server({PtyPort(device.line, "port"): Wire(device)})


def test_a_users_netlist_passes_through_a_pty_but_not_at_a_wrong_rate_nor_with_one_lut_changed(cli, caplog):
    built = cli("rtl", "bitstream", DETECTOR, "--board", "icebreaker", "--out", "build", "--json").json
    assert (built["bitstream"], built["program"]) == ("build/fpga.bin", "iceprog build/fpga.bin")
    assert built["fmax_mhz"] == min(built["nextpnr_mhz"], built["icetime_mhz"]) > 12
    assert built["pins"] == {"clk": "35", "reset_n": "10", "rx": "6", "tx": "9"}
    assert b"\x7e\xaa\x99\x7e" in Path("build/fpga.bin").read_bytes()[:64]  # how an iCE40's bitstream starts
    assert "set_io -pullup yes rx 6" in Path("build/pins.pcf").read_text()

    validate = ["validate", "port", "--vectors", DETECTOR, "--timeout"]
    with served("build"):
        assert cli(*validate, 30, "--baud", built["baud"], "--json").json["passed"]
        wrong_rate = cli(*validate, 0.5, "--baud", 115200)
    assert wrong_rate.status == 3
    assert "check that the device's rate is 115200 baud" in wrong_rate.err

    # The LUT that gives bit 3 of the peak gets the opposite table.
    netlist = Path("build/netlist.v").read_text()
    wire = re.search(r"\.D\((\S+ )\),[^;]*\.Q\(\S+(?:peak|own_bits)\[3\] \)", netlist)[1]
    table = re.search(rf"16'h(\w+)\)[^;]*\.O\({re.escape(wire)}\)", netlist)
    changed = f"{netlist[: table.start(1)]}{int(table[1], 16) ^ 0xFFFF:04x}{netlist[table.end(1) :]}"
    Path("build/netlist.v").write_text(changed)
    with served("build"):
        assert "netlist.v has changed since it was built" in caplog.text
        assert cli(*validate, 30, "--baud", built["baud"]).status == 1


def test_a_core_runs_as_gates(cli):
    result = cli("rtl", "test", DETECTOR, "--gates", "--sim", "icarus", "--case", "near", "--json").json
    assert (result["passed"], result["gates"]) == (True, True)
    cli("rtl", "test", DETECTOR, "--gates", "--sim", "ghdl").assert_refused("A netlist is Verilog")


def test_missed_timing_is_a_failure_and_writes_nothing(cli):
    board = board_file(STICK.replace("12e6", "300e6"))
    outcome = cli("rtl", "bitstream", DETECTOR, "--board", board, "--out", "build")
    outcome.assert_refused("misses the 300 MHz", "by nextpnr", "by icetime", "timing.txt", status=1)
    assert re.search(r"runs from near \w{9}\S* to near \w{9}", outcome.err)
    assert not Path("build").exists()


def test_a_core_that_does_not_fit(cli):
    outcome = cli("rtl", "bitstream", "flow_clutter_filter", "--set", "gates=1024", "--board", "icestick")
    outcome.assert_refused("does not fit the hx1k of the icestick", "RAMs of 16", status=1)


@pytest.mark.parametrize("program", ["yosys", "nextpnr-ice40", "icepack", "icetime"])
def test_a_missing_tool_is_named_before_any_work(cli, monkeypatch, program):
    which = shutil.which
    monkeypatch.setattr(tools.shutil, "which", lambda name, **rest: None if name == program else which(name))
    outcome = cli("rtl", "bitstream", "wall_phase")
    outcome.assert_refused(f"{program} is needed", "apt install", status=3)
    assert "Running" not in outcome.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--pin", "tx=06"], "Pin 6 is used twice, by rx and by tx"),
        (["--pin", "tx=35"], "Pin 35 is used twice, by clk and by tx"),
        (["--pin", "tx=9", "--pin", "TX=11"], "give each signal once"),
        (["--pin", "tx=9 -nowarn"], "which is no pin"),
        (["--pin", "led=11"], "no pin 'led'; it has clk, reset_n, rx, tx"),
        (["--baud", 3_000_000], "too slow for 3000000 baud"),
        (["--baud", 1_400_000], "misses 1400000 baud by 4.8 %"),
        (["--baud", 0], "The baud rate is 0"),
        (["--board", "arty"], "use hx8k-breakout, icebreaker, icestick, or a file"),
    ],
)
def test_bad_options(cli, options, words):
    cli("rtl", "bitstream", "wall_phase", *options).assert_refused(words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STICK.replace("tx = 8", "tx = 9"), "mine.toml: Pin 9 is used twice, by rx and by tx"),
        (STICK.replace("tx = 8", ""), "has no pin for tx"),
        (STICK.replace("hx1k", "ecp5"), "The device is 'ecp5'"),
        (STICK.replace("12e6", "12"), "The clock is 12; use"),
        (STICK.replace("clock_hz", "clock"), "clock_hz is missing"),
        ("program = 'iceprog'\n" + STICK, "{bitstream}"),
        ("version = 2\n" + STICK, "a newer doppler-hil"),
    ],
)
def test_bad_board_files(cli, text, words):
    cli("rtl", "bitstream", "wall_phase", "--board", board_file(text)).assert_refused(words)


@pytest.mark.parametrize(
    ("direction", "words"),
    [("in", "tx of meter is an input, but is assigned"), ("out", "led of meter is never")],
)
def test_a_pin_of_the_wrong_direction(direction, words):
    meter = stock_instruments()["meter"]
    pins = (*meter.pins[:-1], Pin("tx", direction), Pin("led", "out"))
    with pytest.raises(InputError, match=words):
        top_level(replace(meter, pins=pins), Clocking(12e6, 2400), meter.core.block.parameters(), False)


def test_a_users_own_files_are_not_replaced(cli):
    Path("netlist.v").write_text("mine")
    cli("rtl", "bitstream", "wall_phase", "--out", ".").assert_refused("netlist.v exists")
    cli("rtl", "bitstream", "wall_phase", "--out", "netlist.v/build").assert_refused("not a folder")
    assert Path("netlist.v").read_text() == "mine"


def test_the_programming_command_keeps_a_path_as_text():
    board = find_board(board_file("program = 'echo --file={bitstream}'\n" + STICK))
    path = "my $(echo files); 'a'/fpga.bin"
    assert subprocess.check_output(board.program_command(path), shell=True, text=True) == f"--file={path}\n"


@pytest.mark.parametrize("name", [name for name in stock_boards() if name != "icestick"])
def test_the_larger_boards_have_pins_for_each_instrument(name):
    wanted = {pin.name for instrument in stock_instruments().values() for pin in instrument.pins}
    assert wanted | {"clk", "rx"} <= find_board(name).pins.keys()


def test_stored_files_of_version_1_open(caplog):
    board = find_board(HERE / "fpga_board_v1.toml")
    assert (board.device, board.package, board.clock_hz, board.baud) == ("hx8k", "ct256", 25e6, 57600)
    assert (board.pins, board.program_command("a")) == (
        {"clk": "J3", "rx": "B10", "tx": "B12"},
        "iceprog -S a",
    )
    shutil.copy(HERE / "fpga_v1.json", "fpga.json")
    Path("netlist.v").write_text("module fpga; endmodule\n")
    summary, _ = read_folder(".")
    assert (summary.name, summary.clocking) == ("wall_phase", Clocking(12e6, 1_000_000))
    assert [pin.name for pin in summary.pins] == ["reset_n", "rx", "tx"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 2}, "a newer doppler-hil"),
        ({"clocking": 5}, "is damaged"),
        ({"pins": [{"name": "tx); system(", "direction": "out"}]}, "is damaged"),
    ],
)
def test_a_damaged_folder_is_refused(change, words):
    with pytest.raises(InputError, match=r"has no fpga\.json"):
        read_folder(".")
    Path("fpga.json").write_text(json.dumps(json.loads((HERE / "fpga_v1.json").read_text()) | change))
    with pytest.raises(InputError, match=words):
        read_folder(".")
