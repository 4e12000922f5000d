"""A user's MyHDL core, which must be checked as the object that it is."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from myhdl import always_comb, block

from rtl.core import find_core
from rtl.flow import RtlTarget, check_core
from rtl.simulators import Simulator

EXAMPLE = Path(__file__).parents[2] / "examples" / "peak_detector" / "peak_detector"


@pytest.fixture
def core_file(tmp_path, monkeypatch):
    """The example's core and model as two plain files. It gives a function that edits the core."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE / "model.py", "model.py")
    text = (EXAMPLE / "core.py").read_text().replace("peak_detector.model", "model")

    def write(old="CORE", new="CORE"):
        assert old in text
        Path("core.py").write_text(text.replace(old, new))
        return "core.py:CORE"

    return write


@pytest.mark.parametrize("simulator", ["icarus", "myhdl"])
def test_a_core_is_checked_anew_after_each_edit(cli, core_file, simulator):
    options = "--sim", simulator, "--case", "near", "--set", "fall=5"
    assert cli("rtl", "test", core_file(), *options, "--json").json["passed"]
    outcome = cli("rtl", "test", core_file("m.peak - FALL", "m.peak - 3   "), *options)
    assert (outcome.status, "output word 1 has peak = 197, expected 195" in outcome.out) == (1, True)


@pytest.mark.parametrize("simulator", ["icarus", "verilator", "myhdl"])
def test_a_core_s_own_assert_counts(cli, core_file, simulator):
    core = core_file(
        "            if s.valid:\n", "            if s.valid:\n                assert s.level < 200\n"
    )
    outcome = cli("rtl", "test", core, "--sim", simulator, "--case", "near")
    assert (outcome.status, "assert" in outcome.out.lower()) == (1, True)


def test_a_combinational_loop_does_not_hang_myhdl_s_simulator(cli, core_file, monkeypatch):
    monkeypatch.setattr("rtl.flow.myhdl_simulation.SILENCE_S", 1)
    core = core_file(
        "        fallen.next = m.peak - FALL\n", "        while s.valid:\n            fallen.next = 0\n"
    )
    assert "combinational loop" in cli("rtl", "test", core, "--sim", "myhdl", "--case", "near").out


def test_a_core_that_drops_a_stalled_word_fails_its_proof(cli, core_file):
    outcome = cli("rtl", "prove", core_file("m.ready or not m.valid", "m.ready or s.valid"), "--jobs", 2)
    assert (outcome.status, "it can be broken" in outcome.out) == (1, True)


def test_a_core_runs_long_streams_and_stands_for_its_block(cli, core_file):
    target = RtlTarget(find_core(core_file()))
    assert target.process({"level": np.array([10, 0, 0, 9, 0])})["peak"].tolist() == [10, 7, 4, 9, 6]
    assert cli("vectors", "show", "core.py:CORE", "--json").json["block"] == "peak_detector"


@pytest.mark.parametrize(
    ("command", "old", "new", "words"),
    [
        ("export", "p.fall", "p.drop", "core peak_detector raised AttributeError at core.py:"),
        ("test --sim myhdl", "p.fall", "p.drop", "core peak_detector raised AttributeError at core.py:"),
        ("synth", "m.peak - FALL", "m.peak / FALL", "Converting the core peak_detector raised"),
        ("test", "CORE = ", "CORE, _ = DETECTOR, ", "is of type Block, not a core"),
    ],
)
def test_a_faulty_core_gives_one_message(cli, core_file, command, old, new, words):
    cli("rtl", *command.split(), core_file(old, new)).assert_refused(words)


@pytest.mark.parametrize("command", ["list", "test", "export", "synth", "prove", "bitstream"])
@pytest.mark.parametrize("name", ["ports.toml", "x.v", "x.v:top", "hdl/X.VHD"])
def test_a_design_in_place_of_a_core_is_sent_to_validate(cli, core_file, command, name):
    Path("x.v").touch()
    cli("rtl", command, name).assert_refused("only MyHDL cores", "`doppler-hil validate`")


def test_a_module_whose_name_ends_like_a_design_s_file_is_still_found(cli, core_file):
    core_file()
    Path("detectors").mkdir()
    Path("core.py").rename("detectors/v.py")
    assert cli("rtl", "list", "detectors.v:CORE", "--json").json["cores"][0]["core"] == "peak_detector"


def test_a_combinational_process_may_have_a_docstring(cli, core_file):
    core = core_file("def wires() -> None:\n", 'def wires() -> None:\n        """Ready, and the fall."""\n')
    checks = cli("rtl", "export", core, "--json").json["checks"]
    assert (checks["source"], checks["simulation"]) == ("passed", "passed")
    assert "assign s_ready" in Path("peak_detector.v").read_text()


OWN_HDL = """
@block
def subtract(peak, fallen, FALL):
    @always_comb
    def model():
        fallen.next = peak - FALL

    fallen.driven = "wire"
    return model


subtract.{} = {!r}


CORE = """


@pytest.fixture
def core_with_own_hdl(core_file):
    """Gives a function that writes the core with an inner block, whose HDL is the given text."""

    def write(language, hdl):
        core = core_file("CORE = ", OWN_HDL.format(f"{language}_code", hdl))
        text = Path("core.py").read_text().replace("        fallen.next = m.peak - FALL\n", "")
        Path("core.py").write_text(
            text.replace("return wires,", "return subtract(m.peak, fallen, FALL), wires,")
        )
        return core

    return write


@pytest.mark.parametrize(
    ("language", "hdl", "simulation"),
    [
        ("verilog", "assign $fallen = $peak - $FALL;", "passed"),
        ("vhdl", "$fallen <= signed(resize($peak, 9)) - $FALL;", "passed"),
        ("verilog", "vendor_subtractor inner($peak, $fallen);", "not run"),
    ],
)
def test_a_block_s_own_hdl_is_exported_and_not_called_compared(
    cli, core_with_own_hdl, language, hdl, simulation
):
    outcome = cli("rtl", "export", core_with_own_hdl(language, hdl), "--lang", language, "--json")
    checks = outcome.json["checks"]
    assert (checks["source"], checks["simulation"]) == ("not run", simulation)
    line = Path("core.py").read_text().splitlines().index("def subtract(peak, fallen, FALL):")  # its @block
    assert f"core.py:{line}: The block gives its own" in outcome.err


def test_a_block_with_only_its_own_verilog_is_refused_in_vhdl(cli, core_with_own_hdl):
    core = core_with_own_hdl("verilog", "assign $fallen = $peak - $FALL;")
    cli("rtl", "export", core, "--lang", "vhdl").assert_refused("The block subtract", "give it `vhdl_code`")


def test_a_block_s_own_verilog_must_give_the_words_of_its_python(cli, core_with_own_hdl):
    core = core_with_own_hdl("verilog", "assign $fallen = $peak - $FALL - 1;")
    cli("rtl", "export", core).assert_refused("on icarus, and", status=1)


@pytest.mark.parametrize("simulator", [Simulator.ICARUS, Simulator.MYHDL])
def test_the_core_that_is_given_is_checked_and_not_the_stock_one_of_its_name(simulator):
    stock = find_core("interlace_holds")

    @block
    def swapped(clk, rst, s, m, p):
        inner = type(m)(stock.block.outputs(p), valid=m.valid, ready=m.ready, **{first: getattr(m, first)})
        vars(inner).update({name: getattr(m, name) for name in rest[1:]})
        right, wrong = getattr(inner, rest[0]), getattr(m, rest[0])

        @always_comb
        def spoil():
            wrong.next = right ^ 1

        return stock.build(clk, rst, s, inner, p), spoil

    first, *rest = (field.name for field in stock.block.outputs(stock.block.parameters()))
    cases = stock.block.stock_cases(stock.block.parameters())[-1:]
    results = check_core(replace(stock, build=swapped), None, simulator, cases=cases)
    assert f"output word 0 has {rest[0]}" in results[0].failure
