"""The angle of a complex number, by a vectoring CORDIC with no multiplier.

The number is folded into the first quadrant and shifted up until it fills the register, so a faint echo is
measured as finely as a strong one. Each rotation takes two clocks: one to shift and one to add.
"""

import math
from typing import Any

from myhdl import Signal, SignalType, always_comb, always_seq, block, enum, intbv

from firmware_model.wall import parameters as spec
from firmware_model.wall.blocks import PHASE_UNIT
from firmware_model.wall.parameters import PhaseParameters
from rtl.core import Core, Stream, flag, signed, unsigned

State = enum("IDLE", "FOLD", "NORMALISE", "SHIFT", "ROTATE", "UNFOLD", "OFFER")

ANGLE_BITS = spec.PHASE_BITS + spec.GUARD_BITS
ARCTANS = tuple(round(math.atan2(1, 2**n) * 2**ANGLE_BITS / (2 * math.pi)) for n in range(spec.ROTATIONS))


@block
def wall_phase(clk: SignalType, rst: SignalType, s: Stream, m: Stream, p: PhaseParameters) -> Any:
    TOP = max(p.bits, spec.MANTISSA_BITS)
    CUT, GUARD, PHASE_BITS = TOP - spec.MANTISSA_BITS, spec.GUARD_BITS, spec.PHASE_BITS
    HALF_COUNT, HALF_TURN, LAST_ROTATION = 1 << GUARD - 1, spec.TURN // 2, spec.ROTATIONS - 1

    state = Signal(State.IDLE)
    left, below = flag(), flag()  # the number had a negative real part, and a negative imaginary part
    re, im = signed(TOP + 1), signed(TOP + 1)
    # x grows to at most 1.65·√2 times the mantissa's range, and y, which is kept doubled, to twice x.
    SIGN = spec.MANTISSA_BITS + 3
    x, y, x_step, y_step = (signed(SIGN + 1) for _ in range(4))
    angle, angle_step = signed(ANGLE_BITS + 1), signed(ANGLE_BITS + 1)
    borrow, carry = signed(2), signed(2)
    rotation, upper_half = unsigned(5), signed(PHASE_BITS + 2)

    @always_comb
    def wires() -> None:
        s.ready.next = state == State.IDLE

    @always_seq(clk.posedge, reset=rst)
    def cordic() -> None:
        places = intbv(0)[6:]
        shifted = intbv(0, min=y.min, max=y.max)
        arctan = intbv(0, min=angle.min, max=angle.max)
        residue = intbv(0, min=y.min, max=y.max)
        whole = intbv(0, min=upper_half.min, max=upper_half.max)
        if state == State.IDLE:
            re.next = s.re
            im.next = s.im
            if s.valid:
                state.next = State.FOLD
        elif state == State.FOLD:
            left.next = re[TOP]
            below.next = im[TOP]
            if re[TOP]:
                re.next = -re
            if im[TOP]:
                im.next = -im
            m.level.next = TOP
            state.next = State.NORMALISE
        elif state == State.NORMALISE:
            x.next = re[TOP:CUT]
            y.next = im[TOP:CUT]
            angle.next = HALF_COUNT
            rotation.next = 0
            # The shifts go on as this state is left, when the registers no longer matter.
            if re[TOP : TOP - 4] == 0 and im[TOP : TOP - 4] == 0:
                re.next = re[TOP - 4 :] << 4
                im.next = im[TOP - 4 :] << 4
                if m.level > 4:
                    m.level.next = m.level - 4
                else:
                    m.level.next = 0
                    state.next = State.UNFOLD
            else:
                re.next = re[TOP - 1 :] << 1
                im.next = im[TOP - 1 :] << 1
                if re[TOP - 1] or im[TOP - 1]:
                    state.next = State.SHIFT
                else:
                    m.level.next = m.level - 1
        elif state == State.SHIFT:
            places[:] = rotation << 1
            shifted[:] = y >> places
            arctan[:] = ARCTANS[rotation]
            # To subtract is to add the complement and one, so each register needs a single adder.
            if y[SIGN]:
                x_step.next = ~shifted
                y_step.next = x
                angle_step.next = ~arctan
                borrow.next = 1
                carry.next = 0
            else:
                x_step.next = shifted
                y_step.next = ~x
                angle_step.next = arctan
                borrow.next = 0
                carry.next = 1
            state.next = State.ROTATE
        elif state == State.ROTATE:
            x.next = x + x_step + borrow
            residue[:] = y + y_step + carry
            angle.next = angle + angle_step + borrow
            y.next = residue << 1
            rotation.next = rotation + 1
            if rotation == LAST_ROTATION:
                state.next = State.UNFOLD
            else:
                state.next = State.SHIFT
        elif state == State.UNFOLD:
            whole[:] = angle[ANGLE_BITS + 1 : GUARD].signed()
            if left:
                upper_half.next = HALF_TURN - whole
            else:
                upper_half.next = whole
            state.next = State.OFFER
        elif not m.valid:
            if below:
                whole[:] = -upper_half
            else:
                whole[:] = upper_half
            m.phase.next = whole[PHASE_BITS:].signed()
            m.valid.next = True
        elif m.ready:
            m.valid.next = False
            state.next = State.IDLE

    return wires, cordic


CORE = Core(PHASE_UNIT, wall_phase, patience_clocks=lambda p: 2 * spec.ROTATIONS + p.bits // 4 + 16)
