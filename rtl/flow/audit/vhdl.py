"""The value of a VHDL expression, by the rules of numeric_std and of MyHDL's own package.

Unlike Verilog, an operation looks only at its operands: a sum is as wide as the wider of them, and an
integer beside a vector is first cut to the vector's width.
"""

import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rtl.flow.audit.syntax import (
    Declared,
    IllegalError,
    Node,
    Parser,
    Stored,
    UndefinedError,
    UnreadableError,
    Values,
    quotient,
    table_lookup,
    within,
    wrapped,
)

_VECTORS = ("unsigned", "signed")
_BITS = ("std_logic", "boolean")
_COMPARISONS: dict[str, Any] = {
    "=": operator.eq,
    "/=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_LOGIC: dict[str, Any] = {"and": operator.and_, "or": operator.or_, "xor": operator.xor}
_ARITHMETIC: dict[str, Any] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": quotient,
    "mod": lambda a, b: a % b if b else quotient(a, b),
    "**": lambda a, b: a ** within(b, 1 << 10),
}
_TYPE = r"(?P<type>\w+) ?(?:\((?P<top>\d+) downto 0\))?"
_OBJECT = re.compile(rf"(?m)^ *(?:signal |variable |constant )?(?P<name>\w+): (?:in |out |inout )?{_TYPE}")
_ARRAY = re.compile(rf"type (?P<name>\w+) is array\(0 to (?P<depth>\d+)-1\) of {_TYPE}")


def declarations(text: str) -> dict[str, Declared]:
    """The ports, signals, variables and arguments that the text declares. An argument has no width."""

    def declared(found: re.Match[str], depth: int = 0) -> Declared:
        kind = found["type"] if found["type"] in (*_VECTORS, *_BITS, "integer", "natural") else "enum"
        if found["top"]:
            return Declared(kind, int(found["top"]) + 1, depth)
        return Declared(kind, 0 if kind in _VECTORS else 32, depth)

    arrays = {found["name"]: declared(found, int(found["depth"])) for found in _ARRAY.finditer(text)}
    objects = (found for found in _OBJECT.finditer(text) if found["type"] != "process")
    return {found["name"]: arrays.get(found["type"]) or declared(found) for found in objects}


class _Parser(Parser):
    TOKEN = re.compile(r"""\w+'(?=\()|"[^"]*"|'-?\w+'|\w+|\*\*|[<>/]=|=>|\S""")
    _LEVELS = ("and or xor", "= /= < <= > >=", "+ - &", "* / mod", "**")
    PRECEDENCE: Mapping[str, int] = {sign: n for n, level in enumerate(_LEVELS) for sign in level.split()}

    def operand(self) -> Node:
        token = self.take()
        if token == "-":
            return Node("negate", (self.expression(self.PRECEDENCE["*"]),))
        if token == "not":
            return Node("not", (self.operand(),))
        if token == "(":
            node = self.expression()
            self.take(")")
        elif token[0] in "\"'" or token.isdigit():
            node = Node("literal", text=token)
        elif re.match(r"\w", token):
            node = Node("name", text=token)
        else:
            raise UnreadableError(token)
        while self.accept("("):
            if token == "(":
                raise IllegalError("takes bits of something that is no signal or variable")
            items = [self._argument()]
            if self.accept("downto"):
                node = Node("slice", (node, items[0], self.expression()))
            else:
                while self.accept(","):
                    items.append(self._argument())
                node = Node("index", (node, *items))  # or a call: only the name tells
            self.take(")")
        return node

    def _argument(self) -> Node:
        node = self.expression()
        return self.expression() if self.accept("=>") else node


class _Value(NamedTuple):
    kind: str
    """As in `Declared`, or "bits" for a literal such as "0110", which takes its type from its neighbour."""
    bits: int
    number: int


def _vector(kind: str, bits: int, number: int) -> _Value:
    return _Value(kind, bits, wrapped(number, bits, kind == "signed"))


def _integer(number: int) -> _Value:
    if not -(1 << 31) <= number < 1 << 31:
        raise UndefinedError(f"needs {number} as an integer, which has only 32 bits")
    return _Value("integer", 32, number)


def _index(value: _Value) -> int:
    _require(value.kind == "integer", "an integer", value)
    return value.number


def _natural(value: _Value) -> int:
    if _index(value) < 0:
        raise UndefinedError(f"needs {value.number} as a natural number")
    return value.number


def _require(holds: bool, wanted: str, *given: _Value) -> None:
    if not holds:
        raise IllegalError(f"has {' and '.join(each.kind for each in given)} where it needs {wanted}")


def _same_length(left: int, right: int) -> None:
    if left != right:
        raise UndefinedError(f"needs equal lengths, and has {left} and {right} bits")


class Vhdl:
    """The `Language` for VHDL. It checks the types of the operands each time that it evaluates them."""

    def __init__(
        self, names: Mapping[str, Declared], enum_codes: Mapping[str, int], functions: Mapping[str, Declared]
    ) -> None:
        """`functions` has the type of each function's result."""
        self._names, self._enum_codes, self._functions = names, enum_codes, functions
        self.assignment = functools.cache(self._assignment)

    def test(self, text: str) -> Callable[[Values], bool]:
        node = _Parser(text).whole()

        def holds(values: Values) -> bool:
            value = self._value(node, values)
            _require(value.kind in _BITS, "a boolean", value)
            return bool(value.number)

        return holds

    def _assignment(self, text: str) -> Callable[[Values], Stored]:
        if text.startswith("case "):
            first, *rows, _ = text.split("\n")
            selector = _Parser(first.removeprefix("case ").removesuffix(" is")).whole()
            rows = [row.partition("=> ")[2] for row in rows]
            return table_lookup(lambda v: _index(self._value(selector, v)), rows, self.assignment)
        if text.startswith("return "):
            result = _Parser(text.removeprefix("return ")).whole()
            return lambda v: Stored(None, 0, *self._value(result, v)[1:])
        if not (found := re.fullmatch(r"(.+?) [<:]= (.+);", text)):
            raise UnreadableError(text)
        target, source = _Parser(found[1]).whole(), _Parser(found[2]).whole()
        return lambda v: self._store(target, self._value(source, v), v)

    def _store(self, target: Node, value: _Value, values: Values) -> Stored:
        declared, element, lowest = self._located(target, values)
        if declared.kind == "natural":
            return Stored(element, 0, 32, _natural(value))
        is_literal = value.kind == "bits" and declared.kind in _VECTORS
        _require(value.kind == declared.kind or is_literal, declared.kind, value)
        if declared.kind in _VECTORS:
            _same_length(declared.bits, value.bits)
            return Stored(element, lowest, declared.bits, _vector(declared.kind, *value[1:]).number)
        return Stored(element, lowest, 1 if declared.kind in _BITS else 32, value.number)

    def _located(self, node: Node, values: Values) -> tuple[Declared, int | None, int]:
        """The type of a name or a part of one, the element if it is a memory's, and its lowest bit."""
        if node.operator == "name":
            if node.text not in self._names:
                raise UnreadableError(node.text)
            return self._names[node.text], None, 0
        whole, element, _ = self._located(node.operands[0], values)
        bounds = [self._value(each, values) for each in node.operands[1:]]
        _require(all(each.kind == "integer" for each in bounds), "an integer", *bounds)
        if whole.depth:
            return whole._replace(depth=0), within(bounds[0].number, whole.depth), 0
        _require(whole.kind in _VECTORS, "a vector", _Value(whole.kind, 0, 0))
        top, lowest = within(bounds[0].number, whole.bits), within(bounds[-1].number, whole.bits)
        kind = whole.kind if node.operator == "slice" else "std_logic"
        return Declared(kind, top - lowest + 1), element, lowest

    def _value(self, node: Node, values: Values) -> _Value:
        sign, operands = node.operator, node.operands
        if sign == "literal":
            return _literal(node.text)
        if sign in ("name", "index", "slice"):
            return self._named(node, values)
        if sign == "negate" and operands[0].text.isdigit():  # the lowest integer has no positive twin
            return _integer(-int(operands[0].text))
        left = self._value(operands[0], values)
        if sign in ("negate", "not"):
            return _unary(sign, left)
        if left.kind == "boolean" and (sign, left.number) in (("and", 0), ("or", 1)):  # these short-circuit
            return left
        return _binary(sign, left, self._value(operands[1], values))

    def _named(self, node: Node, values: Values) -> _Value:
        """The value of a name with any brackets after it: a signal, a part of one, a constant or a call."""
        root = node
        while root.operands:
            root = root.operands[0]
        name = root.text
        if name in self._names:
            declared, element, lowest = self._located(node, values)
            number = int(values(name) if element is None else values(name)[element]) >> lowest
            if declared.kind in _VECTORS:
                return _vector(declared.kind, declared.bits, number)
            if declared.kind in _BITS:
                return _Value(declared.kind, 1, number & 1)
            return _Value("enum", 32, number) if declared.kind == "enum" else _integer(number)
        if node is root:
            if name in ("True", "False"):
                return _Value("boolean", 1, name == "True")
            if name.lower() in self._enum_codes:
                return _Value("enum", 32, self._enum_codes[name.lower()])
            raise UnreadableError(name)
        if node.operands[0] is not root:
            if node.operands[0].operands[0].text in (*_VECTORS, "unsigned'"):
                raise IllegalError("takes bits of something that is no signal or variable")
            whole = self._value(node.operands[0], values)
            _require(whole.kind in _VECTORS, "a vector", whole)
            bounds = [within(_natural(self._value(each, values)), whole.bits) for each in node.operands[1:]]
            kind = whole.kind if node.operator == "slice" else "std_logic"
            return _vector(kind, bounds[0] - bounds[-1] + 1, whole.number >> bounds[-1])
        given = [self._value(each, values) for each in node.operands[1:]]
        if name not in self._functions:
            return _call(name, *given)
        result, declared = values(name)(*(each.number for each in given)), self._functions[name]
        if declared.kind in _VECTORS:
            return _vector(declared.kind, declared.bits or len(result), int(result))
        return _Value("std_logic", 1, int(result)) if declared.kind == "std_logic" else _integer(int(result))


def _literal(text: str) -> _Value:
    if text.isdigit():
        return _integer(int(text))
    if text[0] == "'" and text[1:-1] not in ("0", "1", "Z"):
        raise IllegalError(f"takes {text[1:-1]} for a single bit")
    if not re.fullmatch(r"[01]+", text[1:-1]):
        raise UnreadableError(text)
    return _Value("std_logic" if text[0] == "'" else "bits", len(text) - 2, int(text[1:-1], 2))


def _unary(sign: str, value: _Value) -> _Value:
    kind, bits, number = value
    if sign == "not":
        _require(kind in (*_VECTORS, *_BITS), "bits", value)
        return _vector(kind, bits, ~int(number))  # a boolean's number is a bool
    _require(kind in (*_VECTORS, "integer"), "a number", value)
    if kind == "integer":
        return _integer(-number)
    return _vector("signed", bits + 1 if kind == "unsigned" else bits, -number)


def _binary(sign: str, left: _Value, right: _Value) -> _Value:
    if sign == "&":
        _require({left.kind, right.kind} <= {"unsigned", "std_logic", "bits"}, "unsigned bits", left, right)
        return _Value("unsigned", left.bits + right.bits, left.number << right.bits | right.number)
    if right.kind == "bits" and left.kind in _VECTORS:
        _same_length(left.bits, right.bits)
        right = _vector(left.kind, right.bits, right.number)
    kinds = {left.kind, right.kind}
    if sign in _LOGIC:
        if kinds in ({"unsigned", "std_logic"}, {"signed", "std_logic"}):
            # The single bit is combined with every bit of the vector. Negated, a 1 becomes all ones.
            vector, bit = (left, right) if left.kind in _VECTORS else (right, left)
            return _vector(vector.kind, vector.bits, _LOGIC[sign](vector.number, -bit.number))
        _require(len(kinds) == 1 and left.kind in (*_VECTORS, *_BITS), "bits of one type", left, right)
        _same_length(left.bits, right.bits)
        return _vector(left.kind, left.bits, _LOGIC[sign](left.number, right.number))
    if kinds == {"unsigned", "integer"}:
        _natural(left if left.kind == "integer" else right)
    elif kinds != {"signed", "integer"}:
        _require(len(kinds) == 1, "operands of one type", left, right)
    if sign in _COMPARISONS:
        return _Value("boolean", 1, _COMPARISONS[sign](left.number, right.number))
    if kinds == {"integer"}:
        return _integer(_ARITHMETIC[sign](left.number, right.number))
    kind = (kinds - {"integer"}).pop()
    _require(kind in _VECTORS and sign != "**", "integers", left, right)
    if "integer" in kinds:
        bits = right.bits if left.kind == "integer" else left.bits
        if sign in ("/", "mod"):  # these use all of the integer, and cut only the result
            return _resized(_Value(kind, 64, _ARITHMETIC[sign](left.number, right.number)), bits)
        left, right = _vector(kind, bits, left.number), _vector(kind, bits, right.number)
    widths = {"*": left.bits + right.bits, "/": left.bits, "mod": right.bits}
    bits = widths.get(sign, max(left.bits, right.bits))
    return _vector(kind, bits, _ARITHMETIC[sign](left.number, right.number))


def _resized(value: _Value, bits: int) -> _Value:
    """A signed number that is cut keeps its sign bit, and so does not wrap."""
    if value.kind == "signed":
        sign_bit = 1 << (bits - 1)
        if value.number < -sign_bit:
            return _vector("signed", bits, value.number | sign_bit)
        if value.number >= sign_bit:
            return _Value("signed", bits, wrapped(value.number, bits - 1, False))
    return _vector(value.kind, bits, value.number)


def _call(name: str, first: _Value, *rest: _Value) -> _Value:
    """The result of a function of numeric_std or of MyHDL's package."""
    kind, bits, number = first
    match name:
        case "resize":
            _require(kind in _VECTORS, "a vector", first)
            return _resized(first, _natural(rest[0]))
        case "shift_left" | "shift_right":
            _require(kind in _VECTORS, "a vector", first)
            count = min(_natural(rest[0]), bits)
            return _vector(kind, bits, number << count if name == "shift_left" else number >> count)
        case "to_unsigned" | "to_signed":
            _require(kind in ("integer", *_BITS), "an integer", first)
            if name == "to_unsigned" and kind == "integer":
                _natural(first)
            return _vector(name.removeprefix("to_"), _natural(rest[0]), number)
        case "unsigned" | "signed":
            _require(kind in _VECTORS, "a vector", first)
            return _vector(name, bits, number)
        case "unsigned'" | "signed'":
            _require(kind in ("bits", name[:-1]), name[:-1], first)
            return _vector(name[:-1], bits, number)
        case "to_integer":
            _require(kind in (*_VECTORS, *_BITS), "a vector", first)
            return _integer(int(number))
        case "bool":
            _require(kind in (*_VECTORS, "std_logic", "integer"), "a number or a bit", first)
            return _Value("boolean", 1, number != 0)
        case "stdl":
            _require(kind in ("boolean", "integer"), "a boolean", first)
            return _Value("std_logic", 1, number != 0)
        case "tern_op":
            _require(kind == "boolean", "a boolean", first)
            is_known = rest[0].kind == rest[1].kind and rest[0].kind in (*_VECTORS, "std_logic")
            _require(is_known, "two vectors or two bits", *rest)
            return rest[0] if number else rest[1]
    raise UnreadableError(name)
