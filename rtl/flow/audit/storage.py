"""Faults of initial values and resets.

In MyHDL's simulator every register and memory starts with its initial value. In the converted text it starts
unknown, unless a reset assigns it. But a memory that is reset cannot be built as a RAM.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator

from rtl.flow.audit.statements import Statement
from rtl.flow.audit.transcript import Finding, Transcript, Variable

_SMALLEST_RAM_WORDS, _SMALLEST_RAM_BITS = 16, 512
"""A list with fewer words or fewer bits is taken for a few registers, whose reset does no harm."""


def storage_findings(transcript: Transcript, statements: list[Statement]) -> Iterator[Finding]:
    writers: dict[Variable, list[Statement]] = defaultdict(list)
    readers: dict[Variable, list[tuple[str, Statement]]] = defaultdict(list)
    for each in statements:
        if each.is_dead:
            continue
        if each.target:
            writers[each.process.variables[each.target]].append(each)
        for name in each.reads:
            readers[each.process.variables[name]].append((name, each))
    resets = _resets(readers, writers)
    for variable, [(name, reader), *_] in readers.items():
        group = writers.get(variable, [])
        if not group:
            yield from _never_written(name, variable, reader, transcript)
        elif variable.role != "local" or name in group[0].process.kept:
            yield from _written(name, variable, group, resets, transcript)


def _resets(
    readers: dict[Variable, list[tuple[str, Statement]]], writers: dict[Variable, list[Statement]]
) -> set[str]:
    """The names of the reset, and of the combinational signals that depend on it."""
    resets = {variable.hdl for variable in readers if variable.role == "reset"}
    for variable, group in writers.items():
        if any(
            each.process.kind == "combinational" and resets & (each.roots | each.guarded_by) for each in group
        ):
            resets.add(variable.hdl)
    return resets


def _never_written(
    name: str, variable: Variable, reader: Statement, transcript: Transcript
) -> Iterator[Finding]:
    if transcript.language == "verilog":
        if re.search(rf" {re.escape(variable.hdl)} = \d+'d-", transcript.head):
            message = f"The Verilog of the negative constant {name} is not legal. Use a plain int for it."
            yield Finding("illegal_text", reader.step.place, message, certain=True)
        return
    is_list = variable.depth and variable.role == "signal"
    if is_list and not re.search(rf"\b{variable.hdl}\(.*\) <= ", transcript.text):
        message = f"Nothing assigns the list {name}, and the VHDL leaves out its values. Make it a tuple."
        yield Finding("initial_value", reader.step.place, message)


def _written(
    name: str, variable: Variable, group: list[Statement], resets: set[str], transcript: Transcript
) -> Iterator[Finding]:
    first = group[0]
    if first.process.kind == "reset":
        is_ram = (
            variable.depth >= _SMALLEST_RAM_WORDS and variable.depth * variable.bits >= _SMALLEST_RAM_BITS
        )
        if is_ram and all(each.has_signal_address for each in group):
            yield Finding(
                "ram_is_reset",
                first.step.place,
                f"always_seq resets all {variable.depth:,} words of {name}, so it is built of flip-flops "
                "and not of a RAM. Write it in a plain @always(clk.posedge).",
            )
        if transcript.language == "verilog" and any(not -(1 << 31) <= n < 1 << 31 for n in variable.initial):
            yield Finding(
                "initial_value",
                first.step.place,
                f"The reset value of {name} is written with no width, and tools need keep only 32 bits. "
                "Assign it under `if rst` in a plain @always(clk.posedge).",
            )
    elif first.process.kind == "clocked" and not any(resets & (s.roots | s.guarded_by) for s in group):
        feeds_itself = not variable.depth and all(_keeps_unknown(variable, each) for each in group)
        if feeds_itself or (variable.initial != (0,) and not _is_overwritten_at_once(variable, group)):
            cure = (
                "Fill it after the reset, or make it a tuple"
                if variable.depth
                else "Assign it in an always_seq"
            )
            message = f"Nothing resets {name}, and its initial value is not converted, so it starts unknown."
            yield Finding("initial_value", first.step.place, f"{message} {cure}.")


def _keeps_unknown(variable: Variable, statement: Statement) -> bool:
    """Whether an unknown value stays for ever. It does in a counter or a sum, but not in a shift register."""
    adds = any(isinstance(node, ast.Add | ast.Sub) for node in ast.walk(statement.tree))
    shifts = any(isinstance(node, ast.Slice | ast.LShift | ast.RShift) for node in ast.walk(statement.tree))
    return variable.hdl in statement.roots and (adds or statement.roots == {variable.hdl}) and not shifts


def _is_overwritten_at_once(variable: Variable, group: list[Statement]) -> bool:
    """Whether it takes a new value on every clock, even during the reset, as a stage of a pipeline does."""
    return not variable.depth and any(not each.guarded_by for each in group)
