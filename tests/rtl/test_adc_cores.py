"""What the stock benches do not show: every loop as VHDL, the rate, and the DAC's latency."""

import numpy as np
import pytest
from myhdl import StopSimulation, block, delay, instance

from firmware_model.block import Case
from firmware_model.predictive_adc import LoopParameters
from rtl.core import flag, unsigned
from rtl.cores import adc_analog, adc_loop
from rtl.flow import check_core
from rtl.simulators import Simulator


@pytest.mark.parametrize("parameters", adc_loop.CORE.block.sweep, ids=lambda p: p.loop)
def test_the_vhdl_of_every_loop_equals_the_golden_model(parameters):
    results = check_core(adc_loop.CORE, parameters, Simulator.GHDL, seed=3, quick=True)
    assert {result.failure for result in results} == {None}


def test_two_million_gate_samples_a_second_at_30_mhz():
    words = np.arange(200) * 1000
    ramps = Case("ramps", "nominal", "", {"i": words, "q": -words})
    flat_out = check_core(adc_loop.CORE, simulator=Simulator.ICARUS, cases=[ramps], quick=True)[-1]
    assert flat_out.passed
    assert flat_out.clocks // len(words) == adc_loop.clocks_per_sample(LoopParameters()) <= 30e6 / 2e6


def test_the_dac_holds_its_old_level_for_its_latency():
    p = LoopParameters(
        signal_bits=8, adc_bits=4, dac_gain=1.25, dac_offset_steps=3, dac_bow_steps=8, dac_latency=5
    )
    clk, pins, level, levels_steps = flag(), unsigned(8), adc_analog.voltage(p), []

    @block
    def bench():
        @instance
        def drive():
            for clock in range(40):
                pins.next = 128 if clock < 20 else 128 + 64
                for edge in True, False:
                    yield delay(1)
                    clk.next = edge
                levels_steps.append(int(level) / 16)
            raise StopSimulation

        return adc_analog.dac(clk, pins, level, p), drive

    simulation = bench()
    simulation.run_sim(quiet=1)
    simulation.quit_sim()
    assert levels_steps[19:25] == [3 + 8] * 6
    assert levels_steps[24 + adc_analog.DAC_CLOCKS] == pytest.approx(1.25 * 64 + 3 + 8 * (1 - 0.5**2))
