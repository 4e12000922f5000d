"""Designs whose timing nextpnr and icetime would pass wrongly."""

import pytest

from firmware_model.errors import CheckError
from rtl.flow import find_board
from rtl.flow.netlist import write_netlist
from rtl.flow.placing import constraints, place
from rtl.flow.whole_paths import slowest_path
from rtl.instrument import RX, TX


def placed(folder, body):
    board = find_board("icebreaker")
    shift = "reg [15:0] x, k, y; always @(posedge clk) {k, x} <= {k, x, rx}; assign tx = ^y;"
    (folder / "top.v").write_text(f"module fpga(input clk, rx, output tx); {shift} {body} endmodule")
    (folder / "pins.pcf").write_text(constraints(board, [RX, TX]))
    write_netlist([folder / "top.v"], "fpga", folder)
    return place("it", board, folder, 1)


def test_a_chain_of_multipliers_that_each_have_one_registered_factor_is_timed_whole(tmp_path):
    chain = "reg [15:0] r; wire [15:0] a = x * r + k, b = a * r + k; wire [31:0] c = b * r + {x, k};"
    placement = placed(tmp_path, f"{chain} always @(posedge clk) begin r <= x ^ k; y <= c ^ c >> 16; end")
    assert placement.used["multipliers"] == 3
    assert 1000 / placement.nextpnr_mhz < 15
    assert 3 * 11.2 < placement.whole_path.ns < 3 * 11.2 + 25  # IceStorm's 11.2 ns each, and the wires


@pytest.mark.parametrize(
    ("edge", "words"), [("negedge clk", "a falling edge"), ("posedge k[0]", "another clock")]
)
def test_only_the_rising_edge_of_the_clock_is_taken(tmp_path, edge, words):
    with pytest.raises(CheckError, match=f"a register near .* with {words}"):
        placed(tmp_path, f"always @({edge}) y <= x;")


ONE_MULTIPLIER = r"""
(CELLTYPE "top") (INSTANCE )
(INTERCONNECT \$a/O m/A_0 (20000:20000:20000) (20000:20000:20000))
(INTERCONNECT m/O_0 y/I0 (30000:30000:30000) (30000:30000:30000))
(CELLTYPE "ICESTORM_LC") (INSTANCE \$a)
(IOPATH CLK O (1000:1000:1000) (1000:1000:1000))
(CELLTYPE "ICESTORM_DSP") (INSTANCE m)
(IOPATH CLK O_0 (100:100:100) (100:100:100))
(SETUPHOLD (posedge A_0) (posedge CLK) (100:100:100) (0:0:0))
(CELLTYPE "ICESTORM_LC") (INSTANCE y)
(SETUPHOLD (posedge I0) (posedge CLK) (2000:2000:2000) (0:0:0))
"""


@pytest.mark.parametrize(
    ("settings", "ns"),
    [
        ({}, 1 + 20 + 9.1 + 30 + 2),
        ({"B_REG": 1}, 1 + 20 + 9.1 + 30 + 2),
        ({"TOP_8x8_MULT_REG": 1}, 1 + 20 + 9.1 + 30 + 2),
        ({"BOTOUTPUT_SELECT": 0}, 1 + 20 + 11.3 + 30 + 2),
        ({"BOTOUTPUT_SELECT": 1}, 1 + 20 + 11.3 + 30 + 2),
        ({"A_REG": 1}, 2.6 + 9.1 + 30 + 2),
        ({"PIPELINE_16x16_MULT_REG2": 1}, 2.6 + 30 + 2),
        ({"TOPOUTPUT_SELECT": 1, "BOTOUTPUT_SELECT": 1}, 2.6 + 30 + 2),
    ],
)
def test_a_path_ends_only_at_a_register_that_lies_on_it(settings, ns):
    names = ("TOP_8x8_MULT_REG", "BOT_8x8_MULT_REG", "PIPELINE_16x16_MULT_REG1", "PIPELINE_16x16_MULT_REG2")
    plain = dict.fromkeys(names, 0) | {"TOPOUTPUT_SELECT": 3, "BOTOUTPUT_SELECT": 3}
    assert slowest_path(ONE_MULTIPLIER, {"m": plain | settings}).ns == pytest.approx(ns)
