"""The noise under the clutter, in packets that are too short for a spectrum.

A packet is a point in a space with a dimension for each pulse. Clutter, still or moving, and flow fill a few
directions of that space, and white noise fills all alike. So the noise is the power in the emptiest ones.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError

_SHORTEST_PACKET = 3
"""One direction for the clutter, and two whose agreement shows that they hold only noise."""
_LONGEST_PIECE = 16
_FEWEST_PIECES, _MOST_PIECES = 24, 2**16
_TRIMMINGS = 2
_AGREEMENT = 1.6
"""Two directions agree if their powers are within this ratio. Clutter falls far more steeply."""
_ROUNDING = 1e-14
"""Less than this share of the echoes' power is the arithmetic's own."""


def noise_in_packets(packets: NDArray[Any]) -> float:
    """The noise's rms in I or Q, from gates by packets by pulses. Raises `InputError` if it is unclear."""
    pulses = packets.shape[2]
    if pulses < _SHORTEST_PACKET:
        raise InputError(
            f"A packet of {pulses} is too short to tell noise from clutter, which takes "
            f"{_SHORTEST_PACKET} pulses."
        )
    pieces = _pieces(packets)
    if len(pieces) < _FEWEST_PIECES:
        raise InputError(
            f"There are too few packets to tell noise from clutter: all gates together hold "
            f"{len(pieces)}, and it takes {_FEWEST_PIECES}."
        )
    # Directions that were chosen for being empty look too empty in the pieces that they were chosen on.
    one, other = _halves(pieces)
    powers = np.concatenate([abs(one @ _directions(other)), abs(other @ _directions(one))]) ** 2
    floors = _floors(powers, np.iscomplexobj(pieces))
    if floors.min() < _ROUNDING * np.mean(abs(pieces) ** 2):
        return 0.0
    chance = math.exp((4 if np.iscomplexobj(pieces) else 6) / math.sqrt(len(pieces)))
    agreed = floors[floors < _AGREEMENT * chance * floors.min()]
    if len(agreed) < 2:
        raise InputError(
            f"A packet of {pulses} is too short to tell noise from clutter or flow that moves this fast; "
            f"the noise is at most {math.sqrt(floors.min()):.3g} rms."
        )
    return math.sqrt(agreed[agreed < 1.1 * chance * agreed.min()].mean())


def _floors(powers: NDArray[Any], is_complex: bool) -> NDArray[Any]:
    """The noise's power by each of the emptiest directions. `powers` is pieces by directions.

    Pieces that hold flow are left out. The other directions say which those are, since choosing by a
    direction's own power would lower it.
    """
    count = powers.shape[1]
    emptier = powers[:, : max(count // 2, 2)]
    medians = []
    for direction in range(max(count // 3, 2)):
        others = np.delete(emptier, direction, axis=1).sum(axis=1)
        medians.append(np.median(powers[others <= np.median(others), direction]))
    median_of_unit_noise = 2 * math.log(2) if is_complex else 0.4549  # chi-squared, with 2 degrees or 1
    return np.array(medians) / median_of_unit_noise


def _pieces(packets: NDArray[Any]) -> NDArray[Any]:
    """A row for each packet that holds an echo, line after line. A long packet is cut into equal parts."""
    parts = math.ceil(packets.shape[2] / _LONGEST_PIECE)
    length = packets.shape[2] // parts
    pieces = packets[..., : parts * length].transpose(1, 0, 2).reshape(-1, length)
    pieces = pieces[pieces.any(axis=1)]
    if len(pieces) > _MOST_PIECES:
        pieces = pieces[np.linspace(0, len(pieces) - 1, _MOST_PIECES).astype(int)]
    return pieces.astype(np.result_type(pieces, np.float64))


def _halves(pieces: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Split the pieces in two. They are dealt out in runs, because neighbouring gates share their noise."""
    run = max(math.isqrt(len(pieces)) // 2, 1)
    is_first = np.arange(len(pieces)) // run % 2 == 0
    return pieces[is_first], pieces[~is_first]


def _directions(pieces: NDArray[Any]) -> NDArray[Any]:
    """Orthogonal directions as columns, from the emptiest to the fullest, judged by the quieter pieces."""
    quiet = pieces
    for _ in range(_TRIMMINGS + 1):
        # A Doppler signal that is run backwards and conjugated has the same spectrum.
        both_ways = np.concatenate([quiet, quiet[:, ::-1].conj()])
        directions = np.linalg.svd(both_ways, full_matrices=False)[2][::-1].conj().T
        if len(pieces) < 4 * pieces.shape[1]:
            break
        left = np.sum(abs(pieces @ directions[:, : pieces.shape[1] // 2]) ** 2, axis=1)
        quiet = pieces[left <= np.median(left)]
    return np.asarray(directions)
