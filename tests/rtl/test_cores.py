"""What every core must do. A new core is picked up from its declaration."""

from dataclasses import replace

import pytest

from emulator.validation import CallableDut, validate
from firmware_model.vectors import random_suite, stock_suite
from rtl.core import all_cores
from rtl.flow import RtlTarget, check_core, convert, prove, synthesise
from rtl.simulators import Simulator

CORES = [pytest.param(core, id=name) for name, core in all_cores().items()]
SWEEP = [
    pytest.param(core, parameters, id=f"{name}-{count}")
    for name, core in all_cores().items()
    for count, parameters in enumerate((core.block.parameters(), *core.block.sweep))
]


def failures(core, parameters, simulator, seed):
    """The meter's longest case takes over a million clocks, and is left to the shared library below.

    The search for state that outlives a reset runs once for each core: on Icarus, at its defaults.
    """
    quick = simulator != Simulator.ICARUS or parameters != core.block.parameters()
    cases = [case for case in core.block.cases(parameters, seed) if case.name != "decision-limits"]
    return wrong(check_core(core, parameters, simulator, seed=seed, cases=cases, quick=quick))


def wrong(results):
    assert sum(result.words_out for result in results) > 0
    return [f"{result.case}, {result.traffic}: {result.failure}" for result in results if not result.passed]


@pytest.mark.parametrize("simulator", [Simulator.ICARUS, Simulator.VERILATOR])
@pytest.mark.parametrize(("core", "parameters"), SWEEP)
def test_verilog_equals_the_golden_model(core, parameters, simulator):
    assert failures(core, parameters, simulator, seed=int(simulator == Simulator.VERILATOR)) == []


def test_the_meter_s_library_equals_the_golden_model_on_every_stock_and_random_case():
    dut = CallableDut(lambda stimulus: RtlTarget(all_cores()["fhr_meter"]).process(stimulus), timeout_s=600)
    validate(dut, [stock_suite("fhr_meter"), random_suite("fhr_meter", 20)]).require_pass()


def for_slow_simulators(core):
    """The meter's defaults take 1.5 million clocks. Its parts run with those; the whole has fewer lags.

    The analyser has a shorter FFT here, and its full sizes run in bench/doptek_rtl.py.
    """
    return core.block.sweep[0] if core.name in ("fhr_meter", "doptek_analyser") else core.block.parameters()


@pytest.mark.parametrize("core", CORES)
def test_vhdl_equals_the_golden_model(core):
    assert failures(core, for_slow_simulators(core), Simulator.GHDL, seed=2) == []


@pytest.mark.parametrize("core", CORES)
def test_myhdl_equals_the_golden_model(core):
    """MyHDL's simulator also checks that no signal leaves its declared range."""
    parameters = for_slow_simulators(core)
    overload = next(case for case in core.block.cases(parameters, 0) if case.kind == "overload")
    start = replace(overload, stimulus={name: values[:160] for name, values in overload.stimulus.items()})
    assert wrong(check_core(core, parameters, Simulator.MYHDL, cases=[start], quick=True)) == []


@pytest.mark.parametrize("core", CORES)
def test_fits_the_up5k_at_30_mhz_with_memories_in_block_ram(core):
    fit = synthesise(convert(core, core.block.parameters()))
    assert fit.fmax_mhz >= 30
    assert fit.bits_outside_ram == 0


@pytest.mark.parametrize("core", CORES)
def test_handshake_and_addresses_are_proved(core):
    proofs = prove(convert(core, core.block.parameters()))
    assert {proof.name: proof.failure for proof in proofs} == {"handshake": None, "addresses": None}
