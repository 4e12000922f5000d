"""Yosys 0.23 loses a multiplier where two registered products are added. No such netlist may be given out."""

from firmware_model.errors import CheckError
from rtl.flow.netlist import write_netlist

PRODUCTS = """
module products(input clk, input enable, input signed [15:0] a, b, c, d, output reg signed [31:0] y);
    reg signed [31:0] p, q;
    always @(posedge clk) begin
        p <= a * b;
        q <= c * d;
        if (enable) y <= p + q;
    end
endmodule
"""


def test_a_sum_of_products_keeps_both_multipliers_or_is_refused(tmp_path):
    (tmp_path / "products.v").write_text(PRODUCTS)
    try:
        write_netlist([tmp_path / "products.v"], "products", tmp_path)
        outcome = (tmp_path / "netlist.v").read_text().count("SB_MAC16 #(")
    except CheckError as error:
        outcome = str(error).partition(",")[0]
    assert outcome in (2, "Yosys lost a multiplier")
