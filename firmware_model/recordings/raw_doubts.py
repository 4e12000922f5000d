"""Warnings that the numbers in a raw file are not of the kind that the options say."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats
from firmware_model.doubt import warn

_NUMBERS_JUDGED = 1 << 18
_FEWEST_NUMBERS = 256  # fewer would correlate by chance


def warn_of_sample_format(name: str, stored: NDArray[Any], real: bool) -> None:
    """`stored` has the file's numbers in their order and type. They were taken as `real`, or as pairs."""
    stored = stored[:_NUMBERS_JUDGED]
    if len(stored) < _FEWEST_NUMBERS:
        return
    if stored.dtype.kind in "iu" and _crowd_the_ends(stored):
        other = "unsigned" if stored.dtype.kind == "i" else "signed"
        warn(
            "sample_type",
            f"The numbers in %s crowd the ends of their range, so may be {other}; check --raw.",
            name,
        )
    elif _look_swapped(stored):
        warn(
            "sample_type",
            "The numbers in %s make more sense with their bytes swapped; "
            "add 'be' to the type after --raw, or take it off.",
            name,
        )
    elif real and _look_like_pairs(stored):
        warn(
            "real_or_complex",
            "The numbers in %s look like pairs of I and Q, but were read as real RF; leave out --real.",
            name,
        )
    elif not real and _look_like_one_wave(stored):
        warn(
            "real_or_complex",
            "The numbers in %s look like real RF, but were read as pairs of I and Q; give --real.",
            name,
        )


def _crowd_the_ends(stored: NDArray[Any]) -> bool:
    """Whether most lie near both ends, as small numbers do when their top bit is misread."""
    limits = np.iinfo(stored.dtype)
    share = (stored.astype(np.float64) - limits.min) / (limits.max - limits.min)
    low, high = np.mean(share < 1 / 8), np.mean(share > 7 / 8)
    return bool(low + high > 0.8 and min(low, high) > 0.1)


def _correlations(stored: NDArray[Any]) -> tuple[float, float, float]:
    """The correlations of neighbours within a pair, of neighbours across pairs, and of numbers two apart."""
    with np.errstate(all="ignore"):
        pairs: Floats = stored[: len(stored) // 2 * 2].astype(np.float64).reshape(-1, 2)
        pairs -= pairs.mean(axis=0)
        power = np.mean(pairs**2)
        products = pairs[:, 0] * pairs[:, 1], pairs[:-1, 1] * pairs[1:, 0], pairs[:-1] * pairs[1:]
        within, between, second = np.nan_to_num([each.mean() / power for each in products]).tolist()
    return within, between, second


def _order(stored: NDArray[Any]) -> float:
    """How orderly the numbers are, from 0 for white noise to about 1 for a smooth signal."""
    return max(map(abs, _correlations(stored)))


def _look_swapped(stored: NDArray[Any]) -> bool:
    swapped = stored.byteswap()
    gain = _order(swapped) - _order(stored)
    if stored.dtype.kind != "i":
        return gain > 0.2
    # Small integers stay orderly when they are swapped, but grow 256-fold.
    as_read, other = (float(np.abs(each.astype(np.float64)).mean()) for each in (stored, swapped))
    return gain > 0.2 or (gain > 0 and as_read > 8 * other)


def _breadth(first: float, second: float) -> float:
    """A measure that is 0 for one wave, 1 for white noise, and 2 for two slow signals that take turns.

    `first` and `second` are the correlations at lags 1 and 2. A wave that turns by w a sample has cos w and
    cos 2w there, and cos 2w = 2·cos²w − 1.
    """
    return second - (2 * first**2 - 1)


def _look_like_pairs(stored: NDArray[Any]) -> bool:
    within, between, second = _correlations(stored)
    return _breadth((within + between) / 2, second) > 1.4


def _look_like_one_wave(stored: NDArray[Any]) -> bool:
    within, between, second = _correlations(stored)
    # In one wave it makes no difference where the pairs begin.
    smaller, larger = sorted((1 - within**2, 1 - between**2))
    alike = abs(within - between) < 0.15 and larger <= 1.5 * smaller
    return alike and _breadth((within + between) / 2, second) < 0.5
