"""Writes the body of an LLVM function from ordinary Python arithmetic on values that are not yet known.

llvmlite's own builder makes an object of each instruction and type, which takes ten times as long.
"""

import itertools
from collections.abc import Callable
from typing import Any


class Body:
    """The lines of one function. Every number in it is a 64-bit integer."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._serial = itertools.count()

    def add(self, line: str) -> None:
        self.lines.append(line)

    def name(self, expression: str) -> str:
        """Add an instruction, and return the name of its result."""
        name = f"%v{next(self._serial)}"
        self.lines.append(f"{name} = {expression}")
        return name

    def value(self, expression: str) -> "Value":
        return Value(self, self.name(expression))

    def pointer(self, base: str, index: "Number", item_bytes: int = 1) -> str:
        """The place of an item in the array that starts at `base`."""
        return self.name(f"getelementptr inbounds i{8 * item_bytes}, ptr {base}, i64 {index}")

    def load(self, pointer: str, size: int = 8) -> "Value":
        """Read an integer of `size` bytes. A narrow one has no sign."""
        loaded = self.value(f"load i{8 * size}, ptr {pointer}")
        return loaded if size == 8 else self.value(f"zext i{8 * size} {loaded} to i64")

    def store(self, pointer: str, number: "Number", size: int = 8) -> None:
        narrowed = number if size == 8 else self.name(f"trunc i64 {number} to i{8 * size}")
        self.add(f"store i{8 * size} {narrowed}, ptr {pointer}")

    def increase(self, pointer: str, amount: "Number") -> None:
        self.store(pointer, self.load(pointer) + amount)

    def least(self, a: "Number", b: "Number") -> "Value":
        return self.value(f"call i64 @llvm.smin.i64(i64 {a}, i64 {b})")

    def greatest(self, a: "Number", b: "Number") -> "Value":
        return self.value(f"call i64 @llvm.smax.i64(i64 {a}, i64 {b})")

    def new_label(self) -> str:
        return f"l{next(self._serial)}"

    def place(self, label: str) -> None:
        self.add(f"{label}:")

    def jump(self, label: str) -> None:
        self.add(f"br label %{label}")

    def branch(self, condition: "Number", if_so: str, if_not: str, seldom: bool = False) -> None:
        test = self.name(f"icmp ne i64 {int(condition) if isinstance(condition, int) else condition}, 0")
        self.add(f"br i1 {test}, label %{if_so}, label %{if_not}" + (", !prof !0" if seldom else ""))


DECLARATIONS = """
declare i64 @llvm.smin.i64(i64, i64)
declare i64 @llvm.smax.i64(i64, i64)
!0 = !{!"branch_weights", i32 1, i32 1000}
"""
"""The text that must follow a function, because the lines of a `Body` refer to it."""


def _operator(instruction: str, reflected: bool = False) -> Callable[["Value", "Number"], "Value"]:
    def apply(self: "Value", other: "Number") -> "Value":
        operand = int(other) if isinstance(other, int) else other  # a bool would be written as "True"
        first, second = (operand, self) if reflected else (self, operand)
        result = self.body.value(f"{instruction} i64 {first}, {second}")
        return self.body.value(f"zext i1 {result} to i64") if instruction.startswith("icmp") else result

    return apply


class Value:
    """A number that the function works out. A comparison gives 0 or 1. Nothing negative may be divided."""

    def __init__(self, body: Body, name: str) -> None:
        self.body, self._name = body, name

    def __str__(self) -> str:
        return self._name

    def __bool__(self) -> bool:
        raise TypeError("A translated instruction cannot choose by a value that is known only as it runs.")

    def __invert__(self) -> "Value":
        return self ^ -1

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("mul")
    __and__ = __rand__ = _operator("and")
    __or__ = __ror__ = _operator("or")
    __xor__ = __rxor__ = _operator("xor")
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __lshift__, __rlshift__ = _operator("shl"), _operator("shl", reflected=True)
    __rshift__, __rrshift__ = _operator("ashr"), _operator("ashr", reflected=True)
    __floordiv__, __mod__ = _operator("udiv"), _operator("urem")
    __lt__, __le__ = _operator("icmp slt"), _operator("icmp sle")
    __gt__, __ge__ = _operator("icmp sgt"), _operator("icmp sge")
    __eq__: Any = _operator("icmp eq")
    __ne__: Any = _operator("icmp ne")


Number = Value | int
