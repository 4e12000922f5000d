"""The bench goes round cocotb's runner and scheduler. It must still do just what they would."""

import re
from dataclasses import replace
from functools import partial

import pytest

from bench.rtl_speed import as_plain_cocotb_test
from firmware_model.block import rows_of, word_count
from rtl.core import find_core
from rtl.flow import Simulator, convert
from rtl.flow.examination import stream_of
from rtl.flow.simulation import building, play
from rtl.testbenches.run import Run
from rtl.testbenches.trials import plain_runs, vectors

CORE = find_core("fhr_correlator")
SMALL = CORE.block.sweep[0]
STIMULUS = {name: values[:300] for name, values in next(iter(CORE.block.cases(SMALL, 0))).stimulus.items()}
SHORT_RUN = partial(plain_runs, [Run(rows_of(STIMULUS)[:3].tolist(), 100, linger_clocks=10)])


@pytest.fixture(params=[Simulator.ICARUS, Simulator.VERILATOR, Simulator.GHDL])
def build(request):
    design = convert(CORE, SMALL, "vhdl" if request.param == Simulator.GHDL else "verilog")
    with building(design, request.param) as build:
        yield build


def test_each_word_moves_at_the_same_clock_as_under_cocotb_s_own_scheduler(build):
    expected = CORE.block.answer(SMALL, STIMULUS)
    script = partial(vectors, [stream_of(STIMULUS, expected, seed=7)], False)
    ours, plain = (play(each, build.design.ports, script) for each in (build, as_plain_cocotb_test(build)))
    assert ours == plain
    assert word_count(expected) > 20
    assert (ours.ending, ours.trials[0].seen.rows) == (None, rows_of(expected).tolist())


def test_the_simulator_imports_nothing_heavy_and_heeds_no_setting_of_the_user_s_own_tests(build, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    monkeypatch.setenv("PYGPI_USERS", "their_tests:start")
    monkeypatch.setenv("COCOTB_TOPLEVEL", "their_design")
    log = []
    assert play(replace(build, read_log=log.extend), build.design.ports, SHORT_RUN).ending is None
    imported = set(re.findall(r"(?m)^import time:.*\| +(\w+)", "".join(log)))
    assert "rtl" in imported
    assert imported.isdisjoint({"asyncio", "myhdl", "numpy", "pytest"})


def test_an_error_in_the_bench_is_no_pass_and_is_not_blamed_on_the_design(build):
    one_field_too_many = Run([[0], [0], [0, 0]], 100)
    played = play(build, build.design.ports, partial(plain_runs, [one_field_too_many]))
    assert re.match(r"(?s)stopped early: .*ValueError", played.ending)
