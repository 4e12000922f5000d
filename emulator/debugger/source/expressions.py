"""Expressions in a subset of C. The text is parsed into small functions, and never runs as Python."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emulator.debugger.source import operators
from emulator.debugger.source.names import WORD, at_place, bit_of, look_up
from emulator.debugger.source.operators import INT, is_true
from emulator.debugger.source.type_names import TYPE_WORDS
from emulator.debugger.source.values import Variable, single
from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import CType, Kind
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.debugger.source.frames import Frame

MAX_CHARACTERS, MAX_DEPTH = 500, 32

_TOKEN = re.compile(
    r"""\s*(?:(?P<place>(?:iram|xram|sfr|code):\w+)
    |(?P<bit>(?<=[\w\])])\.\d+(?!\w))
    |(?P<float>(?:(?:\d+\.\d*|\.\d+)(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)[fF]?(?!\w))
    |(?P<integer>\d\w*)
    |(?P<character>'(?:\\x[0-9a-fA-F]{1,2}|\\[0-7]{1,3}|\\.|[^\\'])')
    |(?P<name>\$?[A-Za-z_]\w*)
    |(?P<sign>->|<<=?|>>=?|\+\+|--|&&|\|\||[-+*/%&|^=!<>]=|\S))""",
    re.VERBOSE | re.ASCII,
)
_INTEGER = re.compile(r"(?:0x([0-9a-f]+)|([0-9a-f]+)h|0b([01]+)|(0[0-7]*)|([1-9]\d*))(u?l{0,2}|l{1,2}u)")
_BASES = (16, 16, 2, 8, 10)  # one for each group of digits in `_INTEGER`
_NO_CHARACTER = 0x100
_ESCAPES = {"n": 10, "r": 13, "t": 9, "a": 7, "b": 8, "f": 12, "v": 11, "\\": 92, "'": 39, '"': 34, "?": 63}
_LEVELS = ("||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
_PRECEDENCE = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_CHANGES = re.compile(r"\+\+|--|(?:[-+*/%&|^]|<<|>>)?=")

Node = Callable[["Frame"], Variable]


@dataclass(frozen=True)
class Expression:
    """Evaluating it changes nothing. Both methods raise `InputError` if a name or a value is not known."""

    text: str
    _root: Node

    def evaluate(self, frame: "Frame") -> Variable:
        """The expression's value. If x is optimised out, `x` gives a value that says so; `x + 1` raises."""
        value = self._root(frame)
        value.name = value.expression = self.text
        return value

    def holds(self, frame: "Frame") -> bool:
        """Whether it is true as a condition in C."""
        return is_true(self._root(frame))


def parse(text: str) -> Expression:
    """Raises `InputError` if `text` is not an expression. Its names are looked up when it is evaluated."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"The expression has {len(text):,} characters; use at most {MAX_CHARACTERS}.")
    return Expression(text.strip(), _Parser(text).whole())


class _Parser:
    def __init__(self, text: str) -> None:
        found = _TOKEN.finditer(text)
        self._tokens = [(each.lastgroup or "", each[0].strip()) for each in found] + [("end", "")]
        self._at = self._depth = 0

    def whole(self) -> Node:
        node = self._conditional()
        if self._tokens[self._at][0] != "end":
            raise self._unexpected("an operator")
        return node

    @property
    def _next(self) -> str:
        return self._tokens[self._at][1]

    def _take(self, sign: str) -> bool:
        found = self._next == sign
        if found:
            self._at += 1
        return found

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            raise self._unexpected(sign)

    def _unexpected(self, wanted: str) -> InputError:
        found = self._next
        if _CHANGES.fullmatch(found):
            return InputError(
                f"An expression cannot change anything, as {found} would; to compare, write ==."
            )
        if found == '"':
            return InputError("An expression cannot have a string; compare one character at a time.")
        if not found:
            return InputError(f"The expression ends where it needs {wanted}.")
        return InputError(f"The expression has {found!r} where it needs {wanted}.")

    def _nested(self, read: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"The expression is nested more than {MAX_DEPTH} deep; make it simpler.")
        node = read()
        self._depth -= 1
        return node

    def _conditional(self) -> Node:
        condition = self._binary(0)
        if not self._take("?"):
            return condition
        chosen = self._nested(self._conditional)
        self._expect(":")
        return _choice(condition, chosen, self._nested(self._conditional))

    def _binary(self, lowest: int) -> Node:
        node = self._unary()
        while _PRECEDENCE.get(self._next, -1) >= lowest:
            sign = self._next
            self._at += 1
            node = _operation(sign, node, self._binary(_PRECEDENCE[sign] + 1))
        return node

    def _unary(self) -> Node:
        sign = self._next
        if sign in ("-", "+", "!", "~", "*", "&"):
            self._at += 1
            operand = self._nested(self._unary)
            return lambda frame: operators.unary(sign, operand(frame))
        if self._take("sizeof"):
            if words := self._type_in_brackets():
                return lambda frame: _size(frame, _named_type(frame, words))
            measured = self._nested(self._unary)
            return lambda frame: _size(frame, measured(frame).type)
        if type_words := self._type_in_brackets():
            value = self._nested(self._unary)
            return lambda frame: operators.cast(value(frame), _named_type(frame, type_words))
        node = self._primary()
        while longer := self._postfix(node):
            node = longer
        return node

    def _type_in_brackets(self) -> list[str]:
        """Takes the words of a cast. A typedef's name is told from a variable's by what follows it."""
        if self._next != "(":
            return []
        end = self._at + 1
        while self._tokens[end][0] == "name" or self._tokens[end][1] == "*":
            end += 1
        words = [text for _, text in self._tokens[self._at + 1 : end]]
        if not words or words[0] == "*" or self._tokens[end][1] != ")":
            return []
        kind, following = self._tokens[end + 1]
        has_operand = kind not in ("sign", "bit", "end") or following in ("(", "~", "!")
        if words[0] not in TYPE_WORDS and words[-1] != "*" and not has_operand:
            return []
        self._at = end + 1
        return words

    def _postfix(self, node: Node) -> Node | None:
        kind, sign = self._tokens[self._at]
        if kind == "bit":
            self._at += 1
            return lambda frame: bit_of(node(frame), int(sign[1:]))
        if self._take("["):
            index = self._nested(self._conditional)
            self._expect("]")
            return lambda frame: operators.indexed(node(frame), index(frame))
        if self._take(".") or self._take("->"):
            kind, name = self._tokens[self._at]
            if kind != "name":
                raise self._unexpected("the name of a member")
            self._at += 1
            if sign == ".":
                return lambda frame: operators.member(node(frame), name)
            return lambda frame: operators.member(operators.dereferenced(node(frame)), name)
        if sign == "(":
            raise InputError("An expression cannot call a function, since that would run the chip.")
        return None

    def _primary(self) -> Node:
        if self._take("("):
            node = self._nested(self._conditional)
            self._expect(")")
            return node
        kind, text = self._tokens[self._at]
        if kind in ("sign", "end", "bit"):
            raise self._unexpected("a name or a number")
        self._at += 1
        if kind == "name":
            return lambda frame: look_up(frame, text)
        if kind == "place":
            space, _, after = text.partition(":")
            where = _integer(after)[1] if after[0].isdigit() else after
            return lambda frame: at_place(frame, space, where)
        ctype, number = _literal(kind, text)
        return lambda frame: Variable(frame, text, ctype, computed=number)


def _operation(sign: str, left: Node, right: Node) -> Node:
    if sign == "&&":
        return lambda frame: _truth(frame, is_true(left(frame)) and is_true(right(frame)))
    if sign == "||":
        return lambda frame: _truth(frame, is_true(left(frame)) or is_true(right(frame)))
    return lambda frame: operators.binary(sign, left(frame), right(frame))


def _truth(frame: "Frame", holds: bool) -> Variable:
    return Variable(frame, "the result", INT, computed=int(holds))


def _choice(condition: Node, if_true: Node, if_false: Node) -> Node:
    def choose(frame: "Frame") -> Variable:
        taken, other = (if_true, if_false) if is_true(condition(frame)) else (if_false, if_true)
        value = taken(frame)
        try:  # the type depends on both, but the other may have no value, as in `p ? *p : 0`
            ctype = operators.common_type(value, other(frame))
        except InputError:
            return value
        return operators.cast(value, ctype)

    return choose


def _named_type(frame: "Frame", words: list[str]) -> CType:
    ctype = frame.type_names.type_of(words)
    if Kind.UNKNOWN in (ctype.kind, (ctype.target or ctype).kind):
        raise InputError(
            f"The type {' '.join(words)} is not known here; use one of C's own, or a struct's tag."
        )
    return ctype


def _size(frame: "Frame", ctype: CType) -> Variable:
    if not ctype.size:
        raise InputError(f"The size of {ctype} is not known.")
    return Variable(frame, "the size", WORD, computed=ctype.size)


def _literal(kind: str, text: str) -> tuple[CType, int | float]:
    if kind == "float":
        return c_types.FLOAT, single(float(text.rstrip("fF")))
    if kind == "integer":
        return _integer(text)
    inside = text[1:-1]
    if inside[0] != "\\":
        number = ord(inside)
    elif inside[1] == "x" and len(inside) > 2:
        number = int(inside[2:], 16)
    elif inside[1] in "01234567":
        number = int(inside[1:], 8)
    else:
        number = _ESCAPES.get(inside[1], _NO_CHARACTER)
    if number > (0xFF if inside[0] == "\\" else 0x7F):
        raise InputError(f"{text} is not a character of one byte; give its number.")
    return INT, number


def _integer(text: str) -> tuple[CType, int]:
    """An integer literal's type and value. As in C, the type is the first that the value fits.

    A decimal number is signed unless it ends in U. So 40000 is a long, and 0x9C40 is an unsigned int.
    """
    if not (found := _INTEGER.fullmatch(text.lower())):
        raise InputError(f"{text} is not a number; write one as 98, 0x62, 62h or 0b1100010.")
    *forms, suffix = found.groups()
    number, base = next(
        (int(digits, base), base) for digits, base in zip(forms, _BASES, strict=True) if digits
    )
    if "u" in suffix:
        signs = [False]
    elif base == 10:
        signs = [True]
    else:
        signs = [True, False]
    for size in (2, 4, 8)[suffix.count("l") :]:
        for signed in signs:
            value_bits = 8 * size - 1 if signed else 8 * size
            if number < 1 << value_bits:
                return c_types.integer(size, signed), number
    raise InputError(f"{text} does not fit in 64 bits; give a smaller number.")
