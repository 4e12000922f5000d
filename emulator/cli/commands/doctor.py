"""`doctor`: which outside programs were found, and how to get the others."""

import platform

import typer

from emulator.cli.options import Json
from emulator.cli.output import print_json, print_table
from firmware_model.cache import cache_folder


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil doctor")(doctor)


def _state(tool: dict[str, str | None]) -> str:
    """The table's last column: where the tool is, or how to get it."""
    if tool["shortcoming"]:
        return f"{tool['path']}\nTOO OLD: {tool['shortcoming']}; {tool['install']}"
    return tool["path"] or f"MISSING: {tool['install']}"


def doctor(as_json: Json = False) -> None:
    """Say which compilers and simulators were found, and how to get the others. None is needed to start."""
    from rtl.tools import RTL_TOOLS, Tool

    tools = [
        *RTL_TOOLS,
        Tool("iceprog", "programming a real FPGA board (optional)", "fpga-icestorm"),
        Tool("sdcc", "building 8051 firmware", "sdcc"),
        Tool("s51", "comparing the emulator with ucsim", "sdcc-ucsim"),
        Tool("picocom", "talking to a served device", "picocom"),
    ]
    found = [
        {
            "tool": tool.program,
            "path": tool.find(),
            "shortcoming": tool.shortcoming(),
            "needed_for": tool.purpose,
            "install": tool.cure,
        }
        for tool in tools
    ]
    cache = str(cache_folder("kernels").parent)
    if as_json:
        print_json({"python": platform.python_version(), "cache": cache, "tools": found})
        return
    print_table(
        ["tool", "needed for", "found at, or how to get it"],
        [(t["tool"], t["needed_for"], _state(t)) for t in found],
    )
    print(f"\nPython {platform.python_version()}. Build products are cached in {cache}.")
    print("The models, the emulator with the shipped firmware, and the serial devices need none of these.")
