"""All that is known of a program before it runs: its lines, its functions and its variables."""

import bisect
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Literal, NamedTuple

from emulator.debugger.source.flow import RESET, Flow, Routine, Survey
from emulator.debugger.source.locals import Locals
from emulator.debugger.source.source_files import SourceFiles
from emulator.debugger.source.type_names import TypeNames
from emulator.mcs51 import Chip, Image, SourceLine, Symbols, load_image
from emulator.mcs51.symbols.c_types import Kind, integer
from emulator.mcs51.symbols.program import Declared, Function, Program
from emulator.mcs51.symbols.program_loading import load_program
from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from firmware_model.files import StrPath


class LineBreakpoint(NamedTuple):
    line: SourceLine
    """The line that was asked for, or the next one that has code."""
    addresses: tuple[int, ...]


class DebugInfo:
    """Make one with `load`. It does not change, and serves any number of chips that run the image."""

    def __init__(
        self,
        image: Image,
        symbols: Symbols,
        program: Program,
        path: Path,
        source_folders: Sequence[Path] = (),
    ) -> None:
        self.image, self.symbols, self.program = image, symbols, program
        self.byte_order: Literal["big", "little"] = "big" if symbols.big_endian else "little"
        self._lines = dict(program.lines)
        self._starts = sorted(self._lines)
        self._entries = [function.entry for function in program.functions]
        self.statements = frozenset(self._lines)
        """The addresses at which the code of a line starts or resumes, where a step may stop."""
        self.files = sorted({line.file for line in self._lines.values()})
        """The names by which a `SourceLine` knows the source files."""
        self.sources = SourceFiles(program, self.files, path, source_folders)
        self.doubts: list[Doubt] = [*program.doubts, *self.sources.doubts]
        """What the user should be told before trusting what is shown."""
        if missing := [file for file in self.files if file not in self.sources.paths]:
            others = " and others" if len(missing) > 5 else ""
            message = (
                f"No source was found for {', '.join(missing[:5])}{others}, so "
                "locals there are not shown; keep the sources where they were compiled, or name their folder."
            )
            self.doubts.append(Doubt("missing_source", message))
        if symbols.sdcc:
            _widen_pointers(program, self.sources.pointers_to_long_long())
        self.flow = Flow(image, self.function_at, self.statements)
        self._surveys: dict[str, Survey] = {}
        self._locals: dict[Routine, Locals] = {}
        self._type_names: dict[tuple[str, str], TypeNames] = {}

    @classmethod
    def load(
        cls,
        path: StrPath,
        image: Image | None = None,
        symbols: StrPath | None = None,
        source_folders: Sequence[StrPath] = (),
    ) -> "DebugInfo":
        """Read the debug files of the image at `path`. With none, the result has a doubt that says so.

        `image` saves reading it again. `symbols` names a linker's file that is not beside the image.
        """
        image = load_image(path) if image is None else image
        names, program = load_program(Path(path), image, None if symbols is None else Path(symbols))
        return cls(image, names, program, Path(path), [Path(each) for each in source_folders])

    # Lines

    def source_path(self, file: str) -> Path | None:
        """Where the `file` of a `SourceLine` is, if it was found."""
        return self.sources.paths.get(file)

    def line_at(self, pc: int) -> SourceLine | None:
        """The line of the instruction at `pc`, or None in code that has no record, such as a library's."""
        index = bisect.bisect_right(self._starts, pc)
        if not index:
            return None
        start, function = self._starts[index - 1], self.function_at(pc)
        if function:
            return self._lines[start] if start >= function.entry else None
        routine = self.symbols.function_at(pc)
        # Outside C functions a line runs on until the next, unless a function or a routine comes between.
        is_cut_off = self.function_at(start) or (routine and routine.address > start)
        return None if is_cut_off or pc >= self.program.line_ends.get(start, 0x10000) else self._lines[start]

    def line_breakpoint(self, path: StrPath, line: int) -> LineBreakpoint:
        """Where to stop for a line of the file with this path or name. Raises `InputError` if nowhere.

        A line whose code is in pieces, as a for loop's heading is, has an address for each.
        """
        file = self._file_at(path)
        numbers = [each.line for each in self._addresses if each.file == file and each.line >= line]
        if not numbers:
            raise InputError(f"{file} has no code at line {line} or after it; pick an earlier line.")
        found = SourceLine(file, min(numbers))
        return LineBreakpoint(found, tuple(self._addresses[found]))

    def _file_at(self, path: StrPath) -> str:
        try:
            resolved = Path(path).resolve()
            exists = Path(path).is_absolute() and resolved.is_file()
        except (OSError, ValueError):
            resolved, exists = Path(), False
        name = PureWindowsPath(path).name.lower()
        found = [file for file, each in self.sources.paths.items() if each == resolved]
        if not found:  # then the file's name alone must do
            found = [
                file
                for file in self.files
                if name in (file.lower(), self.sources.paths.get(file, Path()).name.lower())
                and not (exists and self._differs(file, resolved))
            ]
        if not found:
            raise InputError(
                f"The program has no lines from {path}; check that it is built from that file, "
                "with sdcc --debug or with Debug Information in Keil."
            )
        return found[0]

    def _differs(self, file: str, other: Path) -> bool:
        """Whether `other` is another program's file that only has the same name."""
        known = self.source_path(file)
        try:
            return known is not None and known.read_bytes() != other.read_bytes()
        except OSError:
            return True

    @cached_property
    def _addresses(self) -> dict[SourceLine, list[int]]:
        addresses = defaultdict(list)
        previous = None
        for start in self._starts:
            if (line := self._lines[start]) != previous:
                addresses[line].append(start)
            previous = line
        return dict(addresses)

    # Functions

    def function_at(self, pc: int) -> Function | None:
        """The C function that has code at `pc`."""
        index = bisect.bisect_right(self._entries, pc)
        function = self.program.functions[index - 1] if index else None
        return function if function and pc < function.end else None

    def function_breakpoint(self, name: str) -> tuple[int, ...]:
        """Where to stop for a function, past its prologue, or for a label. Statics may share a name."""
        if bodies := [each.body for each in self.program.functions if each.name == name]:
            return tuple(bodies)
        if (address := self.code_label(name)) is None:
            raise InputError(f"The program has no function or label {name!r}; check its spelling.")
        return (address,)

    def code_label(self, name: str) -> int | None:
        if name in self.program.labels:
            return self.program.labels[name]
        if name in self.symbols and self.symbols[name].space == "code":
            return self.symbols[name].address
        return None

    def first_line(self, function: Function) -> SourceLine | None:
        """The line of a function's heading, even if the heading has made no code."""
        index = bisect.bisect_left(self.program.lines, function.entry, key=lambda each: each[0])
        lines = self.program.lines[index : index + 8]
        at_entry = [line for address, line in lines if address == function.entry]
        return at_entry[-1] if at_entry else None

    def routine_name(self, pc: int, entry: int | None = None) -> str:
        """What to call the code at `pc`, which was entered at `entry`."""
        if function := self.function_at(pc):
            return function.name
        if entry is not None and (name := self.symbols.name_at("code", entry) or self._labels.get(entry)):
            return name
        symbol = self.symbols.function_at(pc)
        if entry is None and symbol and not self.function_at(symbol.address):
            return symbol.name
        if entry == RESET:
            return "reset"
        return f"{pc if entry is None else entry:#06x}"

    @cached_property
    def _labels(self) -> dict[int, str]:
        return {address: name for name, address in reversed(self.program.labels.items())}

    # For frames

    def survey(self, chip: Chip) -> Survey:
        """Every routine that reset, an interrupt or a pointer to a function can lead to."""
        if chip.name not in self._surveys:
            entries = [
                (function.entry, 0 if function.is_handler else function.bank)
                for function in self.program.functions
            ]
            entries += [(RESET, 0), *((source.vector, 0) for source in chip.interrupts)]
            survey = self.flow.survey(entries)
            if None in survey.jumping_to:
                # A routine that nothing calls may be called through a pointer, and may have no name.
                named = {each.address for each in self.symbols.symbols if each.space == "code"}
                data = {each.address for each in self.program.variables if each.space == "code"}
                named |= set(self.program.labels.values())
                entries += [(address, 0) for address in sorted(named - data - survey.holding.keys())]
                gaps = self.flow.gaps(self.flow.survey(entries))
                survey = self.flow.survey(entries + [(address, 0) for address in sorted(gaps - data)])
            self._surveys[chip.name] = survey
        return self._surveys[chip.name]

    def locals_of(self, function: Function, bank: int) -> Locals:
        routine = self.flow.routine(function.entry, bank)
        if routine not in self._locals:
            self._locals[routine] = Locals(self, function, routine)
        return self._locals[routine]

    def type_names(self, file: str, module: str) -> TypeNames:
        if (file, module) not in self._type_names:
            self._type_names[file, module] = self.sources.type_names(file, module, self.symbols.big_endian)
        return self._type_names[file, module]

    @cached_property
    def variables_named(self) -> dict[str, list[Declared]]:
        """The variables outside functions."""
        named = defaultdict(list)
        for variable in self.program.variables:
            named[variable.name].append(variable)
        return dict(named)


def _widen_pointers(program: Program, names: set[str]) -> None:
    """Make the pointers with these names point to 8 bytes. SDCC records a long long's as an int's."""
    variables = [*program.variables, *(each for function in program.functions for each in function.variables)]
    members = [
        each for tags in program.structs.values() for struct in tags.values() for each in struct.members
    ]
    for name, ctype in [
        *((each.name, each.type) for each in variables),
        *((each.name, each.type) for each in members),
    ]:
        while name in names and ctype.target:
            if ctype.kind is Kind.POINTER and (ctype.target.kind, ctype.target.size) == (Kind.INTEGER, 2):
                ctype.target = integer(8, ctype.target.signed)
            ctype = ctype.target
