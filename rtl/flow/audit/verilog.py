"""The value of a Verilog expression, by the rules for widths and signs in IEEE 1364-2005, 5.4 and 5.5.

An expression is as wide as its widest operand or its target, and is signed only if every operand is.
That width and sign pass down to the operands before anything is computed.
"""

import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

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

Number = Callable[[Values], int]

COMPARISONS: dict[str, Any] = {
    "==": operator.eq,
    "!=": operator.ne,
    "!==": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
ARITHMETIC: dict[str, Any] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": quotient,
    "%": lambda a, b: a - b * quotient(a, b),
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
SHIFTS = ("<<", ">>>", "**")
"""The right operand of these has no say in the width or the sign."""
SIGNS: dict[str, Any] = {"negate": operator.neg, "plus": operator.pos, "~": operator.invert}

_DECLARATION = re.compile(
    r"(?m)^ *(?P<word>input|output|inout|reg|wire|integer|localparam|function) (?P<integer>integer )?"
    r"(?P<signed>signed )? ?(?:\[(?P<top>\d+)(?P<less>-1)?:0\] )? *(?P<name>[^\s;]+)"
    r"(?: \[0:(?P<depth>\d+)-1\])?"
)
_LITERAL = re.compile(r"(\d*)'([bdh])([\da-f]+)")


def declarations(text: str) -> dict[str, tuple[Declared, int]]:
    """Each name that the text declares, with its type and the number of lines before it."""
    found: dict[str, tuple[Declared, int]] = {}
    for each in _DECLARATION.finditer(text):
        if each["word"] == "integer" or each["integer"]:
            declared = Declared("signed", 32)
        else:
            bits = _declared_bits(each)
            declared = Declared("signed" if each["signed"] else "unsigned", bits, int(each["depth"] or 0))
        name = each["name"]
        found[name] = declared, found[name][1] if name in found else text.count("\n", 0, each.start())
    return found


def _declared_bits(declaration: re.Match[str]) -> int:
    """MyHDL writes eight bits as [7:0] or as [8-1:0], and one bit with no range."""
    if not declaration["top"]:
        return 1
    top = int(declaration["top"])
    return top if declaration["less"] else top + 1


class _Parser(Parser):
    TOKEN = re.compile(r"\d*'[bdh]\w+|\$?\w+|>>>|!==|<<|\*\*|[<>=!]=|&&|\|\||\+:|\S")
    _LEVELS = ("?", "||", "&&", "|", "^", "&", "== != !==", "< <= > >=", "<< >>>", "+ -", "* / %", "**")
    PRECEDENCE: Mapping[str, int] = {sign: n for n, level in enumerate(_LEVELS) for sign in level.split()}

    def operand(self) -> Node:
        token = self.take()
        if token in ("-", "+", "~", "!"):
            return Node({"-": "negate", "+": "plus"}.get(token, token), (self.operand(),))
        if token == "(":
            node = self.expression()
            self.take(")")
        elif token == "{":
            node = Node("concat", self._list("}"))
        elif token[0].isdigit() or "'" in token:
            node = Node("literal", text=token)
        elif not re.match(r"[\w$]", token):
            raise UnreadableError(token)
        else:
            node = Node("call", self._list(")"), token) if self.accept("(") else Node("name", text=token)
        while self.accept("["):
            if node.operator not in ("name", "index"):
                raise IllegalError("takes bits of something that is no signal or variable")
            first = self.expression()
            if self.ahead == "]":
                node = Node("index", (node, first))
            else:
                form = self.take(":", "+:")
                node = Node("slice", (node, first, self.expression()), form)
            self.take("]")
        return node

    def _list(self, closing: str) -> tuple[Node, ...]:
        items = [self.expression()]
        while self.take(",", closing) == ",":
            items.append(self.expression())
        return tuple(items)


def parse(text: str) -> Node:
    if text.count("{") != text.count("}"):
        raise IllegalError("opens a brace that it does not close")
    return _Parser(text).whole()


def parse_assignment(text: str) -> tuple[Node, Node]:
    if not (found := re.fullmatch(r"(?:assign )?(.+?) <?= (.+);", text.partition("\n")[0])):
        raise UnreadableError(text)
    return parse(found[1]), parse(found[2])


def literal(text: str) -> tuple[int, int, bool]:
    """Its value, the width that it states or 0, and whether it is signed."""
    if text.isdigit():
        return int(text), 0, True
    if not (found := _LITERAL.fullmatch(text)):
        raise UnreadableError(text)
    return int(found[3], {"b": 2, "d": 10, "h": 16}[found[2]]), int(found[1] or 0), False


class Verilog:
    """The `Language` for Verilog. It turns each expression into a function of the signals' values, `v`."""

    def __init__(self, names: Mapping[str, Declared], inputs: Mapping[str, list[Declared]]) -> None:
        """`inputs` has the types of each function's arguments."""
        self.names, self.inputs = names, inputs
        self.assignment = functools.cache(self._assignment)

    def declared(self, name: str) -> Declared:
        if name not in self.names:
            raise UnreadableError(name)
        return self.names[name]

    def is_element(self, node: Node) -> bool:
        """Whether the expression is a word of a memory, and not a bit of a vector."""
        whole = node.operands[0] if node.operator == "index" else None
        return bool(whole and whole.operator == "name" and self.declared(whole.text).depth)

    def type_of(self, node: Node) -> tuple[int, bool]:
        """The width and the sign that an expression has by itself."""
        sign, operands = node.operator, node.operands
        if sign == "literal":
            _, bits, signed = literal(node.text)
            return bits or 32, signed
        if sign == "call" and node.text == "$signed":
            return self.type_of(operands[0])[0], True
        if sign in ("name", "call"):
            declared = self.declared(node.text)
            return declared.bits, declared.kind == "signed"
        if sign == "index":
            return self.type_of(operands[0]) if self.is_element(node) else (1, False)
        if sign == "slice":
            size = self.constant(operands[2])
            return (size if node.text == "+:" else self.constant(operands[1]) - size + 1), False
        if sign == "concat":
            if any(each.operator == "literal" and not literal(each.text)[1] for each in operands):
                raise IllegalError("joins a number that has no width")
            return sum(self.type_of(each)[0] for each in operands), False
        if sign in SIGNS or sign in SHIFTS:
            return self.type_of(operands[0])
        if sign in ARITHMETIC or sign == "?":
            return self._common(*operands[-2:])
        return 1, False

    def _common(self, left: Node, right: Node) -> tuple[int, bool]:
        (left_bits, left_signed), (right_bits, right_signed) = self.type_of(left), self.type_of(right)
        return max(left_bits, right_bits), left_signed and right_signed

    def constant(self, node: Node) -> int:
        def no_values(name: str) -> int:
            raise IllegalError("takes a slice whose bounds are not constant")

        return self.alone(node)(no_values)

    def alone(self, node: Node) -> Number:
        """The value at the expression's own width and sign, which the standard calls self-determined."""
        return self._sized(node, *self.type_of(node))

    def _sized(self, node: Node, bits: int, signed: bool) -> Number:
        """The value in a context of this width and sign."""
        sign, operands = node.operator, node.operands
        if sign == "?":
            test = self.alone(operands[0])
            if_true, if_false = (self._sized(each, bits, signed) for each in operands[1:])
            return lambda v: if_true(v) if test(v) else if_false(v)
        if sign in SIGNS:
            only, change = self._sized(operands[0], bits, signed), SIGNS[sign]
            return lambda v: wrapped(change(only(v)), bits, signed)
        if sign in ARITHMETIC:
            left, right = (self._sized(each, bits, signed) for each in operands)
            combine = ARITHMETIC[sign]
            return lambda v: wrapped(combine(left(v), right(v)), bits, signed)
        if sign in SHIFTS:
            left, right = self._sized(operands[0], bits, signed), self.alone(operands[1])
            return lambda v: wrapped(_shifted(sign, left(v), right(v), bits), bits, signed)
        own_bits, own = self.type_of(node)[0], self._self_contained(node)
        return lambda v: wrapped(own(v), own_bits, signed)

    def _self_contained(self, node: Node) -> Number:
        """An operand whose value does not depend on its context."""
        sign, operands, name = node.operator, node.operands, node.text
        if sign == "literal":
            number = literal(name)[0]
            return lambda _: number
        if sign == "name":
            return lambda v: int(v(name))
        if sign in COMPARISONS:
            left, right = (self._sized(each, *self._common(*operands)) for each in operands)
            compare = COMPARISONS[sign]
            return lambda v: compare(left(v), right(v))
        if sign == "call" and name != "$signed":
            given = [self._into(each, to) for each, to in zip(operands, self.inputs[name], strict=True)]
            return lambda v: int(v(name)(*(each(v) for each in given)))
        if self.is_element(node):
            element, memory = self._element(node), operands[0].text
            return lambda v: int(v(memory)[element(v)])
        if sign in ("index", "slice"):
            whole, lowest = self.alone(operands[0]), self._lowest_bit(node)
            return lambda v: whole(v) >> lowest(v)
        parts = [self.alone(each) for each in operands]
        if sign == "concat":
            fields = [(part, self.type_of(each)[0]) for part, each in zip(parts, operands, strict=True)]
            return functools.partial(_concatenated, fields)
        logic: dict[str, Number] = {
            "call": parts[0],
            "!": lambda v: not parts[0](v),
            "&&": lambda v: bool(parts[0](v) and parts[1](v)),
            "||": lambda v: bool(parts[0](v) or parts[1](v)),
        }
        return logic[sign]

    def _element(self, node: Node) -> Number:
        index, depth = self.alone(node.operands[1]), self.declared(node.operands[0].text).depth
        return lambda v: within(index(v), depth)

    def _lowest_bit(self, node: Node) -> Number:
        lowest = self.alone(node.operands[2 if node.text == ":" else 1])
        room, bits = self.type_of(node.operands[0])[0], self.type_of(node)[0]

        def checked(values: Values) -> int:
            low = within(lowest(values), room)
            within(low + bits - 1, room)  # the top bit must be in range too
            return low

        return checked

    def _into(self, node: Node, target: Declared) -> Number:
        bits, signed = self.type_of(node)
        value = self._sized(node, max(bits, target.bits), signed)
        return lambda v: wrapped(value(v), target.bits, target.kind == "signed")

    def test(self, text: str) -> Callable[[Values], bool]:
        value = self.alone(parse(text))
        return lambda v: bool(value(v))

    def _assignment(self, text: str) -> Callable[[Values], Stored]:
        if text.startswith("case "):
            first, *rows, _ = text.split("\n")
            selector = self.alone(parse(first.removeprefix("case ")))
            return table_lookup(selector, [row.partition(": ")[2] for row in rows], self.assignment)
        target, source = parse_assignment(text)
        bits, signed = self.type_of(target)
        value = self._into(source, Declared("signed" if signed else "unsigned", bits))
        is_part = target.operator != "name" and not self.is_element(target)
        whole = target.operands[0] if is_part else target
        lowest = self._lowest_bit(target) if is_part else None
        element = self._element(whole) if self.is_element(whole) else None
        return lambda v: Stored(element(v) if element else None, lowest(v) if lowest else 0, bits, value(v))


def _concatenated(fields: list[tuple[Number, int]], values: Values) -> int:
    """Join the fields, each given with its width. The first gets the highest bits."""
    number = 0
    for field, bits in fields:
        number = (number << bits) | wrapped(field(values), bits, False)
    return number


def _shifted(sign: str, value: int, count: int, bits: int) -> int:
    if sign == "**":
        if count < 0:
            raise UndefinedError("raises to a negative power")
        return pow(value, count, 1 << bits)
    count = bits if count < 0 else min(count, bits)  # a count is unsigned, so a negative one is huge
    return value << count if sign == "<<" else value >> count
