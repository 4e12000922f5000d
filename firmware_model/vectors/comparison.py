"""Finding the first place where two streams differ."""

from dataclasses import dataclass

import numpy as np

from firmware_model.block import Tolerances, Words, word_count


@dataclass(frozen=True)
class Divergence:
    """The first output word that is wrong. A value is None where that stream has already ended."""

    index: int
    field: str
    expected: int | None
    actual: int | None

    def __str__(self) -> str:
        if self.actual is None:
            return f"output word {self.index} never came"
        if self.expected is None:
            return f"output word {self.index} is one too many"
        return f"output word {self.index} has {self.field} = {self.actual}, expected {self.expected}"


def first_divergence(
    expected: Words, actual: Words, tolerances: Tolerances = Tolerances(), *, settled: bool = False
) -> Divergence | None:
    """The first word of `actual` that is wrong, missing or extra, or None if the two streams agree.

    Only the fields that `actual` has are compared. A word matches if an expected word, at most
    `tolerances.latency_words` places away, is close to it in all those fields. With `settled`, the last word
    must match the last expected word itself.
    """
    wanted, given = word_count(expected), word_count(actual)
    common, latency = min(wanted, given), min(tolerances.latency_words, wanted)
    limits = {name: limit for name in actual if (limit := tolerances.counts.get(name, 0)) is not None}

    def close(name: str, places: np.ndarray) -> np.ndarray:
        # Bounds on the expected value cannot overflow, whatever a broken target sends.
        goal, values = expected[name][places], actual[name][:common]
        return (values >= goal - limits[name]) & (values <= goal + limits[name])

    matched, here = np.zeros(common, dtype=bool), np.arange(common)
    for shift in range(-latency, latency + 1):
        places = np.clip(here + shift, 0, wanted - 1)
        if settled:
            places[wanted - 1 :] = wanted - 1
        matched |= np.logical_and.reduce([close(name, places) for name in limits])
    if not matched.all():
        index = int(np.argmin(matched))  # the first False
        name = next(name for name in limits if not close(name, here)[index])
        return Divergence(index, name, int(expected[name][index]), int(actual[name][index]))
    name = next(iter(actual))
    if wanted > common:
        return Divergence(common, name, int(expected[name][common]), None)
    if given > common:
        return Divergence(common, name, None, int(actual[name][common]))
    return None


def completed(start: Words, whole: Words) -> Words:
    """The start of a stream, with the rest taken from `whole`, so that only the start can differ."""
    return {name: np.concatenate([values, whole[name][len(values) :]]) for name, values in start.items()}
