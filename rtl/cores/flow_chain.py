"""A colour-flow line made of the other cores: an example of how they join.

echoes -> predictive ADC -> clutter filter -> correlator along pulses -> phase unit -> a velocity a gate

With `restart`, where each packet is another line:

echoes -> predictive ADC -> all but the first pulse -> corner turn -> flow estimator -> a velocity a gate
"""

from typing import Any

from myhdl import SignalType, always_comb, block

from firmware_model.colour_flow.blocks import CHAIN
from firmware_model.colour_flow.parameters import ChainParameters
from firmware_model.predictive_adc.blocks import LOOP
from rtl.core import Core, Stream, flag
from rtl.cores import adc_loop, flow_clutter_filter, flow_estimator, wall_correlator, wall_phase
from rtl.cores.corner_turn import corner_turn
from rtl.cores.gate_counter import gate_counter


@block
def each_packet_alone(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: ChainParameters) -> Any:
    samples, packets = Stream(LOOP.outputs(p.adc)), Stream(p.estimator.inputs())
    fine = Stream(p.samples(), ready=samples.ready, i=samples.i, q=samples.q)
    estimates = Stream(
        p.estimator.outputs(), valid=m.valid, ready=m.ready, velocity=m.velocity, level=m.level
    )
    given = flag()

    @always_comb
    def wires() -> None:
        fine.valid.next = samples.valid and not samples.first
        given.next = m.valid and m.ready

    return (
        adc_loop.adc_loop(clk, rst, s, samples, p.adc),
        corner_turn(clk, rst, fine, packets, p.gates, p.estimator.packet),
        flow_estimator.flow_estimator(clk, rst, packets, estimates, p.estimator),
        gate_counter(clk, rst, given, m.gate, p.gates),
        wires,
    )


@block
def flow_chain(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: ChainParameters) -> Any:
    if p.restart:
        return each_packet_alone(clk, rst, s, m, p)
    samples, blood, sums = Stream(LOOP.outputs(p.adc)), Stream(p.samples()), Stream(p.correlator.outputs())
    angles = Stream(p.phase.outputs(), valid=m.valid, ready=m.ready, phase=m.velocity, level=m.level)
    given = flag()

    @always_comb
    def wires() -> None:
        given.next = m.valid and m.ready

    return (
        adc_loop.adc_loop(clk, rst, s, samples, p.adc),
        flow_clutter_filter.flow_clutter_filter(clk, rst, samples, blood, p),
        wall_correlator.wall_correlator(clk, rst, blood, sums, p.correlator),
        wall_phase.wall_phase(clk, rst, sums, angles, p.phase),
        gate_counter(clk, rst, given, m.gate, p.gates),
        wires,
    )


def _patience_clocks(p: ChainParameters) -> int:
    if p.restart:
        return (
            adc_loop.CORE.patience_clocks(p.adc) + p.packet + flow_estimator.CORE.patience_clocks(p.estimator)
        )
    return (
        adc_loop.CORE.patience_clocks(p.adc)
        + flow_clutter_filter.CORE.patience_clocks(p)
        + wall_correlator.CORE.patience_clocks(p.correlator)
        + wall_phase.CORE.patience_clocks(p.phase)
    )


CORE = Core(CHAIN, flow_chain, _patience_clocks)
