"""Reads the places where firmware shows its answer, as a person or a host would read them."""

import math
import re
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import Literal

from emulator.boards.board import Board
from emulator.boards.description import Answer
from emulator.boards.feed import Feed
from emulator.mcs51 import Stop, WatchHit
from emulator.parts import Part
from emulator.parts.lcd import Lcd
from emulator.parts.lights import SevenSegment
from firmware_model.block import Field
from firmware_model.errors import CheckError, InputError

ON_A_UART = ("uart", "uart1", "uart_bytes")
_FIRST_OF = {"lcd": Lcd, "digits": SevenSegment}
_MAX_LINE_CHARACTERS, _KEPT_LINES = 256, 40


class Answers:
    """Reads the places that a board file's [answer] names.

    A display, a part's state or a variable has a value at any time, which `shown` gives. A UART sends a
    stream of values, which `heard` gives.
    """

    def __init__(self, board: Board, fields: Collection[Field]) -> None:
        self.board, self.places = board, board.description.answers
        self._fields = {field.name: field for field in fields}
        self.lines: deque[str] = deque(maxlen=_KEPT_LINES)
        """The last lines from the UARTs."""
        self.on_watch: Callable[[WatchHit], None] = lambda hit: None
        """Called at each watchpoint of the chip, after which the run goes on."""
        self._partial_lines, self._partial_word = ["", ""], b""
        self.parts: dict[Answer, Part] = {}
        try:
            self._check_places()
        except InputError as error:
            raise InputError(f"{board.description.origin}: {error}") from None

    def _check_places(self) -> None:
        if not self.places:
            first = next(iter(self._fields))
            raise InputError(
                f"it has no [answer]; say where {' or '.join(self._fields)} shows. For example, under "
                f'[answer] write {first} = {{ symbol = "result" }} for a variable called result, '
                f'or {first} = {{ dac = "code" }} for the code of a part called dac.'
            )
        if len({place.text for place in self.places if place.source == "uart_bytes"}) > 1:
            raise InputError("all answers with uart_bytes must give the same number, that of a whole word.")
        for place in self.places:
            if place.field not in self._fields:
                raise InputError(
                    f"answer.{place.field} is no output of the block; use {', '.join(self._fields)}."
                )
            if place.source == "uart1" and len(self.board.mcu.uarts) < 2:
                raise InputError(f"answer.{place.field} is on uart1, and this chip has one UART.")
            if place.source not in (*ON_A_UART, "symbol"):
                self.parts[place] = self._part_of(place)
            if place.source not in ON_A_UART:
                self.shown(place)

    def _part_of(self, place: Answer) -> Part:
        parts = self.board.parts.values()
        named = (part for part in parts if part.name.lower() == place.source)
        of_kind = (part for part in parts if isinstance(part, _FIRST_OF.get(place.source, ())))
        if (part := next(named, None) or next(of_kind, None)) is None:
            raise InputError(f"answer.{place.field} is on the {place.source}, but the board has none.")
        return part

    def run_for(self, seconds: float) -> None:
        mcu = self.board.mcu
        until_clock = mcu.clocks + seconds * mcu.clock_hz
        while (stop := mcu.run(until_clock, stop_off_image=True)) == Stop.WATCHPOINT:
            assert mcu.watch_hit
            self.on_watch(mcu.watch_hit)
        if stop == Stop.OFF_IMAGE:
            raise CheckError(f"The firmware left its image at {mcu.seconds:.4f} s, for address {mcu.pc:04X}.")

    def shown(self, place: Answer) -> int | None:
        """What a place that is not on a UART shows now, or None if that is no number."""
        field = self._fields[place.field]
        if place.source == "symbol":
            return round(read_variable(self.board, place, field.signed) * place.scale)
        part = self.parts[place]
        if isinstance(part, Lcd | SevenSegment):
            return number_in(place, re.search(place.text, "\n".join(part.text), re.MULTILINE))
        state = self.board.state_of(part)
        numbers = [key for key, value in state.items() if isinstance(value, int | float | None)]
        if place.text not in numbers:
            known = ", ".join(numbers) or "none"
            raise InputError(
                f"answer.{place.field}: {part.name} has no number {place.text!r}; it has {known}."
            )
        if (value := state[place.text]) is None:
            return None
        counts = round(value * place.scale)
        if place.text.endswith("code"):  # a converter's code is offset binary
            return counts + field.lowest
        is_negative = field.signed and field.highest < counts < 1 << field.bits
        return counts - (1 << field.bits) if is_negative else counts

    def heard(self) -> Iterator[tuple[Answer, re.Match[str] | int | None, int]]:
        """Read the lines or words that the UARTs have finished since the last call.

        For each, and for each place on that UART, it yields the place, the match of the place's pattern (or
        the number, for uart_bytes), and the clock at which the line or word ended.
        """
        for index, line in enumerate(self.board.mcu.uarts):
            sent, source = line.read_timed(), "uart1" if index else "uart"
            clocks = sent.clocks.tolist()
            if index == 0 and (places := [each for each in self.places if each.source == "uart_bytes"]):
                yield from self._words(sent.data, clocks, places)
                continue
            start, fresh = 0, sent.data.decode("latin-1")
            for end in re.finditer(r"[\r\n]", fresh):
                text = (self._partial_lines[index] + fresh[start : end.start()])[:_MAX_LINE_CHARACTERS]
                self._partial_lines[index], start = "", end.end()
                if not text:
                    continue
                self.lines.append(text)
                for place in self.places:
                    if place.source == source:
                        yield place, re.search(place.text, text), clocks[end.start()]
            self._partial_lines[index] = (self._partial_lines[index] + fresh[start:])[-_MAX_LINE_CHARACTERS:]

    def _words(
        self, fresh: bytes, clocks: list[int], places: list[Answer]
    ) -> Iterator[tuple[Answer, int, int]]:
        data, size, earlier = self._partial_word + fresh, int(places[0].text), len(self._partial_word)
        whole = len(data) // size * size
        self._partial_word = data[whole:]
        for start in range(0, whole, size):
            for place in places:
                own = data[start : start + size][place.offset_bytes :][: place.size_bytes]
                value = int.from_bytes(own, "little", signed=self._fields[place.field].signed)
                yield place, round(value * place.scale), clocks[start + size - 1 - earlier]


def number_in(place: Answer, found: re.Match[str] | None) -> int | None:
    """The number in the first group. A pattern with no group gives 1 if it matches, and 0 if not."""
    if not re.compile(place.text).groups:
        return int(found is not None)
    try:
        value = float(found[1] or "") * place.scale if found else math.nan
    except ValueError:
        return None
    return round(value) if math.isfinite(value) and abs(value) < 2**62 else None


def read_variable(board: Board, place: Answer, signed: bool = False) -> int:
    symbol, mcu = board.symbols[place.text], board.mcu
    if symbol.space == "bit":
        return mcu.peek(symbol.place) >> symbol.address % 8 & 1
    start = symbol.address + place.offset_bytes
    # The variable's bytes from the offset on, or None if its size is not known.
    rest = symbol.size - place.offset_bytes if symbol.size else symbol.size
    size = place.size_bytes or rest
    is_within = rest is None or 0 < (size or 0) <= rest <= (symbol.size or 0)
    if not is_within and board.description.version > 1:
        raise InputError(f"{place.text} has {symbol.size} bytes; keep offset and bytes within it.")
    if not size or not 0 < size <= 4:
        raise InputError(f"The size of {place.text} is not that of a number; give bytes in the board file.")
    data = bytes(mcu.peek(symbol._replace(address=start + n).place) for n in range(size))
    order: Literal["big", "little"] = "big" if board.symbols.big_endian else "little"
    return int.from_bytes(data, order, signed=signed)


def check_arrivals(board: Board, feed: Feed) -> None:
    """As each conversion starts, the variable of `stimulus.arrives` must hold one of the last two codes.

    A rate or a mean can come out right from scrambled samples, so this is what catches a crossed data line.
    """
    if (place := board.description.stimulus.arrives) is None:
        return

    def check(conversions: int) -> None:
        if conversions >= 2 and (held := round(read_variable(board, place) * place.scale)) not in feed.given:
            raise CheckError(
                f"At {board.mcu.seconds:.4f} s {feed.part.name} had given the code {feed.given[-1]:#04x}, "
                f"but {place.text} holds {held:#04x}; check its data lines, "
                "and when the firmware reads them."
            )

    read_variable(board, place)  # refuses an unknown variable before the run starts
    feed.before_each(check)
