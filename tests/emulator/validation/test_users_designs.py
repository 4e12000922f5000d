"""Building designs as people write them. tests/rtl/test_verdicts.py has the bench's verdicts on them."""

import shlex
import shutil
from pathlib import Path

import pytest

from emulator.validation import runner

MODEL = """\
import numpy as np
from firmware_model.block import Case, Field
from firmware_model.function_block import function_block

def adder(words):
    cases = lambda p, seed: [Case("only", "nominal", "", {"x": np.arange(words) * 7 % 251})]
    declare = function_block(inputs=[Field("x", 8)], outputs=[Field("y", 8)], name="add", cases=cases)
    return declare(lambda x, k=0: (x + k) % 256)

ADD, LONG = adder(24), adder(60_000)
"""
MAP = 'block = "model.py:ADD"\ntop = "d"\npatience_clocks = 50\n'


def verilog(y="s_x", inside="", head=""):
    return f"""module d {head}(input clk, input rst, input s_valid, output s_ready, input [7:0] s_x,
        output reg m_valid, input m_ready, output reg [7:0] m_y);
    {inside}
    assign s_ready = !m_valid || m_ready;
    always @(posedge clk) if (rst) m_valid <= 0; else if (s_ready) begin m_valid <= s_valid; m_y <= {y}; end
endmodule
"""


def vhdl(y="s_x", generics="", inside="", uses="", x_type="unsigned(7 downto 0)"):
    return f"""library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all; {uses}
entity d is {generics}
    port (clk, rst, s_valid, m_ready : in std_logic; -- the bench's; (all four)
        s_ready, m_valid : out std_logic; s_x : in {x_type}; m_y : out unsigned(7 downto 0));
end;
architecture a of d is {inside} begin
    s_ready <= m_ready or not m_valid;
    process (clk) begin
        if rising_edge(clk) then
            if s_ready then m_valid <= s_valid; m_y <= {y}; end if;
            if rst then m_valid <= '0'; end if;
        end if;
    end process;
end;
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes files into a user's folder, which is not the working folder. It gives the port map's path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "EXPLAINED_FAILURES", 0)

    def write(keys, files):
        for name, text in ({"model.py": MODEL, "ports.toml": MAP + keys} | files).items():
            (path := Path("my work", name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return "my work/ports.toml"

    return write


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_parameters_defines_includes_file_lists_and_data_files(cli, project, simulator, monkeypatch):
    monkeypatch.setenv("RTL", "../rtl")
    head = '#(parameter Small = 0, parameter [63:0] Big = 0, parameter Mode = "", parameter Bits = 0) '
    inside = """`include "terms.vh"
        reg [7:0] rom [0:0], other [0:0];
        initial begin $readmemh("../data/rom.hex", rom); $readmemh({"tab", "le.hex"}, other); end"""
    y = 's_x + Small + Big[47:40] + (Mode == "ON" ? 4 : 0) + Bits'
    y += " + `LISTED + `MAPPED + `DEEP + rom[0] + other[0]"
    ports = project(
        f'file_lists = ["sim/all.f"]\ninclude_dirs = ["inc"]\nsimulator = "{simulator}"\nparameters.k = 253\n'
        f'[generics]\nSmall = "-32\'sd3"\nBig = {2 << 40}\nMode = "ON"\n'
        'Bits = "4\'b10_00"\n[defines]\nMAPPED = 32\n',
        {
            "sim/all.f": "// the design\n+define+LISTED=16 -f more.f\n",
            "sim/more.f": "+incdir+../far  # a comment\n${RTL}/d.v\n",
            "rtl/d.v": verilog(y, inside, head),
            "inc/terms.vh": '`include "deep.vh"\n',
            "far/deep.vh": "`define DEEP 64\n",
            "data/rom.hex": "80\n",
            "table.hex": "02\n",
        },
    )
    result = cli("validate", ports, "--json").json
    assert (result["target"], result["warnings"]) == (f"d under cocotb on {simulator}", [])


def test_a_change_to_any_file_that_verilator_read_gives_a_new_build(cli, project):
    files = {
        "d.v": verilog("t", "wire [7:0] t; unlisted u(s_x, t);"),
        "unlisted.v": 'module unlisted(input [7:0] a, output [7:0] y);\n`include "sub/one.vh"\nendmodule\n',
        "sub/one.vh": '`include "two.vh"\n',
        "sub/two.vh": "assign y = +a;\n",
    }
    ports = project('sources = ["d.v"]\nsimulator = "verilator"', files)
    assert cli("validate", ports).status == 0
    Path("my work/sub/two.vh").write_text("assign y = ~a;\n")
    assert cli("validate", ports).status == 1


def test_vhdl_generics_libraries_and_text_files(cli, project):
    generics = """generic (Spare, Count : natural := 9; Gain : real; Bits : std_logic_vector;
        Mode : string := "a;b)"; Flag : boolean := false; Path : string := "");"""
    inside = """impure function first return natural is
            file f : std.textio.text open read_mode is Path & ".txt";
            variable l : std.textio.line; variable n : natural;
        begin std.textio.readline(f, l); std.textio.read(l, n); return n; end;
        constant FROM_FILE : natural := first;"""
    y = "s_x + Spare + Count + natural(Gain * 4.0) + unsigned(Bits)"
    y += " + Mode'length + boolean'pos(Flag) + K + FROM_FILE"
    ports = project(
        'parameters.k = 186\n[libraries]\nMine = ["lib/*.vhd"]\ntop_lib = ["d.vhd"]\n'
        '[generics]\ncount = 1\nGain = 0.5\nBits = "0100"\nMode = "eight..."\nFlag = true\nPath = "n"\n',
        {
            "d.vhd": vhdl(y, generics, inside, "library mine; use mine.terms.all;"),
            "lib/terms.vhd": "package terms is constant K : natural := 33; end;",
            "n.txt": "128\n",
        },
    )
    assert cli("validate", ports, "--json").json["passed"]


def test_a_bounded_integer_port_gets_no_value_past_its_range(cli, project):
    inside = "type table is array (0 to 250) of natural; constant ZEROS : table := (others => 0);"
    text = vhdl("to_unsigned(s_x + ZEROS(s_x), 8)", inside=inside, x_type="integer range 0 to 250")
    assert cli("validate", project('sources = ["d.vhd"]', {"d.vhd": text}), "--json").json["warnings"] == []


def test_relaxed_rules_are_offered_where_they_would_help(cli, project):
    ports = project('sources = ["d.vhd"]', {"d.vhd": vhdl(inside="shared variable ram : integer;")})
    refused = cli("validate", ports)
    assert (refused.status, "relaxed = true" in refused.err) == (2, True)
    assert cli("validate", ports, "--relaxed").status == 0


def test_options_add_to_the_map_and_stay_in_the_command_that_repeats(failing, project):
    ports = project('sources = ["d.v"]', {"d.v": verilog("s_x + K + `D", head="#(parameter K = 0) ")})
    [case] = failing(ports, "--generic", "K=0x10", "--define", "D", "--standard", "2001")
    assert case["failures"] == ["Output word 0 has y = 17, expected 0."]
    assert "--generic K=0x10 --define D --standard 2001 --case " in case["repeat"]
    assert failing(*shlex.split(case["repeat"])[2:]) == [case]
    [named] = failing(*shlex.split(case["repeat"])[2:], "--vectors", "my work/model.py:ADD")
    assert "--standard 2001 --vectors 'my work/model.py:ADD' --case " in named["repeat"]


RECORD = "package t is type bus_t is record data : bit; end record; end;\n"


@pytest.mark.parametrize(
    ("keys", "source", "words"),
    [
        ('input.x = "s_x[8:1]"', verilog(), "s_x[7:0], and the slice s_x[8:1] goes past it"),
        ('input.x = "s_x[0:7]"', verilog(), "runs the other way"),
        ('output.y = "m_y(8 downto 1)"', vhdl(), "goes past it"),
        ('output.y = "m_y[6:0]"', verilog(), "7 bits at m_y[6:0], where the field needs 8"),
        ('output.y = "s_x[7:0]"', verilog(), "s_x as an input, which shows nothing"),
        ('tie = { port = "s_x[3]", value = 0 }', verilog(), "same bits driven as s_x and as s_x[3]"),
        ('tie = { port = "s_x[9:8]", value = 6 }\ninput.x = "s_x[7:0]"',
         verilog().replace("[7:0] s_x", "[9:0] s_x"), "the tie of 6 does not fit"),
        ("generics.w = 1", verilog(head="#(parameter W = 0) "), "no parameter w that can be set; use W"),
        ("generics.L = 1", verilog(inside="localparam L = 0;"), "no parameter L that can be set"),
        ('generics.L = 1\nsimulator = "verilator"', verilog(head="#(W = 0) "), "no parameter L that"),
        ("generics.L = 1", vhdl(), "no generic L that can be set; it has none"),
        ("", vhdl(generics="generic (W : natural);"), "no default for W"),
        ('tie = { port = "k", value = 0 }', vhdl().replace("port (", "port (k : positive; "), "k from 1 to"),
        ('generics.W = "2\'d4"', verilog(head="#(parameter W = 0) "), "does not fit its 2 bits"),
        ("defines.A = 1", vhdl(), "VHDL has no defines"),
        ('standard = "2008"', verilog(), "Verilog has no standard '2008'"),
        ('include_dirs = ["gone"]', verilog(), "does not exist"),
        ("", verilog(inside='reg m [0:0]; initial $readmemh("gone.hex", m);'), "cannot open gone.hex"),
        ("", RECORD + vhdl('x"00"', uses="use work.t.all;", x_type="bus_t"), "the record type bus_t"),
        ('latency_clocks = 2\noutput.valid = "m_valid"', verilog(), "for a design with no output valid"),
        ('input.valid = ["a", "b"]', verilog(), "must each name a signal for each"),
        ('file_lists = ["ports.toml"]', verilog(), "which does not exist"),
    ],
    ids=lambda value: value[:30] if "\n" not in value else "",
)  # fmt: skip
def test_a_map_that_does_not_fit_gives_one_message(cli, project, keys, source, words):
    name = "d.vhd" if "entity" in source else "d.v"
    cli("validate", project(f'sources = ["{name}"]\n{keys}', {name: source})).assert_refused(words)


def test_an_error_at_elaboration_is_no_pass_on_a_simulator_that_could_go_on(cli, project):
    text = verilog(inside='if (1) begin : g $error("too deep"); end')
    outcome = cli("validate", project('sources = ["d.sv"]', {"d.sv": text}))
    assert (outcome.status, "too deep" in outcome.err) == (2, True)


def test_a_system_task_that_icarus_lacks_sends_the_design_to_verilator(cli, project):
    text = verilog(inside="always @(posedge clk) if (!rst && $past(rst)) assert (!m_valid);")
    assert (
        "on verilator"
        in cli("validate", project('sources = ["d.sv"]', {"d.sv": text}), "--json").json["target"]
    )


def test_an_input_that_nothing_drives_is_a_warning_in_every_report(cli, project):
    ports = project('sources = ["d.v"]', {"d.v": verilog().replace("input clk,", "input clk, input mode,")})
    outcome = cli("validate", ports, "--json", "--junit", "j.xml", "--report", "r.html")
    assert [doubt["kind"] for doubt in outcome.json["warnings"]] == ["input_not_driven"]
    for text in (outcome.err, Path("j.xml").read_text(), Path("r.html").read_text()):
        assert "Nothing drives mode" in text


def test_a_design_that_is_only_quiet_for_long_is_not_taken_to_hang(cli, project):
    ports = project('sources = ["d.v"]', {"d.v": verilog()})
    Path(ports).write_text(Path(ports).read_text().replace("= 50", "= 3_000_000"))
    assert cli("validate", ports, "--timeout", 1.5).status == 0


def test_right_words_at_the_wrong_time_come_with_the_key_that_mends_them(failing, project, monkeypatch):
    text = "module d(input clk, input [7:0] s_x, output reg [7:0] m_y = 0);\n"
    text += "reg [15:0] p = 0; always @(posedge clk) {m_y, p} <= {p, s_x}; endmodule"
    ports = project('sources = ["d.v"]\nreset = ""\nlatency_clocks = 1\ninput.valid = ""', {"d.v": text})
    monkeypatch.setattr(runner, "EXPLAINED_FAILURES", 1)
    assert "say latency_clocks = 3" in failing(ports)[0]["evidence"]["hint"]


COUNT = "reg [15:0] n; always @(posedge clk) n <= rst ? 0 : n + (s_valid && s_ready);"
LEFTOVER = "reg was = 0; always @(posedge clk) if (!rst && n == 55000) was <= 1;"


@pytest.mark.parametrize(
    ("source", "failure"),
    [
        (verilog("n == 50000 ? ~s_x : s_x", COUNT), "Output word 50000 has y"),
        (verilog(inside=COUNT + "always @(posedge clk) if (!rst && n == 50000) $stop;"), "ran $stop"),
        (verilog(inside=COUNT).replace("m_ready;", "m_ready || n > 50000;"), "changed while it waited"),
        (verilog(inside=COUNT).replace("<= s_valid;", "<= s_valid && n != 59999;"), "59999 never came"),
        (verilog("n == 50000 && flag ? 0 : s_x", COUNT + "reg flag;"), "Output word 50000 has y = 0"),
        (verilog("n == 50000 && was ? 0 : s_x", COUNT + LEFTOVER), "flat out, after a reset"),
    ],
    ids=["word", "stop", "handshake", "last word", "flag never set", "flag not reset"],
)
def test_a_fault_late_in_a_long_vector_is_found_in_the_library(failing, project, source, failure):
    [case] = failing(project('sources = ["d.v"]', {"d.v": source}), "--vectors", "my work/model.py:LONG")
    assert failure in " ".join(case["failures"])
    assert case["engine"] == "the Verilated library"


@pytest.mark.parametrize(
    "name", ["packed_buses", "no_handshake", "last_word_stays_inside", "join", "gated_clock"]
)
def test_the_library_takes_every_kind_of_port_map(cli, project, name):
    design = Path(__file__).parents[2] / "rtl" / "designs" / "sound" / f"{name}.v"
    keys = [line.removeprefix("// map: ") for line in design.read_text().splitlines() if " map: " in line]
    ports = project("\n".join(keys), {})
    [case] = cli("validate", design, ports, "--vectors", "my work/model.py:LONG", "--json").json["cases"]
    assert (case["words_out"], case["engine"]) == (60_000, "the Verilated library")


def test_a_user_s_block_and_core_run_in_threads_and_on_a_cluster(
    cli, cluster, examples, tmp_path, monkeypatch
):
    monkeypatch.setattr(runner, "EXPLAINED_FAILURES", 0)
    cluster.scale(1)
    cluster.wait_for_workers(1)
    address = cluster.scheduler_address
    shutil.copytree(examples / "difference", tmp_path / "difference")
    command = "validate", tmp_path / "difference/ports.toml", "--case", "rails", "--case", "impulse", "--json"
    wrong = *command, "--generic", "OFFSET=4"
    in_threads, on_cluster = cli(*wrong, "--jobs", 2), cli(*wrong, "--cluster", address)
    assert (in_threads.status, on_cluster.status, in_threads.out) == (1, 1, on_cluster.out)
    assert '"input_words": 1' in on_cluster.out
    core = f"{examples}/peak_detector/peak_detector/core.py:CORE"
    assert cli("rtl", "test", core, "--case", "near", "--cluster", address, "--json").json["passed"]


@pytest.mark.parametrize("name", ["fhr_picker.v", "fhr_picker.sv"])
def test_a_source_that_lacks_its_end_is_the_one_that_is_blamed(cli, tmp_path, name):
    (source := tmp_path / name).write_text("module fhr_picker (input clk);\n    wire a;\n")
    outcome = cli("validate", source, "--sim", "icarus")
    assert outcome.status == 2
    assert f"{name} ends in the middle of something" in outcome.err


def test_a_whole_source_is_not_blamed_for_an_unfinished_one_before_it(cli, tmp_path):
    (unfinished := tmp_path / "helper.sv").write_text("module helper (input a);\n    wire b;\n")
    (whole := tmp_path / "fhr_picker.sv").write_text("module fhr_picker (input clk);\nendmodule\n")
    outcome = cli("validate", unfinished, whole, "--sim", "icarus")
    assert outcome.status == 2
    assert "one of the sources ends in the middle of something" in outcome.err
