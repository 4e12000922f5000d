"""The flow itself. Above all, its benches and proofs must fail on hardware that is wrong."""

import re
from dataclasses import replace

import numpy as np
import pytest

from firmware_model.errors import CheckError, InputError
from firmware_model.fhr import Picker
from rtl import tools
from rtl.core import find_core
from rtl.flow import RtlTarget, check_core, convert, prove, synthesise
from rtl.flow.target import CompiledDesign
from rtl.simulators import Simulator

CORE = find_core("fhr_correlator")
SMALL = CORE.block.sweep[0]
SMALL_OPTIONS = ["--set", "first_lag=252", "--set", "lags=4", "--set", "n=4", "--set", "rounds-per-curve=1"]


@pytest.fixture
def spoilt(tmp_path):
    """The correlator's Verilog, with the first match of a pattern replaced."""

    def spoil(pattern, replacement, parameters=SMALL):
        design = convert(CORE, parameters)
        plain = design.sources[0].read_text().replace("fhr_correlator0_", "")
        text, count = re.subn(pattern, replacement, plain, count=1)
        assert count == 1
        (path := tmp_path / "spoilt.v").write_text(text)
        return replace(design, sources=(path,))

    return spoil


@pytest.mark.parametrize(
    ("pattern", "replacement", "complaint"),
    [
        (r"255 - ", "254 - ", r"output word \d+ has word = \d+, expected \d+, at clock"),
        (r"assign advance = .*", "assign advance = 1;", "fell before|changed while"),
        (r"busy <= 0;", "busy <= 1;", "input word 0 had waited"),
        (r"\bbusy <= 0;", "", "s_ready is X"),
        (r"m_word <= updated", "m_word <= 'bz", "m_word is X or Z"),
        (r"\bwritten <= 0;", "if (written === 9'bx) written <= 0;", "output word"),  # survives a later reset
        (r"if \(\(s_valid && \(!busy\)\)\)", "if (!busy)", "output word"),
    ],
)
def test_benches_fail_on_wrong_hardware(spoilt, pattern, replacement, complaint):
    cases = list(CORE.block.cases(SMALL, 0))[:2]
    results = check_core(CORE, SMALL, Simulator.ICARUS, cases=cases, design=spoilt(pattern, replacement))
    assert any(re.search(complaint, result.failure or "") for result in results), results


def test_a_bench_fails_on_verilator_too(spoilt):
    results = check_core(CORE, SMALL, Simulator.VERILATOR, design=spoilt(r"255 - ", "254 - "))
    assert not all(result.passed for result in results)


@pytest.mark.parametrize(
    ("pattern", "replacement", "broken"),
    [
        (r"assign advance = .*", "assign advance = 1;", "handshake"),
        (r"\bm_valid <= 0;", "", "handshake"),
        (r"curve\[index4\]", "curve[index4 + 1]", "addresses"),
        (r"curve\[index1\]", "curve[index1 + 1]", "addresses"),
    ],
)
def test_proofs_fail_on_wrong_hardware(spoilt, pattern, replacement, broken):
    failures = {proof.name: proof.failure for proof in prove(spoilt(pattern, replacement))}
    assert "can be broken" in failures.pop(broken)
    assert list(failures.values()) == [None]


def test_synthesis_notices_a_memory_in_flip_flops_and_a_design_that_is_too_big(spoilt):
    assert (
        synthesise(spoilt(r"reg \[14:0\] curve", '(* ram_style = "logic" *) \\g<0>')).bits_outside_ram == 90
    )
    with pytest.raises(CheckError, match=r"does not fit the UP5K: it needs \d+ rams of 30"):
        synthesise(
            spoilt(
                r"(?s)history \[0:256-1\](.*)history\[next_head\](.*)history\[tap\]",
                r"history [0:32767]\1history[{sample, next_head}]\2history[{magnitude, tap}]",
            )
        )


def test_a_shared_library_that_hangs_says_so(spoilt):
    with pytest.raises(CheckError, match="hung with 2 input words"):
        CompiledDesign(spoilt(r"busy <= 0;", "busy <= 1;")).stream(np.zeros((2, 1)))


@pytest.mark.parametrize("engine", ["Verilator", "MyHDL"])
def test_two_targets_stream_side_by_side_in_any_chunks(engine, monkeypatch):
    if engine == "MyHDL":
        monkeypatch.setattr(tools.Tool, "find", lambda self: None)
    core = find_core("fhr_picker")
    words = next(iter(core.block.cases(core.block.parameters(), 0))).stimulus["word"][: 3 * 152]
    one, other = RtlTarget(core), RtlTarget(core)
    rates = [
        target.process({"word": piece})["rate_x16"]
        for piece in np.split(words, [0, 200])
        for target in (one, other)
    ]
    expected = Picker().process({"word": words})["rate_x16"].tolist()
    assert np.concatenate(rates[::2]).tolist() == np.concatenate(rates[1::2]).tolist() == expected
    assert one.engine == engine


@pytest.mark.parametrize("simulator", list(Simulator))
def test_every_simulator_saves_waves(cli, tmp_path, simulator):
    waves = tmp_path / "my waves.vcd"
    options = ["--sim", simulator, "--case", "impulse", "--seed", 5, "--waves", waves, "--json"]
    result = cli("rtl", "test", CORE.name, *SMALL_OPTIONS, *options).json
    assert (result["passed"], result["simulator"], len(result["cases"])) == (True, simulator, 2)
    assert re.search(r"\$var .* m_word", waves.read_text())


@pytest.mark.parametrize("language", ["verilog", "vhdl"])
def test_export_is_reproducible(cli, tmp_path, monkeypatch, language):
    first = cli(
        "rtl", "export", CORE.name, *SMALL_OPTIONS, "--lang", language, "--out", tmp_path / "a", "--json"
    ).json
    monkeypatch.setenv("DOPPLER_HIL_CACHE", str(tmp_path / "cache"))
    assert (
        cli("rtl", "export", CORE.name, *SMALL_OPTIONS, "--lang", language, "--out", tmp_path / "b").status
        == 0
    )
    a, b = ({path.name: path.read_text() for path in (tmp_path / name).iterdir()} for name in "ab")
    assert a == b
    assert len(a) == len(first["files"] + first["project_files"])
    assert "| m_word | out | 15 |" in a["fhr_correlator.md"]
    assert all("lags = 4" in text for name, text in a.items() if re.match(r"fhr.*\.(v|vhd)$", name))


def test_a_simulator_must_suit_the_language():
    with pytest.raises(InputError, match="use icarus or verilator"):
        check_core(CORE, SMALL, Simulator.GHDL, design=convert(CORE, SMALL))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("test nonesuch", "the cores are"),
        ("export divider", "no core called 'divider'"),
        ("test fhr_picker --case nonesuch", "the cases are heartbeats"),
        ("test --waves w.vcd", "need the name of a core"),
        ("synth --set n=4", "needs the name of a core"),
        ("export fhr_meter --set n", "NAME=VALUE"),
        ("export fhr_meter --set m=1", "no parameter 'm'"),
        ("export fhr_meter --set n=1.5", "must be an integer"),
        ("export fhr_meter --set n=12", "from 4 to 9"),
    ],
)
def test_bad_options_are_refused(cli, arguments, words):
    cli("rtl", *arguments.split()).assert_refused(words)


@pytest.mark.parametrize(("arguments", "cure"), [("test --sim icarus", "iverilog"), ("synth", "yosys")])
def test_a_missing_tool_is_named_with_its_cure(cli, monkeypatch, arguments, cure):
    monkeypatch.setenv("PATH", "")
    cli("rtl", *arguments.split(), "fhr_picker").assert_refused(f"apt install {cure}", status=3)


def test_a_quick_check_still_resets_in_mid_stream(spoilt):
    design = spoilt(r"\bwritten <= 0;", "if (written === 9'bx) written <= 0;")
    results = check_core(CORE, SMALL, Simulator.ICARUS, design=design, quick=True)
    assert "after a reset" in results[0].failure
