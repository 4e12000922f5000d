"""What the readers of Verilog's and of VHDL's expressions share."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

Values = Callable[[str], Any]
"""Gives a signal or variable by its name in the converted text: a number, or a sequence for a memory."""


class UnreadableError(Exception):
    """The text is outside the part of the language that is read here, so nothing is known of it."""


class IllegalError(Exception):
    """The text breaks a rule of its language. The message completes "it ..."."""


class UndefinedError(Exception):
    """With these values the text gives X, or stops a simulator. The message completes "it ..."."""


class Declared(NamedTuple):
    """A name's type, as the converted text declares it."""

    kind: str
    """unsigned or signed, and in VHDL also integer, natural, std_logic, boolean or enum."""
    bits: int
    depth: int = 0


@dataclass(frozen=True)
class Node:
    operator: str
    """An operator's sign, or one of: name, literal, call, index, slice, concat."""
    operands: tuple["Node", ...] = ()
    text: str = ""
    """The name or the literal. For a call it is the function's name."""


class Stored(NamedTuple):
    """What an assignment does: it puts `value` into `bits` bits from `lowest` up, in one element."""

    element: int | None
    lowest: int
    bits: int
    value: int


class Language(Protocol):
    """Turns pieces of converted text into functions that compute what a simulator would."""

    def test(self, text: str) -> Callable[[Values], bool]: ...

    def assignment(self, text: str) -> Callable[[Values], Stored]: ...


class Parser:
    """Parses by operator precedence. A subclass gives the tokens, the operators and `operand`."""

    TOKEN: re.Pattern[str]
    PRECEDENCE: Mapping[str, int]

    def __init__(self, text: str) -> None:
        self._tokens = ["", *reversed(self.TOKEN.findall(text))]

    @property
    def ahead(self) -> str:
        return self._tokens[-1]

    def take(self, *expected: str) -> str:
        if not self.ahead or (expected and self.ahead not in expected):
            raise UnreadableError(self.ahead)
        return self._tokens.pop()

    def accept(self, token: str) -> bool:
        """Take the next token if it is this one, and return whether it was."""
        return self.ahead == token and bool(self.take())

    def operand(self) -> Node:
        raise NotImplementedError

    def expression(self, lowest: int = 0) -> Node:
        node = self.operand()
        while (precedence := self.PRECEDENCE.get(self.ahead, -1)) >= lowest:
            if (operator := self.take()) == "?":
                if_true = self.expression()
                self.take(":")
                node = Node("?", (node, if_true, self.expression()))
            else:
                node = Node(operator, (node, self.expression(precedence + 1)))
        return node

    def whole(self) -> Node:
        node = self.expression()
        self.accept(";")
        if self.ahead:
            raise UnreadableError(self.ahead)
        return node


def wrapped(value: int, bits: int, signed: bool) -> int:
    """The number that the lowest `bits` bits of `value` stand for."""
    value &= (1 << bits) - 1
    return value - (1 << bits) if signed and bits and value >> (bits - 1) else value


def quotient(dividend: int, divisor: int) -> int:
    """Divide and round towards zero, as Verilog and VHDL both do."""
    if divisor == 0:
        raise UndefinedError("divides by zero")
    return abs(dividend) // abs(divisor) * (1 if (dividend < 0) == (divisor < 0) else -1)


def within(index: int, length: int) -> int:
    if not 0 <= index < length:
        raise UndefinedError(f"uses the index {index}, which is out of range")
    return index


def table_lookup(
    selector: Callable[[Values], int],
    rows: list[str],
    assignment: Callable[[str], Callable[[Values], Stored]],
) -> Callable[[Values], Stored]:
    """A tuple of constants becomes a case statement with a row for each. Its last row is the default."""

    def look_up(values: Values) -> Stored:
        index = selector(values)
        return assignment(rows[index if 0 <= index < len(rows) else -1])(values)

    return look_up
