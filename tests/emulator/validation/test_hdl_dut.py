import re
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def design(examples, tmp_path):
    """The example's port map, with one piece of it or of the Verilog replaced."""

    def change(file="ports.toml", old="version", new="version"):
        shutil.copytree(examples / "envelope_filter", tmp_path / "my design")
        path = tmp_path / "my design" / file
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
        return path.with_name("ports.toml")

    return change


def test_our_exported_verilog_passes_as_a_stranger_s(cli, tmp_path):
    cli("rtl", "export", "fhr_picker", "--set", "lags=62", "--out", tmp_path)
    text = (tmp_path / "fhr_picker.v").read_text().replace("module fhr_picker", "module Theirs")
    (tmp_path / "theirs.v").write_text(text.replace("s_word", "Data_In"))
    (tmp_path / "map.toml").write_text("block = 'fhr_picker'\nparameters.lags = 62\ninput.word = 'Data_In'")
    options = "--top", "Theirs", "--ports", tmp_path / "map.toml", "--jobs", 2, "--json"
    result = cli("validate", tmp_path / "theirs.v", *options).json
    assert (result["passed"], result["target"]) == (True, "Theirs under cocotb on icarus")


@pytest.mark.parametrize(("language", "simulator"), [("vhdl", "ghdl"), ("verilog", "verilator")])
def test_the_other_simulators(cli, tmp_path, language, simulator):
    *sources, _ = cli("rtl", "export", "fhr_picker", "--lang", language, "--out", tmp_path, "--json").json[
        "files"
    ]
    options = ["--sim", simulator] * (simulator != "ghdl")
    assert simulator in cli("validate", *sources, *options, "--case", "forming", "--json").json["target"]


def test_a_wrong_word_leaves_a_waveform_that_ends_there(cli, design, tmp_path):
    ports = design("filter.v", "total + count)", "total)")
    outcome = cli("validate", ports, "--case", "beats", "--waves", tmp_path / "waves")
    assert outcome.status == 1
    assert re.search(r"filtered = \d+, expected \d+.*\n.*after \d+ input words, .*, clock \d+", outcome.out)
    vcd = Path(re.search(r"waveform +(.*)", outcome.out)[1]).read_text()
    last = re.findall(rf"b([01]+) {re.escape(re.search(r'(.) out_data', vcd)[1])}\n", vcd)
    assert int(re.search(r"filtered = (\d+)", outcome.out)[1]) in [int(value, 2) for value in last[-2:]]
    assert cli("validate", ports, "--case", "beats", "--level", "behaviour").status == 0


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("reset_n && in_strobe", "0", "never came"),
        ("reset_n && in_strobe", "reset_n", "Output word"),
        ("if (!reset_n) points <= 0;\n        else", "", "out_data is X"),
        ("endmodule", 'initial #50 $error("overflow");\nendmodule', "filter.v:34: overflow"),
        ("endmodule", "initial #50 $finish;\nendmodule", "stopped early"),
        ("endmodule", "reg a = 0;\ninitial #50 forever a = !a;\nendmodule", "did not advance a clock"),
    ],
)
def test_hardware_that_misbehaves_fails(failing, design, tmp_path, old, new, complaint):
    options = "--case", "limit", "--waves", tmp_path, *["--timeout", 1] * ("advance" in complaint)
    [case] = failing(design("filter.v", old, new), *options)
    assert complaint in case["failures"][0]


def test_a_tie_holds_an_input(cli, design):
    ports = design("filter.v", "input clock,", "input clock, input [3:0] Mode,")
    (source := ports.with_name("filter.v")).write_text(source.read_text().replace("+ 10", "+ Mode"))
    ports.write_text(ports.read_text() + '[[tie]]\nport = "Mode"\nvalue = 10\n')
    assert cli("validate", ports, "--case", "limit").status == 0


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"in_data"', '"data"', "has no port data"),
        ('"in_data"', '"in_strobe"', "names in_strobe twice"),
        ('"in_strobe"', '"median"', "has no port median"),
        ('"out_strobe"', '"out_data[1:0]"', "has 2 bits at out_data[1:0], where the bench needs 1"),
        ('"in_data"', '"a; rm"', "letters, digits"),
        ("envelope =", "level =", "has no input 'level'"),
        ('"out_data"', '""', "leaves out every output"),
        ('block = "sonogram_dwmtm"', "", "Say which block"),
        ('sources = ["filter.v"]', "", "names no source file"),
        ('["filter.v"]', '["filter.v", "gone.v"]', "does not exist"),
        ("reset_level = 0", "reset_level = 2", "from 0 to 1"),
    ],
)
def test_a_bad_port_map_is_refused(cli, design, old, new, words):
    cli("validate", design("ports.toml", old, new)).assert_refused(words)


def test_a_design_that_does_not_compile_is_refused_in_the_compiler_s_words(cli, design):
    outcome = cli("validate", design("filter.v", "reg [34:0]", "rag [34:0]"))
    assert outcome.status == 2
    assert "filter.v:7" in outcome.err


def test_a_port_that_is_too_narrow_is_refused(cli, design):
    cli("validate", design("filter.v", "[6:0] in_data", "[5:0] in_data")).assert_refused("6 bits at in_data")


def test_a_design_finds_its_memory_file(cli, design):
    ports = design(
        "filter.v", "integer i,", 'reg [3:0] rom[0:0];\ninitial $readmemh("a.mem", rom);\ninteger i,'
    )
    (source := ports.with_name("filter.v")).write_text(source.read_text().replace("+ 10", "+ rom[0]"))
    ports.with_name("a.mem").write_text("a\n")
    assert cli("validate", ports, "--case", "limit").status == 0


def test_vhdl_with_integer_ports_and_synopsys_packages_runs_to_its_own_assertion(failing, tmp_path):
    (tmp_path / "Thru.vhd").write_text("""
        library ieee; use ieee.std_logic_1164.all; use ieee.std_logic_unsigned.all;
        entity Thru is port (
            CLK, RST, S_VALID, M_READY: in std_logic; S_READY, M_VALID: out std_logic;
            S_ENVELOPE: in integer range 0 to 127; M_FILTERED: out integer range 0 to 127);
        end;
        architecture plain of Thru is begin
            S_READY <= M_READY; M_VALID <= S_VALID; M_FILTERED <= S_ENVELOPE;
            assert S_VALID /= '1' report "overflow" severity error;
        end;""")
    [case] = failing(
        tmp_path / "Thru.vhd", "--vectors", "sonogram_dwmtm", "--case", "limit", "--waves", tmp_path
    )
    assert case["words_out"] == case["words_in"]
    assert "(assertion error): overflow" in case["failures"][-1]
