"""A core for the tests: slow, never idle, and with fields and registers of awkward widths."""

from dataclasses import dataclass

from myhdl import Signal, always_comb, always_seq, block, modbv

from firmware_model.block import Block, Field
from rtl.core import Core, flag, signed, unsigned

LATENCY_CLOCKS = 50
"""From the clock that takes a word to the one after which its answer is offered."""


@dataclass(frozen=True)
class NoParameters:
    pass


@block
def multiplier(clk, rst, s, m, _):
    busy, left, product = flag(), unsigned(6), signed(46)
    age, wide = Signal(modbv(0)[24:]), Signal(modbv(0)[80:])

    @always_comb
    def wires():
        s.ready.next = not busy and not m.valid
        product.next = s.a * s.b

    @always_seq(clk.posedge, reset=rst)
    def work():
        age.next = age + 1
        if s.valid and s.ready:
            assert s.a != -2048
            if s.loud:
                print("took %d" % s.a)  # noqa: UP031
            m.product.next = product
            m.age.next = age
            wide.next[80:40] = wide[40:0]
            wide.next[40:0] = s.b
            busy.next = True
            left.next = LATENCY_CLOCKS - 1
        elif busy and left != 0:
            left.next = left - 1
        elif busy:
            busy.next = False
            m.valid.next = True
        elif m.ready:
            m.valid.next = False

    return wires, work


INPUTS = Field("a", 12, "ends a comment: */ oops", signed=True), Field("b", 33), Field("loud", 1)
OUTPUTS = Field("product", 46, signed=True), Field("age", 24, "clocks from reset until the word was taken")
BLOCK = Block("multiplier", "a times b", NoParameters, lambda _: INPUTS, lambda _: OUTPUTS, None, None)
CORE = Core(BLOCK, multiplier)
