"""The iCE40 netlist of a design, as Verilog that Yosys's models of the cells can simulate."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from firmware_model.cache import cached, digest
from firmware_model.errors import CheckError, MissingToolError
from rtl.flow.design import Design
from rtl.flow.fpga_folder import NETLIST
from rtl.tools import YOSYS, run_tool

NETLIST_JSON = "netlist.json"
_CHECKED = "check.txt"
CHECK_MULTIPLIERS = f"tee -q -o {_CHECKED} check"
"""Yosys must run this just before the step map_ram, for `require_all_multipliers`."""


def write_netlist(sources: Sequence[Path], top: str, folder: Path, multipliers: bool = True) -> None:
    """Put the same netlist into `folder` twice: as JSON for nextpnr, and as Verilog for simulators."""
    synth = f"synth_ice40 {'-dsp ' * multipliers}-top {top}"
    # A simulator is much faster with a wire for each bit, since the bits of a bus feed each other.
    script = (
        f"{synth} -run :map_ram; {CHECK_MULTIPLIERS}; {synth} -run map_ram: -json {NETLIST_JSON}; "
        f"splitnets; opt_clean -purge; write_verilog -noattr {NETLIST}"
    )
    run_tool([YOSYS.require(), "-q", "-p", script, *sources], folder)
    require_all_multipliers(folder)


def require_all_multipliers(folder: Path) -> None:
    """Yosys 0.23 can put one register into two multipliers. It then drops one of them, and says nothing."""
    if re.search(r"\$mul\$.* is used but has no driver", (folder / _CHECKED).read_text("utf-8")):
        raise CheckError(
            "Yosys lost a multiplier, so its netlist would compute something else. It does so where two "
            "registered products are added; negate one factor, and subtract them instead."
        )


def cell_models() -> Path:
    """Yosys's own Verilog for the cells, without the port defaults that only SystemVerilog has."""
    share = Path(YOSYS.require()).resolve().parent
    places = (share.parent / "share" / "yosys", share / "share")
    for file in (place / "ice40" / "cells_sim.v" for place in places):
        if file.is_file():
            text = "`define NO_ICE40_DEFAULT_ASSIGNMENTS\n" + file.read_text("utf-8")
            return _filed("cells.v", text)
    raise MissingToolError(f"Yosys has no ice40/cells_sim.v in {places[0]}; get it with `{YOSYS.cure}`.")


def gates_of(design: Design) -> Design:
    """The design as the UP5K's cells, with the same ports."""
    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        write_netlist([source.resolve() for source in design.sources], design.top, Path(name))
        netlist = _filed(NETLIST, Path(name, NETLIST).read_text("utf-8"))
    return replace(design, sources=(cell_models(), netlist))


def _filed(name: str, text: str) -> Path:
    return cached("hdl", digest(name, text), lambda folder: (folder / name).write_text(text, "utf-8")) / name
