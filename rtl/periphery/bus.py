"""The register map as hardware, around any core. What a board file simulates is this, converted to Verilog.

The bus has no clock, and the core's may be faster or slower than the strobes. So the registers that firmware
writes are clocked by WR itself, and a read is combinational and changes nothing. Each command crosses to the
core's clock as a toggle, through two flip-flops. The core's side answers with a toggle of its own, and the
command is pending for as long as the two differ. A word is steady for all that time, so it needs no
synchroniser.
"""

from typing import Any

from myhdl import ResetSignal, SignalType, always, always_comb, always_seq, block

from rtl.bus import registers
from rtl.bus.registers import Register, RegisterMap
from rtl.core import Core, flag, signed, unsigned

RESET_CLOCKS = 4
"""At power-on, `rst` must be high for this many clocks, which flush the synchronisers."""


@block
def _synchroniser(clk: SignalType, toggle: SignalType, crossed: SignalType) -> Any:
    settling = flag()

    @always(clk.posedge)
    def shift() -> None:
        settling.next = toggle
        crossed.next = settling

    return shift


@block
def _input_register(
    wr_n: SignalType,
    rst: SignalType,
    enable: SignalType,
    address: SignalType,
    data: SignalType,
    value: SignalType,
    register: Register,
) -> Any:
    FIRST, BITS = register.offset, register.field.bits
    written = unsigned(BITS)

    @always_seq(wr_n.posedge, reset=rst)
    def write() -> None:
        for place in range(BITS):
            if enable and address == FIRST + place // 8:
                written.next[place] = data[place % 8]

    if register.field.signed:

        @always_comb
        def show() -> None:
            value.next = written.signed()

    elif BITS == 1:

        @always_comb
        def show() -> None:
            value.next = written[0]

    else:

        @always_comb
        def show() -> None:
            value.next = written

    return write, show


@block
def _output_register(
    clk: SignalType, rst: SignalType, enable: SignalType, value: SignalType, held: SignalType
) -> Any:
    @always_seq(clk.posedge, reset=rst)
    def hold() -> None:
        if enable:
            held.next = value

    return hold


@block
def _readable_byte(
    address: SignalType, held: SignalType, otherwise: SignalType, chosen: SignalType, OFFSET: int, LOW: int
) -> Any:
    """One link of the chain that chooses the byte to be read. It has the bits of `held` from LOW up."""
    HIGH = LOW + 8

    @always_comb
    def choose() -> None:
        if address == OFFSET:
            chosen.next = held[HIGH:LOW]
        else:
            chosen.next = otherwise

    return choose


def _named(name: str, instance: Any) -> Any:
    """Name an instance. In the Verilog, and so in a waveform, its signals' names start with that name."""
    instance.name = name
    return instance


def core_on_bus(core: Core[Any], parameters: Any) -> Any:
    """The top level, on new signals. docs/cosimulation.md describes its ports."""
    layout = RegisterMap(core, parameters)
    STATUS, COMMAND = registers.STATUS, registers.COMMAND
    SEND_BIT, NEXT_BIT, RESET_BIT = (
        mask.bit_length() - 1 for mask in (registers.SEND, registers.NEXT, registers.RESET)
    )

    # MyHDL searches a top level's arguments for ports, so the core and its parameters are not among them.
    @block
    def on_bus(
        clk: SignalType,
        rst: SignalType,
        cs_n: SignalType,
        rd_n: SignalType,
        wr_n: SignalType,
        address: SignalType,
        data_in: SignalType,
        data_out: SignalType,
        data_oe: SignalType,
        ready: SignalType,
        valid: SignalType,
    ) -> Any:
        _, core_rst, s, m = core.signals(parameters)
        # For each command, `asked` is the bus's toggle, `crossed` is that in the core's clock domain, and the
        # others are the core side's answers.
        send_asked, send_crossed, send_done = flag(), flag(), flag()
        next_asked, next_crossed, word_given = flag(), flag(), flag()
        reset_asked, reset_crossed, reset_done, reset_over = flag(), flag(), flag(), flag()
        is_ready, is_valid, may_write, word_moves = flag(), flag(), flag(), flag()
        status = unsigned(8)

        the_core = core.build(clk, core_rst, s, m, parameters)
        pieces = [
            _named("send", _synchroniser(clk, send_asked, send_crossed)),
            _named("next", _synchroniser(clk, next_asked, next_crossed)),
            _named("reset", _synchroniser(clk, reset_asked, reset_crossed)),
        ]
        chain = status
        for register in layout.inputs:
            name, value = register.name.lower(), getattr(s, register.field.name)
            pieces += [_named(name, _input_register(wr_n, rst, may_write, address, data_in, value, register))]
        for register in layout.outputs:
            name, value = register.name.lower(), getattr(m, register.field.name)
            held = (signed if register.field.signed else unsigned)(8 * register.size_bytes)
            pieces += [_named(name, _output_register(clk, core_rst, word_moves, value, held))]
            for place, offset in enumerate(register.offsets):
                earlier, chain = chain, unsigned(8)
                link = _readable_byte(address, held, earlier, chain, offset, 8 * place)
                pieces += [_named(f"read_{offset}", link)]

        @always_seq(wr_n.posedge, reset=rst)
        def commands() -> None:
            if not cs_n and address == COMMAND:
                if data_in[RESET_BIT]:
                    reset_asked.next = not reset_over
                else:
                    if data_in[SEND_BIT] and is_ready:
                        send_asked.next = not send_asked
                    if data_in[NEXT_BIT] and is_valid:
                        next_asked.next = not next_asked

        @always_comb
        def flags() -> None:
            is_ready.next = reset_asked == reset_over and send_asked == send_done
            is_valid.next = reset_asked == reset_over and next_asked != word_given

        @always_comb
        def bus_side() -> None:
            ready.next = is_ready
            valid.next = is_valid
            may_write.next = is_ready and not cs_n
            data_oe.next = not cs_n and not rd_n
            status.next = 0
            if address == STATUS:
                status.next[0] = is_ready
                status.next[1] = is_valid

        @always_comb
        def read() -> None:
            data_out.next = chain

        @always_comb
        def core_side() -> None:
            core_rst.next = rst or reset_crossed != reset_done
            s.valid.next = send_crossed != send_done
            m.ready.next = next_crossed == word_given
            word_moves.next = m.valid and next_crossed == word_given

        @always(clk.posedge)
        def answers() -> None:
            # The flags wait a clock longer than the other toggles take, so that neither can glitch.
            reset_done.next = reset_crossed
            reset_over.next = reset_done
            if core_rst:
                send_done.next = send_crossed
                word_given.next = next_crossed
            else:
                if s.valid and s.ready:
                    send_done.next = send_crossed
                if word_moves:
                    word_given.next = not next_crossed

        return the_core, pieces, commands, flags, bus_side, read, core_side, answers

    return on_bus(
        clk=flag(),
        rst=ResetSignal(0, active=1, isasync=True),
        cs_n=flag(),
        rd_n=flag(),
        wr_n=flag(),
        address=unsigned(layout.address_bits),
        data_in=unsigned(8),
        data_out=unsigned(8),
        data_oe=flag(),
        ready=flag(),
        valid=flag(),
    )
