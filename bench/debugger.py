"""The debugger on the meter: a step back after a minute, and a run to a breakpoint against a plain run."""

import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench.harness import Result, seconds
from emulator.boards import Board
from emulator.debugger import Debugger
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ
from firmware_model.vectors import stock_suite

READINGS = 50  # one every 1.2 s
STEPS, REPEATS = 30, 5


def _meter(image: Path) -> Board:
    board = Board(image)
    codes = stock_suite("fhr_meter").only(["steady-140"]).vectors[0].stimulus["code"].tolist()
    board.feed((codes * 100)[: 62 * SAMPLE_RATE_HZ])
    return board


def _at_the_breakpoint(image: Path) -> tuple[Debugger, float]:
    debugger = Debugger(_meter(image))
    debugger.break_at_function("report_reading", hits=str(READINGS))
    took_s = seconds(debugger.resume)
    assert 60 < debugger.mcu.seconds < 60.1
    return debugger, took_s


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        image = Path(folder, "fhr.ihx")
        subprocess.run(["make", "-s", f"BUILD={folder}", image], cwd=FIRMWARE_HEX.parent, check=True)
        debugged_s, plain_s = [], []
        for _ in range(REPEATS):
            debugger, took_s = _at_the_breakpoint(image)
            plain = _meter(image).mcu
            debugged_s.append(took_s)
            plain_s.append(seconds(lambda: plain.run(debugger.mcu.clocks)))  # noqa: B023
        is_same = (bytes(plain.iram), plain.instructions) == (
            bytes(debugger.mcu.iram),
            debugger.mcu.instructions,
        )
        ratio = min(plain_s) / min(debugged_s)
        yield Result(
            "The debugger's run to a breakpoint",
            f"{ratio:.2f} of the speed, {min(debugged_s):.2f} s" + ("" if is_same else ", to another state"),
            f"a plain run, {min(plain_s):.2f} s",
            "half the speed",
            ratio >= 0.5 and is_same,
            f"a minute of the meter, to a breakpoint's {READINGS}th hit, with checkpoints; best of {REPEATS}",
        )
        steps_s = [seconds(debugger.step_back) for _ in range(STEPS)]
        has_moved = debugger.history.obstacle is None and debugger.mcu.clocks < plain.clocks
        yield Result(
            "A step back after a minute of the meter",
            f"{max(steps_s):.3f} s at worst, median {statistics.median(steps_s):.3f} s",
            f"running again from power-on, {min(plain_s):.2f} s",
            "under 0.2 s",
            max(steps_s) < 0.2 and has_moved,
            f"{STEPS} steps by line from there; the history held {debugger.history.size_bytes / 1e6:.1f} MB",
        )
