"""Turns the Doptek analyser's stream of spectra into a line of text for each second.

The text sums up the last few seconds of blood flow: the pulsatility index (PI), the resistance index (RI),
the heart rate, and an index of the signal's quality (QI2). In the code, a *line* is one spectrum.
"""

import numpy as np

from firmware_model.sonogram import Sonogram, analyse
from firmware_model.sonogram.lines import BINS, LINES_PER_S, LOWER, UPPER, WHITE, Lines
from firmware_model.sonogram.wire import DoptekDecoder

_ANALYSED_LINES = 4 * LINES_PER_S


class DoptekText:
    def __init__(self) -> None:
        self._decoder = DoptekDecoder(hold=True)
        self._recent: Lines = np.empty((0, 2, BINS), dtype=np.uint8)
        self._untold = 0  # how many lines have come since the last text

    def feed(self, data: bytes) -> list[str]:
        texts = []
        lines = self._decoder.feed(data)
        while len(lines):
            piece, lines = np.split(lines, [LINES_PER_S - self._untold])
            self._recent = np.concatenate([self._recent, piece])[-_ANALYSED_LINES:]
            self._untold = (self._untold + len(piece)) % LINES_PER_S
            if not self._untold:
                texts.append(self._text())
        return texts

    def _text(self) -> str:
        found = analyse(Sonogram.from_lines(self._recent))
        indices = {"PI": found.pi, "RI": found.ri, "bpm": found.rate_bpm, "QI2": found.qi2}
        shown = "  ".join(f"{name} {'---' if v is None else f'{v:.2f}':>5}" for name, v in indices.items())
        counts = f"{self._decoder.lines:,} lines, {self._decoder.lost_lines:,} lost"
        return f"{shown}  {'accepted' if found.acceptable else 'rejected'}  {counts}"


class PulsedText(DoptekText):
    """Starts each text with the last second's fastest flow away from the probe and towards it.

    They are percentages of the analyser's range, because the stream does not say what that is in hertz.
    """

    def _text(self) -> str:
        last_second = self._recent[-LINES_PER_S:]
        lit = last_second.max(axis=0) > WHITE // 2
        away, towards = (
            round(100 * np.flatnonzero(lit[side]).max(initial=0) / BINS) for side in (LOWER, UPPER)
        )
        return f"{-away:+3d} % to {towards:+3d} % of the range  {super()._text()}"
