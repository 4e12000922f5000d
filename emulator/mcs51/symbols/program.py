"""What a debugger needs to know of a program beyond its `Symbols`, whichever compiler made it."""

from dataclasses import dataclass, field
from pathlib import Path

from emulator.mcs51.symbols.c_types import CType
from emulator.mcs51.symbols.table import SourceLine
from firmware_model.doubt import Doubt


@dataclass(eq=False)
class Declared:
    """A variable, and where the debug files say that it is kept."""

    name: str
    type: CType
    space: str
    """One of iram, sfr, bit, xram, pdata, code, stack and registers; or empty if it is kept nowhere."""
    address: int = 0
    """On the stack, this is the distance from the frame pointer."""
    registers: tuple[int, ...] = ()
    """The n of each Rn that holds it, lowest byte first."""
    module: str = ""
    """The module that a static belongs to. It is empty for a global."""
    level: int = 1
    """How deeply a local is nested in braces. The function's own braces are level 1."""
    absence: str = "optimised out"
    """Why it cannot be shown, if it has no space."""


@dataclass(eq=False)
class Function:
    """A C function."""

    name: str
    entry: int
    end: int
    """The address after its last byte."""
    body: int
    """The address after its prologue."""
    module: str = ""
    bank: int = 0
    """The register bank that it was compiled for."""
    is_handler: bool = False
    variables: list[Declared] = field(default_factory=list, repr=False)
    """Its parameters, locals and statics. Variables that share a name are in the order of the source."""


@dataclass
class Program:
    functions: list[Function] = field(default_factory=list)
    variables: list[Declared] = field(default_factory=list)
    """Globals, the statics of files, and the labels of data in assembly."""
    lines: list[tuple[int, SourceLine]] = field(default_factory=list)
    """Where the code of each line starts. Of several lines at one address, all but the last made no code."""
    line_ends: dict[int, int] = field(default_factory=dict)
    """The address after the code of the line at each start, where that is known."""
    labels: dict[str, int] = field(default_factory=dict)
    """The addresses in code memory that assembly has named."""
    constants: dict[str, int] = field(default_factory=dict)
    """The numbers that assembly has named."""
    structs: dict[str, dict[str, CType]] = field(default_factory=dict)
    """By module, and then by tag."""
    paths: dict[str, Path] = field(default_factory=dict)
    """Each source file's path as the compiler was given it, or as it has been found."""
    quoted: dict[SourceLine, str] = field(default_factory=dict)
    """The text that a line had when it was compiled."""
    frame_pointer: int | None = None
    """The address of SDCC's _bp."""
    doubts: list[Doubt] = field(default_factory=list)
