"""Finds the chain of calls and interrupts that led to where the chip has stopped.

The analysis of a routine says how deep its stack is at each instruction, and so where its return address
lies. An address counts only if the instruction before it calls that routine. A chain is whole if it ends in
the code that set SP, with SP as that code left it, and has as many interrupts as the chip has in service.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from emulator.debugger.source.cells import SP, STACK, read
from emulator.debugger.source.effects import Facts, is_constant, is_slot
from emulator.debugger.source.flow import Routine, Survey
from emulator.mcs51 import Mcu
from emulator.mcs51.opcodes import OPCODES

_MAX_TRIALS = 20_000
_MAX_LEVELS = 200
_STILL_IN_SERVICE = "An interrupt is still in service, but its handler has left without RETI."
_AMBIGUOUS = "The stack can be read in more than one way from here."


@dataclass(frozen=True)
class Activation:
    """One routine that has begun and has not returned."""

    pc: int
    """The next instruction, or else the call or the jump by which the routine has left."""
    routine: Routine | None = None
    entry_sp: int | None = None
    return_address: int | None = None
    has_jumped: bool = False
    """Whether it has left by a tail call, so that it will not run again."""
    is_vector: bool = False
    """Whether an interrupt began it."""
    follows_gap: bool = False
    """Whether tail calls next to it are left out, since there are several ways that they could have gone."""


class Chain(NamedTuple):
    activations: tuple[Activation, ...]
    """The innermost is first."""
    ending: str | None
    """Why the chain stops short, if it does."""
    is_confirmed: bool = False
    """Whether it was followed to the bottom of the stack, in one way at least."""


class Unwinder:
    def __init__(self, survey: Survey, code: bytes, mcu: Mcu) -> None:
        self._survey, self._code, self._mcu = survey, code, mcu
        self._stack = mcu.iram.tobytes()
        self._vectors = {source.vector for source in mcu.chip.interrupts}
        self._known: dict[tuple[Routine, int, int, int, bool], Chain | None] = {}
        self._level = 0

    def chain(self) -> Chain:
        pc, sp = self._mcu.pc, read(self._mcu, SP)
        found = self._from_pc(pc, sp, self._mcu.interrupts_in_service)
        return found or Chain(
            (Activation(pc),), f"No path through the code that was analysed leads to {pc:#06x}."
        )

    def _from_pc(self, pc: int, sp: int, interrupts: int) -> Chain | None:
        """The chain of code that is about to run the instruction at `pc`, in whichever routine has it."""
        return _best([self._from(each, pc, sp, interrupts) for each in self._survey.holding.get(pc, ())])

    def _from(
        self, routine: Routine, pc: int, sp: int, interrupts: int, has_jumped: bool = False
    ) -> Chain | None:
        """The chain from `pc` in `routine` outwards, given SP there and the interrupts in service."""
        key = (routine, pc, sp, interrupts, has_jumped)
        if key not in self._known:
            self._known[key] = None  # tail calls may go round in a circle
            if len(self._known) < _MAX_TRIALS and self._level < _MAX_LEVELS:
                self._level += 1
                self._known[key] = self._work_out(
                    Activation(pc, routine, has_jumped=has_jumped), routine, sp, interrupts
                )
                self._level -= 1
        return self._known[key]

    def _work_out(self, here: Activation, routine: Routine, sp: int, interrupts: int) -> Chain | None:
        pc = here.pc
        facts = (routine.facts_on_leaving if here.has_jumped else routine.facts)[pc]
        if is_constant(facts[SP]):
            if facts[SP] != sp:
                ending = (
                    f"SP is {sp:#04x} at {pc:#06x}, where the code that set it accounts for {facts[SP]:#04x}."
                )
                return Chain((here,), ending)
            return Chain((here,), None, True) if not interrupts else Chain((here,), _STILL_IN_SERVICE)
        base = sp - facts.depth if facts.depth is not None else self._by_frame_pointer(facts, pc, sp)
        if base is None:
            return Chain((here,), f"The depth of the stack at {pc:#06x} depends on how the code got there.")
        if not facts.has_return_address:
            return Chain((here,), f"The code at {pc:#06x} has taken its return address off the stack.")
        if not 0 < base < len(self._stack):
            return Chain((here,), "The stack pointer is outside the stack, which may have overflowed.")
        address = self._stack[base] << 8 | self._stack[base - 1]
        here = replace(here, entry_sp=base)
        options = [
            _joined(replace(here, return_address=address), self._from(caller, site, base - 2, interrupts))
            for caller, site in self._calls_before(address, routine.entry)
        ]
        options += self._by_tail_calls(here, routine, base, interrupts)
        if routine.entry in self._vectors and interrupts:
            handler = replace(here, return_address=address, is_vector=True)
            interrupted = self._from_pc(address, base - 2, interrupts - 1)
            options.append(_joined(handler, interrupted))
        ending = (
            f"The return address on the stack, {address:#06x}, follows no call that leads here. "
            "The stack may have been overwritten, or changed by hand."
        )
        return _best(options) or Chain((here,), ending)

    def _calls_before(self, address: int, target: int) -> list[tuple[Routine, int]]:
        """The calls of `target` that return to `address`. An LCALL has 3 bytes, and an ACALL has 2."""
        return [
            (caller, site)
            for site in (address - 3, address - 2)
            for caller in self._survey.holding.get(site, ())
            if caller.calls.get(site) == target and site + OPCODES[self._code[site]].length == address
        ]

    def _by_tail_calls(
        self, here: Activation, routine: Routine, base: int, interrupts: int
    ) -> list[Chain | None]:
        """The chains in which `routine` was reached by a jump from another, and not by a call."""
        options: list[Chain | None] = []
        jumps = self._survey.jumping_to
        by_pointer = jumps.get(None, []) if routine.entry not in self._vectors else []
        for jumper, site in (*jumps.get(routine.entry, ()), *by_pointer):
            outer = self._from(jumper, site, base, interrupts, has_jumped=True)
            # Any routine has jumps that could have led to it. One counts only if its own caller is found.
            if outer and (outer.is_confirmed or len(outer.activations) > 1):
                left, *rest = outer.activations
                inner = replace(here, return_address=left.return_address if left.entry_sp == base else None)
                options.append(outer._replace(activations=(inner, left, *rest)))
        return options

    def _by_frame_pointer(self, facts: Facts, pc: int, sp: int) -> int | None:
        """SP at the routine's entry, from a cell that holds an address in its frame.

        An inner routine may have changed that cell, so this serves only for the innermost.
        """
        if (pc, sp) == (self._mcu.pc, read(self._mcu, SP)):
            for cell, fact in facts.items():
                if cell < 0x80 and is_slot(fact):
                    return self._stack[cell] - (fact - STACK)
        return None


def _joined(inner: Activation, outer: Chain | None) -> Chain | None:
    return outer and outer._replace(activations=(inner, *outer.activations))


def _best(options: list[Chain | None]) -> Chain | None:
    """What the chains agree on. Those that reach the bottom, or at least a caller, overrule the others."""
    chains = [each for each in options if each]
    confirmed = [each for each in chains if each.is_confirmed]
    with_a_caller = [each for each in chains if len(each.activations) > 1]
    chains = confirmed or with_a_caller or chains
    best = chains[0] if chains else None
    for other in chains[1:]:
        best = best and _common(best, other)
    return best


def _common(one: Chain, other: Chain) -> Chain:
    """The inner part of two chains, as far out as they agree."""
    agreed: list[Activation] = []
    ending = one.ending or other.ending
    for mine, theirs in zip(_by_level(one), _by_level(other), strict=False):
        first = mine[0]
        if first.pc != theirs[0].pc:
            ending = _AMBIGUOUS
            break
        if (first.entry_sp, mine[-1].is_vector) != (theirs[0].entry_sp, theirs[-1].is_vector):
            agreed.append(Activation(first.pc, has_jumped=first.has_jumped, follows_gap=True))
            ending = _AMBIGUOUS
            break
        if mine == theirs:
            agreed += mine
        elif len(mine) > 1 and mine[-1].routine is theirs[-1].routine and len(theirs) > 1:
            agreed += [first, replace(mine[-1], follows_gap=True)]
        else:
            agreed += [replace(first, is_vector=mine[-1].is_vector, follows_gap=True)]
    return Chain(tuple(agreed), ending, one.is_confirmed)


def _by_level(chain: Chain) -> list[list[Activation]]:
    """Each activation that will run again, with those that came to it by tail calls."""
    levels: list[list[Activation]] = []
    for activation in chain.activations:
        if activation.has_jumped and levels:
            levels[-1].append(activation)
        else:
            levels.append([activation])
    return levels
