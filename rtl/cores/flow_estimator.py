"""Colour flow from packets, each of which is worked on alone.

one gate's packet -> regression filter -> sums of the lag products and of the power -> phase unit -> one word
"""

from typing import Any

from myhdl import Signal, SignalType, always_comb, always_seq, block, enum

from firmware_model.block import Field
from firmware_model.colour_flow.blocks import ESTIMATOR
from firmware_model.colour_flow.parameters import SAMPLE_BITS, EstimatorParameters
from rtl.core import Core, Stream, flag, signed, unsigned
from rtl.cores import wall_phase
from rtl.cores.conjugate_product import conjugate_product
from rtl.cores.gate_counter import gate_counter
from rtl.cores.regression_filter import regression_filter

State = enum("IDLE", "SWAP", "MULTIPLY", "ADD_LAG", "ADD_POWER", "OFFER")


@block
def packet_sums(clk: SignalType, rst: SignalType, s: Stream, m: Stream, packet: int) -> Any:
    """One complex multiplier takes each sample times the one before, and a clock later times itself."""
    state, take, busy = Signal(State.IDLE), flag(), flag()
    pulse = unsigned((packet - 1).bit_length())
    u_re, u_im, v_re, v_im = (signed(SAMPLE_BITS) for _ in range(4))
    term_re, term_im = signed(2 * SAMPLE_BITS + 1), signed(2 * SAMPLE_BITS + 1)
    POWER_TERM_BITS = 2 * SAMPLE_BITS

    parts = (
        gate_counter(clk, rst, take, pulse, packet),
        conjugate_product(clk, busy, u_re, u_im, v_re, v_im, term_re, term_im),
    )

    @always_comb
    def wires() -> None:
        s.ready.next = state == State.IDLE
        take.next = s.valid and state == State.IDLE
        busy.next = state != State.IDLE
        m.valid.next = state == State.OFFER

    @always_seq(clk.posedge, reset=rst)
    def add() -> None:
        if state == State.IDLE:
            if s.valid:
                u_re.next = s.i
                u_im.next = s.q
                m.overload.next = m.overload or s.cut_i or s.cut_q
                state.next = State.SWAP
        elif state == State.SWAP:
            # v keeps this sample, which is the earlier one of the next lag product.
            v_re.next = u_re
            v_im.next = u_im
            state.next = State.MULTIPLY
        elif state == State.MULTIPLY:
            state.next = State.ADD_LAG
        elif state == State.ADD_LAG:
            m.re.next = m.re + term_re
            m.im.next = m.im + term_im
            state.next = State.ADD_POWER
        elif state == State.ADD_POWER:
            m.power.next = m.power + term_re[POWER_TERM_BITS:]
            if pulse == 0:
                state.next = State.OFFER
            else:
                state.next = State.IDLE
        elif m.ready:
            m.re.next = 0
            m.im.next = 0
            m.power.next = 0
            m.overload.next = False
            v_re.next = 0
            v_im.next = 0
            state.next = State.IDLE

    return parts, wires, add


@block
def flow_estimator(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: EstimatorParameters) -> Any:
    blood = Stream((*p.inputs(), Field("cut_i", 1), Field("cut_q", 1)))
    sums = Stream((*p.phase.inputs(), Field("power", p.power_bits), Field("overload", 1)))
    angles = Stream(p.phase.outputs(), valid=m.valid, ready=m.ready, phase=m.velocity, level=m.level)

    @always_seq(clk.posedge, reset=rst)
    def pass_by() -> None:
        # The phase unit holds one word at a time, so these wait beside it.
        if sums.valid and sums.ready:
            m.power.next = sums.power
            m.overload.next = sums.overload

    return (
        regression_filter(clk, rst, s, blood, p),
        packet_sums(clk, rst, blood, sums, p.packet),
        wall_phase.wall_phase(clk, rst, sums, angles, p.phase),
        pass_by,
    )


def _patience_clocks(p: EstimatorParameters) -> int:
    return p.packet * max(p.packet, 5) + 12 + wall_phase.CORE.patience_clocks(p.phase)


CORE = Core(ESTIMATOR, flow_estimator, _patience_clocks)
