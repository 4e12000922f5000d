"""Builds the debugger's `Program` from the files of Keil's linker."""

import bisect
from collections import Counter

from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import Kind
from emulator.mcs51.symbols.keil import KeilSymbols, procedures_of
from emulator.mcs51.symbols.link import Scope
from emulator.mcs51.symbols.program import Declared, Function, Program
from emulator.mcs51.symbols.table import Symbol
from firmware_model.recordings import Image


def keil_program(symbols: KeilSymbols, image: Image) -> Program:
    program = Program(lines=sorted(symbols.lines.items()), paths=dict(symbols.source_paths))
    starts = sorted({each.address for each in symbols.symbols if each.space == "code"})
    functions: dict[int, Function] = {}
    for module in symbols.link.modules:
        for scope, entry in procedures_of(module):
            if entry is None or entry.address in functions or not scope.lines:
                continue
            following = bisect.bisect_right(starts, entry.address)
            end = starts[following] if following < len(starts) else _end_of_code(image, entry.address)
            name = symbols.name_at("code", entry.address) or entry.name
            function = Function(name, entry.address, end, entry.address, module.name)
            function.variables = [
                _declared(scope, each) for each in scope.symbols if _is_variable(scope, each)
            ]
            functions[entry.address] = function
            _add_heading(program, symbols, scope, entry.address)
    program.functions = [functions[entry] for entry in sorted(functions)]
    _add_variables(program, symbols)
    return program


def _end_of_code(image: Image, start: int) -> int:
    present = image.present[start:]
    return start + (len(present) if present.all() else int(present.argmin()))


def _add_heading(program: Program, symbols: KeilSymbols, scope: Scope, entry: int) -> None:
    """Put back a function's first line if its prologue made no code.

    The next line then starts at the same address, and `Symbols` keeps only the last line at each address.
    """
    numbers = [line.number for line in scope.lines if line.address == entry]
    if len(numbers) > 1 and entry in symbols.lines:
        index = bisect.bisect_left(program.lines, entry, key=lambda each: each[0])
        program.lines.insert(index, (entry, symbols.lines[entry]._replace(line=numbers[0])))


def _add_variables(program: Program, symbols: KeilSymbols) -> None:
    """Add the variables that are declared outside functions.

    Keil's files do not say which are static. A variable counts as static if another has the same name.
    """
    found: dict[tuple[str, str, int], Declared] = {}
    for module in symbols.link.modules:
        for symbol in module.top.symbols:
            if _is_variable(module.top, symbol):
                variable = _declared(module.top, symbol)
                key = (symbol.name.upper(), symbol.space, symbol.address)
                variable.module = module.name
                if key not in found or found[key].type.size < variable.type.size:
                    found[key] = variable
                program.structs.setdefault(module.name, {}).update(_tagged(variable))
    counts = Counter(each.name for each in found.values())
    for variable in found.values():
        if counts[variable.name] == 1 or variable.space == "sfr":
            variable.module = ""
        program.variables.append(variable)


def _tagged(variable: Declared) -> dict[str, c_types.CType]:
    """The struct that the variable is, holds or points to, under its tag. It is empty if there is none."""
    ctype = variable.type
    while ctype.target:
        ctype = ctype.target
    return {ctype.name.split()[-1]: ctype} if ctype.kind is Kind.STRUCT else {}


def _is_variable(scope: Scope, symbol: Symbol) -> bool:
    has_value = scope.types.get(symbol, c_types.UNKNOWN).size > 0
    is_compilers = "?" in symbol.name or symbol.name == "_ICE_DUMMY_"
    return not is_compilers and (symbol.space != "code" or has_value)


def _declared(scope: Scope, symbol: Symbol) -> Declared:
    ctype = c_types.BIT if symbol.space == "bit" else scope.types.get(symbol, c_types.UNKNOWN)
    if ctype.kind in (Kind.UNKNOWN, Kind.VOID, Kind.FUNCTION) or (
        ctype.kind is Kind.BIT and symbol.space != "bit"
    ):
        ctype = c_types.integer(1, False) if symbol.space == "sfr" else c_types.UNKNOWN
    return Declared(symbol.name, ctype, symbol.space, symbol.address)
