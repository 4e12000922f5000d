"""Tries every statement of a design in Python and as it was converted, on values that no case need reach.

A sample gives each signal of a process a value from its range, and then every arm of every branch is walked.
A result counts unless a failed test on the way shares a variable with the statement. So `if a < 100` shields
a sum of `a`, while a statement deep in a state machine is still tried with every sample.
"""

import itertools
import random
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from rtl.flow.audit import verilog, vhdl
from rtl.flow.audit.samples import Choices, holding
from rtl.flow.audit.statements import (
    Evidence,
    Outcome,
    OverflowingError,
    Scope,
    Statement,
    new_scope,
    plain_name,
)
from rtl.flow.audit.syntax import Declared, Language, UndefinedError
from rtl.flow.audit.transcript import Process, Transcript, Variable

_SAMPLES = 200
_ENOUGH = 40
"""A statement that fewer samples reach gets more, made from one that did."""
_MOST_STEPS = 20_000
"""The statements run for one process. Only a process with long loops reaches it, and gets fewer samples."""
_MOST_TURNS = 4096
_GIVING_UP_STEPS = 1_000_000
_SMALL_RANGE = 256
_NARROWINGS = 8

Sample = dict[str, Any]
"""A value for each signal, by its name in the converted text."""
Spans = dict[str, tuple[int, int]]
"""The lowest and highest value to try, for each signal that does not use its whole declared range."""
Failed = frozenset[str]
"""The variables of the tests that a sample has failed on its way to a statement."""


def compare(transcript: Transcript) -> list[Statement]:
    """Every statement and test of the design, each with its evidence."""
    head = _declarations(transcript, transcript.head)
    routines = [_Routine(process, transcript, head) for process in transcript.processes]
    statements = [statement for routine in routines for statement in routine.statements()]
    spans: Spans = {}
    pending = routines
    for _ in range(_NARROWINGS):
        for routine in pending:
            routine.explore(spans)
        if not any(each.evidence.difference for each in statements):
            break
        # A difference may need a value that fits a signal but is never assigned to it. So narrow each signal
        # to the values that it was assigned, and try again.
        narrower = {name: span for name, span in _given_spans(statements).items() if span != spans.get(name)}
        spans |= narrower
        pending = [routine for routine in routines if narrower.keys() & routine.signals.keys()]
    return statements


def _given_spans(statements: list[Statement]) -> Spans:
    """The range that each signal really uses, in whole bits, if that is narrower than its declared one.

    For example, an unsigned signal of 8 bits that was only assigned 0 to 11 gets the span (0, 15).
    """
    writers: dict[Variable, list[Statement]] = defaultdict(list)
    for each in statements:
        if each.target and not each.is_local and not each.is_dead:
            writers[each.process.variables[each.target]].append(each)
    spans = {}
    for variable, group in writers.items():
        if variable.kind in ("intbv", "modbv") and all(s.evidence.span and not s.is_partial for s in group):
            values = [*variable.initial, *(end for each in group for end in each.evidence.span or ())]
            bits = max((~n if n < 0 else n).bit_length() for n in values)
            lowest = -(1 << bits) if min(values) < 0 else 0
            span = max(variable.low, lowest), min(variable.high, (1 << bits) - 1)
            if span != (variable.low, variable.high):
                spans[variable.hdl] = span
    return spans


def _declarations(transcript: Transcript, text: str) -> dict[str, Declared]:
    if transcript.language == "vhdl":
        return vhdl.declarations(text)
    return {name: declared for name, (declared, _) in verilog.declarations(text).items()}


def language_of(process: Process, transcript: Transcript, head: dict[str, Declared]) -> Language:
    """An evaluator of the process's converted text. `head` has the declarations of the whole module."""
    names = head | _declarations(transcript, process.hdl)
    for variable in process.variables.values():
        kind = "signed" if variable.low < 0 else "unsigned"
        if variable.hdl != plain_name(variable.hdl):
            is_bit = variable.kind == "bool" and transcript.language == "vhdl"
            names[plain_name(variable.hdl)] = Declared("std_logic" if is_bit else kind, variable.bits)
        elif variable.hdl not in names:  # VHDL does not declare a loop's counter
            names[variable.hdl] = Declared("integer", 32)
        elif not names[variable.hdl].bits:
            names[variable.hdl] = names[variable.hdl]._replace(bits=variable.bits)
    if transcript.language == "vhdl":
        results = ((f.name, re.search(r"\) return (\w+) is", f.hdl)) for f in process.functions)
        return vhdl.Vhdl(names, transcript.enum_codes, {n: Declared(r[1], 0) for n, r in results if r})
    inputs = {}
    for function in process.functions:
        own = _declarations(transcript, function.hdl)
        inputs[function.name] = [own[name] for name in function.arguments]
        names |= {name: declared for name, declared in own.items() if name == function.name}
    return verilog.Verilog(names, inputs)


class _Routine:
    """A process or a function, ready to be walked."""

    def __init__(
        self,
        process: Process,
        transcript: Transcript,
        head: dict[str, Declared],
        caller: "_Routine | None" = None,
    ) -> None:
        self._process, self._caller = process, caller
        python_names = {plain_name(variable.hdl): name for name, variable in process.variables.items()}
        python_names |= {function.name: f"converted {function.name}" for function in process.functions}
        language = language_of(process, transcript, head)
        self._body = [Statement(step, process, language, python_names) for step in process.steps]
        self._functions = [_Routine(function, transcript, head, self) for function in process.functions]
        self._scope: Scope = new_scope(process)
        for function in self._functions:
            name = function._process.name
            self._scope |= {name: function._call, f"converted {name}": function._call_as_converted}
        self.signals: dict[str, Variable] = {
            variable.hdl: variable
            for routine in (*self._functions, self)
            for variable in routine._process.variables.values()
            if routine is self or variable.role != "local"
        }
        self._sample: Sample = {}
        self._is_trusted = True
        """False while a function runs for a statement that this sample does not reach."""
        self._last_call: tuple[list[int], Any] = [], None
        self._is_late = False
        """Whether statements that are `is_plain` have had enough samples, and are skipped from here on."""
        self._steps = 0
        self._find_roots()

    def statements(self) -> Iterator[Statement]:
        yield from _flattened(self._body)
        for function in self._functions:
            yield from function.statements()

    def _find_roots(self) -> None:
        """Set each statement's `roots` and `guarded_by`."""
        variables = self._process.variables
        roots = {name: frozenset([variable.hdl]) for name, variable in variables.items()}

        def mark(statements: list[Statement], guards: frozenset[str]) -> None:
            for each in statements:
                each.roots = frozenset().union(*(roots[name] for name in each.reads))
                each.guarded_by = guards
                if each.target and each.is_local and each.reads:
                    roots[each.target] |= each.roots
                if each.step.kind in ("test", "assert"):  # each arm depends on the tests before it, too
                    guards |= each.roots
                mark(each.body, guards | each.roots)

        for _ in range(3):  # a loop carries a value back to an earlier statement
            mark(self._body, frozenset())

    def explore(self, spans: Spans) -> None:
        """Gather each statement's evidence afresh: from random samples, and then from samples aimed at it."""
        chance, statements = random.Random(0), list(self.statements())
        constants: dict[str, set[int]] = defaultdict(set)
        for each in statements:
            each.forget()
            for root in each.roots:
                constants[root] |= each.constants
        choices = {
            name: Choices(variable, spans.get(name, (variable.low, variable.high)), constants[name], chance)
            for name, variable in self.signals.items()
        }
        self._steps = 0

        def draw(names: Iterable[str], style: int) -> Sample:
            groups = ((name, choices[name].styles[style % 5]) for name in names)
            return {name: group[int(chance.random() * len(group))] for name, group in groups}

        for count in range(_SAMPLES):
            self._is_late = count >= _ENOUGH
            if self._is_late and all(each.is_plain for each in self._body):
                break
            if count < 5 or self._steps < _MOST_STEPS:
                self._try(draw(choices, count))
        self._is_late = False
        for each in _flattened(self._body):
            if not each.is_dead and (roots := sorted(each.roots & choices.keys())):
                for sample in self._further_samples(each, roots, draw, chance, spans):
                    if each.evidence.difference or self._steps > 2 * _MOST_STEPS:
                        break
                    self._try(sample)
        for each in statements:
            if not each.evidence.compared:  # no sample passed its guards, so they are set aside
                each.evidence = each.unguarded

    def _further_samples(
        self,
        statement: Statement,
        roots: list[str],
        draw: Callable[[Iterable[str], int], Sample],
        chance: random.Random,
        spans: Spans,
    ) -> Iterator[Sample]:
        """More samples for a statement that few have reached, or with an `==` that random values miss."""
        for count in range(_SAMPLES):
            if not 0 < statement.evidence.compared < (5 if statement.is_plain else _ENOUGH):
                break
            yield statement.evidence.signals | draw([name for name in roots if chance.random() < 0.5], count)
        variables = {name: self._process.variables[name] for name in statement.reads}
        free = {
            n: v for n, v in variables.items() if v.kind.endswith("bv") and v.role == "signal" and not v.depth
        }
        for gap, (name, variable) in itertools.product(statement.equalities, free.items()):
            low, high = spans.get(variable.hdl, (variable.low, variable.high))
            start = statement.evidence.signals or self._sample
            if len(roots) == 1 and high - low < _SMALL_RANGE:
                yield from (start | {variable.hdl: holding(variable, n)} for n in range(low, high + 1))
                return
            # Solve for this operand as if the sides were linear in it, and wrap the answer like hardware.
            for count in range(_ENOUGH // 2):
                sample = start | draw(roots, count)
                with suppress(ArithmeticError, LookupError, TypeError, ValueError):
                    scope = self._bound(sample)
                    first, last = (int(eval(gap, scope | {name: holding(variable, n)})) for n in (low, high))
                    number = low + (-first * (high - low) // (last - first)) % (1 << variable.bits)
                    sample |= {variable.hdl: holding(variable, number)}
                yield sample

    def _bound(self, sample: Sample) -> Scope:
        variables = self._process.variables.items()
        return self._scope | {name: sample.get(variable.hdl, 0) for name, variable in variables}

    def _try(self, sample: Sample) -> None:
        self._sample = sample
        self._walk(self._body, self._bound(sample), frozenset())

    def _call(self, *arguments: Any) -> Any:
        """Run this function for its caller's Python, and compare its own statements on the way."""
        assert self._caller
        self._sample, self._steps = self._caller._sample, 0
        scope = self._bound(self._sample) | dict(zip(self._process.arguments, arguments, strict=True))
        ending, failed = self._walk(self._body, scope, frozenset())
        self._caller._steps += self._steps
        if failed:
            raise ValueError("MyHDL's simulator would stop in the function")
        self._last_call = [int(each) for each in arguments], scope.get("return") if ending else None
        return self._last_call[1]

    def _call_as_converted(self, *numbers: int) -> Any:
        """Answer the converted text's call with the result of `_call`, if the arguments are the same."""
        if list(numbers) != self._last_call[0]:
            raise UndefinedError(f"passes {', '.join(map(str, numbers))} to the function")
        return self._last_call[1]

    def _walk(self, statements: list[Statement], scope: Scope, failed: Failed) -> tuple[str, Failed]:
        """Run the statements. Return "break", "continue", "return" or "", and `failed` brought up to date."""
        for each in statements:
            kind, ending = each.step.kind, ""
            if self._is_late and each.is_plain:
                continue
            if kind == "branch":
                ending, failed = self._branch(each.body, scope, failed)
            elif kind in ("for", "while"):
                ending, failed = self._loop(each, scope, failed)
            elif kind in ("break", "continue"):
                ending = kind
            else:
                outcome = self._run(each, scope, failed)
                if outcome.raised or (kind == "assert" and not outcome.value):
                    failed |= each.roots  # MyHDL's simulator would stop here
                elif kind == "return":
                    scope["return"], ending = outcome.value, kind
                elif each.is_local and each.target:
                    scope[each.target] = outcome.value
            if ending:
                return ending, failed
        return "", failed

    def _branch(self, arms: list[Statement], scope: Scope, failed: Failed) -> tuple[str, Failed]:
        """Walk the arms that are not taken on copies of the scope, and then the arm that is taken."""
        taken, passed_over = None, failed
        for place, arm in enumerate(arms):
            outcome = self._run(arm, scope, passed_over)
            if outcome.value and taken is None:
                taken = arm
            elif outcome.value or arm.reads or arm.calls:
                self._walk(arm.body, dict(scope), passed_over if outcome.value else passed_over | arm.roots)
            else:
                _mark_dead(arm.body)
            if outcome.value and not (arm.reads or arm.calls):
                _mark_dead(arms[place + 1 :])
                break
            if outcome.value or outcome.raised:
                passed_over |= arm.roots
        return self._walk(taken.body, scope, failed) if taken else ("", failed)

    def _loop(self, loop: Statement, scope: Scope, failed: Failed) -> tuple[str, Failed]:
        counts: Any = (self._run(loop, scope, failed).value or ()) if loop.target else range(_MOST_TURNS)
        if loop.target and not counts and not loop.reads:
            _mark_dead(loop.body)
        for count in counts if len(counts) <= _MOST_TURNS else [*counts[:_MOST_TURNS], counts[-1]]:
            if loop.target:
                scope[loop.target] = count
            elif not self._run(loop, scope, failed).value:
                break
            ending, failed = self._walk(loop.body, scope, failed)
            if ending == "return":
                return ending, failed
            if ending == "break":
                break
        return "", failed

    def _run(self, statement: Statement, scope: Scope, failed: Failed) -> Outcome:
        self._steps += 1
        if self._steps > _GIVING_UP_STEPS:
            raise RuntimeError(f"the loops of {self._process.name} are too long")
        is_reached = self._is_trusted and failed.isdisjoint(statement.roots)
        for function in self._functions if statement.calls else ():
            function._is_trusted = is_reached
        outcome = statement.outcome(scope)
        self._note(statement.evidence if is_reached else statement.unguarded, outcome, statement, scope)
        return outcome

    def _note(self, evidence: Evidence, outcome: Outcome, statement: Statement, scope: Scope) -> None:
        if outcome.raised:
            if evidence.overflow is None and isinstance(outcome.raised, OverflowingError):
                evidence.overflow = statement.operands(scope)
            return
        evidence.compared += 1
        if not evidence.difference:
            evidence.difference, evidence.signals = outcome.difference, self._sample
        if (number := outcome.stored) is not None:
            low, high = evidence.span or (number, number)
            evidence.span = min(low, number), max(high, number)


def _flattened(statements: list[Statement]) -> Iterator[Statement]:
    for statement in statements:
        yield statement
        yield from _flattened(statement.body)


def _mark_dead(statements: list[Statement]) -> None:
    """Note that the statements never run with these parameters, because a constant test rules them out."""
    if statements and not statements[0].is_dead:
        for each in _flattened(statements):
            each.is_dead = True
