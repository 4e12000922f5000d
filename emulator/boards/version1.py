"""The board as it was first released: one DS87C550 that runs a heart-rate meter, translated into parts.

It holds the defaults and names that version 1 gave users, as plain data. No model of the meter is imported.
"""

from dataclasses import replace
from pathlib import Path

import firmware_model
from emulator.boards.description import BoardDescription, Lcd
from emulator.mcs51.core.layout import Fault
from emulator.parts import LcdWiring, Part, make_part
from firmware_model.block import Field
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.recordings.toml import Section

METER_BOARD = Path(__file__).parent / "fhr.toml"
"""The board of the shipped firmware."""
METER_FIRMWARE = Path(firmware_model.__file__).parent / "fhr" / "firmware" / "fhr.hex"
"""What `Board()` runs."""
METER_INPUT = Field("code", 10), 200
"""The field that a version 1 board is fed, and its samples a second. The format fixes both."""
METER_BLOCK = "fhr_meter"
METER_FIELDS = {"bpm": ("rate_x4", 4), "quality": ("quality", 1), "too_fast": ("too_fast", 1)}
"""For each key of [answer]: the block's field, and its counts for each unit that is shown."""
_OTHER_KINDS = ("external_code", "lcd_timing", "pin_fight", "no_handler", "uart_stuck")


def read_rest(top: Section, board: BoardDescription) -> BoardDescription:
    """Add to `board` the keys that only version 1 has."""
    adc = top.section("adc")
    feed = adc.get("feed", str, "conversion").lower()
    require_choice("adc.feed", feed, ("conversion", "time"))
    board = replace(
        board,
        adc_channel=adc.get("channel", int, 0),
        adc_reference_v=adc.get("reference_v", float, board.chip.adc_reference_v),
        adc_by_time=feed == "time",
        lcd=_lcd(lcd) if (lcd := top.section("lcd")) else None,
    )
    require_range("adc.channel", board.adc_channel, 0, 7)
    for kind in board.allowed:
        require_choice("A name in allow", kind, [*(fault.name.lower() for fault in Fault), *_OTHER_KINDS])
    if not any(place.field == "rate_x4" for place in board.answers):
        raise InputError("answer.bpm is missing; say where the rate shows, as in bpm = { lcd = '(\\d+)' }.")
    if board.lcd is None and any(place.source == "lcd" for place in board.answers):
        raise InputError("an answer is on the LCD, but there is none; add an [lcd] table.")
    return board


def _lcd(table: Section) -> Lcd:
    wiring = LcdWiring(
        rs=table.require("rs", str),
        rw=table.optional("rw", str),
        e=table.require("e", str),
        data=table.texts("data"),
    )
    return Lcd(table.get("columns", int, 16), table.get("rows", int, 2), wiring)


def as_version_2(board: BoardDescription) -> BoardDescription:
    """The same board, with its ADC and its LCD as parts."""
    if board.version != 1:
        return board
    parts: list[Part] = [make_part("chip_adc", "adc", reference_v=board.adc_reference_v)]
    if lcd := board.lcd:
        parts.append(make_part("hd44780", "LCD", columns=lcd.columns, rows=lcd.rows, **vars(lcd.wiring)))
    stimulus = replace(board.stimulus, inputs={"code": f"adc.in{board.adc_channel}"})
    return replace(board, parts=tuple(parts), block=METER_BLOCK, stimulus=stimulus)
