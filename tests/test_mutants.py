"""The mutation benchmark: its mutants, its prover and its arithmetic."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bench import __main__ as runner
from bench._equivalence import proved_equivalent
from bench._mutants import Mutant, mutants
from bench._netlist import read_netlist
from bench.mutation import Fate, firmware_trials, result_of, rtl_trials
from rtl.flow import Design

# A product, then a sum for each of four slots in a RAM. The first four sums start from nothing.
SUMMER = """
module summer(input clk, input rst, input s_valid, output s_ready, input [23:0] s_x,
              output reg m_valid, input m_ready, output reg [23:0] m_y);
    reg live, primed;
    reg [1:0] slot;
    reg [23:0] product, old;
    reg [23:0] sums [0:3];
    assign s_ready = m_ready || !m_valid;
    always @* begin
        if (primed) old = sums[slot];
        else old = 0;
    end
    always @(posedge clk) if (s_ready && live) sums[slot] <= old + product;
    always @(posedge clk) begin
        if (rst) begin
            live <= 0; m_valid <= 0; primed <= 0; slot <= 0; product <= 0; m_y <= 0;
        end else if (s_ready) begin
            live <= s_valid;
            product <= s_x[11:0] * s_x[23:12];
            m_valid <= live;
            m_y <= old + product;
            if (live) slot <= slot + 1;
            if (live && slot == 3) primed <= 1;
        end
    end
endmodule
"""
HARMLESS = {
    "reset value of data": ("product <= 0;", "product <= 1;"),
    "data without a reset": ("m_y <= 0;", ""),
    "other logic, same function": ("slot == 3", "slot > 2"),
    "field while not valid": ("m_y <= old", "if (live) m_y <= old"),
}
HARMFUL = {
    "dead reset": ("if (rst)", "if (rst == 2)"),
    "one flag without a reset": ("primed <= 0;", ""),
    "one rare word": ("live <= s_valid;", "live <= s_valid && s_x != 24'h5a17c3;"),
    "timing alone": ("m_ready || !m_valid", "!m_valid || m_ready && live"),
    "ready alone": ("m_ready || !m_valid", "m_ready"),
    "multiplier's input": ("s_x[23:12]", "s_x[22:11]"),
    "RAM's data": ("sums[slot] <= old + product", "sums[slot] <= old - product"),
    "RAM's write address": ("sums[slot] <=", "sums[slot ^ 2'd1] <="),
    "RAM's read address": ("= sums[slot];", "= sums[slot ^ 2'd1];"),
    "RAM's enable": ("if (s_ready && live) sums", "if (live) sums"),
    "latch": ("else old = 0;", ""),
    "undefined value": ("else old = 0;", "else old = 24'bx;"),
    "undefined condition": ("else old = 0;", "else if (slot[2]) old = 1; else old = 0;"),
    "other clock edge": ("@(posedge clk) if", "@(negedge clk) if"),
    "combinational loop": ("else old = 0;", "else old = old + 1;"),
}


@pytest.fixture
def proved(tmp_path, tool):
    assert tool("yosys")

    def proved(before, after, text=SUMMER):
        assert text.count(before) == 1
        (tmp_path / "a.v").write_text(text)
        (tmp_path / "b.v").write_text(text.replace(before, after))
        original, mutant = (Design((tmp_path / name,), "summer", None) for name in ("a.v", "b.v"))
        assert read_netlist(mutant, tmp_path).cells  # so that no test passes by a slip in its Verilog
        return proved_equivalent(original, mutant)

    return proved


@pytest.mark.parametrize("change", HARMLESS.values(), ids=HARMLESS)
def test_a_harmless_change_is_proved_equivalent(proved, change):
    assert proved(*change)


@pytest.mark.parametrize("change", HARMFUL.values(), ids=HARMFUL)
def test_a_harmful_change_is_not(proved, change):
    assert not proved(*change)


def test_a_difference_too_deep_to_find_is_not_a_proof(proved, monkeypatch):
    monkeypatch.setattr("bench._equivalence.ATTEMPT_S", 0.3)
    aged = "reg [39:0] age; always @(posedge clk) age <= rst ? 0 : age + 1; assign s_ready = !age[39] &&"
    assert not proved("assign s_ready = m_ready || !m_valid", f"{aged} (m_ready || !m_valid)")


def test_mutants_change_one_line_of_code_and_no_comment():
    text = "/* a + 1\n * b */\n#define N 7\n    x = y < N; /* 3 */\n"
    found = {(mutant.line, mutant.after) for mutant in mutants({"a.c": text}, 0)}
    assert found == {(3, "#define N 8"), (4, "x = y <= N; /* 3 */")}


def test_the_stock_vectors_catch_mutants_of_the_firmware(tool):
    assert tool("sdcc")
    with ThreadPoolExecutor(1) as pool:
        fates = [fate for _, fate in firmware_trials(pool, seed=1, count=3)]
    assert len(fates) == 3
    assert Fate.CAUGHT in fates


def test_mutants_of_a_core_are_caught_or_proved_equivalent(tool):
    assert tool("iverilog")
    assert tool("yosys")
    with ThreadPoolExecutor(1) as pool:
        fates = [fate for _, fate in rtl_trials(pool, ["interlace_holds"], seed=1, count=3)]
    assert set(fates) == {Fate.CAUGHT, Fate.EQUIVALENT}


def result_with(what, **counts):
    fates = [Fate[name] for name, count in counts.items() for _ in range(count)]
    return result_of(what, [(Mutant(what, n, "a", "b", ""), fate) for n, fate in enumerate(fates)], "by rule")


def test_only_proved_mutants_are_left_out_of_the_figure():
    result = result_with("x.v", SURVIVOR=1, CAUGHT=19, EQUIVALENT=5)
    assert (result.measured, result.met) == ("19 of 20 (95.0%)", True)
    assert result.listing == ("x.v:0 `a` became `b`",)
    assert not result_with("x.v", SURVIVOR=1, CAUGHT=18, EQUIVALENT=5).met


def test_the_page_lists_survivors_and_keeps_the_half_that_did_not_run(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "PAGE", page := tmp_path / "page.md")
    results = [result_with("x.c", SURVIVOR=1), result_with("x.v", SURVIVOR=2)]
    monkeypatch.setattr("bench.mutation.run", lambda **_: results)
    assert runner.main(["mutation", "--write"]) == 1
    assert "x.v:1 `a` became `b`" in page.read_text()
    results = [result_with("x.v", CAUGHT=2)]
    assert runner.main(["mutation", "--write", "--only", "rtl"]) == 0
    found = [text in page.read_text() for text in ("| 0 of 1 ", "x.c:0", "| 2 of 2 ", "| 0 of 2 ", "x.v:1")]
    assert found == [True, True, True, False, False]
