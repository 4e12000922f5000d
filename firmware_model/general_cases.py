"""Stimuli that suit any block, since they are made from its input fields alone."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from firmware_model.block import Case, Field, Words

__all__ = ["general_cases"]


def general_cases(fields: Sequence[Field], words: int = 256, seed: int = 0) -> Iterator[Case]:
    """A case of each kind, with `words` words. Every value of every field is taken to be allowed."""
    random = np.random.default_rng(seed)
    noise = {f.name: random.integers(f.lowest, f.highest + 1, words) for f in fields}
    yield Case("noise", "nominal", "Any values, at random.", noise)

    # Shifted down by any number of places, so that small values are as common as large ones.
    sizes = {f.name: random.permutation(noise[f.name]) >> random.integers(0, f.bits, words) for f in fields}
    yield Case("sizes", "nominal", "Values of every size, from one bit to all.", sizes)

    corners = _corners(fields, words, random)
    yield Case("corners", "boundary", "The ends and the middle of each range, and their neighbours.", corners)

    # Long enough at each end to fill a sum, and then the largest steps.
    third = math.ceil(words / 3)
    high = np.r_[np.ones(third), np.zeros(third), np.arange(third) % 2 == 0][:words]
    rails = {f.name: np.where(high, f.highest, f.lowest) for f in fields}
    yield Case("rails", "overload", "The highest value, the lowest, and then each in turn.", rails)

    impulse = {f.name: np.where(np.arange(words) == 0, f.highest, 0) for f in fields}
    yield Case("impulse", "start-up", "Full scale in the first word, and then zeros.", impulse)

    lost = np.arange(words) >= math.ceil(words / 2)
    fading = {f.name: np.where(lost, 0, random.permutation(noise[f.name])) for f in fields}
    yield Case("fading", "signal-loss", "Noise, and then zeros.", fading)


def _corners(fields: Sequence[Field], words: int, random: np.random.Generator) -> Words:
    """Words whose values lie at, or next to, the ends and the middle of each field's range.

    The first words go through every combination of the fields' lowest and highest values, and take up at most
    half of the case. The rest are drawn at random.
    """
    ends = list(itertools.islice(itertools.product(*((f.lowest, f.highest) for f in fields)), words // 2))
    stimulus = {}
    for place, f in enumerate(fields):
        middle = (f.lowest + f.highest + 1) // 2
        edges = np.clip(np.add.outer([f.lowest, middle, f.highest], [-1, 0, 1]).ravel(), f.lowest, f.highest)
        first = np.array([word[place] for word in ends], dtype=np.int64)
        stimulus[f.name] = np.r_[first, random.choice(edges, words - len(ends))]
    return stimulus


def rough_words(fields: Sequence[Field], count: int, seed: int) -> Words:
    """Words that no instrument would give: each field's ends, small values and any values, some held."""
    random, words = np.random.default_rng(seed), {}
    for field in fields:
        anything = random.integers(field.lowest, field.highest + 1, count)
        ends = random.choice([field.lowest, field.highest], count)
        values = np.choose(random.integers(0, 3, count), [anything, ends, anything >> (field.bits // 2)])
        words[field.name] = np.repeat(values, random.choice([1, 1, 1, 2, 20], count))[:count]
    return words
