"""Whether synthesised netlists pass `validate` over a serial port, and fail once one LUT is changed."""

import logging
import random
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bench._meter_rig import MeterRig
from bench.harness import ROOT, Result
from emulator.devices.fpga import FpgaDevice
from emulator.protocols.meter import MeterDecoder
from emulator.transports import PtyPort, Server, Wire
from emulator.validation import SerialDut, validate
from firmware_model.errors import DeviceError
from firmware_model.fhr.blocks import METER
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ, MeterParameters
from firmware_model.progress import log
from firmware_model.vectors import stock_suite
from rtl.core import Core, find_core
from rtl.flow.bitstream import build_bitstream
from rtl.flow.fpga_folder import BITSTREAM, CONSTRAINTS, read_folder
from rtl.flow.netlist import NETLIST, cell_models
from rtl.flow.pin_simulation import PinSimulation
from rtl.instruments.meter import INSTRUMENT
from rtl.tools import run_tool

EXAMPLE = f"{ROOT / 'examples' / 'peak_detector' / 'peak_detector' / 'core.py'}:CORE"
BAUD, MUTANTS, SEED, READINGS = 1_000_000, 12, 20261224, 3


def _passes(core: Core[Any], folder: Path, fail_fast: bool = False) -> tuple[int, int, float]:
    """The cases that passed, all the cases, and the seconds that they took."""
    device, suite = FpgaDevice.from_folder(folder), stock_suite(core.block)
    with Server({PtyPort(device.line, folder / "port"): Wire(device)}):
        start_s = time.perf_counter()
        try:
            report = validate(SerialDut(folder / "port", BAUD), [suite], fail_fast=fail_fast)
        except DeviceError:
            return 0, len(suite.vectors), 0
        return sum(case.passed for case in report.cases), len(suite.vectors), time.perf_counter() - start_s


def _verdict(what: str, core: Core[Any], folder: Path, method: str) -> Result:
    passed, cases, took_s = _passes(core, folder)
    measured = f"{passed} of {cases} cases pass, in {took_s:.0f} s"
    return Result(what, measured, "the golden model", "all", passed == cases, method)


def _unpack(folder: Path) -> None:
    """Replace the netlist with the logic that IceStorm reads back from the bitstream itself."""
    pins = re.findall(r"set_io .*?(\w+ \w+)\n", (folder / CONSTRAINTS).read_text())
    (folder / "plain.pcf").write_text("".join(f"set_io {pin}\n" for pin in pins))
    run_tool(["iceunpack", BITSTREAM, "read.asc"], folder)
    text = run_tool(["icebox_vlog", "-s", "-d", "sg48", "-p", "plain.pcf", "read.asc"], folder)
    # It declares each port a second time, which Verilator takes only after the older kind of header.
    header = "module fpga(clk, rx, tx, reset_n); input clk, rx, reset_n; output tx;"
    (folder / NETLIST).write_text(re.sub(r"module chip \(.*?\);", header, text))


def _mutants(core: Core[Any], folder: Path) -> Result:
    netlist = (folder / NETLIST).read_text()
    tables = list(re.finditer(r"LUT_INIT\(16'h(\w+)\)\s+\) (\S+)", netlist))
    survivors = []
    for table in random.Random(SEED).sample(tables, MUTANTS):
        opposite = f"{int(table[1], 16) ^ 0xFFFF:04x}"
        (folder / NETLIST).write_text(netlist[: table.start(1)] + opposite + netlist[table.end(1) :])
        passed, cases, _ = _passes(core, folder, fail_fast=True)
        if passed == cases:
            survivors.append(table[2])
    return Result(
        f"The netlist of `{core.name}` with one LUT changed",
        f"{MUTANTS - len(survivors)} of {MUTANTS} fail",
        "the netlist as built, which passes",
        "all",
        not survivors,
        f"Seed {SEED} picks among all {len(tables):,} LUTs, the test mode's too, and inverts each",
        tuple(survivors),
    )


def _whole_meter(folder: Path) -> Result:
    build_bitstream(INSTRUMENT, "icebreaker", folder)
    (summary, netlist), p = read_folder(folder), MeterParameters()
    codes = METER.stock_cases(p)[0].stimulus["code"][: READINGS * p.samples_per_reading]
    expected = METER.answer(p, {"code": codes})
    rig = MeterRig(PinSimulation([cell_models(), netlist], summary.pins), summary.clocking, codes.tolist())
    right = 0
    for number, (rate_x4, quality) in enumerate(
        zip(expected["rate_x4"], expected["quality"], strict=True), 1
    ):
        sent = rig.run_until(number * p.samples_per_reading / SAMPLE_RATE_HZ + 0.1)
        rate = f"{rate_x4 / 4:.2f}" if rate_x4 else "---"
        shown = rig.lcd.text == [f"FHR {rate:>8} bpm", f"Q{quality:02} {'█' * (quality // 8):12}"]
        right += shown and MeterDecoder().feed(sent) == [(rate_x4 / 4 or None, quality)]
    return Result(
        "Readings of the stand-alone meter's netlist, at its pins",
        f"{right} of {READINGS} right on the LCD and the UART; {len(rig.complaints)} timing violations",
        "the golden model, and the data sheets",
        "all, and none",
        right == READINGS and not rig.complaints,
        "The iCEBreaker's netlist at 12 MHz, wired to the parts `mcp3208` and `hd44780` at 3.3 V",
    )


def run() -> Iterator[Result]:
    level = log.level
    log.setLevel(logging.ERROR)  # each changed netlist is rightly warned of
    method = "`rtl bitstream` for the iCEBreaker, then the stock suite through a pty at 1,000,000 baud"
    try:
        with tempfile.TemporaryDirectory() as name:
            for core in map(find_core, ("wall_phase", "fhr_meter", EXAMPLE)):
                build_bitstream(core, "icebreaker", folder := Path(name, core.name))
                yield _verdict(f"The netlist of `{core.name}`, served", core, folder, method)
            core, folder = find_core("wall_phase"), Path(name, "wall_phase")
            _unpack(unpacked := shutil.copytree(folder, Path(name, "unpacked")))
            method = "The same, on the logic that iceunpack and icebox_vlog read back from fpga.bin"
            yield _verdict("The bitstream of `wall_phase`, unpacked and served", core, unpacked, method)
            yield _mutants(core, folder)
            yield _whole_meter(Path(name, "meter"))
    finally:
        log.setLevel(level)
