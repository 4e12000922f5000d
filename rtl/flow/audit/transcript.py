"""A converted design as plain data: each Python statement beside the Verilog or VHDL that it became."""

import linecache
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


@dataclass(frozen=True, order=True)
class Place:
    """A line of the Python source."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{Path(self.file).name}:{self.line}"

    @property
    def text(self) -> str:
        linecache.checkcache(self.file)
        return linecache.getline(self.file, self.line).strip()


@dataclass(frozen=True)
class Finding:
    """One place where the converted text may not do what the Python does."""

    kind: str
    place: Place | None
    message: str
    """Whole sentences: what is wrong, and the cure."""
    certain: bool = False
    """The text is not legal in its language, whatever values the signals take."""
    example: tuple[tuple[str, int], ...] = ()
    """Values of signals that show the fault, by their names in the converted text."""

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


@dataclass(frozen=True)
class Variable:
    """A signal or a local variable, or a list of either."""

    hdl: str
    """Its name in the converted text."""
    kind: Literal["bool", "int", "intbv", "modbv", "enum"]
    bits: int
    low: int
    high: int
    initial: tuple[int, ...] = (0,)
    """Each value that it, or one of its elements, starts with."""
    depth: int = 0
    """The length of a list, or 0 for anything else."""
    codes: tuple[int, ...] = ()
    """The numbers that stand for an enum's items."""
    role: Literal["signal", "constant", "reset", "local"] = "signal"
    serial: int = 0
    """Tells apart two signals that were given one name. A local variable has 0."""


@dataclass
class Step:
    """A statement, or the test of a branch."""

    kind: Literal["assign", "return", "call", "assert", "test", "branch", "for", "while", "break", "continue"]
    place: Place
    python: str = ""
    hdl: str = ""
    """Empty if there is nothing to compare, as for an `else`. A case label is given as a comparison."""
    hdl_line: int = 0
    is_label: bool = False
    body: list["Step"] = field(default_factory=list)
    """A branch holds a test for each arm, and each test holds the statements of its arm."""


@dataclass
class Process:
    """A process, or a function as it was converted for one call."""

    name: str
    place: Place
    kind: Literal["reset", "clocked", "combinational", "function", "other"]
    """A process of the kind `reset` is an `always_seq` that has one."""
    variables: dict[str, Variable]
    """The signals and local variables that it uses, by their names in the Python."""
    constants: dict[str, object]
    steps: list[Step]
    arguments: tuple[str, ...] = ()
    kept: tuple[str, ...] = ()
    """The variables that are declared outside it, and so keep their values from one run to the next."""
    enums: list[tuple[str, ...]] = field(default_factory=list)
    """The items of each enum that it uses."""
    functions: list["Process"] = field(default_factory=list)
    hdl: str = ""
    hdl_line: int = 0


@dataclass
class Transcript:
    name: str
    language: Literal["verilog", "vhdl"]
    text: str = ""
    head: str = ""
    """The text before the first process, which declares the ports and the signals."""
    processes: list[Process] = field(default_factory=list)
    enum_codes: dict[str, int] = field(default_factory=dict)
    """For VHDL, the number that stands for each item of an enum, by its name in lower case."""
    verbatim: list[Place] = field(default_factory=list)
    """Blocks that give their own `verilog_code` or `vhdl_code`."""
    failure: str = ""
    """Why the transcript could not be made, if it could not."""

    def routines(self) -> Iterator[Process]:
        """Every process, each followed by the functions that it calls."""
        for process in self.processes:
            yield process
            yield from process.functions


def every_step(steps: Iterable[Step]) -> Iterator[Step]:
    for step in steps:
        yield step
        yield from every_step(step.body)


def transcript_path(source: Path) -> Path:
    return source.with_name(f"{source.name}.transcript")


def load_transcript(source: Path) -> Transcript:
    """The transcript of a file that `convert` wrote. It is a pickle, and so never leaves the cache."""
    return pickle.loads(transcript_path(source).read_bytes())
