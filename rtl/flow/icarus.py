"""Compiling Verilog with Icarus, and reading what it says."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from firmware_model.errors import CheckError
from rtl.flow.build import FAILED_IN_MYHDL, MYHDL_ASSERTION, Build, Reported, shortened
from rtl.flow.data_files import DataFiles
from rtl.flow.design import Design, verilog_literal
from rtl.flow.interface import Direction, HdlPort, Interface
from rtl.flow.launch import vpi_library
from rtl.simulators import Simulator
from rtl.testbenches.job import WAVES, Phase
from rtl.tools import IVERILOG, complaint, run_tool, tool_output

_DIRECTIONS: dict[str, Direction] = {"INPUT": "in", "OUTPUT": "out", "INOUT": "inout"}
_ERROR = re.compile(r"(ERROR|FATAL): (.*?:\d+):.*")


def build(design: Design, folder: Path, waves: bool = False) -> Build:
    options = design.options
    (folder / "timescale.f").write_text("+timescale+1ns/1ps\n")
    dump = f'initial begin $dumpfile("{WAVES}"); $dumpvars(0, {design.top}); end' if waves else ""
    (folder / "dump.v").write_text(f"module doppler_hil_dump; {dump} endmodule\n")
    command = [IVERILOG.require(), f"-g{_generation(design)}", "-grelative-include", "-f", "timescale.f"]
    command += ["-o", "sim.vvp", "-Mread.txt", "-Y.sv", "-s", design.top, "-s", "doppler_hil_dump"]
    command += [word for place in design.folders for word in (f"-I{place}", f"-y{place}")]
    command += [f"-D{name}={value}" for name, value in options.defines.items()]
    command += [f"-P{design.top}.{name}={verilog_literal(value)}" for name, value in options.generics.items()]
    status, said = tool_output([*command, *(source.resolve() for source in design.sources), "dump.v"], folder)
    if status and re.match(r"dump\.v:\d+: (syntax error|.*cannot nest)", said):
        # Icarus reads the files as one text, so it notices an unfinished source only in ours, which follows.
        # SystemVerilog lets modules nest, so the unfinished one need not be the last.
        name = design.sources[0].name if len(design.sources) == 1 else "one of the sources"
        raise CheckError(f"iverilog failed: {name} ends in the middle of something; is an endmodule missing?")
    # Icarus can report an error and still succeed. For a bad value of a parameter it then takes the default.
    if status or re.search(r"(?m)\berror: ", said):
        raise CheckError(f"iverilog failed: {complaint(said)}")
    vvp = str(Path(command[0]).with_name("vvp"))
    run_tool([vvp, "-n", "-s", "sim.vvp"], folder)  # finds unknown system tasks

    compiled = (folder / "sim.vvp").read_text(errors="replace")
    interface = _interface(design.top, compiled)
    interface.check_generics(options.generics)  # Icarus only warns of an unknown parameter
    read = [folder / line for line in (folder / "read.txt").read_text(errors="replace").splitlines()]
    units = re.findall(r"\.scope module, .*\n \.timescale (-?\d+)", compiled)
    return Build(
        design,
        Simulator.ICARUS,
        interface,
        DataFiles(design, (file for file in read if file.is_file() and file.parent != folder)),
        [vvp, "-m", vpi_library(Simulator.ICARUS), str(folder / "sim.vvp"), "-vcd"],
        _read_log,
        time_unit_s=10.0 ** max(map(int, units)),
        registers=frozenset(_variables(compiled)),
    )


def _generation(design: Design) -> str:
    if design.options.standard:
        return min(design.options.standard, "2012")
    # Not always SystemVerilog: there, a combinational block whose inputs never change after time 0 stays X.
    return "2012" if any(source.suffix.lower() == ".sv" for source in design.sources) else "2005"


def _interface(top: str, compiled: str) -> Interface:
    """Read the ports and parameters from the top module's part of sim.vvp, which ends at the next scope."""
    scope = re.search(rf'(?ms)^S_\w+ \.scope module, "{top}" "{top}" \d+ \d+;$(.*?)(?=^S_|\Z)', compiled)
    text = scope[1] if scope else ""
    declared = re.findall(r'\.(?:net|var)\d*(?:/(\w+))? "([^"]+)", (-?\d+) (-?\d+)', text)
    signals = {name: (int(left), int(right), kind.endswith("s")) for kind, name, left, right in declared}
    ports = tuple(
        HdlPort(name, _DIRECTIONS[direction], *signals[name])
        if name in signals
        else HdlPort(name, _DIRECTIONS[direction], unusable_type="an array or real type")
        for direction, name in re.findall(r'\.port_info \d+ /(INPUT|OUTPUT|INOUT) \d+ "([^"]+)"', text)
    )
    settable = re.findall(r'\.param/\w+ "([^"]+)" 0 \d+ \d+, (.*)', text)
    return Interface(top, ports, {name: _value(value) for name, value in settable})


def _variables(compiled: str) -> Iterator[str]:
    """The path of each reg and memory. A scope's line ends with the label of the scope that holds it."""
    paths: dict[str, str] = {}
    path = ""
    for line in compiled.splitlines():
        if scope := re.match(r'(S_\w+) \.scope [\w.]+, "([^"]*)".*?(S_\w+)?;$', line):
            label, name, parent = scope.groups()
            path = paths[label] = f"{paths.get(parent)}.{name}" if parent else name
        elif variable := re.match(r'v\w+ \.(?:var(?:/[si])? "([^"]+)"|array(?:/[si])? "([^"]+)", .*,)', line):
            yield f"{path}.{variable[1] or variable[2]}"


def _value(compiled: str) -> str | None:
    """A parameter's value as text, from its form in sim.vvp. There a signed -2 of four bits is +C4<1110>."""
    if bits := re.match(r"(\+?)C4<([01]+)>", compiled):
        is_negative = bits[1] and bits[2][0] == "1"
        return str(int(bits[2], 2) - (1 << len(bits[2]) if is_negative else 0))
    found = re.search(r'^".*"|(?<=value=).*', compiled)
    return found[0] if found else None


def _read_log(lines: Iterable[str]) -> list[Reported]:
    """Find the design's reports during the first reset, and its first one at any other time.

    Only the log tells of them: Icarus goes on after $error, a failed assertion and, with no terminal, $stop.
    """
    is_resetting = is_running = False
    early: dict[str, Reported] = {}
    for line in lines:
        is_running |= Phase.RUNNING in line
        is_resetting = (is_resetting or Phase.RESETTING in line) and not is_running
        if found := _ERROR.search(line):
            what = "$fatal" if found[1] == "FATAL" else "a failed assertion or $error"
            text = f"{what} at {shortened(found[0].partition(' ')[2])}"
        elif "** VVP Stop(" in line:
            text = "that the design ran $stop"
        elif MYHDL_ASSERTION in line and is_running:
            text = FAILED_IN_MYHDL
        else:
            continue
        if not is_resetting or "$fatal" in text:
            return [*early.values(), Reported(text)]
        place = found[2] if found else text
        early.setdefault(place, Reported(f"{text}, during the first reset", place))
    return list(early.values())
