"""C types, as the 8051's compilers lay them out."""

from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache
from typing import NamedTuple


class Kind(Enum):
    VOID = auto()
    INTEGER = auto()
    BOOL = auto()
    BIT = auto()
    FLOAT = auto()
    POINTER = auto()
    ARRAY = auto()
    STRUCT = auto()
    """Unions too."""
    FUNCTION = auto()
    UNKNOWN = auto()


class Member(NamedTuple):
    name: str
    offset: int
    type: "CType"


@dataclass(eq=False)
class CType:
    kind: Kind
    size: int
    """In bytes. It is 0 if the debug files do not give it."""
    name: str = ""
    """Pointers, arrays and functions have none; `str` spells them."""
    signed: bool = False
    target: "CType | None" = None
    """What a pointer points to, an array holds or a function returns."""
    space: str = ""
    """Where a pointer points: data, idata, pdata, xdata or code. A generic pointer has none."""
    members: list[Member] = field(default_factory=list, repr=False)
    first_bit: int = 0
    bits: int = 0
    """The width of a bit-field, which starts at `first_bit` of its `size` bytes."""

    @property
    def element(self) -> "CType":
        return self.target or UNKNOWN

    @property
    def count(self) -> int:
        """The length of an array."""
        return self.size // self.element.size if self.element.size else 0

    @property
    def is_scalar(self) -> bool:
        return self.kind in (Kind.INTEGER, Kind.BOOL, Kind.BIT, Kind.FLOAT, Kind.POINTER)

    def __str__(self) -> str:
        return self._spelt("") + (f" : {self.bits}" if self.bits else "")

    def _spelt(self, declarator: str) -> str:
        if self.kind is Kind.POINTER:
            if self.element.kind in (Kind.ARRAY, Kind.FUNCTION):
                return self.element._spelt(f"(*{declarator})")
            return self.element._spelt(f"{self.space} *{declarator}".lstrip())
        if self.kind is Kind.ARRAY:
            return self.element._spelt(f"{declarator}[{self.count or ''}]")
        if self.kind is Kind.FUNCTION:
            return self.element._spelt(f"{declarator}()")
        return f"{self.name} {declarator}".rstrip()


VOID = CType(Kind.VOID, 0, "void")
BOOL = CType(Kind.BOOL, 1, "bool")
BIT = CType(Kind.BIT, 1, "bit")
FLOAT = CType(Kind.FLOAT, 4, "float", signed=True)
UNKNOWN = CType(Kind.UNKNOWN, 0, "unknown")

POINTER_BYTES = {"": 3, "code": 2, "xdata": 2, "data": 1, "idata": 1, "pdata": 1}
_INTEGER_NAMES = {1: "char", 2: "int", 4: "long", 8: "long long"}


@cache
def integer(size: int, signed: bool) -> CType:
    if size not in _INTEGER_NAMES:
        return UNKNOWN
    sign = "" if signed else "unsigned "
    if signed and size == 1:  # a plain char may be unsigned
        sign = "signed "
    return CType(Kind.INTEGER, size, sign + _INTEGER_NAMES[size], signed)


def bit_field(size: int, signed: bool, first_bit: int, bits: int) -> CType:
    return CType(Kind.INTEGER, size, "int" if signed else "unsigned", signed, first_bit=first_bit, bits=bits)


def pointer(target: CType, space: str = "") -> CType:
    return CType(Kind.POINTER, POINTER_BYTES[space], target=target, space=space)


def array(element: CType, count: int) -> CType:
    return CType(Kind.ARRAY, element.size * count, target=element)


def function(result: CType = UNKNOWN) -> CType:
    return CType(Kind.FUNCTION, 0, target=result)


def struct_name(tag: str, members: list[Member]) -> str:
    """The debug files do not tell a union from a struct, but its members all start at one place."""
    is_union = len(members) > 1 and not any(each.offset or each.type.first_bit for each in members)
    return f"{'union' if is_union else 'struct'} {tag or '{...}'}"
