"""The Doptek's cost, and the speed and memory of the analysis of long recordings."""

import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

from bench.harness import Result, seconds
from emulator.devices.doptek import DoptekDevice
from emulator.protocols.doptek import DoptekDecoder
from firmware_model.phantom import Phantom, PhantomLines, PhantomSettings
from firmware_model.phantom.sweeps import run_sweeps
from firmware_model.sonogram import Sonogram, analyse

_STREAMED_S = 30


def run() -> Iterator[Result]:
    device = DoptekDevice(PhantomLines(Phantom(PhantomSettings(vein_db=-6))))
    start_s = time.process_time()
    data = b"".join(device.run_until(step / 100) for step in range(1, 100 * _STREAMED_S + 1))
    share = 100 * (time.process_time() - start_s) / _STREAMED_S
    yield Result(
        "Phantom, analyser and encoder of the Doptek",
        f"{share:.1f} % of a core",
        "real time: 100 %",
        "under 5 %",
        share < 5,
        f"CPU time for {_STREAMED_S} s of an artery and a vein, in steps of 10 ms, without a transport.",
    )

    decoder = DoptekDecoder()
    lines = np.concatenate([decoder.feed(data), decoder.flush()])

    def analysed(minutes: int) -> int:
        repeats = 60 * minutes // _STREAMED_S
        return len(analyse(Sonogram("the loop", 4000, lambda: (lines for _ in range(repeats)))).beats)

    def peak_bytes(minutes: int) -> tuple[int, int]:
        tracemalloc.start()
        beats = analysed(minutes)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, beats

    short_s, long_s = seconds(lambda: analysed(6)), seconds(lambda: analysed(60))
    (short_bytes, short_beats), (long_bytes, long_beats) = peak_bytes(1), peak_bytes(60)
    per_beat = (long_bytes - short_bytes) / (long_beats - short_beats)
    yield Result(
        "Waveform analysis of an hour of lines",
        f"{long_s:.1f} s and {long_bytes / 1e6:.1f} MB; memory grows by {per_beat:.0f} bytes a beat",
        f"six minutes: {short_s:.2f} s; one minute: {short_bytes / 1e6:.1f} MB",
        "linear time; only the table of beats grows",
        long_s < 15 * short_s and per_beat < 600,
        "Wall time. Memory is tracemalloc's peak at 60 minutes less that at 1; a beat's lines take 8 kB.",
    )

    correlations = [run_sweeps(seed).discriminations()["qi2"].correlation for seed in range(3)]
    yield Result(
        "QI2 against envelope error, over the sweeps",
        f"r = {min(correlations):.2f} to {max(correlations):.2f}",
        "Hoskins, Table 7.5: 0.90",
        "0.85 or more",
        min(correlations) >= 0.85,
        "Three seeds, each with 270 groups of five beats from the sweeps of angle, offset and attenuation.",
    )
