"""What `rtl export` writes must suit other people's tools, and must never be wrong in silence."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rtl import tools
from rtl.core import all_cores, find_core
from rtl.flow import check_conversion, convert, export_project
from rtl.flow.audit.source_check import check_source
from rtl.flow.audit.transcript import load_transcript
from rtl.flow.audit.waivers import find_waivers, waiver_file
from rtl.flow.verilate import verilator_environment

AWKWARD = Path(__file__).parent / "designs" / "awkward.py"
CORE = """
import numpy as np
from myhdl import always_comb, always_seq, block, intbv

from firmware_model.block import Case, Field
from firmware_model.function_block import function_block
from rtl.core import Core

def faint(parameters, seed):
    yield Case("faint", "nominal", "", {"a": np.arange(20), "b": np.arange(20) * 2})

@function_block(inputs=[Field("a", 8), Field("b", 8)], outputs=[Field("y", 8)], cases=faint)
def MEAN(a, b):
    '''Half of "a: b", # rounded down'''
    return (a + b) >> 1

@block
def mean(clk, rst, s, m, parameters):
    @always_comb
    def wires():
        s.ready.next = m.ready or not m.valid

    @always_seq(clk.posedge, reset=rst)
    def stage():
        total = intbv(0)[9:]
        if s.ready:
            m.valid.next = s.valid
            total[:] = s.a + s.b
            m.y.next = total >> 1

    return wires, stage

CORE = Core(MEAN, mean)
"""


@pytest.fixture
def core_with(tmp_path, monkeypatch):
    """A user's core whose own case has only small words, with another value for its output."""
    monkeypatch.chdir(tmp_path)

    def write(value="total >> 1"):
        Path("core.py").write_text(CORE.replace("m.y.next = total >> 1", f"m.y.next = {value}"))
        return "core.py:CORE"

    return write


def lint(*files):
    command = [tools.VERILATOR.require(), "--lint-only", "-Wall", *files]
    done = subprocess.run(command, env=verilator_environment(), capture_output=True, text=True)
    assert bool(done.returncode) == bool(done.stderr)
    found = re.findall(r"%(?:Warning-)?(\w+?)(?:EXPAND|TRUNC)?: \S+?:(\d+):", done.stderr)
    return {(rule, int(line)) for rule, line in found}


INSIDE_OTHERS = re.compile(r"adc_|fhr_(correlator|picker)|flow_clutter|wall_(accumulator|correlator|phase)")
"""These are linted as parts of flow_chain, fhr_meter and wall_tracker."""


@pytest.mark.parametrize("name", [name for name in all_cores() if not INSIDE_OTHERS.match(name)])
def test_a_stock_core_passes_lint_with_hardly_a_waiver_to_spare(name, tmp_path):
    """A warning names the line of Python to mend. The benchmark `exports` lints every core and sweep."""
    core = find_core(name)
    checked = check_conversion(core)
    waivers, faults = find_waivers(checked.transcript, checked.source.statements)
    assert [*checked.warnings, *faults] == []
    (tmp_path / "waivers.vlt").write_text(waiver_file(name, waivers))
    assert lint(tmp_path / "waivers.vlt", *checked.design.sources) == set()
    # Older releases of Verilator warn of a few more lines than the newest.
    spare = {(waiver.rule, waiver.line) for waiver in waivers} - lint(*checked.design.sources)
    assert len(spare) <= 1 + len(waivers) // 10


@pytest.mark.parametrize("name", ["EXPRESSIONS", "NAMES_AND_STORAGE"])
def test_each_known_fault_is_found_at_its_line_and_sound_code_is_not(name):
    core = find_core(f"{AWKWARD}:{name}")
    verilog = convert(core).sources[0]
    _, first = inspect.getsourcelines(core.build.func)
    lines = dict(enumerate(AWKWARD.read_text().splitlines(), 1))
    second = next(number for number, line in lines.items() if line.startswith("def names_and_storage")) - 1
    own = {number: line for number, line in lines.items() if (number >= second) == (first >= second)}
    for language, source in (("verilog", verilog), ("vhdl", verilog.with_suffix(".vhd"))):
        flagged = {lines[each.place.line] for each in check_source(load_transcript(source)).findings}
        assert flagged == {line for line in own.values() if language in line.partition("  # ")[2]}, language


def test_a_fault_that_the_core_s_own_cases_miss_stops_the_export(cli, core_with):
    outcome = cli("rtl", "export", core_with("(s.a + s.b) >> 1"), "--out", "hdl")
    outcome.assert_refused("on icarus", "core.py:29: `m.y.next = (s.a + s.b) >> 1`", "full-width", status=1)
    assert not Path("hdl").exists()


def test_with_no_tool_the_fault_and_the_missing_checks_are_both_told(cli, core_with, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(type(tools.VERILATOR), "find", lambda _: None)
    result = cli("rtl", "export", core_with("(s.a + s.b) >> 1"), "--json").json
    assert result["files"] == ["mean.v", "mean.md"]
    assert result["checks"] == {"source": "doubtful", "simulation": "not run", "lint": "not run"}
    assert [each["kind"] for each in result["warnings"]] == [
        "check_not_run",
        "converts_wrongly",
        "check_not_run",
    ]


def test_a_core_that_is_itself_wrong_is_exported_and_its_real_warning_is_not_waived(cli, core_with):
    result = cli("rtl", "export", core_with("total"), "--json").json
    assert [each["kind"] for each in result["warnings"]] == ["core_fails", "overflow", "lint"]
    assert result["warnings"][2]["message"].startswith("core.py:29: ")
    assert [rule for rule, _ in lint("mean.vlt", "mean.v")] == ["WIDTH"]


def test_illegal_vhdl_is_refused_unless_it_is_forced(cli, core_with):
    name = core_with()
    Path("core.py").write_text(CORE.replace("total", "signal"))
    cli("rtl", "export", name, "--lang", "vhdl").assert_refused("core.py:25", "reserved word", status=1)
    forced = cli("rtl", "export", name, "--lang", "vhdl", "--force", "--json").json
    assert [each["kind"] for each in forced["warnings"]] == ["bad_name", "check_not_run"]


PARENTS = {
    "verilog": (
        "parent.v",
        "verilogSource",
        "{tool: verilator, verilator_options: [-Wall, -Wno-PINMISSING]}",
        """`timescale 1ns/10ps
        module parent(input clk);
            mean a(.clk(clk));
            wall_correlator b(.clk(clk));
        endmodule\n""",
    ),
    "vhdl": (
        "parent.vhd",
        "vhdlSource-2008",
        "{tool: ghdl}",
        """library ieee; use ieee.std_logic_1164.all;
        entity parent is end;
        architecture both of parent is begin
            a: entity work.mean port map ('0', '1', '0', open, x"00", x"00", m_ready => '0');
            b: entity work.wall_correlator
                port map ('0', '1', '0', s_i => (others => '0'), s_q => (others => '0'), m_ready => '0');
        end;""",
    ),
}


def fusesoc(target, core):
    path = f"{Path(tools.VERILATOR.require()).parent}{os.pathsep}{os.environ['PATH']}"
    homes = {f"XDG_{kind}_HOME": str(Path("home").absolute()) for kind in ("CACHE", "CONFIG", "DATA")}
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", ".", "run", "--target", target, core]
    done = subprocess.run(command, env=os.environ | homes | {"PATH": path}, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.mark.parametrize("language", PARENTS)
def test_fusesoc_builds_a_parent_of_two_exports_and_runs_a_bench_that_can_fail(cli, core_with, language):
    own = cli("rtl", "export", core_with(), "--lang", language, "--out", "own", "--json").json
    assert (set(own["checks"].values()), own["warnings"]) == ({"passed"}, [])
    # With two gates or one, its field `gate` is a single bit.
    stock = find_core("wall_correlator")
    assert stock.block.sweep[0].gates <= 2
    assert export_project(stock, stock.block.sweep[0], "stock", language).warnings == ()
    file, file_type, options, text = PARENTS[language]
    Path(file).write_text(text)
    Path("parent.core").write_text(f"""CAPI=2:
name: ::parent:0
filesets:
  rtl:
    files: [{file}]
    file_type: {file_type}
    depend: ["doppler-hil:{language}:mean", "doppler-hil:{language}:wall_correlator"]
targets:
  build:
    filesets: [rtl]
    toplevel: parent
    flow: {"lint" if language == "verilog" else "sim"}
    flow_options: {options}
""")
    status, said = fusesoc("build", "parent")
    assert status == 0, said
    status, said = fusesoc("sim", f"doppler-hil:{language}:wall_correlator")
    assert (status, "PASS: wall_correlator" in said) == (0, True), said
    source = Path(own["files"][-2])
    source.write_text(source.read_text().replace("s_b)", "s_a)"))
    status, said = fusesoc("sim", f"doppler-hil:{language}:mean")
    assert (status != 0, "word 2 is 02, expected 03" in said) == (True, True), said
