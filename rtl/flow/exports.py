"""A core's source and data sheet, and what lint and FuseSoC need, as files for a user's own project."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from firmware_model.block import settings_of
from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from firmware_model.files import StrPath, write_folder
from rtl.core import Core, is_stock
from rtl.flow import export_bench, fusesoc
from rtl.flow.audit.source_check import SourceCheck, check_source
from rtl.flow.audit.transcript import Finding, Transcript, load_transcript
from rtl.flow.audit.waivers import find_waivers, waiver_file
from rtl.flow.conversion import convert_on_bus
from rtl.flow.conversion_check import NOT_RUN, check_conversion, logged, verdict_of
from rtl.flow.design import Language
from rtl.flow.lint import lint
from rtl.flow.trial_run import short_cases
from rtl.tools import VERILATOR

_BENCH_WORDS = 2000


@dataclass(frozen=True)
class Export:
    files: list[Path]
    """The sources, in the order to compile them, and then the data sheet."""
    project_files: list[Path]
    """The lint waivers, the bench, and FuseSoC's core files."""
    checks: dict[str, str]
    """For `source`, `simulation` and, in Verilog, `lint`: passed, doubtful or not run."""
    warnings: tuple[Doubt, ...]


def export(core: Core[Any], parameters: Any, folder: StrPath, language: Language = "verilog") -> list[Path]:
    """Write the same files as `export_project`, and return the paths of the sources and the data sheet."""
    return export_project(core, parameters, folder, language).files


def export_project(
    core: Core[Any], parameters: Any, folder: StrPath, language: Language = "verilog", *, force: bool = False
) -> Export:
    """Write the core into `folder`, unless `check_conversion` refuses it.

    The files are the same, byte for byte, whichever outside tools are installed.
    """
    checked = check_conversion(core, parameters, language, force=force)
    *packages, source = checked.design.sources
    # MyHDL's package is shared, so it loses the heading that names one core.
    files = {path.name: "\n" + path.read_text("utf-8").partition("\n\n")[2] for path in packages}
    files |= {source.name: source.read_text("utf-8"), f"{core.name}.md": _data_sheet(core, parameters)}
    count, checks, findings = len(files), dict(checked.verdicts), []
    bench: str | None = core.name + export_bench.SUFFIXES[language]
    try:
        cases = short_cases(core, parameters, _BENCH_WORDS)
        files[str(bench)] = export_bench.bench_text(core, parameters, language, cases)
    except InputError as error:
        bench = None
        findings.append(Finding("no_bench", None, f"The export has no bench. {error}"))
    if language == "vhdl":
        files |= fusesoc.vhdl_core_files(core.name, core.block.summary, bench, packages[0].stem)
    else:
        files |= fusesoc.verilog_core_files(core.name, core.block.summary, bench)
        checks["lint"], remarks = _add_waivers(files, core, checked.transcript, checked.source)
        findings += remarks
    paths = write_folder(folder, files)
    return Export(paths[:count], paths[count:], checks, checked.warnings + logged(findings))


def files_on_bus(core: Core[Any], parameters: Any, module: str) -> dict[str, str]:
    """The Verilog of a checked core behind its bus interface, and its lint waivers, by their files' names."""
    check_conversion(core, parameters)
    source = convert_on_bus(core, parameters)
    text = source.read_text("utf-8").replace(f"module {source.stem} (", f"module {module} (")
    files, transcript = {f"{module}.v": text}, replace(load_transcript(source), name=module)
    _, findings = _add_waivers(files, core, transcript, check_source(transcript))
    # With a small core the bus interface has no use for some of its inputs, which is no fault of the core.
    logged([each for each in findings if each.kind != "unused_input"])
    return files


def _add_waivers(
    files: dict[str, str], core: Core[Any], transcript: Transcript, source: SourceCheck
) -> tuple[str, list[Finding]]:
    """Add Verilator's waiver file to `files` and lint with it. Return the verdict, and what to warn of."""
    waivers, faults = find_waivers(transcript, source.statements)
    files[f"{transcript.name}.vlt"] = waiver_file(transcript.name, waivers)
    if VERILATOR.find():
        remarks = lint(files, transcript)
        return verdict_of(remarks), faults + remarks
    if not is_stock(core):
        message = f"The Verilog was not linted, since there is no Verilator; get it with `{VERILATOR.cure}`."
        faults.append(Finding("check_not_run", None, message))
    return NOT_RUN, faults


class PortRow(NamedTuple):
    port: str
    direction: str
    bits: int
    signed: bool
    meaning: str

    def cells(self) -> tuple[str, ...]:
        bits = f"{self.bits} signed" if self.signed else str(self.bits)
        return self.port, self.direction, bits, self.meaning


def port_table(core: Core[Any], parameters: Any) -> list[PortRow]:
    rows = [
        PortRow("clk", "in", 1, False, "everything happens on its rising edge"),
        PortRow("rst", "in", 1, False, "synchronous, active high; one clock is enough"),
    ]
    inputs, outputs = core.block.fields(parameters)
    for side, forward, back, fields in (("s", "in", "out", inputs), ("m", "out", "in", outputs)):
        rows.append(
            PortRow(f"{side}_valid", forward, 1, False, f"the {side}_ fields hold a word until it is taken")
        )
        rows.append(PortRow(f"{side}_ready", back, 1, False, "a valid word is taken at this edge"))
        rows += [PortRow(f"{side}_{f.name}", forward, f.bits, f.signed, f.meaning) for f in fields]
    return rows


def _data_sheet(core: Core[Any], parameters: Any) -> str:
    lines = [f"# {core.name}", "", f"{core.block.summary}.", "", "| Parameter | Value |", "|---|---|"]
    lines += [f"| {name} | {value} |" for name, value in settings_of(parameters).items()]
    lines += ["", "| Port | Direction | Bits | Meaning |", "|---|---|---|---|"]
    lines += [f"| {' | '.join(row.cells())} |" for row in port_table(core, parameters)]
    return "\n".join([*lines, ""])
