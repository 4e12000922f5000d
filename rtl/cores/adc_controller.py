"""The digital side of the loops in Bøe and Kristoffersen (Figs. 5 and 6), time-shared between gates.

Wire m_dac_i, m_dac_q and m_coarse straight to the DACs and the amplifiers: they are driven at all times, not
only with m_valid. s_ready rises once they have had `settle_clocks` to reach the ADCs' pins. With several
gates, the DACs settle for the next gate while this one's arithmetic runs.
"""

from typing import Any

from myhdl import Signal, SignalType, always_comb, always_seq, block, intbv

from firmware_model.predictive_adc.blocks import CONTROLLER
from firmware_model.predictive_adc.parameters import ControllerParameters
from rtl.core import Core, Stream, flag, unsigned
from rtl.cores.adc_dac_interface import settling_timer
from rtl.cores.adc_lane import FINISH_CLOCK, Control, lane


def _load_clock(p: ControllerParameters) -> int:
    """The clock of a sample at which the DAC is set for the next one.

    With a single gate the next prediction depends on this sample, so the DAC must wait for the arithmetic.
    """
    return FINISH_CLOCK if p.gates == 1 else 1


def clocks_per_sample(p: ControllerParameters) -> int:
    """The clocks that one gate's I and Q take, when neither stream waits."""
    return max(FINISH_CLOCK + 2, _load_clock(p) + 1 + p.settle_clocks)


@block
def adc_controller(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: ControllerParameters) -> Any:
    LAST_GATE, LAST_PULSE, HAS_PACKETS = p.gates - 1, max(p.packet_pulses - 1, 1), p.packet_pulses > 0
    LOAD_CLOCK, STARTS_COARSE = _load_clock(p), p.starts_coarse

    control = Control(p)
    clock = Signal(intbv(0, min=0, max=FINISH_CLOCK + 1))
    pulse = unsigned(LAST_PULSE.bit_length())
    first, next_is_first = Signal(True), Signal(True)
    settled, over, limited_i, limited_q = (flag() for _ in range(4))
    parts = [
        lane(clk, rst, control, s.code_i, m.i, limited_i, m.dac_i, p),
        lane(clk, rst, control, s.code_q, m.q, limited_q, m.dac_q, p),
        settling_timer(clk, rst, control.load, settled, p.settle_clocks),
    ]

    @always_comb
    def strobes() -> None:
        s.ready.next = clock == 0 and settled and not m.valid
        control.take.next = clock == 0 and settled and not m.valid and s.valid
        control.coarse.next = STARTS_COARSE and first
        m.coarse.next = STARTS_COARSE and next_is_first

    @always_seq(clk.posedge, reset=rst)
    def look_ahead() -> None:
        control.load.next = (control.take or clock != 0) and clock == LOAD_CLOCK - 1
        control.finish.next = clock == FINISH_CLOCK - 1
        if control.gate == LAST_GATE:
            control.restart.next = HAS_PACKETS and pulse == LAST_PULSE
        else:
            control.restart.next = first

    @always_comb
    def address() -> None:
        if control.gate == LAST_GATE:
            control.next_gate.next = 0
        else:
            control.next_gate.next = control.gate + 1

    @always_seq(clk.posedge, reset=rst)
    def advance() -> None:
        if m.ready:
            m.valid.next = False
        if control.take:
            over.next = s.over
        if control.load:
            next_is_first.next = control.restart
        if control.finish:
            clock.next = 0
            m.valid.next = True
            m.overload.next = over or limited_i or limited_q
            m.first.next = first
            first.next = control.restart
            control.gate.next = control.next_gate
            if HAS_PACKETS and control.gate == LAST_GATE:
                if pulse == LAST_PULSE:
                    pulse.next = 0
                else:
                    pulse.next = pulse + 1
        elif control.take or clock != 0:
            clock.next = clock + 1

    return parts, strobes, look_ahead, address, advance


CORE = Core(CONTROLLER, adc_controller, patience_clocks=lambda p: clocks_per_sample(p) + 4)
