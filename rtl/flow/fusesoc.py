"""FuseSoC's core files (CAPI2) for an export. Each text is written as JSON, which YAML reads as it stands."""

import json
import re


def core_name(language: str, name: str) -> str:
    """FuseSoC's name for a core. It includes the language, so that both forms can lie in one library."""
    return f"doppler-hil:{language}:{name}"


def _quoted(text: str) -> str:
    return json.dumps(re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", text), ensure_ascii=False)


def _head(language: str, name: str, summary: str) -> list[str]:
    return [
        "CAPI=2:",
        f"name: {core_name(language, name)}:0",
        f"description: {_quoted(summary)}",
        "",
        "filesets:",
    ]


def _fileset(name: str, file: str, file_type: str) -> list[str]:
    return [f"  {name}:", f"    files: [{_quoted(file)}]", f"    file_type: {file_type}"]


def _target(
    name: str, description: str, filesets: str, top: str, flow: str = "", options: str = ""
) -> list[str]:
    lines = [f"  {name}:", f"    description: {description}", f"    filesets: [{filesets}]"]
    if top:
        lines.append(f"    toplevel: {_quoted(top)}")
    if flow:
        lines += [f"    flow: {flow}", f"    flow_options: {{{options}}}"]
    return lines


def verilog_core_files(name: str, summary: str, bench: str | None) -> dict[str, str]:
    lines = _head("verilog", name, summary) + _fileset("rtl", f"{name}.v", "verilogSource-2001")
    lines += _fileset("waivers", f"{name}.vlt", "vlt")
    lines += _fileset("bench", bench, "systemVerilogSource") if bench else []
    # The waivers go to a parent too, so that its own lint is clean. Other tools pass over their file type.
    lines += [
        "",
        "targets:",
        *_target("default", "For a core that depends on this one", "waivers, rtl", name),
    ]
    lint = "tool: verilator, verilator_options: [-Wall]"
    lines += _target("lint", "Lint with Verilator", "waivers, rtl", name, "lint", lint)
    if bench:
        sim = "tool: icarus, iverilog_options: [-g2005]"
        lines += _target("sim", "Play the golden vectors on Icarus", "rtl, bench", f"{name}_tb", "sim", sim)
    return {f"{name}.core": "\n".join([*lines, ""])}


def vhdl_core_files(name: str, summary: str, bench: str | None, package: str) -> dict[str, str]:
    """MyHDL's package is a core of its own, so that a design with several of ours compiles it once."""
    shared = _head("vhdl", package, "The functions that MyHDL's VHDL calls")
    shared += _fileset("rtl", f"{package}.vhd", "vhdlSource-2008")
    shared += ["", "targets:", *_target("default", "For a core that depends on this one", "rtl", "")]
    lines = _head("vhdl", name, summary) + _fileset("rtl", f"{name}.vhd", "vhdlSource-2008")
    lines += [f"    depend: [{_quoted(core_name('vhdl', package))}]"]
    lines += _fileset("bench", bench, "vhdlSource-2008") if bench else []
    lines += ["", "targets:", *_target("default", "For a core that depends on this one", "rtl", name)]
    # Before the first reset every signal is U, of which numeric_std would warn.
    ghdl = "tool: ghdl, sim_options: [--ieee-asserts=disable]"
    ghdl_without_running = "tool: ghdl, sim_options: [--ieee-asserts=disable, --no-run]"
    lines += _target("lint", "Analyse and elaborate with GHDL", "rtl", name, "sim", ghdl_without_running)
    if bench:
        lines += _target("sim", "Play the golden vectors on GHDL", "rtl, bench", f"{name}_tb", "sim", ghdl)
    return {f"{name}-vhdl.core": "\n".join([*lines, ""]), f"{package}.core": "\n".join([*shared, ""])}
