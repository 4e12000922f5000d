"""One statement in two forms, the Python and the converted text, and what trying both has shown."""

import ast
import functools
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from myhdl import intbv

from rtl.flow.audit.samples import holding
from rtl.flow.audit.syntax import IllegalError, Language, Stored, UndefinedError, UnreadableError, wrapped
from rtl.flow.audit.transcript import Process, Step, Variable

_MOST_BITS = 1 << 16

Scope = dict[str, Any]
"""The objects of a process, by the names that its Python uses."""


class OverflowingError(ValueError):
    """The value does not fit its target, so MyHDL's simulator would stop."""


@dataclass(frozen=True)
class Difference:
    operands: dict[str, int]
    """The values that show the difference, by their names in the Python."""
    python: int | None
    hdl: str
    """What the converted text does. It completes "the Verilog ..."."""
    is_illegal: bool = False


@dataclass(frozen=True)
class Outcome:
    """What came of running one statement with one set of operands."""

    value: Any = None
    """A test's truth, or what a local variable holds afterwards."""
    stored: int | None = None
    raised: Exception | None = None
    difference: Difference | None = None


@dataclass
class Evidence:
    """What the samples have shown of one statement."""

    compared: int = 0
    difference: Difference | None = None
    signals: dict[str, Any] = field(default_factory=dict)
    """The sample that showed the difference. If there is none, the last that reached the statement."""
    overflow: dict[str, int] | None = None
    """Operands whose result does not fit the target."""
    span: tuple[int, int] | None = None
    """The lowest and the highest value that it stored."""


class _Reading(ast.NodeTransformer):
    """Drops each `.val` and `.next`, since a plain intbv stands in for each signal here."""

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        return node.value if node.attr in ("val", "next") else node


class _Limiting(ast.NodeTransformer):
    """Bounds shifts, powers and slices. A shift by a random 32-bit count would take minutes and gigabytes."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.Pow):
            node.right = self._limited(node.right)
        return node

    def visit_Slice(self, node: ast.Slice) -> ast.AST:
        self.generic_visit(node)
        return ast.Slice(node.lower and self._limited(node.lower), node.upper and self._limited(node.upper))

    def _limited(self, node: ast.expr) -> ast.expr:
        return ast.Call(ast.Name("_bit_count"), [node], [])


def _bit_count(count: Any) -> Any:
    if count > _MOST_BITS:
        raise OverflowError(count)
    return count


def new_scope(process: Process) -> Scope:
    return {**process.constants, "_bit_count": _bit_count}


def _compiled(node: ast.expr) -> Any:
    text = ast.unparse(node)
    if re.search(r"<<|\*\*|:", text):
        text = ast.unparse(_Limiting().visit(ast.parse(text)))
    return compile(text, "<statement>", "eval")


class Statement:
    """A step of a transcript, compiled so that its Python and its converted text can both be evaluated."""

    def __init__(
        self, step: Step, process: Process, language: Language, python_names: dict[str, str]
    ) -> None:
        self.step, self.process, self._language, self._python_names = step, process, language, python_names
        self.body = [Statement(each, process, language, python_names) for each in step.body]
        self.tree: Any = _Reading().visit(
            ast.parse(step.python if step.kind in _WITH_PYTHON else "0").body[0]
        )
        self.target: str | None = None
        self._element: Any = None
        self._selection: Any = None
        self._value = _compiled(self._take_apart())
        read = [n.id for n in ast.walk(self.tree) if isinstance(n, ast.Name)]
        if self.target and not isinstance(self.tree, ast.AugAssign):
            read.remove(self.target)
        self.reads = tuple(name for name in dict.fromkeys(read) if name in process.variables)
        self.calls = any(function.name in read for function in process.functions)
        self.is_local = self.target is not None and process.variables[self.target].role == "local"
        keeps_some = self.is_local and (self._element or self._selection)
        self._remembered_by = (*self.reads, self.target) if keeps_some else self.reads
        self.is_plain: bool = self._only_moves_values() and all(each.is_plain for each in self.body)
        """It and the statements under it only copy values or test flags, so a few samples tell all."""
        self.roots: frozenset[str] = frozenset()
        """The variables that its values come from, directly or through the local ones."""
        self.guarded_by: frozenset[str] = frozenset()
        """The roots of the tests that decide whether it runs."""
        self.unreadable = ""
        """Why it cannot be compared, if it cannot."""
        self.is_dead = False
        """It never runs with these parameters."""
        self._hdl: Callable[..., Any] | None = None
        self.forget()

    def _only_moves_values(self) -> bool:
        if self.step.kind in ("test", "branch"):
            kinds = {self.process.variables[name].kind for name in self.reads}
            return kinds <= {"bool", "enum"} and not self.calls
        computes = any(isinstance(node, ast.BinOp | ast.IfExp | ast.Compare) for node in ast.walk(self.tree))
        return self.step.kind == "assign" and not (computes or self.calls or self.is_local or self._element)

    def forget(self) -> None:
        self.evidence = Evidence()
        self.unguarded = Evidence()
        """The evidence from samples that fail a test on the way to the statement."""
        self._known: dict[tuple[int, ...], tuple[Outcome, list[Any]]] = {}

    @property
    def is_partial(self) -> bool:
        """It assigns only some of its target's bits."""
        return self._selection is not None

    @property
    def has_signal_address(self) -> bool:
        """It assigns the element of a list that a signal chooses, as a RAM's write does."""
        names: tuple[str, ...] = self._element.co_names if self._element else ()
        variables = [self.process.variables[name] for name in names if name in self.process.variables]
        return any(variable.kind != "int" for variable in variables)

    @functools.cached_property
    def constants(self) -> set[int]:
        """The numbers in it, with each expression of constants worked out."""
        found, pending = set(), [self.tree]
        while pending:
            node = pending.pop()
            names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
            if isinstance(node, ast.Constant | ast.Name | ast.BinOp | ast.UnaryOp) and all(
                isinstance(self.process.constants.get(name), int) for name in names
            ):
                with suppress(ArithmeticError, ValueError, TypeError):
                    found.add(int(eval(_compiled(node), new_scope(self.process))))
            else:
                pending += ast.iter_child_nodes(node)
        return found

    @functools.cached_property
    def equalities(self) -> list[Any]:
        """For each `==` or `!=` of a computed value, the code that gives the gap between its two sides."""
        return [
            _compiled(ast.BinOp(node.left, ast.Sub(), node.comparators[0]))
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq | ast.NotEq)
            if any(isinstance(each, ast.BinOp | ast.UnaryOp) for each in (node.left, *node.comparators))
        ]

    def _take_apart(self) -> ast.expr:
        """Find the target, its element and its bits. Returns the expression that gives the value."""
        if self.step.kind == "for":
            self.target = self.tree.value.elts[0].id
            return self.tree.value.elts[1]
        if self.step.kind != "assign":
            return self.tree.value
        is_augmented = isinstance(self.tree, ast.AugAssign)
        node = target = self.tree.target if is_augmented else self.tree.targets[0]
        subscripts: list[ast.expr] = []
        while isinstance(node, ast.Subscript):
            subscripts.insert(0, node.slice)
            node = node.value
        self.target = node.id
        self._rebinds = not subscripts and not is_augmented
        if subscripts and self.process.variables[node.id].depth:
            self._element = _compiled(subscripts.pop(0))
        if subscripts and not isinstance(part := subscripts[0], ast.Slice):
            self._selection = compile(
                f"({ast.unparse(part)}) + 1, {ast.unparse(part)}", "<statement>", "eval"
            )
        elif subscripts and isinstance(part, ast.Slice) and (part.lower or part.upper):
            top = part.lower or ast.Constant(self.process.variables[node.id].bits)
            self._selection = _compiled(ast.Tuple([top, part.upper or ast.Constant(0)]))
        return ast.BinOp(target, self.tree.op, self.tree.value) if is_augmented else self.tree.value

    def outcome(self, scope: Scope) -> Outcome:
        """Evaluate both forms. The result is remembered for these operands, unless a function is called."""
        if self.calls:
            return self._outcome(scope)
        operands = [scope[name] for name in self._remembered_by if name]
        key = tuple(map(id, operands))
        if key not in self._known:
            self._known[key] = self._outcome(scope), operands  # kept alive, so that no id is reused
        return self._known[key][0]

    def _outcome(self, scope: Scope) -> Outcome:
        try:
            value = eval(self._value, scope)
            expected = None
            if self.step.kind == "assign" and not isinstance(value, list):
                value, expected = self._assign(value, scope)
            elif self.step.kind == "return" and value is not None:
                expected = Stored(None, 0, 0, int(value))
            elif self.step.kind in ("test", "assert", "while"):
                value = bool(value)
        except (ValueError, IndexError, ZeroDivisionError, OverflowError, MemoryError) as error:
            return Outcome(raised=error)
        except (TypeError, AttributeError, NameError) as error:
            self.unreadable = str(error)
            return Outcome(raised=error)
        is_test = self.step.kind in ("test", "assert", "while")
        difference = None
        if self.step.hdl and not self.unreadable and (is_test or expected):
            difference = self._difference(scope, expected or value)
        return Outcome(value, expected and expected.value, None, difference)

    def _assign(self, value: Any, scope: Scope) -> tuple[Any, Stored]:
        """What the target holds afterwards, and what is stored to make it so."""
        assert self.target
        variable, old = self.process.variables[self.target], scope[self.target]
        if self.is_local and (self._rebinds or (variable.kind == "int" and not isinstance(old, intbv))):
            return value, Stored(None, 0, 0, int(value))
        element = range(variable.depth)[eval(self._element, scope)] if self._element else None
        if self._selection:
            top, lowest = map(int, eval(self._selection, scope))
            if not 0 <= lowest < top <= variable.bits:
                raise IndexError(top)
            limit = 1 << (top - lowest)
            if not -limit <= value < limit:
                raise OverflowingError
            stored = Stored(element, lowest, top - lowest, int(value))
            if not self.is_local:
                return None, stored
            mask = (1 << top) - (1 << lowest)
            before = int(old if element is None else old[element])
            number = (before & ~mask) | ((int(value) << lowest) & mask)
            new = _held(variable, wrapped(number, variable.bits, variable.low < 0))
        else:
            new = _held(variable, int(value))
            stored = Stored(element, 0, 0, int(new))
        if self.is_local and element is not None:
            new = [new if place == element else old[place] for place in range(variable.depth)]
        return new, stored

    def _difference(self, scope: Scope, expected: Stored | bool) -> Difference | None:
        python = expected.value if isinstance(expected, Stored) else int(expected)
        try:
            if self._hdl is None:
                read = self._language.assignment if isinstance(expected, Stored) else self._language.test
                self._hdl = read(self._plain_hdl())
            given: Any = self._hdl(lambda name: scope[self._python_names[name]])
        except (UnreadableError, KeyError, TypeError) as error:
            self.unreadable = f"cannot read {error}"
            return None
        except IllegalError as error:
            return Difference({}, None, str(error), is_illegal=True)
        except UndefinedError as error:
            return Difference(self.operands(scope), python, str(error))
        if not isinstance(expected, Stored):
            what = "" if given == expected else f"gives {int(given)}"
        elif given.element != expected.element:
            what = f"writes element {given.element} and not {expected.element}"
        elif (given.lowest, given.bits) != (expected.lowest, expected.bits or given.bits):
            what = "writes other bits"
        else:
            is_signed = self.process.variables[self.target].low < 0 if self.target else given.value < 0
            is_equal = not wrapped(given.value - python, given.bits, False)
            what = "" if is_equal else f"gives {wrapped(given.value, given.bits, is_signed)}"
        return Difference(self.operands(scope), python, what) if what else None

    def _plain_hdl(self) -> str:
        """The converted text, with a plain name for each signal that is a slice or an element of another."""
        text = self.step.hdl
        for name in filter(None, (*self.reads, self.target)):
            if (hdl := self.process.variables[name].hdl) != plain_name(hdl):
                text = re.sub(rf"(?<!\w){re.escape(hdl)}", plain_name(hdl), text)
        return text

    def operands(self, scope: Scope) -> dict[str, int]:
        return {name: int(scope[name]) for name in self.reads if isinstance(scope[name], int | intbv)}


_WITH_PYTHON = ("assign", "return", "call", "assert", "test", "for", "while")


def plain_name(hdl: str) -> str:
    return re.sub(r"\W", "_", hdl)


def _held(variable: Variable, number: int) -> Any:
    try:
        return holding(variable, number)
    except ValueError:
        raise OverflowingError from None
