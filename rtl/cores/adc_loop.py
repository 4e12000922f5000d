"""The closed loop of Bøe and Kristoffersen: the controller, wired to models of its analogue parts."""

from typing import Any

from myhdl import SignalType, always_comb, always_seq, block

from firmware_model.predictive_adc.blocks import CONTROLLER, LOOP
from firmware_model.predictive_adc.parameters import ControllerParameters, LoopParameters
from rtl.core import Core, Stream, flag
from rtl.cores import adc_analog as analog
from rtl.cores import adc_controller


def _controller_parameters(p: LoopParameters) -> ControllerParameters:
    return p.controller(settle_clocks=p.dac_latency + analog.DAC_CLOCKS + analog.CONVERSION_CLOCKS)


def clocks_per_sample(p: LoopParameters) -> int:
    """The clocks that one gate's I and Q take, when neither stream waits."""
    return adc_controller.clocks_per_sample(_controller_parameters(p))


@block
def front_end(
    clk: SignalType,
    echo: SignalType,
    dac_pins: SignalType,
    coarse: SignalType,
    code: SignalType,
    over: SignalType,
    p: LoopParameters,
) -> Any:
    """The analogue parts for I or for Q: the DAC's level is taken from the echo, and the rest converted."""
    level, error = analog.voltage(p), analog.voltage(p)
    return (
        analog.dac(clk, dac_pins, level, p),
        analog.difference_amplifier(clk, echo, level, coarse, error, p),
        analog.small_adc(clk, error, code, over),
    )


@block
def adc_loop(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: LoopParameters) -> Any:
    digital = _controller_parameters(p)
    held = Stream(LOOP.inputs(p))
    codes, results = Stream(CONTROLLER.inputs(digital)), Stream(CONTROLLER.outputs(digital))
    over_i, over_q = flag(), flag()
    parts = [
        analog.sample_and_hold(clk, rst, s, held, analog.CONVERSION_CLOCKS),
        front_end(clk, held.i, results.dac_i, results.coarse, codes.code_i, over_i, p),
        front_end(clk, held.q, results.dac_q, results.coarse, codes.code_q, over_q, p),
        adc_controller.adc_controller(clk, rst, codes, results, digital),
    ]

    @always_comb
    def wires() -> None:
        codes.valid.next = held.valid
        held.ready.next = codes.ready
        codes.over.next = over_i or over_q
        results.ready.next = m.ready
        m.valid.next = results.valid
        m.i.next = results.i
        m.q.next = results.q
        m.overload.next = results.overload
        m.first.next = results.first

    # The controller takes no code while a result waits, so these hold for as long as m_valid.
    @always_seq(clk.posedge, reset=rst)
    def probe() -> None:
        if codes.valid and codes.ready:
            m.code_i.next = codes.code_i
            m.code_q.next = codes.code_q

    return parts, wires, probe


CORE = Core(LOOP, adc_loop, patience_clocks=lambda p: clocks_per_sample(p) + 12)
