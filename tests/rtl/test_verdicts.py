"""Each design in designs/wrong must fail for its stated reason, and each in designs/sound must pass.

A design's opening comment says what is expected:

    fails: PATTERN   the failure matches this regular expression
    warns: KIND      it passes with this warning, where otherwise there may be none
    block: NAME      it claims to be this block of designs/models.py, and not SAME
    map: LINE        a line of its port map
    only: SIMULATOR  no other can read it, or need run it
"""

import re
from pathlib import Path

import pytest

from emulator.validation import HdlDut, runner, validate
from firmware_model.vectors import stock_suite

DESIGNS = Path(__file__).with_name("designs")


def stated(design, key):
    return re.findall(rf"(?m)^(?://|--) {key}: (.*)", design.read_text())


def on_each_simulator(folder):
    return [
        pytest.param(design, simulator, id=f"{design.name}-{simulator}")
        for design in sorted((DESIGNS / folder).iterdir())
        for simulator in stated(design, "only")
        or (["ghdl"] if design.suffix == ".vhd" else ["icarus", "verilator"])
    ]


@pytest.fixture
def verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "EXPLAINED_FAILURES", 0)  # a waveform would take a second build

    def judge(design, simulator):
        patience = 30_000 if design.stem.startswith("slow") else 1000
        (ports := tmp_path / "ports.toml").write_text(
            "\n".join([f"patience_clocks = {patience}", *stated(design, "map")])
        )
        [block] = stated(design, "block") or ["SAME"]
        dut = HdlDut([design], ports, simulator=simulator)
        return validate(dut, stock_suite(f"{DESIGNS / 'models.py'}:{block}"))

    return judge


@pytest.mark.parametrize(("design", "simulator"), on_each_simulator("wrong"))
def test_a_wrong_design_fails_for_its_reason(verdict, design, simulator):
    [reason] = stated(design, "fails")
    [case] = verdict(design, simulator).cases
    assert re.search(reason, "\n".join(case.failures)), case.failures


@pytest.mark.parametrize(("design", "simulator"), on_each_simulator("sound"))
def test_a_sound_design_passes(verdict, design, simulator):
    report = verdict(design, simulator)
    assert report.cases[0].failures == []
    assert [doubt.kind for doubt in report.warnings] == stated(design, "warns")
