"""A function's parameters and locals: what the debug files, the source and the code together say of them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emulator.debugger.source import cells as c
from emulator.debugger.source.assignments import Assignments, Tracked
from emulator.debugger.source.c_text import Declaration, FunctionText
from emulator.debugger.source.effects import is_slot, slot
from emulator.debugger.source.flow import Routine
from emulator.debugger.source.tracking import Tracker
from emulator.debugger.source.type_names import TYPE_WORDS
from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import CType, Kind
from emulator.mcs51.symbols.program import Declared, Function

if TYPE_CHECKING:
    from emulator.debugger.source.info import DebugInfo

_FIRST_CELLS = {"iram": c.IRAM, "xram": c.XRAM, "pdata": c.XRAM, "code": c.CODE, "bit": c.BITS, "sfr": c.PINS}
_PUSH = 0xC0  # the opcode
_NO_SOURCE = "cannot be followed without the source that was compiled"


@dataclass(eq=False)
class Local:
    name: str
    type: CType
    declared: Declared
    declaration: Declaration | None = None
    is_parameter: bool = False
    is_static: bool = False
    cells: range | None = None
    """Its place in memory, if it is always there. On the stack these are slots."""
    tracked: Tracked | None = None
    absence: str = ""
    """Why it is never shown, if it has neither `cells` nor `tracked`."""

    def is_in_scope(self, line: int | None) -> bool:
        if self.declaration is None or self.is_parameter:
            return True
        if line is None:
            return self.declaration.is_outermost
        return self.declaration.first_line <= line <= self.declaration.last_line


class Locals:
    """For one function, entered with one register bank."""

    def __init__(self, info: "DebugInfo", function: Function, routine: Routine) -> None:
        self._info, self._function, self._routine = info, function, routine
        self._bank = function.bank if function.is_handler else routine.bank
        first = info.first_line(function)
        self._file = first.file if first else ""
        self._names = info.type_names(self._file, function.module)
        source = info.sources.c_text(self._file)
        self._text: FunctionText | None = None
        if first and source:
            types = {*self._names.typedefs, *TYPE_WORDS}
            self._text = source.function(function.name, first.line, self._names.macros, types)
        self.all = self._listed(self._text)
        """Parameters come first, and then the rest in the order of the source."""
        self.tracker: Tracker | None = None
        self._visible: dict[int, dict[str, Local]] = {}
        for local in self.all:
            self._place(local)
        if self._text:
            self.tracker = self._track(self._text)

    def line_at(self, pc: int) -> int | None:
        """The line of the function's own text that `pc` belongs to. Inlined code has none."""
        line = self._info.line_at(pc)
        if not (line and self._text and line.file == self._file):
            return None
        statements = self._text.statements
        return line.line if statements[0].first_line <= line.line <= statements[-1].last_line else None

    def visible_at(self, pc: int) -> dict[str, Local]:
        """The locals that are in scope at `pc`, by name. Of two with one name, the inner hides the outer."""
        if pc not in self._visible:
            line = self.line_at(pc)
            self._visible[pc] = {each.name: each for each in self.all if each.is_in_scope(line)}
        return self._visible[pc]

    def _listed(self, text: FunctionText | None) -> list[Local]:
        """Pair each declaration in the source with its record in the debug files."""
        # Names that start with __ or sloc are the compiler's own temporaries.
        recorded = [each for each in self._function.variables if not each.name.startswith(("__", "sloc"))]
        if text is None:
            return [Local(each.name, each.type, each) for each in recorded]
        written = [*text.parameters, *text.locals]
        names = {each.name for each in written}
        found = []
        for declaration in written:
            alike = [each for each in written if each.name == declaration.name]
            records = [each for each in recorded if each.name == declaration.name]
            in_capitals = declaration.name.upper()  # as Keil may record it
            if not records and in_capitals not in names:
                records = [each for each in recorded if each.name == in_capitals]
            is_parameter = any(declaration is each for each in text.parameters)
            if len(records) == len(alike):
                declared = records[[each is declaration for each in alike].index(True)]
            elif declaration.is_outermost and [each.level for each in records].count(1) == 1:
                declared = next(each for each in records if each.level == 1)
            elif records:
                absence = "the debug files do not tell it from another of its name"
                declared = Declared(declaration.name, c_types.UNKNOWN, "", absence=absence)
            elif "(" in declaration.declarator[1:2]:  # a prototype
                continue
            else:
                declared = Declared(declaration.name, c_types.UNKNOWN, "")
            is_static = "static" in self._names.expanded(declaration.specifiers)
            if self._is_narrowed(declared, declaration):
                absence = "optimised out, but for its low bytes"
                declared = Declared(declared.name, c_types.UNKNOWN, "", absence=absence)
            ctype = self._type(declared, declaration)
            found.append(Local(declared.name, ctype, declared, declaration, is_parameter, is_static))
        names |= {each.name for each in found}
        # The others were declared by macros or by inlined functions, so that their scopes are not known.
        others = [each for each in recorded if each.name not in names and each.level == 1]
        return found + [Local(each.name, each.type, each) for each in others]

    def _is_narrowed(self, declared: Declared, declaration: Declaration) -> bool:
        """SDCC may record a smaller type for a variable whose high bytes nothing reads."""
        if self._info.symbols.big_endian or declared.type.kind is not Kind.INTEGER:
            return False
        declarator = [each for each in declaration.declarator if each != declaration.name]
        written = self._names.type_of([*declaration.specifiers, *declarator])
        return written.kind is Kind.INTEGER and written.size > declared.type.size

    def _type(self, declared: Declared, declaration: Declaration) -> CType:
        """Where the records have only a size, the source's type counts if it has that size."""
        if declared.type.kind is not Kind.UNKNOWN:
            return declared.type
        size = declared.type.size
        declarator = [each for each in declaration.declarator if each != declaration.name]
        words = self._names.expanded([*declaration.specifiers, *declarator])
        is_array = words.count("[") == 1 and "(" not in words and declaration.first_line > 0
        if is_array:
            element = self._names.type_of(words[: words.index("[")])
            ctype = c_types.array(element, size // element.size) if element.size and size else c_types.UNKNOWN
        elif "enum" in words and "{" in words and words[-1] == "}" and "-" not in words:
            ctype = c_types.integer(size, False)
        else:
            ctype = self._names.type_of(words)
        return ctype if size in (0, ctype.size) else declared.type

    def _place(self, local: Local) -> None:
        """Give a local either fixed `cells`, or a `tracked` to follow, or else the reason for its absence."""
        declared, text, size = local.declared, self._text, local.type.size
        first = self._first_cell(declared)
        if self._info.symbols.big_endian:
            self._place_as_keil(local, first)
            return
        if first is not None and (local.is_static or declared.space == "code" or self._is_pinned(local)):
            local.cells = range(first, first + size)
        if not text or not local.declaration:
            local.absence = _NO_SOURCE if declared.space else declared.absence
            return
        if local.cells is not None and not local.is_parameter:
            return
        if not local.type.is_scalar:
            local.absence = "its type is not recorded" if declared.space else declared.absence
            return
        home: tuple[int, ...] = ()
        if declared.space == "registers" and len(declared.registers) == size:
            home = tuple(8 * self._bank + number for number in declared.registers)
        elif first is not None:
            first = c.PAGED + (declared.address & 0xFF) if declared.space == "pdata" else first
            home = tuple(range(first, first + size))
        lines = range(local.declaration.first_line, local.declaration.last_line + 1)
        local.tracked = Tracked(local.name, size, home, self._arrival(local, home), lines)
        local.absence = "not yet set, or optimised out" if home else declared.absence

    def _place_as_keil(self, local: Local, first: int | None) -> None:
        """Keil records a register as the address that it has in the function's bank, or in bank 0."""
        declared = local.declared
        banks = {0, *(facts.bank for facts in self._routine.facts.values())}
        if first is None:
            local.absence = declared.absence
        elif declared.space == "sfr" or (declared.space == "iram" and declared.address // 8 in banks):
            local.absence = "kept in a register, and Keil does not record when"
        else:
            local.cells = range(first, first + local.type.size)

    def _is_pinned(self, local: Local) -> bool:
        """Whether the compiler must keep it up to date in its memory."""
        if not local.type.is_scalar:
            return True
        if not self._text or not local.declaration:
            return False
        words = self._names.expanded([*local.declaration.specifiers, *local.declaration.declarator])
        # Only a `volatile` after the last star is about a pointer itself.
        own = words[len(words) - words[::-1].index("*") :] if "*" in words else words
        return "volatile" in own or local.name in self._text.address_taken

    def _arrival(self, local: Local, home: tuple[int, ...]) -> tuple[int, ...]:
        """The cells in which the caller passes a parameter, or () if it is none or they are not known."""
        if not local.is_parameter:
            return ()
        is_on_stack = local.declared.space == "stack" and local.declared.address < 0
        if local is self.all[0] and local.type.kind is not Kind.BIT and not is_on_stack:
            return c.FIRST_VALUE[: local.type.size] if local.type.size <= len(c.FIRST_VALUE) else ()
        return () if local.declared.space == "registers" else home

    def _first_cell(self, declared: Declared) -> int | None:
        if declared.space == "stack":
            return None if (base := self._frame_base()) is None else slot(base + declared.address)
        return _FIRST_CELLS[declared.space] + declared.address if declared.space in _FIRST_CELLS else None

    def _frame_base(self) -> int | None:
        """The distance from SP at the entry to the point from which the records count."""
        pointer = self._info.program.frame_pointer
        if pointer is not None:
            bases = {facts[pointer] for facts in self._routine.facts.values() if is_slot(facts[pointer])}
            if bases:
                return bases.pop() - c.STACK if len(bases) == 1 else None
        # With --fomit-frame-pointer they count from the entry, or from the end of what a handler saves.
        pushes = self._info.flow.code[self._function.entry] == _PUSH
        return None if pushes and self._function.is_handler else 0

    def _track(self, text: FunctionText) -> Tracker:
        tracked = [each.tracked for each in self.all if each.tracked]
        for variable in tracked:
            variable.hidden_by = [
                range(each.first_line, each.last_line + 1)
                for each in text.locals
                if each.name == variable.name and each.first_line > variable.lines.start
            ]
        index_of = {
            line: index
            for index, statement in enumerate(text.statements)
            for line in range(statement.first_line, statement.last_line + 1)
        }
        statement_at = {pc: index_of.get(self.line_at(pc) or 0, -1) for pc in self._routine.steps}
        routine, code = self._routine, self._info.flow.code
        assignments = Assignments(routine, code, tracked, text.statements, statement_at, self._bank)
        return Tracker(routine, tracked, assignments, self._info.statements)
