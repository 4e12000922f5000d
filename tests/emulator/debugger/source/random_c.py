"""Random C programs, with the value that C gives each local at each line, worked out here in Python.

A volatile counter, `ticks`, tells the passes through a line apart.
"""

import operator
import random
from collections import defaultdict

BITS = {"uint8_t": 8, "uint16_t": 16, "int16_t": 16, "int8_t": 8, "uint32_t": 32}
OPERATORS = {"+": operator.add, "-": operator.sub, "&": operator.and_, "|": operator.or_, "^": operator.xor}
OPERATORS["*"] = operator.mul
TABLE = [9, 300, 41, 5000, 2, 65000, 128, 777]


def wrap(value, bits, signed):
    value &= (1 << bits) - 1
    return value - (1 << bits) if signed and value >> bits - 1 else value


def stored(value, ctype):
    return wrap(value, BITS[ctype], ctype[0] == "i")


class RandomProgram:
    """`text` is the source. `truth` has, for each count of ticks and stack of lines, the values there may be.

    Each statement adds its locals' values before it and after it. `starts` has only those before it.
    """

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.lines = ["#include <stdint.h>", "volatile uint16_t ticks;", "volatile uint8_t port = 77;"]
        self.lines.append("volatile uint32_t sink;")
        self.lines.append(f"__xdata uint16_t table[] = {{{str(TABLE)[1:-1]}}};")
        self.functions = []
        self.names = 0
        for number in range(3):
            self._function(f"f{number}", self.rng.randint(1, 3))
        self._function("main", 0)
        self.text = "\n".join(self.lines) + "\n"
        self.truth, self.starts = defaultdict(list), defaultdict(list)
        self.ticks, self.stack = 0, []
        self.functions[-1][2]([])

    def _emit(self, text):
        self.lines.append(text)
        return len(self.lines)

    def _note(self, line, is_start=True):
        self.stack[-1][0] = line
        key = (self.ticks, *(each[0] for each in self.stack))
        values = [dict(each[1]) for each in self.stack]
        self.truth[key].append(values)
        if is_start:
            self.starts[key].append(values)

    def _new(self, scope, ctype=None):
        self.names += 1
        name = f"v{self.names}"
        scope[name] = ctype or self.rng.choice([*BITS, "uint8_t", "uint8_t", "uint16_t"])
        return name

    def _function(self, name, count):
        scope = {}
        parameters = [self._new(scope) for _ in range(count)]
        listed = ", ".join(f"{scope[each]} {each}" for each in parameters) or "void"
        heading = self._emit(f"{'uint16_t' if count else 'void'} {name}({listed})")
        self._emit("{")
        self.calls_left = self.rng.choice([0, 2, 2]) if count else 4
        body = [self._declaration(scope) for _ in range(self.rng.randint(1, 3))]
        body += [self._tick(), *self._statements(scope, set(), 0, 6)]
        if not count:
            body += [self._call(scope, set(), each) for each in self.functions]
        text, value = self._expression(scope)
        last = self._emit(f"return {text};" if count else "for (;;) port = 0;")
        closing = self._emit("}")
        self.last_line = last

        def run(arguments):
            values = {
                each: stored(given, scope[each]) for each, given in zip(parameters, arguments, strict=True)
            }
            self.stack.append([heading, values])
            self._note(heading)
            for statement in body:
                statement(values)
            self._note(last)
            self._note(closing)
            self.stack.pop()
            return stored(value(values)[0], "uint16_t")

        self.functions.append((name, count, run))

    def _expression(self, scope, depth=0):
        """Its text, and a function that gives its value, its width and whether it is signed."""
        rng, kind = self.rng, self.rng.random()
        if kind < 0.15 or not scope:
            number = rng.choice([0, 1, 2, 3, 5, 100, 255, 256, 1000])
            return (
                (str(number), lambda _: (number, 16, True))
                if scope or kind < 0.4
                else ("port", lambda _: (77, 16, True))
            )
        if kind < 0.22:
            return "port", lambda _: (77, 16, True)
        if kind < 0.45 + 0.3 * depth:
            name = rng.choice(list(scope))
            bits, signed = BITS[scope[name]], scope[name][0] == "i"
            return name, lambda values: (values[name], max(bits, 16), signed or bits < 16)
        if kind > 0.93:
            name = rng.choice(list(scope))
            return f"table[{name} & 7]", lambda values: (TABLE[values[name] & 7], 16, False)
        if kind > 0.85:
            (name, value), count = self._variable(scope, rng.choice(list(scope))), rng.choice([1, 2, 4, 7])
            if rng.random() < 0.5:
                return f"({name} >> {count})", lambda v: (value(v)[0] >> count, *value(v)[1:])
            return f"({name} << {count})", lambda v: (
                wrap(value(v)[0] << count, *value(v)[1:]),
                *value(v)[1:],
            )
        sign = rng.choice(list(OPERATORS))
        (one, left), (other, right) = self._expression(scope, depth + 1), self._expression(scope, depth + 1)
        return f"({one} {sign} {other})", lambda values: _combined(sign, left(values), right(values))

    def _simple(self, text, action):
        line = self._emit(text)

        def run(values):
            self._note(line)
            action(values)
            self._note(line, is_start=False)

        return run

    def _tick(self):
        return self._simple("ticks++;", lambda _: setattr(self, "ticks", self.ticks + 1))

    def _assignment(self, text, name, ctype, value):
        return self._simple(text, lambda values: values.update({name: stored(value(values), ctype)}))

    def _declaration(self, scope):
        text, value = self._expression(scope)
        name = self._new(scope)
        return self._assignment(f"{scope[name]} {name} = {text};", name, scope[name], lambda v: value(v)[0])

    def _call(self, scope, fixed, function):
        called, count, run = function
        arguments = [self._expression(scope, 1) for _ in range(count)]
        name = self.rng.choice([each for each in scope if each not in fixed])
        text = f"{name} = {called}({', '.join(each[0] for each in arguments)});"

        def call(values):
            result = run([each[1](values)[0] for each in arguments])
            self._note(self.stack[-1][0], is_start=False)
            return result

        return self._assignment(text, name, scope[name], call)

    def _statements(self, scope, fixed, depth, most):
        return [self._statement(scope, fixed, depth) for _ in range(self.rng.randint(most // 2, most))]

    def _block(self, scope, fixed, depth, ticks=False):
        scope = dict(scope)
        body = [self._declaration(scope)] if self.rng.random() < 0.3 else []
        body += [self._tick()] if ticks else []
        body += self._statements(scope, fixed, depth + 1, 3)
        return lambda values: [statement(values) for statement in body]

    def _statement(self, scope, fixed, depth):
        rng, kind = self.rng, self.rng.random()
        name = rng.choice([each for each in scope if each not in fixed])
        text, value = self._expression(scope)
        if kind < 0.12 and depth < 2:
            return self._choice(scope, fixed, depth)
        if kind < 0.26 and depth < 2:
            return self._loop(scope, fixed, depth)
        if kind < 0.36 and self.functions and self.calls_left:
            self.calls_left -= 1
            return self._call(scope, fixed, rng.choice(self.functions))
        if kind < 0.52:
            return self._simple(f"sink = {text};", lambda _: None)
        if kind < 0.6:
            step = rng.choice([1, -1])
            return self._assignment(
                f"{name}{'++' if step > 0 else '--'};", name, scope[name], lambda v: v[name] + step
            )
        if kind < 0.76:
            sign, (_, own) = rng.choice(list(OPERATORS)), self._variable(scope, name)
            return self._assignment(
                f"{name} {sign}= {text};", name, scope[name], lambda v: _combined(sign, own(v), value(v))[0]
            )
        return self._assignment(f"{name} = {text};", name, scope[name], lambda values: value(values)[0])

    @staticmethod
    def _variable(scope, name):
        bits, signed = BITS[scope[name]], scope[name][0] == "i"
        return name, lambda values: (values[name], max(bits, 16), signed or bits < 16)

    def _choice(self, scope, fixed, depth):
        name, mask = self.rng.choice(list(scope)), self.rng.choice([1, 2, 4])
        line = self._emit(f"if ({name} & {mask}) {{")
        branches = [self._block(scope, fixed, depth), lambda _: None]
        if self.rng.random() < 0.5:
            self._emit("} else {")
            branches[1] = self._block(scope, fixed, depth)
        self._emit("}")

        def run(values):
            self._note(line)
            branches[not values[name] & mask](values)

        return run

    def _loop(self, scope, fixed, depth):
        """Its counter may be its own or an old variable, and its body may use that or not."""
        rng, inner, count = self.rng, dict(scope), self.rng.randint(2, 3)
        free = [each for each in scope if each not in fixed]
        is_own = len(free) < 2 or rng.random() < 0.5
        name = self._new(inner) if is_own else rng.choice(free)
        start = f"{inner[name]} {name}" if is_own else name
        first, step = rng.choice([(0, 1), (0, 1), (count, -1)])
        rest = f"{name} < {count}; {name}++" if step > 0 else f"{name}; {name}--"
        line = self._emit(f"for ({start} = {first}; {rest}) {{")
        if rng.random() < 0.3:
            del inner[name]
        if name in inner and rng.random() < 0.5:
            self._emit(f"sink = table[{name}];")
            used = len(self.lines)
        else:
            used = None
        body = self._block(inner, fixed | {name}, depth, ticks=True)
        self._emit("}")

        def run(values):
            self._note(line)
            values[name] = first
            for _ in range(count):
                self._note(line)
                if used:
                    self._note(used)
                body(values)
                self._note(line)
                values[name] += step
            self._note(line)

        return run


def _combined(sign, left, right):
    bits, unsigned = max((left[1], not left[2]), (right[1], not right[2]))
    return wrap(OPERATORS[sign](left[0], right[0]), bits, not unsigned), bits, not unsigned
