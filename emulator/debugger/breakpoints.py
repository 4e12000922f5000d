"""Where the user wants to stop, and on what condition."""

import bisect
import operator
import re
from array import array
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from emulator.debugger.laps import FirstLoop
from emulator.debugger.machine_code import read_memory
from emulator.debugger.source import Expression, Frame, Variable, parse
from emulator.mcs51 import Mcu, SourceLine
from emulator.mcs51.places import cell_of
from firmware_model.errors import InputError

MAX_COUNTED_HITS = 1 << 20
"""The times of this many hits are kept, so that going back can undo them."""

_HIT_CONDITION = re.compile(r"\s*(==?|>=?|<=?|%|)\s*(\d{1,15})\s*")
_TESTS: dict[str, Callable[[int, int], bool]] = {
    **dict.fromkeys(("", "=", "=="), operator.eq),
    **{">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le},
    "%": lambda count, every: count % every == 0,
}


class HitCount:
    """Counts the hits since the breakpoint was set. Going back takes hits off the count again."""

    def __init__(self, text: str) -> None:
        found = _HIT_CONDITION.fullmatch(text)
        if not found or (found[1] == "%" and not int(found[2])):
            raise InputError(
                f"{text!r} is no hit count; write 5 for the fifth hit, >= 5, or % 5 for every fifth."
            )
        self._test, self._number = _TESTS[found[1]], int(found[2])
        self._clocks = array("q")  # when each hit came
        self._forgotten = 0  # how many hits came before those in `_clocks`

    def count(self, clock: int) -> bool:
        """Count a hit, and say whether it is one to stop at."""
        del self._clocks[bisect.bisect_left(self._clocks, clock) :]
        if len(self._clocks) == MAX_COUNTED_HITS:
            self._forgotten += MAX_COUNTED_HITS // 2
            del self._clocks[: MAX_COUNTED_HITS // 2]
        self._clocks.append(clock)
        return self._test(self._forgotten + len(self._clocks), self._number)

    def was_met_at(self, clock: int) -> bool:
        """Whether a hit was counted at `clock`, and was one to stop at."""
        index = bisect.bisect_left(self._clocks, clock)
        is_counted = index < len(self._clocks) and self._clocks[index] == clock
        return is_counted and self._test(self._forgotten + index + 1, self._number)


class LogMessage:
    """Text with expressions in braces, as in "rate is {bpm}"."""

    def __init__(self, text: str) -> None:
        pieces = re.split(r"\{([^{}]*)\}", text)
        self._texts, self._expressions = pieces[::2], [parse(piece) for piece in pieces[1::2]]
        self.last_clock = -1
        """When it was last shown. It is not shown again for that moment or an earlier one."""

    def filled_in(self, frame: Frame) -> str:
        values = [_text_of(expression, frame) for expression in self._expressions]
        return "".join(text + value for text, value in zip(self._texts, [*values, "\n"], strict=True))


def _text_of(expression: Expression, frame: Frame) -> str:
    try:
        return expression.evaluate(frame).text
    except InputError as error:
        return f"<{error}>"


@dataclass(frozen=True)
class Data:
    """The bytes of a variable, which a breakpoint watches."""

    name: str
    cells: frozenset[int]
    bit: int | None = None
    """The bit's own address, if the variable is one bit that instructions can name."""

    @classmethod
    def of(cls, variable: Variable, mcu: Mcu) -> "Data":
        places, mask, bit = variable.places, variable.mask, None
        if not places or places[0].space == "code":
            why = "is in code memory" if places else f"has no place in memory here ({variable.text})"
            raise InputError(f"{variable.expression} {why}, so it cannot be watched.")
        if any(len(read_memory(mcu, *place)[0]) < place.size for place in places):
            raise InputError(
                f"No memory is at {variable.expression}, so it cannot be watched; break on a line."
            )
        space, address, _ = places[0]
        if mask and mask.bit_count() == 1 and mask < 0x100:
            # Bits have addresses in bytes 0x20 to 0x2F of RAM, and in every eighth special function register.
            if space == "iram" and 0x20 <= address < 0x30:
                bit = 8 * (address - 0x20) + mask.bit_length() - 1
            elif space == "sfr" and not address % 8:
                bit = address + mask.bit_length() - 1
        each_byte = (f"{place.space}:{place.address + n}" for place in places for n in range(place.size))
        return cls(variable.expression, frozenset(cell_of(mcu.chip, place) for place in each_byte), bit)


@dataclass(eq=False)
class Breakpoint:
    """A breakpoint on code has `addresses`, and a breakpoint on data has `data`."""

    number: int
    kind: str
    """line, function, instruction or data."""
    addresses: tuple[int, ...] = ()
    line: SourceLine | None = None
    first_loops: Mapping[int, FirstLoop] = field(default_factory=dict)
    """Each address that is a C function's first statement has one, to tell a call from a lap of a loop."""
    data: Data | None = None
    on_read: bool = False
    on_write: bool = False
    condition: Expression | None = None
    hit_count: HitCount | None = None
    log_message: LogMessage | None = None


@dataclass
class Breakpoints:
    """All the breakpoints that are set, with an index by code address and one by watched byte (cell)."""

    all: list[Breakpoint] = field(default_factory=list)
    at_address: dict[int, list[Breakpoint]] = field(default_factory=dict)
    on_cell: dict[int, list[Breakpoint]] = field(default_factory=dict)
    changes: int = 0
    """How often they have changed."""

    def replace(self, breakpoints: Iterable[Breakpoint]) -> None:
        self.all, self.at_address, self.on_cell = list(breakpoints), {}, {}
        for each in self.all:
            for address in each.addresses:
                self.at_address.setdefault(address, []).append(each)
            for cell in each.data.cells if each.data else ():
                self.on_cell.setdefault(cell, []).append(each)
        self.changes += 1
