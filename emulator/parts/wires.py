"""Nets, and the wires by which a part reaches them.

Every net of a board is a bit of one Python integer. The chip's pins come first, at the places that the core
gives them. A net is high unless something pulls it low.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from emulator.mcs51.core.layout import PIN_COUNT
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.parts.circuit import Circuit

SUPPLY = PIN_COUNT  # always high; a pin that is tied low is this net inverted
A0, D0 = 64, 80  # the latched address and the data, as a part on the external bus sees them
FIRST_FREE_NET = 88
MAX_WIDTH = 32
_MAX_KNOWN = 4096

_RANGE = re.compile(r"(?P<stem>.*\D)(?P<first>\d{1,2})\s*-\s*(?P=stem)(?P<last>\d{1,2})", re.IGNORECASE)
_PORT = re.compile(r"P\d", re.IGNORECASE)


class PinName(NamedTuple):
    name: str
    """Such as P1.0 or io.p3. It is 0 or 1 for a pin that is tied, and empty for one that is left open."""
    inverted: bool = False


class End(NamedTuple):
    """Where one pin of a part is connected."""

    net: int
    inverted: bool = False


def pin_names(given: object) -> list[PinName]:
    """The pins that a board file gives: 0, 1, "P3.2", "!P3.2", "P1.0-P1.7", "P1", or a list of those."""
    items: Sequence[object]
    if isinstance(given, list | tuple):
        items = given
    elif isinstance(given, str):
        items = given.split(",")
    else:
        items = [given]
    return [name for item in items for name in _item_names(item)]


def _item_names(item: object) -> Iterator[PinName]:
    if type(item) is int and item in (0, 1):
        item = str(item)
    if not isinstance(item, str):
        raise InputError(f'{item!r} is no pin; write one such as "P1.0", or 0 or 1 for a pin that is tied.')
    inverted, text = item.strip().startswith("!"), item.strip().removeprefix("!").strip()
    if _PORT.fullmatch(text):
        text = f"{text}.0-{text}.7"
    if found := _RANGE.fullmatch(text):
        first, last = int(found["first"]), int(found["last"])
        step = 1 if last >= first else -1
        yield from (PinName(f"{found['stem']}{n}", inverted) for n in range(first, last + step, step))
    else:
        yield PinName(text, inverted)


class Wire:
    """One pin of a part, or several that carry a number, lowest bit first."""

    __slots__ = (
        "_circuit",
        "_inverted",
        "_known",
        "_open_drain",
        "_runs",
        "ends",
        "high",
        "low",
        "mask",
        "owner",
    )

    def __init__(self, circuit: "Circuit", owner: str, ends: Sequence[End], open_drain: bool = False) -> None:
        self._circuit, self._open_drain = circuit, open_drain
        self.owner, self.ends = owner, tuple(ends)
        self.mask = sum({1 << end.net for end in ends if end.net != SUPPLY})
        """The nets that it is on."""
        self.low = self.high = 0
        """The nets that it pulls low, and those that it drives high."""
        self._known: dict[int, int] = {}  # a cache of `value`, by the levels of its nets
        # A tied pin needs no look at a net: it reads 0, and is inverted if it is to read 1.
        self._inverted = sum((end.inverted != (end.net == SUPPLY)) << bit for bit, end in enumerate(ends))
        # Pins on neighbouring nets move as one run: its first net, its first bit, and a mask of its length.
        self._runs: list[tuple[int, int, int]] = []
        for bit, end in enumerate(ends):
            if end.net == SUPPLY:
                continue
            if bit and end.net == ends[bit - 1].net + 1:
                net, first_bit, mask = self._runs.pop()
                self._runs.append((net, first_bit, mask << 1 | 1))
            else:
                self._runs.append((end.net, bit, 1))

    def __len__(self) -> int:
        return len(self.ends)

    def __bool__(self) -> bool:
        """Whether the pin is high, or any of several is."""
        return self.value != 0

    @property
    def is_tied(self) -> bool:
        return not self.mask

    @property
    def value(self) -> int:
        """The levels on the pins now."""
        levels = self._circuit.levels & self.mask
        if (value := self._known.get(levels)) is None:
            value = self._value_of(levels)
            if len(self._known) < _MAX_KNOWN:
                self._known[levels] = value
        return value

    def values_at(self, all_levels: Sequence[int]) -> list[int]:
        """What `value` would be for each of these levels of the nets."""
        mask, known = self.mask, self._known
        try:
            return [known[levels & mask] for levels in all_levels]
        except KeyError:
            room = max(_MAX_KNOWN - len(known), 0)
            fresh = {levels: self._value_of(levels) for levels in {each & mask for each in all_levels}}
            known.update(itertools.islice(fresh.items(), room))
            return [fresh[levels & mask] for levels in all_levels]

    def _value_of(self, levels: int) -> int:
        return sum((levels >> net & mask) << bit for net, bit, mask in self._runs) ^ self._inverted

    @property
    def value_without_mine(self) -> int:
        """The levels that the pins would have if this wire let go of them."""
        return self._value_of(self._circuit.levels_without(self))

    def drive(self, value: int, weakly: bool = False) -> None:
        """Put `value` on the pins. A high that is weak, or from an open drain, gives way to any low."""
        value ^= self._inverted
        high = 0
        for net, bit, mask in self._runs:
            high |= (value >> bit & mask) << net
        self.low, self.high = self.mask & ~high, 0 if weakly or self._open_drain else high
        self._circuit.redriven = True

    def release(self) -> None:
        """Stop driving the pins."""
        self.low = self.high = 0
        self._circuit.redriven = True


class InputWire(Wire):
    __slots__ = ()

    def drive(self, value: int, weakly: bool = False) -> None:
        raise InputError("it drives a pin that it declares as an Input; declare that as an Output.")
