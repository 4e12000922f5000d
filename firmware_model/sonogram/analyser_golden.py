"""The Doptek's analyser in fixed point, bit for bit: window, FFT, magnitude and levels.

Each frame loses its mean, and is shifted up until it fills the FFT's words. The shift is undone after the
magnitude, where the gain is applied. So a faint signal loses no precision, and a loud one never clips inside.
"""

import numpy as np

from firmware_model.array_types import Integers
from firmware_model.block import Words, checked_words, rows_of
from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser_parameters import AnalyserParameters, Channels
from firmware_model.sonogram.lines import BINS, LINES_PER_S, WHITE
from firmware_model.sonogram.wire import LINE_PIXELS

_LINES_AT_ONCE = 64


def _rounded(values: Integers, bits: int) -> Integers:
    """Shifted down, with a half rounded up."""
    return (values + (1 << (bits - 1))) >> bits


def _normalised(frames: Integers) -> tuple[Integers, Integers]:
    """Frames by points by 2 channels, without their means and shifted up; and the exponent of each frame."""
    fine = frames << spec.MEAN_FRACTION_BITS
    centred = fine - fine.sum(axis=1, keepdims=True) // frames.shape[1]
    # Inverting a negative number clears its sign bits, and frexp's exponent is then the bit length.
    _, bits = np.frexp(np.maximum(centred, ~centred).max(axis=(1, 2)))
    exponents = np.minimum(spec.CENTRED_BITS - bits, spec.MAX_EXPONENT).astype(np.int64)
    return (centred << exponents[:, None, None]) >> (spec.CENTRED_BITS - spec.NORMAL_BITS), exponents


def fft(re: Integers, im: Integers, p: AnalyserParameters) -> tuple[Integers, Integers]:
    """Stockham's form of the FFT, along each row. Each pass rounds once, after its sums."""
    cosines, sines = p.twiddles
    for radix, stride, shift in p.passes:
        # Before the pass, a row holds radix·stride transforms side by side; after it, stride longer ones.
        bins, transforms = np.divmod(np.arange(p.points)[:, None], stride)
        terms = np.arange(radix)
        places = (bins * radix + terms) * stride % p.points + transforms
        turns = bins * terms * stride % p.points
        a, b, c, d = re[:, places], im[:, places], cosines[turns], sines[turns]
        re = _rounded((a * c - b * d).sum(axis=2), spec.ONE_BITS + shift)
        im = _rounded((a * d + b * c).sum(axis=2), spec.ONE_BITS + shift)
    return re, im


class FixedPointAnalyser:
    """Turns audio into the pixels of the sonogram's lines, one spectrum every 10 ms.

    Line n is centred on n × 10 ms. The first sample after a reset stands for all that came before it.
    """

    def __init__(self, parameters: AnalyserParameters = AnalyserParameters()) -> None:
        self._p = parameters
        self._held: Integers | None = None
        self._dropped = self._lines = 0

    def process(self, words: Words) -> Words:
        p, rows = self._p, rows_of(checked_words(spec.AUDIO, words))
        levels = [np.zeros(0, dtype=np.int64)]
        if len(rows):
            if self._held is None:
                self._held = np.repeat(rows[:1], p.points // 2, axis=0)
            held = np.concatenate([self._held, rows])
            numbers = self._lines + np.arange(len(held) * LINES_PER_S // p.rate_hz + 2)
            starts = numbers * p.rate_hz // LINES_PER_S - self._dropped
            whole = starts[starts + p.points <= len(held)]
            for first in range(0, len(whole), _LINES_AT_ONCE):
                frames = held[whole[first : first + _LINES_AT_ONCE, None] + np.arange(p.points)]
                levels.append(self._levels(frames).ravel())
            used = min(int(starts[len(whole)]), len(held))
            self._held = held[used:]
            self._dropped += used
            self._lines += len(whole)
        level = np.concatenate(levels)
        last = np.arange(len(level)) % LINE_PIXELS == LINE_PIXELS - 1
        return {"level": level, "last": last.astype(np.int64)}

    def _levels(self, frames: Integers) -> Integers:
        """Frames by points by the four fields, to frames by pixels."""
        p, audio = self._p, frames[:, :, :2]
        if p.layout == Channels.MONO:
            audio = audio * np.array([1, 0])
        normal, exponents = _normalised(audio)
        windowed = _rounded(normal * p.window[:, None], spec.ONE_BITS)
        magnitudes = self._magnitudes(*fft(windowed[:, :, 0], windowed[:, :, 1], p))
        gains, octaves = frames[:, -1, 2:3], frames[:, -1, 3:4]
        fine = (magnitudes * gains) >> (p.level_shift + exponents[:, None] - octaves)
        return np.clip((fine - spec.LEVEL_OFFSET) >> spec.LEVEL_FRACTION_BITS, 0, WHITE)

    def _magnitudes(self, re: Integers, im: Integers) -> Integers:
        """The magnitude of each pixel's bin, rounded to a whole number, in the order of the wire."""
        p, heard = self._p, np.array(self._p.heard)
        upper, lower = re[:, heard] + 1j * im[:, heard], re[:, -heard] + 1j * im[:, -heard]
        if p.layout != Channels.IQ:
            # Two real signals went in as one complex one. The left's spectrum is the symmetric part.
            upper, lower = upper + lower.conj(), upper - lower.conj()
        # The square root of a whole number of 30 bits is never near enough to a half for a float to err.
        magnitudes = np.zeros((len(re), BINS, 2), dtype=np.int64)
        magnitudes[:, heard, 1] = np.rint(abs(upper))
        if p.layout != Channels.MONO:
            magnitudes[:, heard, 0] = np.rint(abs(lower))
        return magnitudes[:, 1:].reshape(len(re), -1)[:, :LINE_PIXELS]
