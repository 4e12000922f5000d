"""LEDs and seven-segment digits, as an eye sees them."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

from emulator.parts.keys import ANY_WIDTH, Input, Setting
from emulator.parts.part import Part, duration

PERSISTENCE_S = 0.1
GHOST_SHARE = 1 / 8  # a digit that is lit for less than this share of the brightest one's time looks dark
# A digit flickers if it is dark for longer than FLICKER_S. A gap longer than BLINK_S is taken to be meant.
FLICKER_S, BLINK_S, FLICKERS_TO_WARN = 0.025, 0.15, 5
POINT = 0x80
_SEGMENTS, _FIRST_DIGIT_BIT = 0xFF, 8  # in the pattern of what a seven-segment display has lit
# Segment a is bit 0. Some characters have two common shapes.
_SHAPES = {
    "0": [0x3F], "1": [0x06, 0x30], "2": [0x5B], "3": [0x4F], "4": [0x66], "5": [0x6D], "6": [0x7D],
    "7": [0x07, 0x27], "8": [0x7F], "9": [0x6F, 0x67], "A": [0x77], "b": [0x7C], "C": [0x39], "c": [0x58],
    "d": [0x5E], "E": [0x79], "F": [0x71], "G": [0x3D], "H": [0x76], "h": [0x74], "J": [0x1E], "L": [0x38],
    "n": [0x54], "o": [0x5C], "P": [0x73], "r": [0x50], "t": [0x78], "U": [0x3E], "u": [0x1C], "y": [0x6E],
    "-": [0x40], "_": [0x08], "°": [0x63], " ": [0x00],
}  # fmt: skip
_CHARACTERS = {shape: character for character, shapes in _SHAPES.items() for shape in shapes}


class _Light(Part):
    """Remembers what was lit in the last tenth of a second."""

    def _start_with(self, lit: int) -> None:
        self._history = deque([(self.now_s, lit)])

    def _note(self, lit: int) -> None:
        history, now_s = self._history, self.now_s
        history.append((now_s, lit))
        while history[1][0] < now_s - PERSISTENCE_S:
            history.popleft()

    def _seconds_by_pattern(self) -> Counter[int]:
        """For how long each pattern of lights has shown in the last `PERSISTENCE_S`."""
        seconds: Counter[int] = Counter()
        end_s, first_s = self.now_s, self.now_s - PERSISTENCE_S
        for start_s, lit in reversed(self._history):
            if end_s > first_s:
                seconds[lit] += end_s - max(start_s, first_s)  # type: ignore[assignment]
            end_s = start_s
        return seconds


class Leds(_Light):
    kind = "leds"
    pins = Input(ANY_WIDTH)
    lit_by = Setting(int, 0, (0, 1))
    """The level that lights one. An 8051's pins can sink a LED's current, but not source it."""

    def connect(self) -> None:
        self.watch(self._follow, self.pins)

    def power_on(self) -> None:
        self.flashes = [0] * len(self.pins)
        self._start_with(self._lit())

    def _lit(self) -> int:
        return self.pins.value if self.lit_by else ~self.pins.value & ((1 << len(self.pins)) - 1)

    def _follow(self) -> None:
        lit = self._lit()
        fresh = lit & ~self._history[-1][1]
        while fresh:
            led = fresh.bit_length() - 1
            self.flashes[led] += 1
            fresh ^= 1 << led
        self._note(lit)

    def state(self) -> dict[str, Any]:
        lit, seconds, bits = self._lit(), self._seconds_by_pattern(), range(len(self.pins))
        total = sum(seconds.values()) or 1
        return {
            "lit": [bool(lit >> bit & 1) for bit in bits],
            "value": lit,
            "brightness": [
                round(sum(s for each, s in seconds.items() if each >> bit & 1) / total, 3) for bit in bits
            ],
            "flashes": list(self.flashes),
        }


class SevenSegment(_Light):
    """Digits that share their segment lines, each lit while its common pin is active."""

    kind = "seven_segment"
    segments = Input((7, 8))
    """a to g, and the point."""
    digits = Input(ANY_WIDTH, default="")
    """The common pins, from left to right. A single digit needs none."""
    common = Setting(str, "cathode", ("cathode", "anode"))

    def connect(self) -> None:
        self.watch(self._follow, self.segments, self.digits)

    def power_on(self) -> None:
        self._dark_since_s = [math.inf] * len(self.digits)
        self._last_lit = -1
        self._flickers, self._has_flickered = [0] * len(self.digits), False
        self._start_with(self._lit())

    def _lit(self) -> int:
        """A pattern with a 1 for each lit segment in bits 0 to 7, and for each active digit above those."""
        segments, digits = self.segments.value, self.digits.value
        if self.common == "anode":
            segments ^= (1 << len(self.segments)) - 1
        elif "digits" in self.given:
            digits ^= (1 << len(self.digits)) - 1
        return digits << _FIRST_DIGIT_BIT | segments

    def _follow(self) -> None:
        lit = self._lit()
        switched = (lit ^ self._history[-1][1]) >> _FIRST_DIGIT_BIT
        while switched:
            digit = switched.bit_length() - 1
            switched ^= 1 << digit
            if lit >> (_FIRST_DIGIT_BIT + digit) & 1:
                self._check_scan(digit)
            else:
                self._dark_since_s[digit] = self.now_s
        self._note(lit)

    def _check_scan(self, digit: int) -> None:
        dark_s = self.now_s - self._dark_since_s[digit]
        last_lit, self._last_lit = self._last_lit, digit
        if last_lit != digit or dark_s > FLICKER_S:  # any other gap is only blanking between two writes
            self._flickers[digit] = self._flickers[digit] + 1 if FLICKER_S < dark_s < BLINK_S else 0
        if self._flickers[digit] == FLICKERS_TO_WARN and not self._has_flickered:
            self._has_flickered = True
            self.warn(
                "flicker", f"A digit is dark for {duration(dark_s)} in each scan; keep that under 25 ms."
            )

    def shapes(self) -> list[int]:
        """For each digit, the segments that it has shown longest."""
        times: list[Counter[int]] = [Counter() for _ in range(len(self.digits))]
        for lit, seconds in self._seconds_by_pattern().items():
            for digit, shown in enumerate(times):
                if lit >> (_FIRST_DIGIT_BIT + digit) & 1 and lit & _SEGMENTS:
                    shown[lit & _SEGMENTS] += seconds
        longest = [shown.most_common(1)[0] if shown else (0, 0) for shown in times]
        brightest = max(seconds for _, seconds in longest)
        return [shape if seconds > GHOST_SHARE * brightest else 0 for shape, seconds in longest]

    @property
    def text(self) -> list[str]:
        """One row. A shape that is no character shows as ?."""
        row = ""
        for shape in self.shapes():
            row += _CHARACTERS.get(shape & ~POINT, "?")
            if shape & POINT:
                row += "."
        return [row]

    def state(self) -> dict[str, Any]:
        return {"text": self.text[0], "segments": self.shapes()}

    def doubts(self) -> Iterator[tuple[str, str]]:
        if "?" in self.text[0]:
            yield (
                "digits_unreadable",
                "It shows shapes that are no characters; check common, and the pins' order.",
            )
