"""The iCE40 netlist of a design, as Verilog that Yosys's models of the cells can simulate."""

import tempfile
from dataclasses import replace
from pathlib import Path

from firmware_model.cache import cached_text
from firmware_model.errors import MissingToolError
from rtl.flow.design import Design
from rtl.tools import YOSYS, run_tool

NETLIST, NETLIST_JSON = "netlist.v", "netlist.json"
_SOURCE = "for_yosys.v"

# This takes the place of `synth_ice40 -dsp`, and leaves out its step ice40_dsp, which moves the adders and
# registers around a multiplier into it. In Yosys 0.23 that step gives wrong logic without a word: it loses
# the top bit of a signed sum of 33 bits, and one multiplier of a sum of two registered products. Besides,
# icetime times a path through a multiplier only if that has no register at all.
PLAIN_MULTIPLIERS = (
    "opt -nodffe -nosdff; wreduce; peepopt; opt_clean; share; wreduce t:$mul; "
    "techmap -map +/mul2dsp.v -map +/ice40/dsp_map.v -D DSP_A_MAXWIDTH=16 -D DSP_B_MAXWIDTH=16 "
    "-D DSP_A_MINWIDTH=2 -D DSP_B_MINWIDTH=2 -D DSP_Y_MINWIDTH=11 -D DSP_NAME=$__MUL16X16; "
    "chtype -set $mul t:$__soft_mul; "
)


def write_netlist(source: Path, top: str, folder: Path, multipliers: bool = True) -> None:
    """Put the same netlist into `folder` twice: as JSON for nextpnr, and as Verilog for simulators."""
    # MyHDL turns a `raise` into $finish, which Yosys refuses and which no hardware could obey.
    (folder / _SOURCE).write_text(source.read_text("utf-8").replace("$finish;", ";"), "utf-8")
    # A simulator is much faster with a wire for each bit, since the bits of a bus feed each other.
    script = (
        f"synth_ice40 -top {top} -run :coarse; {PLAIN_MULTIPLIERS if multipliers else ''}"
        f"synth_ice40 -top {top} -run coarse: -json {NETLIST_JSON}; "
        f"splitnets; opt_clean -purge; write_verilog -noattr {NETLIST}"
    )
    run_tool([YOSYS.require(), "-q", "-p", script, _SOURCE], folder)


def cell_models() -> Path:
    """Yosys's own Verilog for the cells, without the port defaults that only SystemVerilog has."""
    share = Path(YOSYS.require()).resolve().parent
    places = (share.parent / "share" / "yosys", share / "share")
    for file in (place / "ice40" / "cells_sim.v" for place in places):
        if file.is_file():
            text = "`define NO_ICE40_DEFAULT_ASSIGNMENTS\n" + file.read_text("utf-8")
            return cached_text("hdl", "cells.v", text)
    raise MissingToolError(f"Yosys has no ice40/cells_sim.v in {places[0]}; get it with `{YOSYS.cure}`.")


def gates_of(design: Design) -> Design:
    """A converted core as the UP5K's cells, with the same ports."""
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        (source,) = design.sources
        write_netlist(source, design.top, Path(name))
        netlist = cached_text("hdl", NETLIST, Path(name, NETLIST).read_text("utf-8"))
    return replace(design, sources=(cell_models(), netlist))
