"""Random C programs, with the value that C gives each local at each line, worked out here in Python.

A volatile counter, `ticks`, tells the passes through a line apart, and a volatile `sink` takes the output.
"""

import operator
import random
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

BITS = {"uint8_t": 8, "uint16_t": 16, "int16_t": 16, "int8_t": 8, "uint32_t": 32}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
OPERATORS |= {"&": operator.and_, "|": operator.or_, "^": operator.xor}
TABLE = [9, 300, 41, 5000, 2, 65000, 128, 777]
PORT = 77

Scope = dict[str, str]
"""The type of each variable."""
Values = dict[str, int]
Action = Callable[[Values], object]


class Number(NamedTuple):
    """A value after the integer promotions."""

    value: int
    bits: int = 16
    signed: bool = True


class Term(NamedTuple):
    text: str
    of: Callable[[Values], Number]


class Callee(NamedTuple):
    name: str
    parameters: int
    run: Callable[[list[int]], int]


class RandomProgram:
    """`text` is the source, and `output` is what it writes to `sink`.

    `within` and `starts` are keyed by the count of ticks and the line of each frame, from main inwards. They
    have the locals of each frame: `starts` before the innermost line, and `within` also during and after it.
    """

    def __init__(self, seed: int) -> None:
        self._rng = random.Random(seed)
        self._lines = [
            "#include <stdint.h>",
            "volatile uint16_t ticks;",
            f"volatile uint8_t port = {PORT};",
            "volatile uint32_t sink;",
            f"__xdata uint16_t table[] = {{{str(TABLE)[1:-1]}}};",
        ]
        self._functions: list[Callee] = []
        self._names = self._calls_left = self._ticks = 0
        for number in range(3):
            self._function(f"f{number}", self._rng.randint(1, 3))
        self._function("main", 0)
        self.text = "\n".join(self._lines) + "\n"
        self.last_line = len(self._lines) - 1
        self.output: list[int] = []
        self.within: dict[tuple[int, ...], list[list[Values]]] = defaultdict(list)
        self.starts: dict[tuple[int, ...], list[list[Values]]] = defaultdict(list)
        self._frames: list[Values] = []
        self._frame_lines: list[int] = []
        self._functions[-1].run([])

    def _emit(self, text: str) -> int:
        self._lines.append(text)
        return len(self._lines)

    def _note(self, line: int, is_start: bool = True) -> None:
        self._frame_lines[-1] = line
        key, frames = (self._ticks, *self._frame_lines), [dict(each) for each in self._frames]
        self.within[key].append(frames)
        if is_start:
            self.starts[key].append(frames)

    def _new(self, scope: Scope) -> str:
        self._names += 1
        scope[f"v{self._names}"] = self._rng.choice([*BITS, "uint8_t", "uint8_t", "uint16_t"])
        return f"v{self._names}"

    def _function(self, name: str, count: int) -> None:
        scope: Scope = {}
        parameters = [self._new(scope) for _ in range(count)]
        listed = ", ".join(f"{scope[each]} {each}" for each in parameters) or "void"
        heading = self._emit(f"{'uint16_t' if count else 'void'} {name}({listed})")
        self._emit("{")
        self._calls_left = self._rng.choice([0, 2, 2]) if count else 4
        body = [self._declaration(scope) for _ in range(self._rng.randint(1, 3))]
        body += [self._tick(), *self._statements(scope, set(), 0, 6)]
        if not count:
            body += [self._call(scope, set(), each) for each in self._functions]
        result = self._term(scope)
        last = self._emit(f"return {result.text};" if count else "for (;;) port = 0;")
        closing = self._emit("}")

        def run(arguments: list[int]) -> int:
            values = {each: _stored(n, scope[each]) for each, n in zip(parameters, arguments, strict=True)}
            self._frames.append(values)
            self._frame_lines.append(heading)
            self._note(heading)
            for statement in body:
                statement(values)
            self._note(last)
            self._note(closing)
            del self._frames[-1], self._frame_lines[-1]
            return _stored(result.of(values).value, "uint16_t")

        self._functions.append(Callee(name, count, run))

    def _term(self, scope: Scope, depth: int = 0) -> Term:
        rng, kind = self._rng, self._rng.random()
        if kind < 0.15:
            # None is from 128 to 255: SDCC 4.2 combines those with a signed char in 8 bits, and wrongly.
            number = rng.choice([0, 1, 2, 3, 5, 100, 126, 256, 1000])
            return Term(str(number), lambda _: Number(number))
        if kind < 0.22 or not scope:
            return Term("port", lambda _: Number(PORT))
        variable = _variable(scope, rng.choice(list(scope)))
        if kind < 0.45 + 0.3 * depth:
            return variable
        if kind > 0.93:
            return _element(variable)
        if kind > 0.85:
            return _shifted(variable, rng.choice(["<<", ">>"]), rng.choice([1, 2, 4, 7]))
        return _combined(
            rng.choice(list(OPERATORS)), self._term(scope, depth + 1), self._term(scope, depth + 1)
        )

    def _simple(self, text: str, action: Action) -> Action:
        line = self._emit(text)

        def run(values: Values) -> None:
            self._note(line)
            action(values)
            self._note(line, is_start=False)

        return run

    def _tick(self) -> Action:
        def count(_: Values) -> None:
            self._ticks += 1

        return self._simple("ticks++;", count)

    def _output(self, term: Term) -> Action:
        return self._simple(
            f"sink = {term.text};",
            lambda values: self.output.append(_stored(term.of(values).value, "uint32_t")),
        )

    def _assignment(self, text: str, scope: Scope, name: str, term: Term) -> Action:
        ctype = scope[name]
        return self._simple(text, lambda values: values.update({name: _stored(term.of(values).value, ctype)}))

    def _declaration(self, scope: Scope) -> Action:
        term, name = self._term(scope), self._new(scope)
        return self._assignment(f"{scope[name]} {name} = {term.text};", scope, name, term)

    def _call(self, scope: Scope, fixed: set[str], callee: Callee) -> Action:
        arguments = [self._term(scope, 1) for _ in range(callee.parameters)]
        name = self._rng.choice([each for each in scope if each not in fixed])

        def call(values: Values) -> Number:
            result = callee.run([each.of(values).value for each in arguments])
            self._note(self._frame_lines[-1], is_start=False)
            return Number(result, signed=False)

        term = Term(f"{callee.name}({', '.join(each.text for each in arguments)})", call)
        return self._assignment(f"{name} = {term.text};", scope, name, term)

    def _statements(self, scope: Scope, fixed: set[str], depth: int, most: int) -> list[Action]:
        """They do not assign the counters in `fixed`."""
        return [self._statement(scope, fixed, depth) for _ in range(self._rng.randint(most // 2, most))]

    def _block(self, scope: Scope, fixed: set[str], depth: int, first: list[Action]) -> Action:
        scope = dict(scope)
        body = first + ([self._declaration(scope)] if self._rng.random() < 0.3 else [])
        body += self._statements(scope, fixed, depth + 1, 3)
        return lambda values: [statement(values) for statement in body]

    def _statement(self, scope: Scope, fixed: set[str], depth: int) -> Action:
        rng, kind = self._rng, self._rng.random()
        name, term = rng.choice([each for each in scope if each not in fixed]), self._term(scope)
        if kind < 0.12 and depth < 2:
            return self._choice(scope, fixed, depth)
        if kind < 0.26 and depth < 2:
            return self._loop(scope, fixed, depth)
        if kind < 0.36 and self._functions and self._calls_left:
            self._calls_left -= 1
            return self._call(scope, fixed, rng.choice(self._functions))
        if kind < 0.52:
            return self._output(term)
        if kind < 0.6:
            sign = rng.choice("+-")
            stepped = _combined(sign, _variable(scope, name), Term("1", lambda _: Number(1)))
            return self._assignment(f"{name}{sign}{sign};", scope, name, stepped)
        if kind < 0.76:
            sign = rng.choice(list(OPERATORS))
            changed = _combined(sign, _variable(scope, name), term)
            return self._assignment(f"{name} {sign}= {term.text};", scope, name, changed)
        return self._assignment(f"{name} = {term.text};", scope, name, term)

    def _choice(self, scope: Scope, fixed: set[str], depth: int) -> Action:
        name, mask = self._rng.choice(list(scope)), self._rng.choice([1, 2, 4])
        line = self._emit(f"if ({name} & {mask}) {{")
        taken, other = self._block(scope, fixed, depth, []), None
        if self._rng.random() < 0.5:
            self._emit("} else {")
            other = self._block(scope, fixed, depth, [])
        self._emit("}")

        def run(values: Values) -> None:
            self._note(line)
            if branch := taken if values[name] & mask else other:
                branch(values)

        return run

    def _loop(self, scope: Scope, fixed: set[str], depth: int) -> Action:
        """Its counter may be its own or an old variable, and its body may use that or not."""
        rng, inner, count = self._rng, dict(scope), self._rng.randint(2, 3)
        free = [each for each in scope if each not in fixed]
        is_own = len(free) < 2 or rng.random() < 0.5
        name = self._new(inner) if is_own else rng.choice(free)
        first, step = rng.choice([(0, 1), (0, 1), (count, -1)])
        rest = f"{name} < {count}; {name}++" if step > 0 else f"{name}; {name}--"
        line = self._emit(f"for ({f'{inner[name]} ' * is_own}{name} = {first}; {rest}) {{")
        opening = [self._tick()]
        if (use := rng.random()) < 0.3:
            del inner[name]
        elif use < 0.65:
            opening.append(self._output(Term(f"table[{name}]", _element(_variable(inner, name)).of)))
        body = self._block(inner, fixed | {name}, depth, opening)
        self._emit("}")

        def run(values: Values) -> None:
            self._note(line)
            values[name] = first
            for _ in range(count):
                self._note(line)
                body(values)
                self._note(line)
                values[name] += step
            self._note(line)

        return run


def _wrapped(value: int, bits: int, signed: bool) -> Number:
    value &= (1 << bits) - 1
    return Number(value - (1 << bits) if signed and value >> bits - 1 else value, bits, signed)


def _stored(value: int, ctype: str) -> int:
    return _wrapped(value, BITS[ctype], ctype.startswith("int")).value


def _variable(scope: Scope, name: str) -> Term:
    bits, signed = BITS[scope[name]], scope[name].startswith("int")
    return Term(name, lambda values: Number(values[name], max(bits, 16), signed or bits < 16))


def _element(index: Term) -> Term:
    return Term(f"table[{index.text} & 7]", lambda v: Number(TABLE[index.of(v).value & 7], signed=False))


def _shifted(term: Term, sign: str, count: int) -> Term:
    def of(values: Values) -> Number:
        value, bits, signed = term.of(values)
        return _wrapped(value << count if sign == "<<" else value >> count, bits, signed)

    return Term(f"({term.text} {sign} {count})", of)


def _combined(sign: str, left: Term, right: Term) -> Term:
    def of(values: Values) -> Number:
        one, other = left.of(values), right.of(values)
        bits, unsigned = max((one.bits, not one.signed), (other.bits, not other.signed))
        return _wrapped(OPERATORS[sign](one.value, other.value), bits, not unsigned)

    return Term(f"({left.text} {sign} {right.text})", of)
