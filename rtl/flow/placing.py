"""From a netlist to a bitstream with nextpnr and icepack, and its timing by nextpnr and by icetime."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_model.doubt import Doubt
from firmware_model.errors import CheckError, InputError, MissingToolError
from rtl.flow.fpga_board import FpgaBoard
from rtl.flow.fpga_folder import BITSTREAM, CONSTRAINTS
from rtl.flow.multiplier_timing import NO_CLOCK, multiplier_doubts
from rtl.flow.netlist import NETLIST_JSON
from rtl.instrument import Pin
from rtl.tools import ICEPACK, ICETIME, NEXTPNR, complaint, run_tool, tool_output

_PLACED, _REPORT = "placed.asc", "report.json"
_RESOURCES = {"ICESTORM_LC": "logic cells", "ICESTORM_RAM": "RAMs", "ICESTORM_DSP": "multipliers"}


@dataclass(frozen=True)
class Placement:
    used: dict[str, int]
    available: dict[str, int]
    """Both are by "logic cells", "RAMs" and "multipliers"."""
    nextpnr_mhz: float
    icetime_mhz: float
    slowest_path: str
    """Where it starts and ends, in a few words."""
    critical_paths: str
    """All that the two tools say of it."""
    doubts: tuple[Doubt, ...]


def constraints(board: FpgaBoard, pins: Iterable[Pin]) -> str:
    lines = [f"set_frequency clk {board.clock_hz / 1e6:.10g}", f"set_io clk {board.pins['clk']}"]
    for pin in pins:
        lines.append(f"set_io {'-pullup yes ' * (pin.direction == 'in')}{pin.name} {board.pins[pin.name]}")
    return "\n".join([*lines, ""])


def place(name: str, board: FpgaBoard, folder: Path, seed: int) -> Placement:
    """`folder` has the netlist and the constraints, and gets the bitstream. `name` is for messages."""
    command = [NEXTPNR.require(), f"--{board.device}", "--package", board.package, "--pcf", CONSTRAINTS]
    command += ["--json", NETLIST_JSON, "--asc", _PLACED, "--report", _REPORT]
    status, said = tool_output([*command, "--seed", str(seed), "--timing-allow-fail"], folder)
    counts = {
        kind: (int(used), int(most)) for kind, used, most in re.findall(r"(\w+): +(\d+)/ *(\d+) ", said)
    }
    used, available = (
        {words: counts.get(kind, (0, 0))[side] for kind, words in _RESOURCES.items()} for side in (0, 1)
    )
    if status:
        raise _failure(name, board, said, used, available)
    report = json.loads((folder / _REPORT).read_text())
    clocks = {clock: each["achieved"] for clock, each in report["fmax"].items() if clock != NO_CLOCK}
    if len(clocks) != 1:
        raise CheckError(f"{name} has {len(clocks)} clocks, whose timing cannot be checked; use only clk.")
    icetime_mhz, icetime_path = _icetime(board, folder)
    run_tool([ICEPACK.require(), _PLACED, BITSTREAM], folder)
    nextpnr_paths = said[said.find("Info: Critical path report") : said.rfind("Info: Slack histogram")]
    return Placement(
        used,
        available,
        min(clocks.values()),
        icetime_mhz,
        _ends_of_path(report["critical_paths"], *clocks),
        f"nextpnr\n=======\n\n{nextpnr_paths.replace('Info: ', '')}\n{icetime_path}",
        multiplier_doubts(report["critical_paths"], folder / NETLIST_JSON, board.clock_hz),
    )


def _ends_of_path(paths: list[dict[str, Any]], clock: str) -> str:
    """Yosys names a cell after a signal near it, with the path of blocks before and the cell's kind after."""
    steps = next(path["path"] for path in paths if clock in path["from"] and clock in path["to"])
    start, end = (
        re.sub(r"^_inside\.(build0_)?(_around0_)?|(_SB_|\.\d|_RAM$|_DSP$).*", "", step["to"]["cell"])
        for step in (steps[0], steps[-1])
    )
    return f"runs from near {start} to near {end}"


def _failure(
    name: str, board: FpgaBoard, said: str, used: dict[str, int], available: dict[str, int]
) -> Exception:
    if pin := re.search(r"package does not have a pin named '(\w+)'", said):
        signal = next(signal for signal, each in board.pins.items() if each == pin[1])
        return InputError(
            f"{signal} is on pin {pin[1]}, which is no I/O pin of the {board.package}; move it."
        )
    if "Unsupported package" in said:
        return InputError(f"The {board.device} comes in no package {board.package}; mend the board's file.")
    over = [f"{used[part]:,} {part} of {most:,}" for part, most in available.items() if used[part] > most]
    if over or re.search("Unable to (place|find)|[Ff]ailed to (expand|route)", said):
        need = ", ".join(over) or f"{used['logic cells']:,} logic cells, which nextpnr could not place"
        return CheckError(
            f"{name} does not fit the {board.device} of the {board.name}: it needs {need}; "
            "use a larger board, or --set for shorter words or a smaller memory."
        )
    if "combinatorial loops" in said:
        return CheckError(
            f"{name} has a latch or a combinational loop, so it cannot be timed; "
            "give each output of an always_comb a value on every path."
        )
    return CheckError(f"nextpnr-ice40 failed: {complaint(said)}")


def _icetime(board: FpgaBoard, folder: Path) -> tuple[float, str]:
    """The fastest clock by the placed design itself, and the path that limits it."""
    command = [ICETIME.require(), "-d", board.device, "-P", board.package, "-t", _PLACED]
    status, said = tool_output(command, folder)
    if "find chipdb" in said:
        raise MissingToolError(
            "icetime has no data on its chips; get it with `apt install fpga-icestorm-chipdb`."
        )
    if status or not (found := re.search(r"Total path delay: .* \(([\d.]+) MHz\)", said)):
        raise CheckError(f"icetime failed: {complaint(said)}")
    return float(found[1]), said[said.find("icetime topological") :]
