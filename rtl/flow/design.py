"""Hardware as the tools see it: source files, a top module, how to build them, and a port map."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from firmware_model.errors import InputError
from rtl.core import Core
from rtl.simulators import VHDL_SUFFIXES
from rtl.testbenches.ports import Port, PortMap

Language = Literal["verilog", "vhdl"]
Value = bool | int | float | str
STANDARDS = {
    "verilog": ("1995", "2001", "2005", "2009", "2012", "2017", "2023"),
    "vhdl": ("1987", "1993", "2002", "2008"),
}
_VERILOG_NUMBER = re.compile(r"(-?)(\d{0,4}) ?'([sS]?)([bBoOdDhH]) ?([\da-fA-F_]+)")
_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}


@dataclass(frozen=True)
class BuildOptions:
    generics: Mapping[str, Value] = field(default_factory=dict)
    """Values for the top module's generics or parameters."""
    defines: Mapping[str, str] = field(default_factory=dict)
    include_dirs: tuple[Path, ...] = ()
    """Searched for included files, and for a module that no source has, as NAME.v or NAME.sv."""
    libraries: Mapping[str, tuple[Path, ...]] = field(default_factory=dict)
    """The VHDL files of libraries other than work."""
    standard: str | None = None
    """The year of the language standard."""
    relaxed: bool = False
    """GHDL bends the rules of VHDL as vendors' tools do."""
    data_dirs: tuple[Path, ...] = ()
    """Further places for files that the design opens as it runs."""


@dataclass(frozen=True)
class Design:
    sources: tuple[Path, ...]
    top: str
    ports: PortMap
    options: BuildOptions = BuildOptions()

    @property
    def files(self) -> list[Path]:
        """The sources of every library."""
        return [*(file for files in self.options.libraries.values() for file in files), *self.sources]

    @property
    def language(self) -> Language:
        return language_of(self.files[0])

    @property
    def folders(self) -> list[Path]:
        """Where included files and unlisted modules are looked for, in order."""
        beside = (source.absolute().parent for source in self.files)
        return list(dict.fromkeys(folder.resolve() for folder in (*self.options.include_dirs, *beside)))


def language_of(file: Path) -> Language:
    return "vhdl" if file.suffix.lower() in VHDL_SUFFIXES else "verilog"


def checked_standard(given: str, language: Language) -> str:
    """The year, from the ways in which tools spell it: 2008, 08, VHDL-2008, 1800-2017."""
    digits = re.search(r"\d*$", given.strip())
    for year in STANDARDS[language]:
        if digits and digits[0] in (year, year[2:]):
            return year
    name = "VHDL" if language == "vhdl" else "Verilog"
    raise InputError(f"{name} has no standard {given!r}; use one of {', '.join(STANDARDS[language])}.")


def verilog_literal(value: Value) -> str:
    """A parameter's value for a command line. A `str` is put in quotes, unless it is a number like 8'hFF."""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int) and not -(1 << 31) <= value < 1 << 31:  # a bare number has only 32 bits
        bits = value.bit_length() + 1
        return f"{bits}'sh{value % (1 << bits):x}"
    if not isinstance(value, str):
        return str(value)
    if not (number := _VERILOG_NUMBER.fullmatch(value)):
        return f'"{value}"'
    # The simulators' command lines take only the plainest form, with no minus and no underscore.
    minus, width, signed, base, digits = number.groups()
    try:
        integer = int(minus + digits.replace("_", ""), _BASES[base.lower()])
    except ValueError:
        raise InputError(f"{value} has a digit that its base lacks; correct the generic.") from None
    bits = int(width) if width else max(32, integer.bit_length())
    if integer.bit_length() > bits:
        raise InputError(f"{value} does not fit its {bits} bits; correct the generic.")
    return f"{bits}'{signed.lower()}h{integer % (1 << bits):x}"


def port_map(core: Core[Any], parameters: Any) -> PortMap:
    """The ports of a core."""
    inputs, outputs = (
        tuple(Port(f"{side}_{field.name}", field.bits, field.signed) for field in fields)
        for side, fields in zip("sm", core.block.fields(parameters), strict=True)
    )
    with core.block.running("patience"):
        return PortMap(inputs, outputs, core.patience_clocks(parameters))
