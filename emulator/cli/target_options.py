"""The options that say what `validate` is to check, and telling the kind of target from its name."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from emulator.cli.hdl_options import (
    Defines,
    Generics,
    Includes,
    Relaxed,
    Sim,
    Standard,
    Top,
    parse_defines,
    parse_generics,
)
from emulator.cli.options import is_port, option
from emulator.settings import flag, given
from firmware_model.errors import InputError
from firmware_model.files import input_file

if TYPE_CHECKING:
    from emulator.validation import Dut

_OPTIONS = {
    "a HEX": {"board"},
    "a serial port": {"baud", "timeout"},
    "Verilog or VHDL": {
        "ports",
        "top",
        "sim",
        "waves",
        "timeout",
        "generic",
        "define",
        "include",
        "standard",
        "relaxed",
    },
    "a Python function": {"timeout"},
    "a program": {"arg", "timeout"},
}


@dataclass(frozen=True)
class TargetOptions:
    board: Annotated[Path | None, option("TOML", "A HEX's board file.", "our meter's")] = None
    baud: Annotated[int | None, option("N", "A serial port's rate.", "2400")] = None
    ports: Annotated[Path | None, option("TOML", "A design's port map.", "as our cores")] = None
    top: Top = None
    sim: Sim = None
    generic: Generics = None
    define: Defines = None
    include: Includes = None
    standard: Standard = None
    relaxed: Relaxed = False
    waves: Annotated[Path | None, option("FOLDER", "Where failing cases leave a VCD.", "the cache")] = None
    arg: Annotated[list[str] | None, option("TEXT", "An argument for a program; may be repeated.")] = None
    timeout: Annotated[
        float | None, option("S", "How long a target may hang.", "port 5, program 10, simulator 30")
    ] = None

    def arguments(self) -> list[str]:
        words = []
        for name, chosen in given(**vars(self)).items():
            for value in chosen if isinstance(chosen, list) else [chosen]:
                words += [flag(name)] if value is True else [flag(name), str(value)]
        return words

    def dut(self, targets: list[str]) -> "Dut":
        from emulator import validation

        [kind, *others] = (_kind(target, on_a_board=self.board is not None) for target in targets)
        if others and {kind, *others} != {"Verilog or VHDL"}:
            raise InputError(
                "Only Verilog and VHDL come in several files; give one target, and --arg for a program."
            )
        if unused := sorted(given(**vars(self)).keys() - _OPTIONS[kind]):
            raise InputError(f"{targets[0]} is {kind}, which has no use for --{unused[0]}; leave it out.")
        waiting = given(timeout_s=self.timeout)
        target = targets[0]
        match kind:
            case "a HEX":
                return validation.HexDut(target, self.board) if self.board else validation.HexDut(target)
            case "a serial port":
                return validation.SerialDut(target, self.baud, **waiting)
            case "a Python function":
                return validation.PythonDut(target, **waiting)
            case "a program":
                program = f"./{target}" if Path(target).name == target and Path(target).exists() else target
                return validation.ProgramDut([program, *(self.arg or ())], **waiting)
        from rtl.simulators import SOURCE_SUFFIXES

        sources = [name for name in targets if Path(name).suffix.lower() in SOURCE_SUFFIXES]
        maps = [name for name in (*targets, self.ports) if name and name not in sources]
        if len(maps) > 1:
            raise InputError(f"{maps[0]} and {maps[1]} are both port maps; give one.")
        return validation.HdlDut(
            sources,
            *maps,
            top=self.top,
            simulator=self.sim,
            waves=self.waves,
            generics=parse_generics(self.generic),
            defines=parse_defines(self.define),
            include_dirs=self.include or (),
            standard=self.standard,
            relaxed=self.relaxed,
            **waiting,
        )


def _kind(target: str, on_a_board: bool) -> str:
    from firmware_model.loader import is_reference

    path = Path(target)
    if is_port(target):
        return "a serial port"
    if path.suffix.lower() in (".hex", ".ihx", ".ihex", *(".bin", ".rom") * on_a_board):
        return "a HEX"
    from rtl.simulators import SOURCE_SUFFIXES

    if path.suffix.lower() in (*SOURCE_SUFFIXES, ".toml"):
        return "Verilog or VHDL"
    if not path.exists() and is_reference(target):
        return "a Python function"
    if shutil.which(target) or os.access(input_file(target), os.X_OK):
        return "a program"
    raise InputError(
        f"{target} is not a target; give a .hex, a serial port, Verilog or VHDL, an executable, "
        "or FILE.py:FUNCTION."
    )
