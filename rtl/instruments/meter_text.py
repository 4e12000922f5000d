"""The meter's readings as text, on its display and on its UART, just as the firmware writes them.

A script says what goes where. It runs from its start after a reset, and from `READING` for each reading.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from myhdl import Signal, SignalType, always_comb, always_seq, block, enum

from rtl.core import Stream, flag, unsigned
from rtl.periphery.hd44780 import BOTTOM_ROW, TOP_ROW

LCD_COMMAND, LCD_TEXT, UART = range(3)
ALWAYS, WITH_RATE, WITHOUT_RATE, FROM_100, UNDER_100, TOO_FAST, NOT_TOO_FAST = range(7)
# An item is a byte, or one of these digits of the reading, or a cell of the quality bar. For example,
# BAR + 16 is a full block if the quality is 16 or more, and otherwise a space.
HUNDREDS, TENS, ONES, TENTHS, HUNDREDTHS, QUALITY_TENS, QUALITY_ONES = range(0x100, 0x107)
BAR = 0x180
ZERO, FIVE, SPACE, FULL_BLOCK = b"05 \xff"


class Entry(NamedTuple):
    """One step of the script: send `item` to `where`, if the condition `when` holds."""

    where: int
    item: int
    when: int


def _put(where: int, items: Iterable[int], when: int = ALWAYS) -> list[Entry]:
    return [Entry(where, item, when) for item in items]


_RATE = (TENS, ONES, ord("."), TENTHS, HUNDREDTHS)
_QUALITY = (ord("Q"), QUALITY_TENS, QUALITY_ONES)
GREETING = (
    *_put(LCD_COMMAND, [TOP_ROW]),
    *_put(LCD_TEXT, b"FHR      --- bpm"),
    *_put(LCD_COMMAND, [BOTTOM_ROW]),
    *_put(LCD_TEXT, b"NO MEDICAL USE"),
)
READING = (
    *_put(LCD_COMMAND, [TOP_ROW + 6]),
    *_put(LCD_TEXT, [HUNDREDS], FROM_100),
    *_put(LCD_TEXT, b" ", UNDER_100),
    *_put(LCD_TEXT, _RATE, WITH_RATE),
    *_put(LCD_TEXT, b"  ---", WITHOUT_RATE),
    *_put(LCD_COMMAND, [BOTTOM_ROW]),
    *_put(LCD_TEXT, [*_QUALITY, SPACE]),
    *_put(LCD_TEXT, b"    TOO FAST", TOO_FAST),
    *_put(LCD_TEXT, [BAR + 8 * cell for cell in range(1, 13)], NOT_TOO_FAST),
    *_put(UART, b"FHR "),
    *_put(UART, [HUNDREDS], FROM_100),
    *_put(UART, _RATE, WITH_RATE),
    *_put(UART, b"---", WITHOUT_RATE),
    *_put(UART, [SPACE, *_QUALITY, *b"\r\n"]),
)


@block
def meter_text(clk: SignalType, rst: SignalType, s: Stream, lcd: Stream, uart: Stream) -> Any:
    """Takes readings from `s`, and gives the display's writes to `lcd` and the line's bytes to `uart`."""
    WHERE, ITEM, WHEN = zip(*GREETING, *READING, strict=True)
    LAST_OF_GREETING, FIRST_OF_READING, LAST = len(GREETING) - 1, len(GREETING), len(ITEM) - 1
    QUARTER_TENTHS = tuple(b"0257")  # the first decimal of .00, .25, .50 and .75
    Step = enum("FETCHING", "SENDING", "RESTING", "DIVIDING")
    step, place = Signal(Step.FETCHING), unsigned(LAST.bit_length())
    where, item, when = unsigned(2), unsigned(9), unsigned(3)
    has_rate, too_fast, quarters, quality = flag(), flag(), unsigned(2), unsigned(7)
    # The ones start as the whole number, and hundreds and tens are taken out of them one at a time.
    hundreds, tens, ones = unsigned(3), unsigned(4), unsigned(9)
    quality_tens, quality_ones = unsigned(4), unsigned(7)
    character, is_wanted = unsigned(8), flag()

    @always_comb
    def spell() -> None:
        if item == HUNDREDS:
            character.next = ZERO + hundreds
        elif item == TENS:
            character.next = ZERO + tens
        elif item == ONES:
            character.next = ZERO + ones[4:0]
        elif item == TENTHS:
            character.next = QUARTER_TENTHS[quarters]
        elif item == HUNDREDTHS:
            character.next = FIVE if quarters[0] else ZERO
        elif item == QUALITY_TENS:
            character.next = ZERO + quality_tens
        elif item == QUALITY_ONES:
            character.next = ZERO + quality_ones[4:0]
        elif item >= BAR:
            character.next = FULL_BLOCK if quality >= item[7:0] else SPACE
        else:
            character.next = item[8:0]

    @always_comb
    def decide() -> None:
        if when == WITH_RATE:
            is_wanted.next = has_rate
        elif when == WITHOUT_RATE:
            is_wanted.next = not has_rate
        elif when == FROM_100:
            is_wanted.next = hundreds != 0
        elif when == UNDER_100:
            is_wanted.next = hundreds == 0
        elif when == TOO_FAST:
            is_wanted.next = too_fast
        elif when == NOT_TOO_FAST:
            is_wanted.next = not too_fast
        else:
            is_wanted.next = True

    @always_comb
    def wires() -> None:
        s.ready.next = step == Step.RESTING
        lcd.byte.next = character
        lcd.is_text.next = where == LCD_TEXT
        lcd.valid.next = step == Step.SENDING and is_wanted and where != UART
        uart.byte.next = character
        uart.valid.next = step == Step.SENDING and is_wanted and where == UART

    @always_seq(clk.posedge, reset=rst)
    def follow_script() -> None:
        if step == Step.FETCHING:
            where.next = WHERE[place]
            item.next = ITEM[place]
            when.next = WHEN[place]
            step.next = Step.SENDING
        elif step == Step.SENDING:
            if not is_wanted or (lcd.valid and lcd.ready) or (uart.valid and uart.ready):
                if place == LAST_OF_GREETING or place == LAST:
                    step.next = Step.RESTING
                else:
                    place.next = place + 1
                    step.next = Step.FETCHING
        elif step == Step.RESTING:
            if s.valid:
                has_rate.next = s.rate_x4 != 0
                too_fast.next = s.too_fast
                quarters.next = s.rate_x4[2:0]
                quality.next = s.quality
                hundreds.next = 0
                tens.next = 0
                ones.next = s.rate_x4[11:2]
                quality_tens.next = 0
                quality_ones.next = s.quality
                step.next = Step.DIVIDING
        elif ones >= 100:
            ones.next = ones - 100
            hundreds.next = hundreds + 1
        elif ones >= 10:
            ones.next = ones - 10
            tens.next = tens + 1
        elif quality_ones >= 10:
            quality_ones.next = quality_ones - 10
            quality_tens.next = quality_tens + 1
        else:
            place.next = FIRST_OF_READING
            step.next = Step.FETCHING

    return spell, decide, wires, follow_script
