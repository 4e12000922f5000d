"""Synthesis, placing and routing for the Lattice iCE40 UP5K, with Yosys and nextpnr."""

import json
import re
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from firmware_model.doubt import warn
from firmware_model.errors import CheckError
from rtl.flow.design import Design
from rtl.flow.netlist import PLAIN_MULTIPLIERS
from rtl.flow.wrappers import connections
from rtl.tools import NEXTPNR, YOSYS, run_tool

UP5K = {"luts": 5280, "flip_flops": 5280, "rams": 30, "multipliers": 8}
TARGET_MHZ = 30.0


@dataclass(frozen=True)
class Fit:
    """What a core takes of the UP5K."""

    luts: int
    flip_flops: int
    rams: int
    multipliers: int
    cells: int
    """Logic cells after packing, with the registers that stand in for the rest of a user's design."""
    fmax_mhz: float
    bits_outside_ram: int
    """The size of the largest memory that was built from flip-flops."""


def synthesise(design: Design, seed: int = 1) -> Fit:
    """Synthesise, place and route a core for the UP5K. Raises `CheckError` if it does not fit."""
    YOSYS.require()
    nextpnr = NEXTPNR.require()
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        folder = Path(name)
        (folder / "chip.v").write_text(_chip(design))
        _run_yosys(design, folder, "synth_ice40 -dsp -top chip -run :map_ram")
        if re.search(r"\$mul\$.* is used but has no driver", (folder / "check.txt").read_text("utf-8")):
            warn(
                "multiplier_lost",
                "`synth_ice40 -dsp` drops a multiplier of %s, as it does where two registered products are "
                "added. These figures are for plain multipliers, which `rtl bitstream` uses.",
                design.top,
            )
            coarse = "synth_ice40 -top chip -run"
            _run_yosys(design, folder, f"{coarse} :coarse; {PLAIN_MULTIPLIERS}{coarse} coarse:map_ram")
        netlist = json.loads((folder / "chip.json").read_text())["modules"][design.top]
        kinds = Counter(re.sub(r"(DFF|RAM40).*", r"\1", cell["type"]) for cell in netlist["cells"].values())
        used = dict(
            zip(UP5K, (kinds[f"SB_{kind}"] for kind in ("LUT4", "DFF", "RAM40", "MAC16")), strict=True)
        )
        if over := [f"{used[part]} {part} of {limit}" for part, limit in UP5K.items() if used[part] > limit]:
            raise CheckError(
                f"{design.top} does not fit the UP5K: it needs {', '.join(over)}; "
                "use --set for shorter words or a smaller memory."
            )
        options = ["--up5k", "--package", "sg48", "--freq", str(TARGET_MHZ), "--timing-allow-fail"]
        run_tool(
            [nextpnr, *options, "--seed", str(seed), "--json", "chip.json", "--report", "fit.json"], folder
        )
        report = json.loads((folder / "fit.json").read_text())
        shapes = re.findall(r"\\SIZE (\d+)\s+parameter \\WIDTH (\d+)", (folder / "memories.il").read_text())
    return Fit(
        **used,
        cells=report["utilization"]["ICESTORM_LC"]["used"],
        fmax_mhz=round(min(clock["achieved"] for clock in report["fmax"].values()), 1),
        bits_outside_ram=max((int(size) * int(width) for size, width in shapes), default=0),
    )


def _run_yosys(design: Design, folder: Path, first_steps: str) -> None:
    """`first_steps` take the design as far as the step map_ram, which is past the choice of multipliers."""
    script = (
        f"hierarchy -top chip; setattr -mod -set keep_hierarchy 1 {design.top}; {first_steps}; "
        "tee -q -o check.txt check; synth_ice40 -top chip -run map_ram:map_ffram; "
        "dump -o memories.il t:$mem_v2 r:WR_PORTS>0 %i; synth_ice40 -top chip -run map_ffram: -json chip.json"
    )
    sources = (path.resolve() for path in design.sources)
    run_tool([YOSYS.require(), "-q", "-p", script, *sources, "chip.v"], folder)


def _chip(design: Design) -> str:
    """A top level with three pins, since a core may have more port bits than the package's 39 pins.

    Every port gets a register in a shift chain, so the paths through the ports are timed too.
    """
    wiring, inputs, outputs = connections(design)
    return f"""
module chip(input clk, input serial_in, output serial_out);
    reg [{inputs + 2}:0] driven;
    reg [{outputs + 1}:0] sampled, folded;
    wire [{inputs - 1}:0] s_data;
    wire [{outputs - 1}:0] m_data;
    wire rst, s_valid, s_ready, m_valid, m_ready;
    assign {{rst, s_valid, m_ready, s_data}} = driven;
    assign serial_out = folded[{outputs + 1}];
    always @(posedge clk) begin
        driven <= {{driven, serial_in}};
        sampled <= {{s_ready, m_valid, m_data}};
        folded <= (folded << 1) ^ sampled;
    end
    {wiring}
endmodule
"""
