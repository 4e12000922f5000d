"""The emulated DS87C550 against real time, and how long the emulator takes to start."""

import functools
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bench._earlier import BEFORE_QUICK_STARTS, against_earlier, export
from bench.harness import ROOT, Result, best_in_turn, best_seconds, new_python
from bench.mcu_peer import build
from emulator.devices.board_meter import BoardMeter
from emulator.mcs51 import DS87C550, Mcu, load_image
from firmware_model.fhr import FetalSignal, FetalSource, FrontEnd, Meter
from firmware_model.fhr.source import AUDIO_RATE_HZ

BUSY_HZ, BUSY_S, METER_S = 33e6, 5, 120
WARM_UP_S = 5
_WARMED = f"after {WARM_UP_S} s of the same work, in which the hot code is translated"


def _warm_up(work: Callable[[], object]) -> None:
    end_s = time.perf_counter() + WARM_UP_S
    while time.perf_counter() < end_s:
        work()


def _meter() -> Result:
    audio = FetalSource(FetalSignal(140, variability_bpm=5)).read(METER_S * AUDIO_RATE_HZ)
    words = {"code": FrontEnd(AUDIO_RATE_HZ).process(audio)}
    _warm_up(lambda: BoardMeter().process(words))
    ratio = 0.0
    for _ in range(5):
        meter = BoardMeter()
        started_s = time.perf_counter()
        shown = meter.process(words)["rate_x4"]
        ratio = max(ratio, meter.board.mcu.seconds / (time.perf_counter() - started_s))
    right = bool(shown.any()) and np.array_equal(shown, Meter().process(words)["rate_x4"][: len(shown)])
    return Result(
        "The meter's firmware at 6 MHz",
        f"{ratio:.0f} times real time" + ("" if right else ", with wrong readings"),
        "real time",
        "400 times",
        right and ratio >= 400,
        f"{METER_S} s of a fetal signal through `BoardMeter`, with the LCD and the UART read and checked; "
        f"best of 5, each from power-on, {_WARMED}",
    )


def _busy(image: Path) -> Result:
    mcu = Mcu(DS87C550, load_image(image), BUSY_HZ)
    mcu.feed_adc(0, 1.0)

    def work() -> None:
        mcu.run(mcu.clocks + BUSY_S * BUSY_HZ)
        mcu.uart0.read()

    _warm_up(work)
    ratio = BUSY_S / best_seconds(work)
    return Result(
        "DS87C550 at 33 MHz, never idle",
        f"{ratio:.0f} times real time",
        "real time",
        "10 times",
        ratio >= 10 and not mcu.idle_clocks and not mcu.diagnostics and mcu.adc_conversions > 0,
        "a CRC loop, with a 10 kHz timer interrupt that reads the ADC, and a full line at 57,292 baud; "
        f"best of 3, {_WARMED}",
    )


def _mcu_run(image: Path, folder: str, root: Path = ROOT) -> Callable[[], object]:
    arguments = "-m", "emulator", "mcu", "run", str(image), "--max-cycles", "1000", "--json"
    return new_python(folder, *arguments, root=root)


def _warm_start(image: Path, folder: str) -> Result:
    warm_s, numba_s = best_in_turn([_mcu_run(image, folder), new_python(folder, "-c", "import numba")], 10)
    return Result(
        "8051 emulator: warm start",
        f"{warm_s:.2f} s, {warm_s / numba_s:.2f} times as long",
        f"importing numba, {numba_s:.2f} s",
        "at most as long",
        warm_s <= numba_s,
        "wall time of `mcu run` for 1,000 cycles, in a new process; the two run in turn, best of 10",
    )


def _first_start(image: Path, folder: str) -> Result:
    def with_empty_cache(root: Path) -> None:
        shutil.rmtree(Path(folder, "cache"), ignore_errors=True)
        _mcu_run(image, folder, root)()

    roots = filter(None, [ROOT, export(BEFORE_QUICK_STARTS, Path(folder, "before"))])
    now_s, *before_s = best_in_turn([functools.partial(with_empty_cache, root) for root in roots], 2)
    method = "the same with an empty cache, so that it compiles; in turn, best of 2, with Python's bytecode"
    return against_earlier("8051 emulator: first start", now_s, min(before_s, default=None), method)


def run() -> Iterator[Result]:
    yield _meter()
    with tempfile.TemporaryDirectory() as folder:
        image = build("busy", folder)
        yield _busy(image)
        yield _warm_start(image, folder)
        yield _first_start(image, folder)
