"""What can go wrong between any device and its host."""

import random

from emulator.devices.device import Control

FAULTS = (
    Control("drop_percent", "Dropped bytes", (0, 100, 0.1), "%"),
    Control("corrupt_percent", "Corrupted bytes", (0, 100, 0.1), "%"),
    Control("stalled", "Line stalled"),
    Control("unplugged", "Cable unplugged"),
    Control("power_off", "Power off"),
)


class Damage:
    """Drops bytes and flips bits. It draws once a byte, so how the bytes are split makes no difference."""

    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed)

    def apply(self, data: bytes, drop: float, corrupt: float) -> tuple[bytes, int]:
        """The bytes that are left, and how many of them have one wrong bit. Both rates are probabilities."""
        if not (drop or corrupt):
            return data, 0
        kept, corrupted = bytearray(), 0
        for byte in data:
            draw = self._random.random()
            if draw >= drop:
                # The draws from `drop` to 1 keep the byte, and the fraction `corrupt` of them damage it.
                if draw - drop < corrupt * (1 - drop):
                    wrong_bit = 1 << int(8 * self._random.random())
                    kept.append(byte ^ wrong_bit)
                    corrupted += 1
                else:
                    kept.append(byte)
        return bytes(kept), corrupted
