"""The stock stimuli of the analyser. A line takes the hardware thousands of clocks, so each case has few."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from firmware_model.array_types import Complexes
from firmware_model.block import Case, CaseKind, Words
from firmware_model.errors import require_range
from firmware_model.recordings import open_audio
from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser_parameters import AnalyserParameters
from firmware_model.sonogram.digital import Converter, peak_of
from firmware_model.sonogram.lines import LINES_PER_S
from firmware_model.sonogram.survey import choose_gain_db

MAX_RECORDING_S = 60
_TOP = spec.AUDIO[0].highest


def analyser_cases(p: AnalyserParameters, seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)

    def length(lines: int) -> int:
        """How many words complete this many lines."""
        return (lines - 1) * p.rate_hz // LINES_PER_S + p.points - p.points // 2

    def tone(bins: float, lines: int) -> Complexes:
        return np.exp(2j * np.pi * bins * np.arange(length(lines)) / p.points)

    def noise(lines: int) -> Complexes:
        return random.standard_normal(2 * length(lines)).view(np.complex128)

    def case(name: str, kind: CaseKind, purpose: str, counts: Complexes, *gains_db: float) -> Case:
        """Each gain is on the one word that completes its line. All other words have gains at random."""
        left, right = (
            np.rint(part).clip(-_TOP - 1, _TOP).astype(np.int64) for part in (counts.real, counts.imag)
        )
        gain, octaves = (random.integers(0, field.highest + 1, len(left)) for field in spec.AUDIO[2:])
        for line, gain_db in enumerate(gains_db, start=1):
            gain[length(line) - 1], octaves[length(line) - 1] = spec.gain_fields(gain_db)
        return Case(name, kind, purpose, {"left": left, "right": right, "gain": gain, "octaves": octaves})

    top_bin = p.heard[-1]
    frequencies = np.fft.fftfreq(length(3), 1 / p.points)
    speckle = np.fft.ifft(np.fft.fft(noise(3)) * np.where(frequencies > -top_bin / 4, 1, 0.2))
    gain_db = 10 * np.log10(p.points) + 12
    purpose = "Speckle that is stronger towards the probe than away, at a gain that changes with each line."
    yield case("speckle", "nominal", purpose, 1500 * speckle, gain_db, gain_db + 3, gain_db - 2.5)

    edges = sum(tone(sign * bins, 1) for sign in (1, -1) for bins in (p.heard[0] - 0.5, top_bin + 0.4))
    purpose = "Tones at the wall filter's edge and at the last bin, in both directions."
    yield case("edges", "boundary", purpose, 5000 * (edges + tone(top_bin, 1)), 14)

    click = 100 * noise(1)
    click[-1] = 30_000j
    purpose = "A click in the frame's last sample, on the right alone, sets how far the frame is shifted up."
    yield case("click", "boundary", purpose, click, 10 * np.log10(p.points) + 35)

    quarter = tone(p.points / 4, 2) * np.exp(0.25j * np.pi)
    rails = 1e5 * (np.sign(quarter.real) + 1j * np.sign(quarter.imag))
    purpose = "Square waves from rail to rail, at a gain that shows them and then at one that burns them out."
    yield case("rails", "overload", purpose, rails, -6, 20)

    step = 2500 * noise(1) + (-20_000 + 9000j)
    step[0] = 25_000 + 7000j
    purpose = "The first sample fills the first half of the window, and on the left lies far from the rest."
    yield case("first-sample", "start-up", purpose, step, 21)

    faint = random.integers(-1, 2, 2 * length(1)).astype(np.float64).view(np.complex128) + (12_345 - 321j)
    purpose = "An offset with one count of noise, at a gain that shows that count."
    yield case("one-count", "signal-loss", purpose, faint, min(90 + 10 * np.log10(p.points / 40), 96))


def recorded_audio(p: AnalyserParameters, path: Path) -> Words:
    """Audio at the block's rate and in its layout, with the gain that an operator would set."""
    audio = open_audio(path)
    require_range(f"The length of {path}", audio.seconds, 0, MAX_RECORDING_S, "s")
    gain_db = choose_gain_db(audio, p.layout.value, round(p.range_hz))
    converter = Converter(audio.rate_hz, p, peak_of(audio))
    return converter.words(np.concatenate([np.zeros((0, audio.channels)), *audio.blocks()]), gain_db)
