"""Turns a `Link` from Keil's linker into `Symbols`, with the names and lines that the programmer wrote."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from emulator.mcs51.symbols.link import Link, Module, Scope
from emulator.mcs51.symbols.sources import Sources
from emulator.mcs51.symbols.table import SourceLine, Symbol, Symbols

_PLACEHOLDER = "_ICE_DUMMY_"
_REGISTER_BYTES = 8


@dataclass(frozen=True)
class KeilSymbols(Symbols):
    local_variables: dict[str, Symbol] = field(default_factory=dict)
    """By "function.name", and by the bare name if only one function has it.

    They stay out of `symbols` because the linker overlays them, so that an address has no one name.
    """
    source_paths: dict[str, Path] = field(default_factory=dict)
    link: Link = field(default_factory=Link, repr=False, compare=False)
    """The link that these symbols were made from. The debugger reads types and scopes from it."""

    def source_path(self, file: str) -> Path | None:
        return self.source_paths.get(file)

    def _find(self, name: str) -> Symbol | None:
        if symbol := super()._find(name) or self.local_variables.get(name):
            return symbol
        # The assembler, the libraries and C51 without OBJECTEXTEND give names in capitals. Registers are
        # left out, so that a variable b which the optimiser has removed is not taken for B.
        symbol = super()._find(name.upper()) or self.local_variables.get(name.upper())
        is_register = symbol and symbol.place.startswith("sfr") and len(name) <= 2
        return None if is_register else symbol


def keil_symbols(link: Link, path: Path) -> Symbols:
    """The symbols of `link`, which was read from `path`."""
    sources = Sources(path)
    procedures = [(module, each) for module in link.modules for each in procedures_of(module)]
    functions = [function for _, (_, function) in procedures if function]
    symbols = _merge([*(each for module in link.modules for each in _top_level(module)), *functions])
    symbols += _segment_symbols(link, symbols)
    starts = {symbol.address for symbol in symbols if symbol.space == "code"}
    entries = {(function.name.upper(), function.address) for function in functions}

    lines: dict[int, SourceLine] = {}
    for module in link.modules:
        lines |= _lines(module, module.top, None, sources)
    for module, (scope, function) in procedures:
        # A closing brace that made no code has the address of whatever follows its function.
        lines |= {
            address: line
            for address, line in _lines(module, scope, function, sources).items()
            if address not in starts or not function or address == function.address
        }
    return KeilSymbols(
        tuple(symbols),
        lines,
        frozenset(each.name for each in symbols if (each.name.upper(), each.address) in entries),
        link.big_endian,
        _local_variables([procedure for _, procedure in procedures]),
        sources.found,
        link,
    )


def _c_name(name: str) -> str:
    """C51 puts "_" before a function that takes arguments in registers, and "_?" before a reentrant one."""
    return name[2:] if name.startswith("_?") else name.removeprefix("_")


def _top_level(module: Module) -> Iterator[Symbol]:
    """The module's own symbols, without the compiler's labels.

    Library routines such as ?C?UIDIV are kept, so that a profile can show their time.
    """
    for symbol in module.top.symbols:
        is_routine = symbol.space == "code" and symbol.size is None
        name = _c_name(symbol.name) if is_routine else symbol.name
        if symbol.name == _PLACEHOLDER or symbol.name.upper().startswith("_?IX"):
            continue
        if name and ("?" not in name or (is_routine and name.startswith(("?C?", "?C_")))):
            yield symbol._replace(name=name)


def procedures_of(module: Module) -> Iterator[tuple[Scope, Symbol | None]]:
    """Each procedure with its function, or with None if the optimiser made it."""
    routines = [each for each in _top_level(module) if each.space == "code"]
    by_name = {each.name.upper(): each for each in routines}
    by_address = {each.address: each for each in reversed(routines)}
    for scope in module.procedures:
        name = _c_name(scope.name)
        entry = scope.lines[0].address if scope.entry is None and scope.lines else scope.entry
        if not name:
            yield scope, None if entry is None else by_address.get(entry)
        elif name.upper() in by_name:
            yield scope, by_name[name.upper()]
        else:
            yield scope, None if "?" in name or entry is None else Symbol(name, "code", entry)


def _merge(symbols: list[Symbol]) -> list[Symbol]:
    """One symbol for a name that is listed in several modules, or a second time in capitals."""
    merged: dict[tuple[str, str, int], Symbol] = {}
    for symbol in symbols:
        key = (symbol.name.upper(), symbol.space, symbol.address)
        first = merged.get(key, symbol)
        merged[key] = first._replace(size=first.size or symbol.size)
    # An address goes by its first name, and ?C_START may be another name for main.
    return sorted(merged.values(), key=lambda symbol: symbol.name.startswith("?"))


def _segment_symbols(link: Link, symbols: list[Symbol]) -> list[Symbol]:
    """Names for code that has none, which would otherwise count as part of the function before it."""
    named = {symbol.address for symbol in symbols if symbol.space == "code"}
    added = {}
    for name, start, size in link.segments if symbols else ():
        at_vector = start < 0x100 and (start == 0 or start % 8 == 3)
        if not name and size == 3 and at_vector:  # three bytes are one LJMP
            name = f"?VECTOR?{start:04X}"
        if name and start not in named:
            added[start] = Symbol(name, "code", start)
    return list(added.values())


def _lines(module: Module, scope: Scope, function: Symbol | None, sources: Sources) -> dict[int, SourceLine]:
    if not scope.lines:
        return {}
    file = sources.file_name(module.file or module.name, is_c=bool(module.procedures))
    defined_in = sources.file_defining(function.name, scope.lines[0].number, file) if function else file
    named = {each: sources.spelling(each) for each in {line.file for line in scope.lines} if each}
    stated = {each: name for each, name in named.items() if name != file}
    # Where several lines start at one address, all but the last made no code.
    return {line.address: SourceLine(stated.get(line.file, defined_in), line.number) for line in scope.lines}


def _local_variables(procedures: list[tuple[Scope, Symbol | None]]) -> dict[str, Symbol]:
    """The locals that are in memory. One in R0 to R7 shares its register, so its address means little."""
    by_name = defaultdict(set)
    for scope, function in procedures:
        for symbol in scope.symbols:
            in_register = symbol.space == "iram" and symbol.address < _REGISTER_BYTES
            if function and not in_register and "?" not in symbol.name:
                local = symbol._replace(name=f"{function.name}.{symbol.name}")
                by_name[local.name].add(local)
                by_name[symbol.name].add(local)
    return {name: found.pop() for name, found in by_name.items() if len(found) == 1}
