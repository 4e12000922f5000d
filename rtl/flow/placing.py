"""From a netlist to a bitstream with nextpnr and icepack, and its timing by nextpnr and by icetime."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_model.errors import CheckError, InputError, MissingToolError
from rtl.flow.carry_buffers import buffer_carries
from rtl.flow.fpga_board import FpgaBoard
from rtl.flow.fpga_folder import BITSTREAM, CONSTRAINTS
from rtl.flow.netlist import NETLIST_JSON
from rtl.flow.pin_simulation import TOP
from rtl.instrument import Pin
from rtl.tools import ICEPACK, ICETIME, NEXTPNR, complaint, run_tool, tool_output

_PLACED, _REPORT = "placed.asc", "report.json"
_RESOURCES = {"ICESTORM_LC": "logic cells", "ICESTORM_RAM": "RAMs", "ICESTORM_DSP": "multipliers"}
_FALLING_KINDS = ("SB_DFFN", "SB_RAM40_4KN")


class TooFewMultipliersError(CheckError):
    """The design may yet fit, with its multipliers made of logic."""


@dataclass(frozen=True)
class Placement:
    used: dict[str, int]
    available: dict[str, int]
    """The keys of `used` and `available` are "logic cells", "RAMs" and "multipliers"."""
    nextpnr_mhz: float
    icetime_mhz: float
    """Unlike nextpnr, icetime follows a path through a multiplier."""
    path_ends: tuple[str, str]
    """Signals near the start and the end of icetime's slowest path."""
    reports: str
    """All that the two tools say of their slowest paths."""


def constraints(board: FpgaBoard, pins: Iterable[Pin]) -> str:
    """The text of the .pcf file: the clock's frequency, and each signal's pin. Inputs are pulled up."""
    lines = [f"set_frequency clk {board.clock_hz / 1e6:.10g}", f"set_io clk {board.pins['clk']}"]
    for pin in pins:
        pull_up = "-pullup yes " if pin.direction == "in" else ""
        lines.append(f"set_io {pull_up}{pin.name} {board.pins[pin.name]}")
    return "\n".join([*lines, ""])


def _signal_near(cell: str) -> str:
    """The signal after which Yosys named a cell or a net: `_inside.build0_total_SB_LUT4_O` gives `total`."""
    return re.sub(r"^_inside\.(build0_)?(_around0_)?|(_SB_|\.\d|_RAM$|_DSP$).*", "", cell)


def place(name: str, board: FpgaBoard, folder: Path, seed: int) -> Placement:
    """Place, route, time and pack a design. `name` is for messages.

    `folder` has the netlist and the constraints, and gets the bitstream.
    """
    netlist = json.loads((folder / NETLIST_JSON).read_text())
    _require_one_clock(name, netlist["modules"][TOP])
    buffer_carries(netlist["modules"][TOP])
    (folder / NETLIST_JSON).write_text(json.dumps(netlist))
    command = [NEXTPNR.require(), f"--{board.device}", "--package", board.package, "--pcf", CONSTRAINTS]
    command += ["--json", NETLIST_JSON, "--asc", _PLACED, "--report", _REPORT]
    try:
        status, said = tool_output([*command, "--seed", str(seed), "--timing-allow-fail"], folder)
    except CheckError as error:  # with a few seeds, its router never ends
        raise CheckError(f"{error} Try another --seed.") from None
    counts = {kind: (int(n), int(most)) for kind, n, most in re.findall(r"(\w+): +(\d+)/ *(\d+) ", said)}
    used, available = (
        {words: counts.get(kind, (0, 0))[side] for kind, words in _RESOURCES.items()} for side in (0, 1)
    )
    if status:
        raise _failure(name, board, said, used, available)
    clocks = json.loads((folder / _REPORT).read_text())["fmax"]
    if not (achieved := [each["achieved"] for clock, each in clocks.items() if clock.startswith("clk")]):
        raise CheckError(f"No output of {name} depends on a register, so there is nothing to time.")
    icetime_mhz, icetime_report = _icetime(board, folder)
    run_tool([ICEPACK.require(), _PLACED, BITSTREAM], folder)
    nextpnr_report = said[said.find("Info: Critical path report") : said.rfind("Info: Slack histogram")]
    reports = f"nextpnr\n=======\n\n{nextpnr_report.replace('Info: ', '')}\n{icetime_report}"
    nets = re.findall(r"(?m)(?: ns \.\. +[\d.]+ ns| ->) (\S+)$", icetime_report) or ["?"]
    ends = _signal_near(nets[0]), _signal_near(nets[-1])
    return Placement(used, available, min(achieved), icetime_mhz, ends, reports)


def _require_one_clock(name: str, top: dict[str, Any]) -> None:
    """Refuse a register that the rising edge of clk does not clock, since its paths would not be timed."""
    for cell_name, cell in top["cells"].items():
        kind, wires = cell["type"], cell["connections"]
        ports = ("C",) if kind.startswith("SB_DFF") else ("CLK", "RCLK", "WCLK")
        clocks = [bit for port in ports for bit in wires.get(port, ())]
        is_falling = kind.startswith(_FALLING_KINDS) or "1" in cell["parameters"].get("NEG_TRIGGER", "")
        # In Yosys's JSON a wire is a number, and a constant is a text.
        other_clocks = {bit for bit in clocks if isinstance(bit, int)} - {*top["ports"]["clk"]["bits"]}
        if is_falling or other_clocks:
            raise CheckError(
                f"{name} has a register near {_signal_near(cell_name)} with "
                f"{'a falling edge' if is_falling else 'another clock'}, which cannot be timed; "
                "clock everything with clk.posedge, and use an enable."
            )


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
    over = {part: most for part, most in available.items() if used[part] > most}
    if over or re.search("Unable to (place|find)|[Ff]ailed to (expand|route)", said):
        needs = [f"{used[part]:,} {part} of {most:,}" for part, most in over.items()]
        need = ", ".join(needs) or f"{used['logic cells']:,} logic cells, which nextpnr could not place"
        error_type = TooFewMultipliersError if list(over) == ["multipliers"] else CheckError
        return error_type(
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
    """The fastest clock in MHz that icetime finds for the placed design, and its report of the worst path."""
    command = [ICETIME.require(), "-d", board.device, "-P", board.package, "-t", _PLACED]
    status, said = tool_output(command, folder)
    if "find chipdb" in said:
        raise MissingToolError(
            "icetime has no data on its chips; get it with `apt install fpga-icestorm-chipdb`."
        )
    if status or not (found := re.search(r"Total path delay: ([\d.]+) ns", said)):
        raise CheckError(f"icetime failed: {complaint(said)}")
    return 1000 / float(found[1]), said[said.find("icetime topological") :]
