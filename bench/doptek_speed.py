"""What the removal of interference costs, against a release of the analysis that has none."""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soundfile

from bench._dirt import dirty_cases, whistling_cases
from bench.harness import ROOT, Result
from firmware_model.phantom import PhantomSettings, phantom_audio
from firmware_model.recordings import Audio

RELEASE = "3218dfc"
_ROUNDS = 5

# Started in a folder, this imports that folder's firmware_model.
_TIMER = """
import sys, time
from firmware_model.sonogram import analyse, open_sonogram
analyse(open_sonogram(sys.argv[1]))
start_s = time.process_time()
for path in sys.argv[1:]:
    analyse(open_sonogram(path))
print(time.process_time() - start_s)
"""


def run() -> Iterator[Result]:
    sets = {
        "clean": (phantom_audio(PhantomSettings(), 60, layout=each) for each in ("mono", "stereo", "iq")),
        "dirty": (case.audio() for case in dirty_cases(1, 40)),
        "whistling": (case.audio() for case in whistling_cases(1, 40)),
    }
    ratios, before_s = {}, 0.0
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "firmware_model"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for name, recordings in sets.items():
            paths = list(_saved(recordings, Path(folder)))
            rounds = [(_cpu_s(Path(folder), paths), _cpu_s(ROOT, paths)) for _ in range(_ROUNDS)]
            released_s, now_s = np.min(rounds, axis=0)
            ratios[name] = now_s / released_s
            before_s += released_s
    yield Result(
        "`sonogram`: CPU time, from a WAV to its verdicts",
        ", ".join(f"{ratio:.2f} times ({name})" for name, ratio in ratios.items()),
        f"release {RELEASE}, which knows no dirt: {before_s:.1f} s for all",
        "1.5 times",
        max(ratios.values()) <= 1.5,
        "Three clean minutes, and 40 recordings each of the dirty and the whistling kinds of `doptek_dirt`. "
        f"The two run in turn, best of {_ROUNDS}, without imports; all threads count.",
    )


def _saved(recordings: Iterable[Audio], folder: Path) -> Iterator[Path]:
    for number, audio in enumerate(recordings):
        samples, path = np.concatenate(list(audio.blocks())), folder / f"{number}.wav"
        soundfile.write(path, 0.9 * samples / np.abs(samples).max(), round(audio.rate_hz), "PCM_16")
        yield path


def _cpu_s(source: Path, paths: list[Path]) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _TIMER, *paths], cwd=source))
