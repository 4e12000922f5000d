"""A core with awkward fields, which gives each word from 0 to 3 times, and which can be told to misbehave."""

import numpy as np
from myhdl import always_comb, always_seq, block

from firmware_model.block import Field
from firmware_model.function_block import function_block
from rtl.core import Core, flag, unsigned

CARRIED = [
    Field("narrow", 12, signed=True),
    Field("mark", 1),
    Field("wide", 62, signed=True),
    Field("plain", 16),
]
HANG, BABBLE = 0xDEAD, 0xBABB
"""Values of `plain` after which it takes no more words, or gives the word for ever."""
DELAY_CLOCKS = 500


@function_block(inputs=[Field("times", 2), *CARRIED], outputs=CARRIED)
def REPEATER(times, narrow, mark, wide, plain):
    carried = {"narrow": narrow, "mark": mark, "wide": wide, "plain": plain}
    return {name: np.repeat(values, times) for name, values in carried.items()}


@block
def repeater(clk, rst, s, m, parameters):
    left, waiting, hung = unsigned(2), unsigned(9), flag()

    @always_comb
    def wires():
        s.ready.next = left == 0 and not hung
        m.valid.next = left != 0 and waiting == 0

    @always_seq(clk.posedge, reset=rst)
    def repeat_word():
        if s.valid and s.ready:
            left.next = s.times
            hung.next = s.plain == HANG
            waiting.next = DELAY_CLOCKS
            m.narrow.next = s.narrow
            m.mark.next = s.mark
            m.wide.next = s.wide
            m.plain.next = s.plain
        elif waiting != 0:
            waiting.next = waiting - 1
        elif m.valid and m.ready and m.plain != BABBLE:
            left.next = left - 1

    return wires, repeat_word


CORE = Core(REPEATER, repeater, lambda _: DELAY_CLOCKS + 1)
