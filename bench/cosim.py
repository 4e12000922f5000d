"""Firmware beside RTL: its readings and its speed, and what the bus interface takes of an FPGA."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bench.harness import Result
from emulator.boards import Board, BoardMeter
from firmware_model.fhr import COSIM_BOARD, COSIM_HEX, FetalSignal, measure
from firmware_model.recordings import Audio, open_audio
from rtl.core import find_core
from rtl.flow.conversion import convert_on_bus
from rtl.flow.synthesis import TARGET_MHZ
from rtl.tools import NEXTPNR, YOSYS, run_tool

_HEARTS = [(0, 0), (45, 10), (62, 20), (97, -3), (140, 3), (205, 0), (250, 20)]  # bpm, and dB over the noise
_SECONDS = 30


def _signals() -> tuple[list[Audio], list[Audio]]:
    synthetic = [
        FetalSignal(bpm, snr_db).audio(_SECONDS, seed) for seed, (bpm, snr_db) in enumerate(_HEARTS, 1700)
    ]
    folder = os.environ.get("DOPPLER_HIL_RECORDINGS")
    return synthetic, [open_audio(path) for path in sorted(Path(folder).glob("*.wav"))] if folder else []


def _meter() -> Result:
    synthetic, real = _signals()
    list(measure(FetalSignal().audio(3), BoardMeter(Board(COSIM_HEX, COSIM_BOARD))))  # warms the caches
    same = total = warnings = 0
    cpu_s = signal_s = 0.0
    for audio in synthetic + real:
        expected, started_s = list(measure(audio)), time.process_time()
        meter = BoardMeter(Board(COSIM_HEX, COSIM_BOARD))
        readings = list(measure(audio, meter))
        cpu_s += time.process_time() - started_s
        signal_s += audio.seconds
        same += sum(got == wanted for got, wanted in zip(readings, expected, strict=False))
        total += max(len(readings), len(expected))
        warnings += len(meter.board.diagnostics)
    return Result(
        "The meter's firmware with its correlator in RTL",
        f"{signal_s / cpu_s:.1f} times real time; {same} of {total} readings the same; {warnings} warnings",
        "real time, and the golden model's readings",
        "faster, and all the same",
        cpu_s < signal_s and same == total and not warnings,
        f"CPU time for {len(synthetic)} synthetic signals of {_SECONDS} s and {len(real)} real recordings, "
        "as `fhr --on cosim` runs them; chip and core at 6 MHz",
    )


def _fit() -> Result:
    core = find_core("fhr_correlator")
    source = convert_on_bus(core, core.block.parameters())
    with tempfile.TemporaryDirectory() as name:
        script = f"synth_ice40 -dsp -top {source.stem} -json chip.json"
        run_tool([YOSYS.require(), "-q", "-p", script, source], Path(name))
        options = [
            "--up5k",
            "--package",
            "sg48",
            "--seed",
            "1",
            "--json",
            "chip.json",
            "--report",
            "fit.json",
        ]
        run_tool([NEXTPNR.require(), *options], Path(name))
        report = json.loads(Path(name, "fit.json").read_text())
    mhz = min(each["achieved"] for clock, each in report["fmax"].items() if clock.startswith("clk"))
    cells = report["utilization"]["ICESTORM_LC"]
    return Result(
        "`fhr_correlator` with its bus interface on the UP5K",
        f"{mhz:.1f} MHz; {cells['used']:,} logic cells",
        f"its {cells['available']:,}",
        f"{TARGET_MHZ:g} MHz",
        mhz >= TARGET_MHZ,
        "Yosys and nextpnr on what `mcu registers --verilog` writes; the core's clock, not the bus's timing",
    )


def run() -> Iterator[Result]:
    yield _meter()
    yield _fit()
