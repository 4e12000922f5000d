"""The options that say how to build a user's Verilog or VHDL, which `validate` and `init` share."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from emulator.cli.options import option
from firmware_model.errors import InputError

SimulatorName = Literal["icarus", "verilator", "ghdl", "myhdl"]
"""The values of `rtl.simulators.Simulator`. Commands must start where a user's own `rtl` hides that."""

Top = Annotated[str | None, option("NAME", "The design's top module.", "the last file's name")]
Sim = Annotated[
    SimulatorName | None, option("icarus|verilator|ghdl", "The simulator to use.", "the first that builds it")
]
Generics = Annotated[list[str] | None, option("NAME=VALUE", "A generic or parameter; may be repeated.")]
Defines = Annotated[list[str] | None, option("NAME[=VALUE]", "A Verilog macro; may be repeated.")]
Includes = Annotated[list[Path] | None, option("FOLDER", "Where included files are; may be repeated.")]
Standard = Annotated[str | None, option("YEAR", "The language's standard, such as 1993 or 2012.")]
Relaxed = Annotated[bool, typer.Option("--relaxed", help="Bend VHDL's rules, as vendors' tools do.")]


def parse_generics(settings: list[str] | None) -> dict[str, bool | int | float | str]:
    for setting in settings or ():
        if "=" not in setting:
            raise InputError(f"--generic {setting} has no value; write --generic NAME=VALUE.")
    return {name: _value(text) for name, text in (setting.split("=", 1) for setting in settings or ())}


def _value(text: str) -> bool | int | float | str:
    """A number or a truth value, if it reads as one. Quotes, or a 0 before other digits, keep it as text."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError):
        return int(text, 0)
    with suppress(ValueError):
        if not text.isdigit() and math.isfinite(number := float(text)):
            return number
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def parse_defines(settings: list[str] | None) -> dict[str, str]:
    from rtl.flow.file_lists import definition

    return dict(map(definition, settings or ()))
