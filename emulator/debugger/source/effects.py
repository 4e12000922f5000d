"""What one instruction does to the little that can be known of a routine without running it.

That is the depth of the stack, the register bank, constants and frame addresses on their way to a pointer,
and where the values that the routine was entered with have been saved.
"""

from typing import NamedTuple

from emulator.debugger.source.cells import ACC, BITS, DPH, DPL, PAGED, PSW, SP, STACK, XRAM, B, direct
from emulator.mcs51.opcodes import OPCODES, Opcode

# A *fact* about a cell is a constant from 0 to 255, the address STACK + n, or one of these.
UNKNOWN = -1
BANK = 0x100
"""BANK + n is a PSW that selects bank n."""
ENTRY = 0x100000
"""ENTRY + cell is whatever that cell held when the routine was entered."""

CORE_REGISTERS = (ACC, B, DPL, DPH)
RETURN_ADDRESS = (STACK - 1, STACK)
"""The slots of the return address's low byte and its high byte."""
_DEEPEST_ARGUMENT = 64
_BANK_BITS = {0xD3: 1, 0xD4: 2}  # the bit addresses of RS0 and RS1, and what each adds to the bank's number
_CHANGE_FIRST_OPERAND = frozenset(
    ("ADD", "ADDC", "SUBB", "ANL", "ORL", "XRL", "INC", "DEC", "DJNZ", "JBC", "XCHD")
) | {"CPL", "RL", "RLC", "RR", "RRC", "SWAP", "DA"}


class Move(NamedTuple):
    """A cell is written: with a copy of `source`, or with something new if that is None."""

    cell: int
    source: int | None = None
    is_loss: bool = False
    """Whether the cell only loses what it held, as a register does that a called routine uses."""


class Facts(dict[int, int]):
    """The fact about each cell. A cell that is not listed has not been written since the routine's entry."""

    def __missing__(self, cell: int) -> int:
        is_followed = 0 <= cell < 0x80 or cell in CORE_REGISTERS or cell in RETURN_ADDRESS
        return ENTRY + cell if is_followed else UNKNOWN

    @property
    def depth(self) -> int | None:
        """How many bytes the routine has on the stack, if that is known."""
        return self[SP] - STACK if is_slot(self[SP]) else None

    @property
    def bank(self) -> int | None:
        return self[PSW] - BANK if BANK <= self[PSW] < BANK + 4 else None

    @property
    def has_return_address(self) -> bool:
        return all(self[cell] == ENTRY + cell for cell in RETURN_ADDRESS)

    def holder_of(self, cell: int) -> int | None:
        """The cell that now holds what `cell` held at the routine's entry."""
        if self[cell] == ENTRY + cell:
            return cell
        return next((holder for holder, fact in self.items() if fact == ENTRY + cell), None)

    def merged(self, other: "Facts") -> "Facts | None":
        """The facts that hold on both of two paths that meet, or None if those are the same as `self`."""
        lost = [cell for cell in self.keys() | other.keys() if self[cell] not in (UNKNOWN, other[cell])]
        return Facts(self | dict.fromkeys(lost, UNKNOWN)) if lost else None


def is_slot(fact: int) -> bool:
    return STACK - 0x100 <= fact < STACK + 0x100


def is_constant(fact: int) -> bool:
    return 0 <= fact <= 0xFF


def slot(distance: int) -> int:
    """The cell at a distance from SP at the routine's entry. Sums of bytes wrap, so distances do too."""
    return STACK + (distance + _DEEPEST_ARGUMENT) % 0x100 - _DEEPEST_ARGUMENT


def _plus(fact: int, amount: int) -> int:
    if is_slot(fact):
        return slot(fact - STACK + amount)
    return (fact + amount) & 0xFF if is_constant(fact) else UNKNOWN


class Effect:
    """The instruction with the bytes `data`, applied to `before`. It leaves calls and returns alone."""

    __slots__ = ("_data", "_opcode", "after", "moves", "reads")

    def __init__(self, data: bytes, before: Facts) -> None:
        self._data, self._opcode = data, OPCODES[data[0]]
        self.after = Facts(before)
        self.moves: list[Move] = []
        """The instruction's writes. They happen at once, so a source means what the cell held before."""
        self.reads: list[int] = []
        self._apply(self._opcode)

    def write(self, cell: int | None, fact: int = UNKNOWN, source: int | None = None) -> None:
        """A write through a pointer that is not known has no cell, and is taken to reach only variables."""
        if cell is None:
            return
        self.moves.append(Move(cell, source))
        facts = self.after
        if cell == SP:
            self._move_sp(fact)
        elif cell == PSW:
            facts[PSW] = BANK + (fact >> 3 & 3) if is_constant(fact) else fact
        elif cell in CORE_REGISTERS or is_slot(cell) or cell >> 3 == facts.bank:
            facts[cell] = fact
        elif cell < 0x80:  # an interrupt may change a variable, but it puts the frame pointer back
            facts[cell] = fact if is_slot(fact) or fact == ENTRY + cell else UNKNOWN

    def lose(self, cell: int) -> None:
        self.write(cell)
        self.moves[-1] = Move(cell, is_loss=True)

    def _move_sp(self, fact: int) -> None:
        facts, old = self.after, self.after[SP]
        facts[SP] = fact if is_slot(fact) or is_constant(fact) else UNKNOWN
        if is_slot(old) and is_slot(fact):  # an interrupt may write over what is above the stack
            for cell in range(fact + 1, old + 1):
                facts[cell] = UNKNOWN
                self.moves.append(Move(cell, is_loss=True))

    def _apply(self, opcode: Opcode) -> None:
        name, operands, facts = opcode.mnemonic, opcode.operands, self.after
        if operands[:1] == ("DPTR",):
            self._apply_to_dptr(name)
        elif operands[:1] == ("bit",):
            self._apply_to_bit(name)
        elif name in ("MOV", "MOVX"):
            fact, source = self._source(1)
            self.write(self._cell(0), fact, source)
        elif name == "PUSH":
            fact, source = self._source(0)
            self.write(SP, _plus(facts[SP], 1))
            self.write(self._pointed_at(facts[SP]), fact, source)
        elif name == "POP":
            source = self._pointed_at(facts[SP])
            fact = UNKNOWN if source is None else facts[source]
            if source is not None:
                self.reads.append(source)
            self.write(SP, _plus(facts[SP], -1))
            self.write(self._cell(0), fact, source)
        elif name == "XCH":
            (old, _), (new, other) = self._source(0), self._source(1)
            self.write(ACC, new, other)
            self.write(other, old, ACC)
        elif name in ("MUL", "DIV"):
            self.write(ACC)
            self.write(B)
        elif name in ("CLR", "MOVC"):
            self.write(self._cell(0), 0 if name == "CLR" else UNKNOWN)
        else:
            known = [self._source(index)[0] for index in range(len(operands))]
            if name in _CHANGE_FIRST_OPERAND:
                self.write(self._cell(0), self._computed(name, known))

    def _computed(self, name: str, known: list[int]) -> int:
        if name in ("INC", "DEC"):
            return _plus(known[0], 1 if name == "INC" else -1)
        if name == "ADD" and (is_constant(known[0]) or is_constant(known[1])):
            return _plus(max(known), min(known)) if UNKNOWN not in known else UNKNOWN
        if name in ("ANL", "ORL", "XRL") and BANK <= known[0] < BANK + 4 and is_constant(known[1]):
            bank, mask = known[0] - BANK, known[1] >> 3 & 3
            return BANK + {"ANL": bank & mask, "ORL": bank | mask, "XRL": bank ^ mask}[name]
        return UNKNOWN

    def _apply_to_dptr(self, name: str) -> None:
        low, high = self.after[DPL], self.after[DPH]
        if name == "MOV":
            high, low = self._data[1:3]
        elif is_constant(low):
            carry = 1 if low == 0xFF else 0
            low, high = _plus(low, 1), _plus(high, carry)
        else:
            low = high = UNKNOWN
        self.write(DPL, low)
        self.write(DPH, high)

    def _apply_to_bit(self, name: str) -> None:
        bit, bank = self._data[1], self.after.bank
        if name in ("JB", "JNB"):
            return
        if bit in _BANK_BITS:
            mask = _BANK_BITS[bit]
            if bank is not None and name == "SETB":
                self.write(PSW, BANK + (bank | mask))
            elif bank is not None and name == "CLR":
                self.write(PSW, BANK + (bank & ~mask))
            else:
                self.write(PSW, UNKNOWN)
        elif bit < 0x80:
            self.write(BITS + bit)
        elif direct(bit & 0xF8) in CORE_REGISTERS:
            self.write(direct(bit & 0xF8))

    def _source(self, index: int) -> tuple[int, int | None]:
        """The fact about an operand that is read, and its cell."""
        if self._opcode.operands[index] == "#":
            return self._data[self._opcode.offsets[index]], None
        if (cell := self._cell(index)) is None:
            return UNKNOWN, None
        self.reads.append(cell)
        return self.after[cell], cell

    def _cell(self, index: int) -> int | None:
        """The cell that an operand names, or None if it names none or the cell is not known."""
        operand, facts = self._opcode.operands[index], self.after
        if operand == "A":
            return ACC
        if operand == "dir":
            return direct(self._data[self._opcode.offsets[index]])
        if operand == "@DPTR":
            is_known = is_constant(facts[DPL]) and is_constant(facts[DPH])
            return XRAM + (facts[DPH] << 8 | facts[DPL]) if is_known else None
        if not operand.startswith(("R", "@R")):
            return None
        if (bank := facts.bank) is None:  # it may be a register of any bank
            for each in range(4):
                self.lose(8 * each + int(operand[-1]))
            return None
        register = 8 * bank + int(operand[-1])
        if operand[0] == "R":
            return register
        self.reads.append(register)
        if self._opcode.mnemonic == "MOVX":
            return PAGED + facts[register] if is_constant(facts[register]) else None
        return self._pointed_at(facts[register])

    @staticmethod
    def _pointed_at(fact: int) -> int | None:
        return fact if is_constant(fact) or is_slot(fact) else None
