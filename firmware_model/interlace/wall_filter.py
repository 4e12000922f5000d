"""The high-pass that takes the tissue's echo out. Its edge is a fraction of the sample rate."""

from collections.abc import Iterable, Iterator

import numpy as np

from firmware_model.array_types import Complexes
from firmware_model.errors import require_range


def check_wall_filter(edge_hz: float, prf_hz: float) -> None:
    if edge_hz:
        require_range("The wall filter's edge, unless 0,", edge_hz, prf_hz / 10_000, prf_hz / 4, "Hz")


def wall_filtered(pieces: Iterable[Complexes], edge: float) -> Iterator[Complexes]:
    """Each sequence through the same high-pass, which leaves the relation between the two as it is."""
    if not edge:
        yield from pieces
        return
    from scipy import signal  # slow to import, and every use of the cores imports this package

    sections = signal.butter(4, edge, "highpass", fs=1, output="sos")
    state = None
    for piece in pieces:
        if state is None:  # as if the first echo had always been there, so that clutter makes no step
            state = np.multiply.outer(signal.sosfilt_zi(sections), piece[0])
        filtered, state = signal.sosfilt(sections, piece, axis=0, zi=state)
        yield filtered
