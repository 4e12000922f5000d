import shlex
import tomllib
from pathlib import Path

import pytest

from emulator.validation.port_roles import guess_roles
from rtl.flow.interface import HdlPort, Interface

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_from_a_design_to_a_verdict(cli):
    outcome = cli("init", EXAMPLES / "difference/difference.v", "--generic", "OFFSET=2", "--out", "my check")
    assert "The reset is aresetn, active low." in outcome.out
    command = [*shlex.split(outcome.out.splitlines()[-1])[1:], "--case", "noise"]
    cli(*command).assert_refused("NotImplementedError at model.py:", "write the model")

    text = (model := Path("my check/model.py")).read_text()
    body = "return (data % 4096 ^ 2048) - ((data >> 16) % 4096 ^ 2048) + 2"
    model.write_text(text[: text.index("raise Not")] + body)
    assert cli(*command).status == 0


@pytest.mark.parametrize("taken", ["ports.toml", "model.py"])
def test_nothing_is_overwritten(cli, taken):
    Path(taken).write_text("mine")
    cli("init", EXAMPLES / "difference/difference.v").assert_refused(f"{taken} exists")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {taken: "mine"}


def test_vhdl_with_a_generic_that_has_no_default_and_a_top_that_must_be_found(cli):
    Path("all of it.vhd").write_text("""
        entity inner is end; architecture a of inner is begin end;
        library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all;
        entity Outer is generic (Width : positive; Deep : boolean := false);
            port (Clk : in std_logic; Spare : in std_logic := '0'; Level_In : in natural range 3 to 200;
                  Data : in integer range -5 to 100;
                  Din : in signed(Width - 1 downto 0); Dout : out std_logic_vector(0 to 69));
        end;
        architecture a of Outer is begin u : entity work.inner; end;""")
    result = cli("init", "all of it.vhd", "--json").json
    assert "Width has no default, and is set to 8." in result["guesses"]
    found = tomllib.loads(Path("ports.toml").read_text())
    assert (found["top"], found["reset"], found["generics"], found["tie"]) == (
        "Outer",
        "",
        {"Width": 8},
        [{"port": "Level_In", "value": 3}],
    )
    pieces = {"dout_0": "Dout[38:69]", "dout_1": "Dout[6:37]", "dout_2": "Dout[0:5]"}
    assert found["output"] == {"valid": "", "ready": "", **pieces}
    for name in ("din", "data"):
        assert f'Field("{name}", 8, signed=True)' in Path("model.py").read_text()


def test_a_design_with_no_clock_is_refused(cli):
    Path("d.v").write_text("module d(input a, output y); assign y = a; endmodule")
    cli("init", "d.v").assert_refused("named like a clock")


def roles(inputs, outputs):
    """A name with a colon is a bus of so many bits."""
    ports = [
        HdlPort(name, direction, int(bits or 1) - 1)
        for direction, names in (("in", inputs), ("out", outputs))
        for name, _, bits in (each.partition(":") for each in names.split())
    ]
    found = guess_roles(Interface("d", tuple(ports)))
    sides = [(s.valids, s.readies, [field.name for field in s.fields]) for s in (found.inputs, found.outputs)]
    return found.reset, found.reset_level, *sides, found.ties


@pytest.mark.parametrize(
    ("inputs", "outputs", "expected"),
    [
        (
            "aclk aresetn s_axis_tvalid s_axis_tdata:16 s_axis_tkeep:2 s_axis_tlast m_axis_tready gain:4",
            "s_axis_tready m_axis_tvalid m_axis_tdata:16 overflow",
            ("aresetn", 0, (["s_axis_tvalid"], ["s_axis_tready"], ["data", "last"]),
             (["m_axis_tvalid"], ["m_axis_tready"], ["data"]), {"s_axis_tkeep": 3, "gain": 0}),
        ),
        (
            "clk_i rst_ni clk_en_i valid_i ready_i data_i:8",
            "ready_o valid_o data_o:8",
            ("rst_ni", 0, (["valid_i"], ["ready_o"], ["data"]), (["valid_o"], ["ready_i"], ["data"]),
             {"clk_en_i": 1}),
        ),
        (
            "i_clk i_reset i_ce i_aux i_x:9 i_y:9",
            "o_aux o_mag:9",
            ("i_reset", 1, (["i_aux"], [], ["x", "y"]), (["o_aux"], [], ["mag"]), {"i_ce": 1}),
        ),
        (
            "clock b_valid a_valid a_data:4 b_data:4 sum_ready",
            "a_ready b_ready sum_valid sum_data:5",
            (None, 1, (["b_valid", "a_valid"], ["b_ready", "a_ready"], ["a", "b"]),
             (["sum_valid"], ["sum_ready"], ["sum"]), {}),
        ),
        (
            "clk nRst start in:8",
            "busy done lambda:8",
            ("nRst", 0, (["start"], ["!busy"], ["x"]), (["done"], [], ["y"]), {}),
        ),
    ],
)  # fmt: skip
def test_common_styles_of_naming(inputs, outputs, expected):
    assert roles(inputs, outputs) == expected
