"""A board file and a port map of each released version, with every key, must open whole."""

from dataclasses import astuple
from pathlib import Path

from emulator.boards import read_board
from emulator.validation.port_map import read_port_map
from firmware_model.vectors import stock_suite
from rtl.testbenches.ports import Port, PortMap

HERE = Path(__file__).parent


def test_a_board_file_of_version_1():
    board = read_board(HERE / "board_v1.toml")
    assert (board.clock_hz, board.allowed, board.baud, board.delay_s) == (12e6, ("unwritten_ram",), 4800, 0.5)
    assert (board.adc_channel, board.adc_reference_v, board.adc_by_time) == (2, 2.0, True)
    assert (board.busy_pin, board.deadline_s) == ("P1.0", 0.004)
    assert astuple(board.lcd) == (20, 4, ("P3.3", "P3.5", ("P1.4", "P1.5", "P1.6", "P1.7"), "P3.4"))
    assert [astuple(answer) for answer in board.answers] == [
        ("rate_x4", "lcd", r"HR (\d+)", 4, None, 0),
        ("rate_x4", "symbol", "state", 2, 2, 1),
        ("quality", "uart", r"Q(\d+)", 1, None, 0),
        ("too_fast", "lcd", "FAST", 1, None, 0),
    ]


def test_a_port_map_of_version_1():
    found = read_port_map(HERE / "ports_v1.toml")
    assert (found.top, found.sources, found.parameters) == ("Filter", (HERE / "filter.v",), {"window": 3})
    assert found.ports(stock_suite(found.block)) == PortMap(
        (Port("d", 7),), (Port("q", 7),), 50, "ck", "rn", 0, 4, "iv", None, "ov", "ack", 3, (("Mode", 2),)
    )
