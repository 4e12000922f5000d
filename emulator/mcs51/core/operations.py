"""What each operation does to its operands. The interpreter and the translator both work from this.

The interpreter calls these routines with numbers. The translator calls them with stand-ins for numbers that
are not yet known, which write down whatever is done to them. So an `if` here may test the instruction, but
never the data. To choose by the data, use `only_if`, and join conditions with `|` in place of `or`.
"""

from emulator.mcs51.core.layout import AC, ACC, CY, DPL, FETCHED, OV, PSW, RAM, B, Op
from emulator.mcs51.core.state import Instruction, State
from firmware_model.native import routine, widen

SEL, TSL, ID0 = 0x01, 0x20, 0x40  # DPS
PARITY_OF_EACH_NIBBLE = 0x6996  # bit n is 1 if the number n has an odd count of ones


@routine
def only_if(value: int, condition: bool) -> int:
    """`value if condition else 0`, written without a branch so that the translator's stand-ins can do it."""
    return value * condition


@routine
def operate(s: State, this: Instruction, x: int, y: int) -> tuple[int, int]:
    """Do one operation on the destination's value `x` and the source's value `y`.

    Returns the destination's new value, and a number that is not 0 if the instruction jumps.
    The operations on the stack and the jumps to a computed address are left to the caller.
    """
    m, op = s.memory, this.op
    if op == Op.MOV:
        x = y
    elif op == Op.ADD:
        x = _set_flags(s, x ^ y, x + y)
    elif op == Op.ADDC:
        x = _set_flags(s, x ^ y, x + y + (m[PSW] >> 7))
    elif op == Op.SUBB:
        x = _set_flags(s, x ^ y, x - y - (m[PSW] >> 7))
    elif op == Op.ANL:
        x &= y
    elif op == Op.ORL:
        x |= y
    elif op == Op.XRL:
        x ^= y
    elif op == Op.INC:
        x = (x + 1) & 0xFF
    elif op == Op.DEC:
        x = (x - 1) & 0xFF
    elif op == Op.JMP:
        return x, 1
    elif op == Op.JB:
        return x, y & this.source_bit
    elif op == Op.JNB:
        return x, widen((y & this.source_bit) == 0)
    elif op == Op.JBC:
        return x & ~widen(this.destination_bit), x & this.destination_bit
    elif op == Op.DJNZ:
        x = (x - 1) & 0xFF
        return x, x
    elif op == Op.CJNE:
        m[PSW] = (m[PSW] & ~CY) | only_if(CY, x < y)
        return x, x ^ y
    elif op == Op.RL:
        x = (x << 1 | x >> 7) & 0xFF
    elif op == Op.RR:
        x = (x >> 1 | x << 7) & 0xFF
    elif op == Op.RLC:
        flags = widen(m[PSW])
        m[PSW] = (flags & ~CY) | (x & CY)
        x = (x << 1 | flags >> 7) & 0xFF
    elif op == Op.RRC:
        flags = widen(m[PSW])
        m[PSW] = (flags & ~CY) | ((x << 7) & CY)
        x = x >> 1 | (flags & CY)
    elif op == Op.SWAP:
        x = (x << 4 | x >> 4) & 0xFF
    elif op == Op.XCH:
        x = widen(m[ACC])
        m[ACC] = y
    elif op == Op.XCHD:
        x = (y & 0xF0) | (m[ACC] & 0x0F)
        m[ACC] = (m[ACC] & 0xF0) | (y & 0x0F)
    elif op == Op.MUL:
        product = x * y
        m[PSW] = (m[PSW] & ~(CY | OV)) | only_if(OV, product > 0xFF)
        m[B] = product >> 8
        x = product & 0xFF
    elif op == Op.DIV:
        # The data sheet leaves A and B undefined after a division by zero. Dividing by 1 keeps them.
        m[PSW] = (m[PSW] & ~(CY | OV)) | only_if(OV, y == 0)
        divisor = y + only_if(1, y == 0)
        m[B] = x % divisor
        x //= divisor
    elif op == Op.DA:
        low_digit_overflowed = ((x & 0x0F) > 9) | ((m[PSW] & AC) != 0)
        x += only_if(0x06, low_digit_overflowed)
        high_digit_overflowed = (x > 0x9F) | ((m[PSW] & CY) != 0)
        x += only_if(0x60, high_digit_overflowed)
        m[PSW] |= only_if(CY, x > 0xFF)
        x &= 0xFF
    elif op == Op.MOV_BIT:
        bit = widen(this.destination_bit)
        x = (x & ~bit) | only_if(bit, (y & this.source_bit) != 0)
    elif op == Op.ANL_CARRY:
        x &= ~only_if(CY, ((y ^ this.inverted) & this.source_bit) == 0)
    elif op == Op.ORL_CARRY:
        x |= only_if(CY, ((y ^ this.inverted) & this.source_bit) != 0)
    elif op == Op.MOV_DPTR:
        _load_dptr(s, widen(this.target))
    elif op == Op.INC_DPTR:
        selection = widen(m[s.wiring.at.DPS])
        direction_bit = ID0 << (selection & SEL)  # ID0 for the first data pointer, ID1 for the second
        counts_down = (selection & direction_bit) != 0
        step = 1 - only_if(2, counts_down)  # 1 or -1
        _load_dptr(s, (dptr(s) + step) & 0xFFFF)
    return x, 0


@routine
def operands_in_bank(this: Instruction, bank: int) -> tuple[int, int]:
    """The cells that an instruction names as its source and destination, with Rn or @Ri in that bank."""
    source = (this.source & ~widen(this.source_bank)) | (bank & this.source_bank)
    destination = (this.destination & ~widen(this.destination_bank)) | (bank & this.destination_bank)
    return source, destination


@routine
def _set_flags(s: State, without_carries: int, total: int) -> int:
    """Set CY, AC and OV from a sum or a difference and the XOR of its operands, and return its low byte."""
    carries = without_carries ^ total  # bit n is the carry, or the borrow, into bit n
    carry = (carries >> 1) & CY  # into bit 8
    half_carry = (carries << 2) & AC  # into bit 4
    overflow = ((carries >> 6) ^ (carries >> 5)) & OV  # into bit 8 or into bit 7, but not both
    flags = carry | half_carry | overflow
    s.memory[PSW] = (s.memory[PSW] & ~(CY | AC | OV)) | flags
    return total & 0xFF


@routine
def refresh_parity(s: State) -> None:
    """PSW.P is worked out only when something reads it."""
    m = s.memory
    folded = (m[ACC] ^ (m[ACC] >> 4)) & 0x0F
    m[PSW] = (m[PSW] & 0xFE) | ((PARITY_OF_EACH_NIBBLE >> folded) & 1)


@routine
def dptr_cell(s: State) -> int:
    """The cell of the selected data pointer's low byte."""
    return DPL + 2 * (s.memory[s.wiring.at.DPS] & SEL)


@routine
def dptr(s: State) -> int:
    cell = dptr_cell(s)
    return s.memory[cell + 1] << 8 | widen(s.memory[cell])


@routine
def after_dptr(s: State) -> None:
    """With DPS.TSL, each use of a data pointer selects the other."""
    selection = widen(s.memory[s.wiring.at.DPS])
    s.memory[s.wiring.at.DPS] = selection ^ only_if(SEL, (selection & TSL) != 0)


@routine
def _load_dptr(s: State, value: int) -> None:
    cell = dptr_cell(s)
    s.memory[cell], s.memory[cell + 1] = value & 0xFF, value >> 8
    after_dptr(s)


@routine
def is_plain_ram(flags: int) -> bool:
    """Whether the flags of an address on the bus show RAM with no part and no code in it."""
    return (flags & ~FETCHED) == RAM


@routine
def without_highest_bit(levels: int) -> int:
    """Clear the highest 1 of three bits: 0b101 gives 0b001. This is how RETI ends a priority level."""
    bits_below_it = only_if(0b011, levels >= 0b100) | only_if(0b001, levels >= 0b010)
    return levels & bits_below_it
