"""Power-on decodes erased bytes by a short cut, which must give what decoding each of them would."""

import numpy as np
import pytest

from emulator.mcs51 import DS87C550, I8051
from emulator.mcs51.core.state import Instruction
from emulator.mcs51.decoder import decode, decode_image


@pytest.mark.parametrize("chip", [I8051, DS87C550], ids=lambda chip: chip.name)
@pytest.mark.parametrize("erased_share", [0, 0.5, 0.99, 1])
def test_the_image_is_decoded_as_each_address_would_be(chip, erased_share):
    random = np.random.default_rng(18)
    code = random.integers(0, 0xFF, 0x10000, dtype=np.uint8)
    code[random.random(0x10000) < erased_share] = 0xFF
    for _ in range(2):  # the second image differs in one byte, and must not get the first one's result
        program = np.zeros(0x10000, np.dtype(Instruction))
        decode_image(chip, code, program)
        assert np.array_equal(program, decode(chip, code, np.arange(0x10000)))
        code[0xFFFF] ^= 0x55
