"""The colour-flow estimator's golden model: its speed on a scanner's frame, and at ten times the size."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.harness import Result, best_seconds
from firmware_model.array_types import Complexes, Floats
from firmware_model.block import Words
from firmware_model.colour_flow import Estimator, EstimatorParameters, Scan
from firmware_model.wall import Acquisition

LINES, GATES, PULSES = 104, 352, 12
PARAMETERS = EstimatorParameters(PULSES, order=1)
_REPEATS = 30


def run() -> Iterator[Result]:
    name, packets = _frame()
    words, larger = _words(packets), _words(np.tile(packets, (10, 1)))
    model = Estimator(PARAMETERS)
    out, (angles, powers) = model.process(words), _plain_numpy(words)
    strong = powers > 1000
    same = np.median(np.abs(out["velocity"] / 32768 - angles / np.pi)[strong]) < 0.01
    ours_s = best_seconds(lambda: model.process(words), _REPEATS)
    plain_s = best_seconds(lambda: _plain_numpy(words), _REPEATS)
    larger_s = best_seconds(lambda: model.process(larger), _REPEATS)
    yield Result(
        f"Colour flow's golden model, {LINES} lines by {GATES} gates by {PULSES} pulses",
        f"{ours_s * 1e3:.1f} ms, {plain_s / ours_s:.1f} times as fast",
        f"plain numpy in floating point, {plain_s * 1e3:.1f} ms",
        "under 50 ms, and 5 times as fast",
        bool(same) and ours_s < 0.05 and plain_s >= 5 * ours_s,
        f"{name}. Both go from the block's input words to velocity and power; numpy filters by one matrix "
        f"product. Best of {_REPEATS}.",
    )
    yield Result(
        "Colour flow's golden model, ten such frames at once",
        f"{larger_s * 1e3:.1f} ms, {larger_s / ours_s:.1f} times as long",
        f"one frame, {ours_s * 1e3:.1f} ms",
        "in proportion: at most 13 times",
        larger_s <= 13 * ours_s,
        "The same run.",
    )


def _frame() -> tuple[str, Complexes]:
    """A row for each packet."""
    path = Path(os.environ.get("DOPPLER_HIL_RECORDINGS", ""), "carotid_colour_flow.raw")
    if path.is_file():
        samples = np.fromfile(path, "<i2", offset=28).astype(np.float64).view(np.complex128)
        return "A real carotid", samples.reshape(-1, PULSES)
    scanner = Acquisition(f0_hz=5e6, prf_hz=5000)
    return "A simulated vessel", Scan(GATES, LINES).record(scanner, PULSES).reshape(-1, PULSES)


def _words(packets: Complexes) -> Words:
    return {"i": packets.real.astype(np.int64).ravel(), "q": packets.imag.astype(np.int64).ravel()}


def _plain_numpy(words: Words) -> tuple[Floats, Floats]:
    line = np.vander(np.arange(PULSES), 2)
    z = (words["i"] + 1j * words["q"]).reshape(-1, PULSES)
    y = z @ (np.eye(PULSES) - line @ np.linalg.pinv(line))
    return np.angle((y[:, 1:] * y[:, :-1].conj()).sum(axis=1)), (np.abs(y) ** 2).sum(axis=1)
