"""How long a user waits for the stock meter suite on a HEX."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench._earlier import BEFORE_QUICK_STARTS, against_earlier, export
from bench.harness import ROOT, Result, best_in_turn, new_python
from firmware_model.block import word_count
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.vectors import stock_suite

ROUNDS = 5


def run() -> Iterator[Result]:
    suite = stock_suite("fhr_meter")
    signal_s = sum(word_count(vector.stimulus) for vector in suite.vectors) / (suite.input_rate_hz or 1)
    with tempfile.TemporaryDirectory() as folder:
        roots = filter(None, [ROOT, export(BEFORE_QUICK_STARTS, Path(folder, "before"))])
        arguments = "-m", "emulator", "validate", str(FIRMWARE_HEX)
        now_s, *before_s = best_in_turn([new_python(folder, *arguments, root=root) for root in roots], ROUNDS)
    yield against_earlier(
        "Validating a HEX against the meter's stock suite",
        now_s,
        min(before_s, default=None),
        f"wall time of the whole command on {len(suite.vectors)} cases, which are {signal_s:.0f} s of "
        f"signal; the two run in turn, best of {ROUNDS}, after one run each; the first runs fill the cache "
        "with the kernels, the stimuli and the firmware's translation",
    )
