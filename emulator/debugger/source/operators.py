"""C's operators and conversions, for compilers whose int has 16 bits and whose double is a float."""

import math
import operator
from collections.abc import Callable
from typing import Any

from emulator.debugger.source import cells as c
from emulator.debugger.source.values import Variable, pointer_tags, single, wrapped
from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import CType, Kind
from firmware_model.errors import InputError

INT = c_types.integer(2, True)
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_SUMS: dict[str, Callable[[Any, Any], Any]] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_BITWISE: dict[str, Callable[[int, int], int]] = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_POINTER_SPACES = {"iram": "idata", "xram": "xdata", "code": "code"}


def result(like: Variable, ctype: CType, number: int | float) -> Variable:
    return Variable(like.frame, "the result", ctype, computed=number)


def is_true(value: Variable) -> bool:
    return decayed(value).load() != 0


def decayed(value: Variable) -> Variable:
    """An array stands for the address of its first element, and a function for its own."""
    kind = value.type.kind
    if kind is Kind.ARRAY:
        return address_of(value.element(0))
    return address_of(value) if kind is Kind.FUNCTION else value


def address_of(value: Variable) -> Variable:
    if value.absence:
        value.load()  # raises, with the reason
    # A bit, or a value whose bytes are not side by side, is given a register's cell, which is refused below.
    if not isinstance(value.cells, range) or value.mask:
        first = value.cells[0] if value.cells else c.SFR
        if value.mask or list(value.cells) != list(range(first, first + len(value.cells))):
            first = c.SFR
    else:
        first = value.cells.start
    space, address, _ = c.place_of(first)
    if space not in _POINTER_SPACES:
        raise InputError(f"{value.expression} has no address that a pointer could hold.")
    return result(value, c_types.pointer(value.type, _POINTER_SPACES[space]), address)


def dereferenced(value: Variable) -> Variable:
    value = decayed(value)
    if value.type.kind is not Kind.POINTER:
        raise InputError(
            f"{value.expression} is not a pointer; to read an address, write iram:0x30 or xram:0x100."
        )
    if value.is_null:
        raise InputError(f"{value.expression} is NULL, so it points to nothing.")
    return value.pointee()


def indexed(base: Variable, index: Variable) -> Variable:
    if base.type.kind is Kind.ARRAY:
        return base.element(_whole(index))
    if base.type.kind is not Kind.POINTER:
        raise InputError(f"{base.expression} is of type {base.type}, which has no elements.")
    dereferenced(base)
    found = binary("+", base, index).pointee()
    found.expression = f"({base.expression})[{_whole(index)}]"
    return found


def member(value: Variable, name: str) -> Variable:
    for each in value.type.members:
        if each.name == name:
            return value.member(each)
    if value.type.kind is Kind.POINTER:
        raise InputError(f"{value.expression} is a pointer; write -> before {name}.")
    names = ", ".join(each.name for each in value.type.members)
    raise InputError(
        f"{value.expression} has no member {name}; "
        + (f"it has {names}." if names else f"it is of type {value.type}.")
    )


def unary(sign: str, value: Variable) -> Variable:
    if sign == "*":
        return dereferenced(value)
    if sign == "&":
        return address_of(value)
    if sign == "!":
        return result(value, INT, int(not is_true(value)))
    ctype = _promoted(value)
    if sign == "~":
        return result(value, ctype, _as(~_whole(value), ctype))
    number = -value.load() if sign == "-" else value.load()
    return result(value, ctype, _as(number, ctype))


def binary(sign: str, left: Variable, right: Variable) -> Variable:
    left, right = decayed(left), decayed(right)
    if left.type.kind is Kind.POINTER or right.type.kind is Kind.POINTER:
        return _with_pointer(sign, left, right)
    if sign in ("<<", ">>"):
        ctype, number, count = _promoted(left), _whole(left), _whole(right)
        if not 0 <= count < 8 * ctype.size:
            raise InputError(f"C does not define a shift of {ctype} by {count}; cast it to a wider type.")
        return result(left, ctype, wrapped(number << count if sign == "<<" else number >> count, ctype))
    ctype = common_type(left, right)
    first, second = _as(left.load(), ctype), _as(right.load(), ctype)
    if sign in _COMPARISONS:
        return result(left, INT, int(_COMPARISONS[sign](first, second)))
    if sign in _SUMS:
        return result(left, ctype, _as(_SUMS[sign](first, second), ctype))
    if sign in _BITWISE:
        return result(left, ctype, wrapped(_BITWISE[sign](_whole(left), _whole(right)), ctype))
    if second == 0:
        raise InputError("The expression divides by zero.")
    if ctype.kind is Kind.FLOAT and sign == "/":
        return result(left, ctype, single(first / second))
    _whole(left), _whole(right)  # these refuse a float, to which % does not apply
    quotient = abs(first) // abs(second) * (1 if (first < 0) == (second < 0) else -1)  # C rounds towards zero
    return result(left, ctype, _as(quotient if sign == "/" else first - quotient * second, ctype))


def common_type(left: Variable, right: Variable) -> CType:
    """The type to which C converts both operands of an operator, by its usual arithmetic conversions."""
    one, other = _promoted(left), _promoted(right)
    if one is other:
        return one
    if Kind.FLOAT in (one.kind, other.kind):
        return c_types.FLOAT
    return max(one, other, key=lambda each: (each.size, not each.signed))


def cast(value: Variable, ctype: CType) -> Variable:
    if not ctype.is_scalar:
        raise InputError(f"Nothing can be cast to {ctype}; cast to a number or a pointer.")
    value = decayed(value)
    if ctype.kind is not Kind.POINTER:
        return result(value, ctype, _as(value.load(), ctype))
    if value.type.kind is not Kind.POINTER:
        if not ctype.space and 0 < _whole(value) <= 0xFFFF:
            raise InputError("An address alone names no memory space; cast it as in (__xdata char *)0x100.")
        return result(value, ctype, wrapped(_whole(value), ctype))
    space, address = value.aim()
    if ctype.space or space is None or value.is_null:
        return result(value, ctype, wrapped(int(value.load()), ctype))
    tags = {name: tag for tag, name in pointer_tags(value.frame).items()}
    return result(value, ctype, tags["idata" if space == "data" else space] << 16 | address)


def assigned(value: Variable, ctype: CType) -> int | float:
    """Convert a value for storing, as a cast does. It refuses to lose bits, or to point into other memory."""
    value = decayed(value)
    if ctype.kind is Kind.POINTER and value.type.kind is Kind.POINTER and ctype.space and not value.is_null:
        if _memory(value.aim()[0]) != _memory(ctype.space):
            raise InputError(f"A pointer into {ctype.space} cannot hold an address in {value.aim()[0]}.")
    elif ctype.kind in (Kind.INTEGER, Kind.BIT, Kind.POINTER):
        bits = 1 if ctype.kind is Kind.BIT else ctype.bits or 8 * ctype.size
        lowest = 0 if ctype.kind is Kind.BIT else -(1 << (bits - 1))
        if not lowest <= value.load() < 1 << bits:
            raise InputError(f"{value.load()} does not fit in {ctype}; give a value that does, or cast it.")
    return cast(value, ctype).load()


def _with_pointer(sign: str, left: Variable, right: Variable) -> Variable:
    if sign == "+" and left.type.kind is not Kind.POINTER:
        left, right = right, left
    both = left.type.kind is right.type.kind
    if sign in _COMPARISONS:
        (one, first), (other, second) = _aim(left), _aim(right)
        if one != other and one and other:
            if sign not in ("==", "!="):
                raise InputError("Pointers into different memories have no order.")
            return result(left, INT, int(sign == "!="))
        return result(left, INT, int(_COMPARISONS[sign](first, second)))
    step = left.type.element.size
    if left.type.kind is not Kind.POINTER or sign not in ("+", "-") or (both and sign == "+"):
        raise InputError(f"{sign} does not apply to a pointer in this way; cast it to a number first.")
    if not step:
        raise InputError(f"The size of what {left.expression} points to is not known; cast it first.")
    if both:
        if _aim(left)[0] != _aim(right)[0]:
            raise InputError("Pointers into different memories have no distance.")
        return result(left, INT, wrapped((_aim(left)[1] - _aim(right)[1]) // step, INT))
    number, moved = int(left.load()), _whole(right) * (step if sign == "+" else -step)
    tag, address = number & 0xFF0000, (number + moved) & 0xFFFF  # a generic pointer stays in its memory
    return result(left, left.type, wrapped(tag | address, left.type))


def _aim(value: Variable) -> tuple[str | None, int]:
    """The memory and the address by which pointers are compared. A number and NULL are in no memory."""
    if value.type.kind is not Kind.POINTER:
        return None, _whole(value)
    space, address = value.aim()
    if space == "pdata":
        address |= c.read(value.frame.mcu, c.P2) << 8
    return None if value.is_null else _memory(space), address


def _memory(space: str | None) -> str | None:
    return {"data": "idata", "pdata": "xdata"}.get(space or "", space)


def _promoted(value: Variable) -> CType:
    ctype = value.type
    if ctype.kind is Kind.FLOAT:
        return c_types.FLOAT
    if ctype.kind is Kind.POINTER:
        raise InputError(f"{value.expression} is a pointer; cast it to a number first.")
    if not ctype.is_scalar:
        value.load()  # raises, with the reason
    return INT if (ctype.bits or 8 * ctype.size) < 16 else c_types.integer(ctype.size, ctype.signed)


def _whole(value: Variable) -> int:
    number = value.load()
    if isinstance(number, float):
        raise InputError(f"{value.expression} is a float, where C needs a whole number; cast it.")
    return number


def _as(number: int | float, ctype: CType) -> int | float:
    if ctype.kind is Kind.FLOAT:
        return single(number)
    if ctype.kind in (Kind.BOOL, Kind.BIT):
        return int(number != 0)
    if not math.isfinite(number):
        raise InputError(f"{number} has no value as {ctype}.")
    return wrapped(int(number), ctype)
