"""Values to try a process's signals with: the ends of each range, the constants that it meets, and others."""

import functools
import random
from collections.abc import Iterable, Sequence
from typing import Any

from myhdl import intbv, modbv

from rtl.flow.audit.transcript import Variable

_RANDOM_VALUES = 48
_MEMORY_PERIOD = 7
"""A memory's values repeat with this period, so an index that is off by a power of two reads another."""


def holding(variable: Variable, number: int) -> Any:
    """The object that stands for `variable` when it holds `number`. As in MyHDL, a modbv wraps."""
    if variable.kind in ("intbv", "modbv"):
        pattern = _pattern(variable.kind, variable.low, variable.high)
        value = type(pattern)(pattern)  # many times as fast as making one from its range
        value[:] = number
        return value
    if variable.kind != "int" and not variable.low <= number <= variable.high:
        raise ValueError(number)
    return bool(number) if variable.kind == "bool" else number


@functools.lru_cache(1024)
def _pattern(kind: str, low: int, high: int) -> Any:
    return (modbv if kind == "modbv" else intbv)(low, low, high + 1)


class Memory:
    """Stands for a list of signals, of any length."""

    def __init__(self, depth: int, values: Sequence[Any]) -> None:
        self._depth, self._values = depth, values

    def __len__(self) -> int:
        return self._depth

    def __getitem__(self, index: int) -> Any:
        return self._values[range(self._depth)[index] % len(self._values)]


class Choices:
    """One variable's values. They are made once, so that a result can be remembered by their identity."""

    def __init__(
        self, variable: Variable, span: tuple[int, int], constants: Iterable[int], chance: random.Random
    ) -> None:
        low, high = span
        if variable.role == "constant" or variable.codes:
            ends = edges = others = list(variable.codes if variable.role != "constant" else variable.initial)
        else:
            ends = [low, high]
            near = {n + step for n in (0, low, high, (low + high) // 2, *constants) for step in (-1, 0, 1)}
            edges = sorted(n for n in near if low <= n <= high)
            anything = [chance.randint(low, high) for _ in range(min(_RANDOM_VALUES, 4 * (high - low + 1)))]
            smaller = [n >> chance.randrange(variable.bits) for n in anything[::2]]
            others = anything + [n for n in smaller if low <= n <= high]
        objects = {number: holding(variable, number) for number in {*ends, *edges, *others}}
        groups: list[list[Any]] = [[objects[n] for n in group] for group in (ends, edges, others)]
        if variable.depth:
            groups = [
                [Memory(variable.depth, chance.choices(group, k=_MEMORY_PERIOD)) for _ in range(8)]
                for group in groups
            ]
        mixed = [each for group in groups for each in chance.choices(group, k=_RANDOM_VALUES)]
        self.styles = (*groups, mixed, mixed)
        """Five lists to draw from: the range's ends, values near constants, random values, and two mixtures.

        A sample takes all its values in one style, so that the ends of several ranges often meet.
        """
