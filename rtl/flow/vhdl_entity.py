"""Reads the generics and ports of a VHDL entity from its text, where GHDL has no way to list them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

_COMMENT_OR_LITERAL = re.compile(r"""--[^\n]*|/\*.*?\*/|"[^"\n]*"|'[();"]'(?!')""", re.DOTALL)
_ITEM = re.compile(
    r"\s*(?:(?:signal|constant)\s+)?(?P<names>\w+(?:\s*,\s*\w+)*)\s*:\s*"
    r"(?:(?P<mode>in|out|inout|buffer)\s+)?(?P<type>.*?)\s*(?::=\s*(?P<default>.*?)\s*)?",
    re.DOTALL | re.IGNORECASE,
)


@dataclass(frozen=True)
class Declared:
    """One generic or port of an entity."""

    name: str
    mode: str
    type: str
    default: str | None
    span: tuple[int, int]
    """Where its declaration stands in the file. Several names may share one."""

    @property
    def type_name(self) -> str:
        return re.split(r"[\s(]", self.type)[0].rpartition(".")[2]


@dataclass(frozen=True)
class Entity:
    name: str
    file: Path
    generics: tuple[Declared, ...]
    ports: tuple[Declared, ...]


def text_of(file: Path) -> str:
    return file.read_bytes().decode("latin-1")  # VHDL's own character set, in which any byte is legal


def code_of(file: Path) -> str:
    """The text with its comments and the insides of its literals blanked. Everything keeps its place."""

    def blanked(found: re.Match[str]) -> str:
        return (" " if found[0][0] in "-/" else "_") * len(found[0])

    return _COMMENT_OR_LITERAL.sub(blanked, text_of(file))


def find_entity(name: str, files: Iterable[Path]) -> Entity | None:
    """The entity of that name, if there is one. If several files have it, the last wins, as in a compiler."""
    for file in reversed(list(files)):
        code = code_of(file)
        if head := re.search(rf"\bentity\s+({name})\s+is\b", code, re.IGNORECASE):
            generics, end = _clause("generic", code, text_of(file), head.end())
            ports, _ = _clause("port", code, text_of(file), end)
            return Entity(head[1], file, generics, ports)
    return None


def is_record(type_name: str, files: Iterable[Path]) -> bool:
    pattern = re.compile(rf"\btype\s+{re.escape(type_name)}\s+is\s+record\b", re.IGNORECASE)
    return any(pattern.search(code_of(file)) for file in files)


def _clause(keyword: str, code: str, text: str, start: int) -> tuple[tuple[Declared, ...], int]:
    """The list that follows `keyword` at `start`, if one does, and where it ends."""
    if not (opening := re.compile(rf"[\s;]*{keyword}\s*\(", re.IGNORECASE).match(code, start)):
        return (), start
    declared, end = [], opening.end()
    for begin, end in _items(code, opening.end()):
        if item := _ITEM.fullmatch(code, begin, end):
            kind, mode = " ".join(item["type"].split()), (item["mode"] or "in").lower()
            default = None if item["default"] is None else text[slice(*item.span("default"))]
            span = item.start("names"), item.end("type" if default is None else "default")
            declared += [
                Declared(name, mode, kind, default, span) for name in re.findall(r"\w+", item["names"])
            ]
    return tuple(declared), end + 1


def _items(code: str, start: int) -> Iterator[tuple[int, int]]:
    """The stretches between the semicolons of a list, whose opening bracket is just before `start`."""
    depth = 0
    for mark in re.compile(r"[();]").finditer(code, start):
        depth += {"(": 1, ")": -1, ";": 0}[mark[0]]
        if depth < 0 or (depth == 0 and mark[0] == ";"):
            yield start, mark.start()
            start = mark.end()
        if depth < 0:
            return
