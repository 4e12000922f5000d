"""Cores that MyHDL converts wrongly. A comment names the languages in which its line must be flagged.

Which statements differ is as Icarus and GHDL show it, in the benchmark `exports`.
"""

from myhdl import Signal, always, always_comb, always_seq, block, concat, enum, instances, intbv, modbv

from firmware_model.block import Field
from firmware_model.function_block import function_block
from rtl.core import Core, flag, signed, unsigned

N, BIG, SQUARES = 8, 1 << 30, tuple(n * n for n in range(16))
State = enum("IDLE", "WAIT", "BUSY")
INPUTS = [Field("a", 8), Field("b", 8), Field("c", 4), Field("x", 8, signed=True)]


@function_block(inputs=INPUTS, outputs=[Field("y", 8)])
def AWKWARD(a, b, c, x):
    return a


def mean(p, q):
    result = intbv(0)[8:]
    result[:] = (p + q) >> 1  # verilog vhdl
    return result


@block
def expressions(clk, rst, s, m, parameters):
    byte, wide, total, small, count = unsigned(8), signed(40), unsigned(16), flag(), unsigned(4)
    wrapping = Signal(modbv(0)[8:])

    @always_seq(clk.posedge, reset=rst)
    def work():
        full = intbv(0)[9:]
        byte.next = (s.a + s.b) >> 1  # verilog vhdl
        byte.next = (s.a * s.b) >> 8  # verilog
        wide.next = s.x + BIG  # verilog
        wide.next = s.x + (s.b > 0)  # verilog
        wide.next = s.x + concat(s.c, s.a)  # verilog
        wide.next = s.x // 3  # verilog vhdl
        wide.next = s.x % 3  # verilog
        byte.next = 0xF0 | s.c  # vhdl
        wide.next = s.x if s.valid else s.a  # verilog
        byte.next = SQUARES[s.c ^ 5]  # vhdl
        small.next = s.a + s.b == 300  # vhdl
        byte.next = mean(s.a, s.b)
        if s.c == 2:
            byte.next = 1
        elif s.c == N - 1:  # verilog vhdl
            byte.next = 2
        else:
            byte.next = SQUARES[s.c]
        match s.c:
            case 1 | 2:  # verilog
                byte.next = 1
            case _:
                byte.next = 2
        if count == 13 and wrapping == 201:
            byte.next = (s.b + s.a) >> 1  # verilog vhdl

        # Sound code that looks like the above.
        full[:] = s.a + s.b
        byte.next = full >> 1
        total.next = s.a * s.c
        wide.next = (total + total) >> 1
        wrapping.next = wrapping + s.a
        count.next = s.c
        if s.x >= 0:
            wide.next = s.x // 3
        for i in range(8):
            m.y.next[i] = s.a[7 - i]
        assert s.a < 100
        byte.next = (s.a + s.c) >> 1

    return work


@block
def names_and_storage(clk, rst, s, m, parameters):
    state, level, Level = Signal(State.IDLE), unsigned(8), unsigned(8)
    ram, taps = [unsigned(8) for _ in range(256)], [unsigned(8) for _ in range(4)]
    first, ticks, cleared = Signal(True), Signal(modbv(0)[8:]), Signal(intbv(5)[8:])

    @always_seq(clk.posedge, reset=rst)
    def work():
        reg = intbv(0)[8:]  # verilog
        new = intbv(0)[8:]  # verilog vhdl
        _spare = intbv(0)[8:]  # vhdl
        if state == State.IDLE:
            state.next = State.WAIT  # vhdl
        level.next = reg ^ new ^ _spare
        Level.next = level  # vhdl
        ram[s.a].next = Level  # verilog vhdl
        taps[s.c[2:]].next = ram[s.b]

    @always(clk.posedge)
    def unreset():
        ticks.next = ticks + 1  # verilog vhdl
        if s.valid:
            first.next = False  # verilog vhdl
        if rst:
            cleared.next = 5

    @always_comb
    def wires():
        m.valid.next = first
        m.y.next = ticks ^ cleared ^ taps[0]

    return instances()


EXPRESSIONS, NAMES_AND_STORAGE = Core(AWKWARD, expressions), Core(AWKWARD, names_and_storage)
