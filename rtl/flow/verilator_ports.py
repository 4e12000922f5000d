"""Reads a top module's ports and parameters from the tree that `verilator --json-only` writes."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from rtl.flow.interface import Direction, HdlPort, Interface

Node = Mapping[str, Any]

_DIRECTIONS: dict[str, Direction] = {"INPUT": "in", "OUTPUT": "out", "INOUT": "inout"}


def read_interface(top: str, tree: Node) -> Interface:
    types = {node["addr"]: node for node in _nodes(tree) if node["type"].endswith("DTYPE")}
    module = next(
        module for module in tree["modulesp"] if module.get("origName") == top or module["name"] == top
    )
    variables = [node for node in module["stmtsp"] if node["type"] == "VAR"]
    return Interface(
        top,
        tuple(_port(each, types) for each in variables if each["direction"] in _DIRECTIONS),
        {each["name"]: _value(each) for each in variables if each["varType"] == "GPARAM"},
    )


def _nodes(node: Node) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        node = waiting.pop()
        yield node
        waiting += [child for value in node.values() if isinstance(value, list) for child in value]


def _port(variable: Node, types: Mapping[str, Node]) -> HdlPort:
    name, direction = variable["name"], _DIRECTIONS[variable["direction"]]
    kind = _resolved(variable["dtypep"], types)
    if (bits := _bits(kind, types)) is None:
        return HdlPort(name, direction, unusable_type="a type that is unpacked or real")
    left, right = _bounds(kind["range"]) if "range" in kind else (bits - 1, 0)
    return HdlPort(name, direction, left, right, bool(kind.get("signed")))


def _resolved(address: str, types: Mapping[str, Node]) -> Node:
    """The type behind any typedefs, type parameters and enums."""
    kind = types[address]
    while kind["type"] in ("REFDTYPE", "PARAMTYPEDTYPE", "ENUMDTYPE", "MEMBERDTYPE"):
        kind = types[kind["dtypep"] if kind["dtypep"] != kind["addr"] else kind["refDTypep"]]
    return kind


def _bounds(text: str) -> tuple[int, int]:
    left, right = map(int, re.findall(r"-?\d+", text))
    return left, right


def _count(text: str) -> int:
    left, right = _bounds(text)
    return abs(left - right) + 1


def _bits(kind: Node, types: Mapping[str, Node]) -> int | None:
    """The width of a type, or None if the type is no plain row of bits."""
    if kind["type"] == "BASICDTYPE" and kind["keyword"] not in ("real", "string", "chandle", "event"):
        return _count(kind.get("range", "0:0"))
    if kind["type"] == "PACKARRAYDTYPE":
        each = _bits(_resolved(kind["refDTypep"], types), types)
        return each and each * _count(kind["declRange"])
    if kind["type"] in ("STRUCTDTYPE", "UNIONDTYPE") and kind.get("packed"):
        members = [_bits(_resolved(member["addr"], types), types) or 0 for member in kind["membersp"]]
        return sum(members) if kind["type"] == "STRUCTDTYPE" else max(members)
    return None


def _value(variable: Node) -> str | None:
    text = "".join(value["name"] for value in variable.get("valuep", []) if value["type"] == "CONST")
    if number := re.fullmatch(r"(\d+)'(s?)h([0-9a-f]+)", text):
        bits, value = int(number[1]), int(number[3], 16)
        is_negative = number[2] == "s" and value >> (bits - 1)
        return str(value - (1 << bits) if is_negative else value)
    return text or None
