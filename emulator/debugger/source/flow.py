"""Follows every path through a routine's code, to learn what holds before each of its instructions."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from emulator.debugger.source.cells import DPH, DPL, PSW, SP, STACK
from emulator.debugger.source.effects import (
    BANK,
    CORE_REGISTERS,
    ENTRY,
    UNKNOWN,
    Effect,
    Facts,
    Move,
    is_constant,
)
from emulator.mcs51 import Image
from emulator.mcs51.opcodes import OPCODES, jump_target
from emulator.mcs51.symbols.program import Function

RESET = 0
_SP_AT_RESET = 7
_MAX_CALL_DEPTH = 100
_JUMPS = ("SJMP", "AJMP", "LJMP")
CALLS = ("ACALL", "LCALL")
_ADD_CONSTANT, _MOVC_BY_PC = 0x24, 0x83  # the opcodes of ADD A,#n and MOVC A,@A+PC
_NOP = b"\0"
_MAX_GAP_BYTES = 512
_TABLE_CODE_BYTES = 16
"""The code that fetches an address from a switch's tables is no longer than this."""


class Step(NamedTuple):
    """One instruction, with its operands worked out as far as they can be."""

    moves: list[Move]
    reads: list[int]
    successors: list[int]


@dataclass(eq=False)
class Routine:
    """All the code that can be reached from `entry` without a call, or a jump to another C function."""

    entry: int
    bank: int
    """The register bank at the entry."""
    facts: dict[int, Facts] = field(default_factory=dict)
    """What holds before the instruction at each address."""
    steps: dict[int, Step] = field(default_factory=dict)
    calls: dict[int, int] = field(default_factory=dict)
    """The target of the call at each address."""
    tail_calls: dict[int, int | None] = field(default_factory=dict)
    """The target of each jump that leaves for good. It is None for a jump through a pointer."""
    facts_on_leaving: dict[int, Facts] = field(default_factory=dict)
    """What holds after each tail call. Code that runs on into the next function counts as having made one."""
    returns: bool = False
    resumes_elsewhere: bool = False
    """Whether it takes its return address for its own use, as one does that reads data after the call."""
    changes: set[int] = field(default_factory=set)
    """The registers that it may return with other values in."""
    banks_on_return: set[int] = field(default_factory=set)
    """The register banks that it may return with, each as a fact about PSW."""


class Flow:
    """The routines of one image, each analysed when it is first asked for."""

    def __init__(
        self, image: Image, function_at: Callable[[int], Function | None], statements: Iterable[int]
    ) -> None:
        self.code, self._present = image.code.tobytes() + bytes(0x200), image.present.tobytes()
        self._function_at, self._statements = function_at, sorted(statements)
        self._routines: dict[tuple[int, int], Routine] = {}
        self._under_way: list[Routine] = []

    def routine(self, entry: int, bank: int = 0) -> Routine:
        if (entry, bank) not in self._routines:
            self._routines[entry, bank] = routine = Routine(entry, bank)
            self._under_way.append(routine)
            self._explore(routine)
            self._under_way.pop()
        return self._routines[entry, bank]

    def survey(self, entries: Iterable[tuple[int, int]]) -> "Survey":
        """The routines at these entries and banks, and all that they lead to."""
        found: dict[int, Routine] = {}
        for entry, bank in entries:
            found.setdefault(entry, self.routine(entry, bank))
        queue = list(found.values())
        for routine in queue:
            for site, target in (*routine.calls.items(), *routine.tail_calls.items()):
                if target is not None and target not in found:
                    found[target] = self.routine(target, routine.facts[site].bank or 0)
                    queue.append(found[target])
        return Survey(queue)

    def gaps(self, survey: "Survey") -> set[int]:
        """Where code may begin that lies unreached between two routines: after a RET, or a jump out."""
        known, starts = survey.holding, set()
        ends = [pc for pc in known if OPCODES[self.code[pc]].mnemonic in ("RET", "LJMP")]
        for end in ends:
            start = end + OPCODES[self.code[end]].length
            if start not in known and any(each in known for each in range(start, start + _MAX_GAP_BYTES)):
                starts.add(start)
        return {each for each in starts if each <= 0xFFFF}

    def _explore(self, routine: Routine) -> None:
        first = Facts({SP: _SP_AT_RESET if routine.entry == RESET else STACK, PSW: BANK + routine.bank})
        lost: list[int] = []
        self._spread(routine, routine.entry, first, lost)
        # `lost` has the jumps whose targets could not be told, such as a switch's. Each is taken to lead to
        # the lines of its own function that nothing else leads to, with the same depth of stack.
        for site in lost:
            function, facts = self._function_at(site), routine.facts[site]
            if not function:
                continue
            for start in self._statements:
                if function.entry <= start < function.end and start not in routine.facts:
                    effect = Effect(_NOP, facts)
                    _change_all(effect)
                    self._spread(routine, start, effect.after, lost)

    def _spread(self, routine: Routine, start: int, first: Facts, lost: list[int]) -> None:
        """Carry the facts `first` along every path from `start`, until no instruction's facts change."""
        pending = [(start, first)]
        while pending:
            pc, arriving = pending.pop()
            facts = routine.facts[pc].merged(arriving) if pc in routine.facts else arriving
            if facts is None or not self._present[pc]:
                continue
            routine.facts[pc] = facts
            effect = Effect(self.code[pc : pc + 3], facts)
            successors = self._successors(routine, pc, effect)
            if successors is None and pc not in lost:
                lost.append(pc)
            inside = [each for each in successors or () if not self._leaves(routine, pc, each, effect.after)]
            routine.steps[pc] = Step(effect.moves, effect.reads, inside)
            pending += [(each, effect.after) for each in inside]

    def _successors(self, routine: Routine, pc: int, effect: Effect) -> list[int] | None:
        """Where the instruction leads within the routine, or None if that cannot be told."""
        opcode, facts = OPCODES[self.code[pc]], effect.after
        name, following = opcode.mnemonic, (pc + opcode.length) & 0xFFFF
        if name in ("RET", "RETI"):
            if facts.depth == 2:  # the routine has pushed an address in order to jump to it
                effect.write(SP, STACK)
                self._note_jump_by_pointer(routine, pc, facts)
            elif facts.depth is None or (facts.depth == 0 and facts.has_return_address):
                _note_return(routine, facts)
            elif facts.depth >= 0:
                routine.resumes_elsewhere = True
            return []
        if name == "JMP":
            if targets := self._switch_targets(pc, facts):
                return targets
            if facts.has_return_address:
                self._note_jump_by_pointer(routine, pc, facts)
            else:
                routine.resumes_elsewhere = True
            return None
        if name not in (*_JUMPS, *CALLS) and "rel" not in opcode.operands:
            return [following]
        target = jump_target(opcode, pc, self.code[pc : pc + 3])
        if name in CALLS:
            routine.calls[pc] = target
            return self._after_call(target, following, effect)
        return [target] if name in _JUMPS else [following, target]

    def _after_call(self, target: int, following: int, effect: Effect) -> list[int] | None:
        callee = self._finished(target, effect.after)
        if callee is None:
            _change_all(effect)
            return [following]
        _change_as(callee, effect)
        if callee.returns:
            return [following]
        return None if callee.resumes_elsewhere else []

    def _finished(self, entry: int, facts: Facts) -> Routine | None:
        """The routine at `entry`, fully analysed. None if that cannot be had, as for a recursive call."""
        if len(self._under_way) > _MAX_CALL_DEPTH or not self._present[entry] or facts.bank is None:
            return None
        routine = self.routine(entry, facts.bank)
        return None if routine in self._under_way else routine

    def _leaves(self, routine: Routine, pc: int, target: int, facts: Facts) -> bool:
        """Whether going from `pc` to `target` is a tail call, which is then noted."""
        here, there = self._function_at(pc), self._function_at(target)
        is_other = here is not there or (there and target == there.entry and target != routine.entry)
        if not is_other or target == routine.entry or not (facts.depth == 0 or is_constant(facts[SP])):
            return False
        if routine.entry == RESET and not (there and target == there.entry):
            return False
        routine.tail_calls[pc], routine.facts_on_leaving[pc] = target, facts
        effect, callee = Effect(_NOP, facts), self._finished(target, facts)
        if callee is None:
            _change_all(effect)
        else:
            _change_as(callee, effect)
            routine.resumes_elsewhere |= callee.resumes_elsewhere
        if callee is None or callee.returns:
            _note_return(routine, effect.after)
        return True

    def _note_jump_by_pointer(self, routine: Routine, pc: int, facts: Facts) -> None:
        routine.tail_calls[pc], routine.facts_on_leaving[pc] = None, facts
        effect = Effect(_NOP, facts)
        _change_all(effect)
        _note_return(routine, effect.after)

    def _switch_targets(self, pc: int, facts: Facts) -> list[int]:
        """For JMP @A+DPTR: the jumps in a table at DPTR, or the addresses in two tables of their bytes."""
        code = self.code
        if is_constant(facts[DPL]) and is_constant(facts[DPH]):
            table = facts[DPH] << 8 | facts[DPL]
            first, targets = OPCODES[code[table]], []
            for entry in range(table, min(table + 0x100, 0x10000), first.length):
                opcode = OPCODES[code[entry]]
                is_alike = opcode.mnemonic in _JUMPS and opcode.length == first.length
                if not is_alike or self._function_at(entry) is not self._function_at(table):
                    break
                targets.append(entry)
            return targets
        # Otherwise look for ADD A,#n and MOVC A,@A+PC, once for the low bytes and once for the high ones.
        tables = [
            at + 3 + code[at + 1]
            for at in range(max(pc - _TABLE_CODE_BYTES, 0), pc)
            if code[at] == _ADD_CONSTANT and code[at + 2] == _MOVC_BY_PC
        ]
        if len(tables) != 2 or tables[0] != pc + 1:
            return []
        low, high = tables
        return list(dict.fromkeys(code[high + case] << 8 | code[low + case] for case in range(high - low)))


@dataclass
class Survey:
    """Routines, indexed for the questions that unwinding a stack asks."""

    routines: list[Routine]

    @cached_property
    def holding(self) -> dict[int, list[Routine]]:
        """The routines that have an instruction at each address."""
        found = defaultdict(list)
        for routine in self.routines:
            for pc in routine.facts:
                found[pc].append(routine)
        return dict(found)

    @cached_property
    def jumping_to(self) -> dict[int | None, list[tuple[Routine, int]]]:
        """The routine and the address of each tail call to a target."""
        found = defaultdict(list)
        for routine in self.routines:
            for site, target in routine.tail_calls.items():
                found[target].append((routine, site))
        return dict(found)


def _change_all(effect: Effect) -> None:
    """Forget every register that code which is not known may change."""
    bank = effect.after.bank
    registers = range(0x20) if bank is None else range(8 * bank, 8 * bank + 8)
    for cell in (*CORE_REGISTERS, *registers):
        effect.lose(cell)


def _change_as(callee: Routine, effect: Effect) -> None:
    """Forget the registers that `callee` may change, and take on the bank that it returns with."""
    for cell in callee.changes:
        effect.lose(cell)
    if callee.banks_on_return:
        effect.after[PSW] = min(callee.banks_on_return) if len(callee.banks_on_return) == 1 else UNKNOWN


def _note_return(routine: Routine, facts: Facts) -> None:
    routine.returns = True
    routine.banks_on_return.add(facts[PSW])
    routine.changes |= {
        cell
        for cell, fact in facts.items()
        if (cell < 0x20 or cell in CORE_REGISTERS) and fact != ENTRY + cell
    }
