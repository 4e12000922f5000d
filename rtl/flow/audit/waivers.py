"""A Verilator configuration that waives, line by line, the warnings that are known to be harmless.

It is made without Verilator, so that it is the same on every machine. A line is waived only if its Verilog
was found to give the Python's values. Any other warning is left for Verilator to show.
"""

import ast
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from rtl.flow.audit import verilog
from rtl.flow.audit.comparison import language_of
from rtl.flow.audit.statements import Statement
from rtl.flow.audit.syntax import IllegalError, UnreadableError
from rtl.flow.audit.transcript import Finding, Transcript, every_step
from rtl.flow.audit.verilog import Verilog
from rtl.flow.audit.widths import Widths, bits_read

_REASONS = {
    "equal": "MyHDL leaves it to Verilog to extend or cut operands of unequal widths. Each of these lines "
    "was compared with its Python at the ends of its operands' ranges, and gives the same value.",
    "ranged": "The target, or the index, has fewer bits than the value could need. The Python declares that "
    "the value fits, and MyHDL's simulator stops if it does not. Where it fits, the Verilog gives the same.",
    "dead": "These lines never run with these parameters.",
    "parameter": "A signal is compared with a parameter at the end of its range, so the answer is fixed.",
    "no default": "The Python has no `else` here. No latch comes of it: the process is clocked, or has "
    "assigned each target before, or the cases cover every item of the enum.",
    "table": "A table of constants is filled once, before the first clock.",
    "hidden": "A variable has the name of a signal that its process does not use.",
    "bits": "Nothing reads these bits, since the Python takes only the others. Synthesis removes them.",
    "unread": "Nothing reads these signals with these parameters, and synthesis removes them. Such a signal "
    "is often an output of an inner block that the outer one has no need of.",
}


class Waiver(NamedTuple):
    rule: str
    reason: str
    line: int
    remark: str
    """Where it comes from in the Python, or what it is about."""


def waiver_file(name: str, waivers: list[Waiver]) -> str:
    lines = [
        "`verilator_config",
        f"// Waivers for {name}.v, by its line numbers.",
        f"// Name this file first: verilator --lint-only -Wall {name}.vlt {name}.v",
    ]
    for key, reason in _REASONS.items():
        if group := sorted({each for each in waivers if each.reason == key}, key=lambda w: (w.line, w)):
            lines += ["", *textwrap.wrap(reason, 110, initial_indent="// ", subsequent_indent="// ")]
        # One pattern that began with * would also match another core whose name ends like this one.
        for each in group:
            # A comment must not start with a word that Verilator obeys, nor end in a backslash.
            lines.append("// For " + re.sub(r"[^ -~]|\\", "?", each.remark))
            for pattern in (f"{name}.v", f"*/{name}.v"):
                lines.append(f'lint_off -rule {each.rule} -file "{pattern}" -lines {each.line}')
    return "\n".join([*lines, ""])


def find_waivers(transcript: Transcript, statements: list[Statement]) -> tuple[list[Waiver], list[Finding]]:
    """The waivers, and the likely faults that lint points at."""
    waivers: list[Waiver] = []
    findings: list[Finding] = []
    by_process = defaultdict(list)
    for each in statements:
        by_process[id(each.process)].append(each)
    head = verilog.declarations(transcript.head)
    inputs = set(re.findall(r"(?m)^input .*?(\w+);$", transcript.head))
    narrowed: dict[str, str] = {}
    types = {name: declared for name, (declared, _) in head.items()}
    for group in by_process.values():
        language = language_of(group[0].process, transcript, types)
        assert isinstance(language, Verilog)
        for each in group:
            if each.unreadable or each.evidence.difference or not each.step.hdl:
                continue
            with suppress(UnreadableError, IllegalError):
                widths = Widths(language, each.step)
                narrowed |= widths.narrowed
                if widths.is_cut and each.evidence.overflow and _is_unchecked_input(each, inputs, statements):
                    findings.append(_overflow(each))
                elif each.evidence.compared or each.is_dead or each.step.kind == "branch":
                    waivers += _for_statement(each, widths, group)
        process = group[0].process
        for name, (_, offset) in verilog.declarations(process.hdl).items():
            if name in head:
                waivers.append(Waiver("VARHIDDEN", "hidden", process.hdl_line + offset, name))
    for number, line in enumerate(transcript.head.split("\n"), 1):
        if re.fullmatch(r" +\w+\[\d+\] <= .*;", line):
            waivers.append(Waiver("INITIALDLY", "table", number, line.split()[0]))
    for name, waiver in _unread(transcript, narrowed):
        waivers.append(waiver)
        if name in inputs and waiver.reason == "unread":
            findings.append(Finding("unused_input", None, f"Nothing in the core reads its input {name}."))
    return waivers, findings


def _is_unchecked_input(statement: Statement, inputs: set[str], statements: list[Statement]) -> bool:
    """Whether its operands come straight from the ports, and no test on the way depends on them."""
    sources = statement.roots - {v.hdl for v in statement.process.variables.values() if v.role == "local"}
    if not sources or not sources <= inputs or statement.step.kind != "assign":
        return False
    dependent, count = set(sources), 0
    while count != len(dependent):
        count = len(dependent)
        for each in statements:
            if each.target and dependent & (each.roots | each.guarded_by):
                dependent.add(each.process.variables[each.target].hdl)
    return not dependent & statement.guarded_by


def _overflow(statement: Statement) -> Finding:
    operands = ", ".join(f"{name} = {value}" for name, value in (statement.evidence.overflow or {}).items())
    return Finding(
        "overflow",
        statement.step.place,
        f"`{statement.step.place.text}` does not fit its target with {operands}, and the Verilog drops the "
        "top bits. Widen the target, take a slice, or `assert` the range of the input.",
    )


def _for_statement(statement: Statement, widths: Widths, group: list[Statement]) -> Iterator[Waiver]:
    step = statement.step
    source = f"{step.place}: {step.place.text}"
    may_not_fit = widths.is_cut and (statement.evidence.overflow or widths.is_index_cut)
    if statement.is_dead:
        reason = "dead"
    elif may_not_fit:
        reason = "ranged"
    else:
        reason = "equal"
    if step.kind != "branch" or not any(arm.evidence.difference for arm in statement.body):
        yield from (Waiver("WIDTH", reason, step.hdl_line + offset, source) for offset in widths.unequal)
    # A literal at the end of a range, as in `count < 0`, is more likely a mistake than a parameter is.
    if any(
        isinstance(node, ast.Name) and node.id in statement.process.constants
        for node in ast.walk(statement.tree)
    ):
        yield from (Waiver(rule, "parameter", step.hdl_line, source) for rule in widths.fixed_comparisons)
    if step.hdl.startswith("case ") and step.kind == "branch" and _lacks_default_harmlessly(statement, group):
        yield Waiver("CASEINCOMPLETE", "no default", step.hdl_line, source)


def _lacks_default_harmlessly(branch: Statement, group: list[Statement]) -> bool:
    """Whether Verilator will call this case statement incomplete, although no latch comes of it."""
    if not branch.body[-1].step.hdl or any(arm.evidence.difference for arm in branch.body):
        return False
    subjects = [branch.process.variables[name] for name in branch.body[0].reads]
    # Verilator looks for missing cases only where the labels have a width, as an enum's have.
    if len(subjects) != 1 or not subjects[0].codes or len(branch.body) == 1 << subjects[0].bits:
        return False
    if branch.process.kind != "combinational" or len(branch.body) == len(subjects[0].codes):
        return True
    inside = {id(step) for step in every_step([branch.step])}
    before = group[: group.index(branch)]
    assigned = {
        each.target for each in before if each.guarded_by <= branch.guarded_by and not each.is_partial
    }
    return {each.target for each in group if each.target and id(each.step) in inside} <= assigned


def _unread(transcript: Transcript, narrowed: dict[str, str]) -> Iterator[tuple[str, Waiver]]:
    """The name of each signal or variable that has bits which nothing reads, with its waiver."""
    outputs = set(re.findall(r"(?m)^(?:output|inout) .*?(\w+);$", transcript.head))
    scopes = [(transcript.head, 1, transcript.text)]
    scopes += [(each.hdl, each.hdl_line, each.hdl) for each in transcript.routines()]
    for declaring, first_line, using in scopes:
        declared = verilog.declarations(declaring)
        using = "\n".join(narrowed.get(line.strip(), line) for line in using.split("\n"))
        read = bits_read(using, {name: each for name, (each, _) in declared.items()})
        functions = {each.name for each in transcript.routines()}
        for name, (each, offset) in declared.items():
            unread = [bit for bit in range(each.bits) if not (read.get(name, 0) >> bit) & 1]
            if unread and name not in outputs | functions:
                is_whole = len(unread) == each.bits
                remark = name if is_whole else f"{name}[{_ranges(unread)}]"
                yield (
                    name,
                    Waiver("UNUSEDSIGNAL", "unread" if is_whole else "bits", first_line + offset, remark),
                )


def _ranges(bits: list[int]) -> str:
    """Bit numbers as ranges, with the highest first: [0, 1, 2, 14] gives "14,2:0"."""
    tops, bottoms = ([bit for bit in bits if bit + step not in bits] for step in (1, -1))
    spans = (f"{top}:{low}" if top != low else str(top) for top, low in zip(tops, bottoms, strict=True))
    return ",".join(reversed(list(spans)))
