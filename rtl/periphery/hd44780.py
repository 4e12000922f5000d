"""Writing to a two-line HD44780 display on four data lines.

R/W is tied low, so that a display on 5 V never drives the FPGA. The busy flag cannot then be read, and every
wait suits the slowest oscillator that the data sheet allows.
"""

from typing import Any

from myhdl import Signal, SignalType, always_comb, always_seq, block, enum

from firmware_model.block import Field
from rtl.core import Stream, flag, unsigned
from rtl.instrument import Clocking, Pin, Pins
from rtl.periphery.uart import BYTE

PINS = (
    Pin("lcd_rs", "out", "RS of an HD44780, whose R/W is tied low"),
    Pin("lcd_e", "out", "its E"),
    *(Pin(f"lcd_d{bit}", "out", f"its DB{bit}") for bit in range(4, 8)),
)
WRITE = (BYTE, Field("is_text", 1, "a character, and not a command"))
"""What the writer takes. The slow commands, clear and home, must not be among them."""
TOP_ROW, BOTTOM_ROW = 0x80, 0xC0
"""The commands that move the cursor to the start of a row."""

POWER_ON_S, STROBE_S, AFTER_SETTING_UP_S, AFTER_WRITE_S = 50e-3, 1e-6, 6e-3, 60e-6
# Three 3s select the 8-bit bus from any state, and 2 the 4-bit bus. Then come the commands 28 (two lines),
# 01 (clear), 06 (the cursor moves right) and 0C (display on, no cursor).
SET_UP = (0x3, 0x3, 0x3, 0x2, 0x2, 0x8, 0x0, 0x1, 0x0, 0x6, 0x0, 0xC)


def write_clocks(clocking: Clocking) -> int:
    """The most clocks that writing one byte takes."""
    return 2 * (2 * clocking.clocks_in(STROBE_S) + clocking.clocks_in(AFTER_WRITE_S) + 4)


@block
def hd44780_writer(clk: SignalType, rst: SignalType, s: Stream, pins: Pins, clocking: Clocking) -> Any:
    """Sets the display up after each reset, and then writes what comes in `s`."""
    POWER_ON, STROBE, AFTER_SETTING_UP, AFTER_WRITE = map(
        clocking.clocks_in, (POWER_ON_S, STROBE_S, AFTER_SETTING_UP_S, AFTER_WRITE_S)
    )
    SET_UP_NIBBLES = len(SET_UP)
    Step = enum("POWERING", "CHOOSING", "RAISING", "LOWERING")
    step, clocks_left = Signal(Step.POWERING), unsigned(POWER_ON.bit_length())
    set_up_done, set_up_nibble, nibble = unsigned(4), unsigned(4), unsigned(4)
    is_setting_up, high_half_sent = flag(), flag()

    @always_comb
    def wires() -> None:
        set_up_nibble.next = 0
        if set_up_done < SET_UP_NIBBLES:
            set_up_nibble.next = SET_UP[set_up_done]
        s.ready.next = clocks_left == 0 and step == Step.CHOOSING and high_half_sent
        pins.lcd_d4.next = nibble[0]
        pins.lcd_d5.next = nibble[1]
        pins.lcd_d6.next = nibble[2]
        pins.lcd_d7.next = nibble[3]

    @always_seq(clk.posedge, reset=rst)
    def write() -> None:
        if clocks_left != 0:
            clocks_left.next = clocks_left - 1
        elif step == Step.POWERING:
            clocks_left.next = POWER_ON
            step.next = Step.CHOOSING
        elif step == Step.RAISING:
            pins.lcd_e.next = True
            clocks_left.next = STROBE
            step.next = Step.LOWERING
        elif step == Step.LOWERING:
            pins.lcd_e.next = False
            if is_setting_up:
                clocks_left.next = AFTER_SETTING_UP
            else:
                clocks_left.next = AFTER_WRITE
            step.next = Step.CHOOSING
        elif set_up_done < SET_UP_NIBBLES:
            is_setting_up.next = True
            set_up_done.next = set_up_done + 1
            nibble.next = set_up_nibble
            clocks_left.next = STROBE
            step.next = Step.RAISING
        elif s.valid:
            is_setting_up.next = False
            pins.lcd_rs.next = s.is_text
            high_half_sent.next = not high_half_sent
            if high_half_sent:
                nibble.next = s.byte[4:0]
            else:
                nibble.next = s.byte[8:4]
            clocks_left.next = STROBE
            step.next = Step.RAISING

    return wires, write
