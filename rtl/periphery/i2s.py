"""The master of an I2S bus with a stereo ADC on it, such as Cirrus Logic's CS5343 in its slave mode."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from myhdl import Signal, SignalType, always_seq, block, concat, modbv

from rtl.core import Stream, unsigned
from rtl.instrument import Pin, Pins

PINS = (
    Pin("i2s_mclk", "out", "MCLK of a stereo ADC that is an I2S slave, such as a CS5343"),
    Pin("i2s_lrck", "out", "its LRCK, which is low for the left channel"),
    Pin("i2s_sclk", "out", "its SCLK, with 64 periods for each of LRCK"),
    Pin("i2s_sd", "in", "its SDOUT"),
)
SLOTS = 64
"""The periods of SCLK in one pair of samples. Each carries one bit."""
_MCLK_RATIOS = (256, 384)
_RATES_HZ = ((4000, 24_000), (43_000, 54_000))
"""The CS5343 takes these sample rates at both of those ratios of MCLK to LRCK."""


class I2sTiming(NamedTuple):
    clock_hz: float
    mclk_half_clocks: int
    mclk_ratio: int

    @property
    def sample_clocks(self) -> int:
        return 2 * self.mclk_half_clocks * self.mclk_ratio

    @property
    def rate_hz(self) -> float:
        return self.clock_hz / self.sample_clocks


def timings(clock_hz: float) -> Iterator[I2sTiming]:
    """Every way to divide the clock that the ADC accepts. The two halves of MCLK are always equal."""
    for ratio in _MCLK_RATIOS:
        for half in range(1, math.floor(clock_hz / (2 * ratio * _RATES_HZ[0][0])) + 1):
            timing = I2sTiming(clock_hz, half, ratio)
            if any(low <= timing.rate_hz <= high for low, high in _RATES_HZ):
                yield timing


@block
def i2s_receiver(clk: SignalType, rst: SignalType, pins: Pins, m: Stream, timing: I2sTiming) -> Any:
    """Offers the top bits of each pair as `m.left` and `m.right`. It must be taken before the next comes."""
    LAST_OF_MCLK, LAST_OF_SCLK = timing.mclk_half_clocks - 1, timing.sample_clocks // (2 * SLOTS) - 1
    BITS, LAST_LEFT, LAST_RIGHT = len(m.left), SLOTS // 2 - 1, SLOTS - 1
    # A word's first bit comes one slot after LRCK has changed.
    LEFT_END, RIGHT_END = BITS + 1, SLOTS // 2 + BITS + 1
    mclk_age, sclk_age = unsigned(LAST_OF_MCLK.bit_length() + 1), unsigned(LAST_OF_SCLK.bit_length())
    slot, word, left = Signal(modbv(0, min=0, max=SLOTS)), unsigned(BITS), unsigned(BITS)

    @always_seq(clk.posedge, reset=rst)
    def receive() -> None:
        mclk_age.next = mclk_age + 1
        if mclk_age == LAST_OF_MCLK:
            mclk_age.next = 0
            pins.i2s_mclk.next = not pins.i2s_mclk
        if m.ready:
            m.valid.next = False
        if sclk_age != LAST_OF_SCLK:
            sclk_age.next = sclk_age + 1
        elif pins.i2s_sclk:
            sclk_age.next = 0
            pins.i2s_sclk.next = False
            slot.next = slot + 1
            if slot == LAST_LEFT or slot == LAST_RIGHT:
                pins.i2s_lrck.next = slot == LAST_LEFT
        else:
            # The data keeps step with our own SCLK, and is steady as that rises.
            sclk_age.next = 0
            pins.i2s_sclk.next = True
            word.next = concat(word[BITS - 1 :], pins.i2s_sd)
            if slot == LEFT_END:
                left.next = word
            if slot == RIGHT_END:
                m.left.next = left.signed()
                m.right.next = word.signed()
                m.valid.next = True

    return receive
