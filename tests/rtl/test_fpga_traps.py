"""Designs that the usual iCE40 flow builds wrongly, times wrongly, or never finishes."""

import json

import pytest

from firmware_model.errors import CheckError
from rtl.flow import Design, synthesise
from rtl.flow.carry_buffers import buffer_carries
from rtl.flow.fpga_board import find_board
from rtl.flow.netlist import cell_models, write_netlist
from rtl.flow.placing import constraints, place
from rtl.instrument import RX, TX
from rtl.testbenches.ports import Port, PortMap
from rtl.tools import run_tool


def placed(folder, body):
    board = find_board("icebreaker")
    shift = "reg [15:0] x, k, y; always @(posedge clk) {k, x} <= {k, x, rx}; assign tx = ^y;"
    (folder / "top.v").write_text(f"module fpga(input clk, rx, output tx); {shift} {body} endmodule")
    (folder / "pins.pcf").write_text(constraints(board, [RX, TX]))
    write_netlist(folder / "top.v", "fpga", folder)
    return place("it", board, folder, 1)


def test_a_chain_of_multipliers_that_each_have_one_registered_factor_is_timed_whole(tmp_path):
    """IceStorm's timings give at least 5 ns from the top bit of a factor to the top half of a product."""
    chain = """reg [15:0] r; wire [31:0] a = x * r + k, b = $signed(a[31:16]) * $signed(r), c = b[31:16] * r;
        always @(posedge clk) begin r <= x ^ k; y <= c[31:16]; end"""
    placement = placed(tmp_path, chain)
    assert placement.used["multipliers"] == 3
    assert 1000 / placement.icetime_mhz > 1000 / placement.nextpnr_mhz + 3 * 5


def test_a_carry_with_one_wire_on_both_inputs_gets_a_buffer_that_changes_nothing(tmp_path):
    (tmp_path / "top.v").write_text(
        "module fpga(input signed [5:0] x, output signed [9:0] y); assign y = x + (x <<< 2); endmodule"
    )
    write_netlist(tmp_path / "top.v", "fpga", tmp_path)
    netlist = json.loads((tmp_path / "netlist.json").read_text())
    module = netlist["modules"]["fpga"]

    def doubled_inputs():
        carries = [cell["connections"] for cell in module["cells"].values() if cell["type"] == "SB_CARRY"]
        return sum(ports["I0"] == ports["I1"] for ports in carries)

    assert doubled_inputs()
    buffer_carries(module)
    assert not doubled_inputs()
    (tmp_path / "buffered.json").write_text(json.dumps({"modules": {"fpga": module}}))
    run_tool(["yosys", "-q", "-p", "read_json buffered.json; write_verilog buffered.v"], tmp_path)
    (
        tmp_path / "bench.v"
    ).write_text("""module bench; integer x; wire signed [9:0] y; fpga it(.x(x[5:0]), .y(y));
        initial for (x = -32; x < 32; x = x + 1) #1 $display("%0d", y); endmodule""")
    run_tool(["iverilog", "-s", "bench", cell_models(), "buffered.v", "bench.v"], tmp_path)
    assert run_tool(["vvp", "a.out"], tmp_path).split() == [str(5 * x) for x in range(-32, 32)]


SUMS = """
module sums(input clk, input signed [15:0] a, b, input signed [32:0] c, output reg signed [32:0] wide,
            output reg signed [31:0] both);
    reg signed [31:0] p, q, r;
    always @(posedge clk) begin
        p <= a * b; q <= a * a; r <= b * b;
        wide <= c + p;
        if (c[0]) both <= q + r;
    end
endmodule
"""
SUMS_BENCH = """
module bench;
    reg clk = 0; wire signed [32:0] wide; wire signed [31:0] both;
    sums it(.clk(clk), .a(-16'sd30000), .b(-16'sd20000), .c(33'sd2000000001), .wide(wide), .both(both));
    initial begin repeat (6) #1 clk = !clk; $display("%0d %0d", wide, both); end
endmodule
"""


def test_sums_of_products_come_out_right_where_yosys_s_own_use_of_multipliers_is_wrong(tmp_path, tool):
    (tmp_path / "sums.v").write_text(SUMS)
    (tmp_path / "bench.v").write_text(SUMS_BENCH)
    write_netlist(tmp_path / "sums.v", "sums", tmp_path)
    assert (tmp_path / "netlist.v").read_text().count("SB_MAC16 #(") == 3
    run_tool([tool("iverilog"), "-s", "bench", cell_models(), "netlist.v", "bench.v"], tmp_path)
    assert run_tool([tool("vvp"), "a.out"], tmp_path).split() == ["2600000001", "1300000000"]


@pytest.mark.parametrize(
    ("edge", "words"), [("negedge clk", "a falling edge"), ("posedge k[0]", "another clock")]
)
def test_only_the_rising_edge_of_the_clock_is_taken(tmp_path, edge, words):
    with pytest.raises(CheckError, match=f"a register near .* with {words}"):
        placed(tmp_path, f"always @({edge}) y <= x;")


def test_the_fit_of_a_sum_of_products_counts_both_multipliers(tmp_path):
    (source := tmp_path / "products.v").write_text("""
        module products(input clk, rst, s_valid, m_ready, output s_ready, m_valid,
                        input signed [15:0] s_a, s_b, output reg signed [31:0] m_y);
            reg signed [31:0] p, q;
            assign {s_ready, m_valid} = {m_ready, s_valid};
            always @(posedge clk) begin p <= s_a * s_a; q <= s_b * s_b; if (s_valid) m_y <= p + q; end
        endmodule""")
    ports = PortMap((Port("s_a", 16, True), Port("s_b", 16, True)), (Port("m_y", 32, True),), 2)
    assert synthesise(Design((source,), "products", ports)).multipliers == 2
