"""Records of ADC codes as the streams that the blocks take."""

import numpy as np
from numpy.typing import NDArray

from firmware_model.block import Words


def iq_words(codes: NDArray[np.complex128]) -> Words:
    """Codes of gates by pulses, one pulse after another."""
    stream = codes.T.ravel()
    return {"i": stream.real.astype(np.int64), "q": stream.imag.astype(np.int64)}


def tracker_words(codes: NDArray[np.complex128], marks: tuple[int, int] | None = None) -> Words:
    """The words of `iq_words`, with the gates of points A and B marked in the first pulse."""
    mark_a, mark_b = np.zeros((2, codes.size), dtype=np.int64)
    if marks is not None:
        mark_a[marks[0]] = mark_b[marks[1]] = 1
    return {**iq_words(codes), "mark_a": mark_a, "mark_b": mark_b}
