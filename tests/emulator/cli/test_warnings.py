"""Each command states the same doubts in words and in its JSON."""

import json
from pathlib import Path

import numpy as np
import pytest

WIRE = "module wire8(input clk, input [7:0] a, output reg [7:0] y); always @(posedge clk) y <= a; endmodule\n"
COMMANDS = {
    "adc theory": None,
    "adc design gap.csv": "blank_row",
    "adc run --loop dpcm1 --set adc_bits=3": "loop_overload",
    "doctor": None,
    "fhr scope.csv --rate 2100": "rate_differs",
    "flow --peak 0.5": "near_aliasing",
    "init wire8.v": None,
    "interlace --prf 1000 --tone 1500": "beyond_band",
    "mcu run idle.bin --max-cycles 100 --uart-in wire8.v": "uart_unsent",
    "phantom": None,
    "rtl list": None,
    "sonogram scope.csv --rate 2100": "rate_differs",
    "vectors make fhr_meter scope.csv --out x.json": "over_range",
    "wall --prf 50 --seconds 0.5 --unwrap": None,
}


@pytest.mark.parametrize("command", COMMANDS)
def test_words_and_json_agree(cli, tmp_path_factory, monkeypatch, command):
    noise = np.random.default_rng(0).normal(size=6000).round(3)
    inputs = {
        "scope.csv": "time (s),CH1\n"
        + "".join(f"{n / 2000},{v if v < 3 else 'inf'}\n" for n, v in enumerate(noise)),
        "gap.csv": "I,Q\n1,1\n\n" + "".join(f"{100 + v},{100 - v}\n" for v in noise[:400]),
        "wire8.v": WIRE,
    }
    outcomes = []
    for more in ([], ["--json"]):
        monkeypatch.chdir(tmp_path_factory.mktemp("run"))
        for name, text in inputs.items():
            Path(name).write_text(text)
        Path("idle.bin").write_bytes(b"\x80\xfe")
        outcomes.append(cli(*command.split(), *more))
    assert outcomes[1].out, outcomes[1].err
    listed = json.loads(outcomes[1].out)["warnings"]
    for outcome in outcomes:
        said = [line for line in outcome.err.splitlines() if line.startswith("warning: ")]
        assert sorted(said) == sorted(f"warning: {each['message']}" for each in listed)
    kinds = {each["kind"] for each in listed}
    assert "other" not in kinds
    assert COMMANDS[command] in {*kinds, None}
