"""The 24Cxx serial EEPROMs, after Atmel's data sheets."""

import math
from typing import Any, ClassVar

from emulator.parts.i2c import I2cPart
from emulator.parts.keys import Content, Input, Setting
from firmware_model.errors import InputError

ERASED = 0xFF
# For each size in kilobits, the bytes of a page.
_PAGES = {1: 8, 2: 8, 4: 16, 8: 16, 16: 16, 32: 32, 64: 32, 128: 64, 256: 64, 512: 128}
_LARGEST_WITH_ONE_ADDRESS_BYTE = 2048


class Eeprom(I2cPart):
    address = Setting(int, 0x50)
    wp = Input(default=0)
    file = Content()
    write_s = Setting(float, 5e-3, (0, 1), "s")
    page_bytes = Setting(int, None, (1, 256))
    max_hz, possible_addresses = 400e3, (range(0x50, 0x58),)
    why_silent = "this part is busy with a write, and did not acknowledge its address"
    size_bytes: ClassVar[int]

    def connect(self) -> None:
        if self.address % len(self.addresses()):
            raise InputError(f"it takes {len(self.addresses())} I2C addresses; give the first, such as 0x50.")
        if len(self.file) > self.size_bytes:
            raise InputError(f"its file has {len(self.file):,} bytes, and it holds {self.size_bytes:,}.")
        super().connect()
        self._page_bytes = self.page_bytes or _PAGES[self.size_bytes // 128]
        if self.size_bytes % self._page_bytes:
            raise InputError("page_bytes must be a power of 2, and no more than it holds.")
        self.memory = bytearray(self.file.ljust(self.size_bytes, bytes([ERASED])))
        self.writes = 0

    def addresses(self) -> range:
        """A 24C04, 24C08 or 24C16 answers to one I2C address for each block of 256 bytes."""
        blocks = self.size_bytes // 256 if self.size_bytes <= _LARGEST_WITH_ONE_ADDRESS_BYTE else 1
        return range(self.address, self.address + max(blocks, 1))

    def power_on(self) -> None:
        self._pointer = self._address_bytes_left = self._new_pointer = 0
        self._ready_s = -math.inf
        self._unwritten: dict[int, int] = {}

    def begin(self, address: int, reading: bool) -> bool:
        if self.bus.started_s < self._ready_s:
            return False
        self._new_pointer = address - self.address
        self._address_bytes_left = 1 if self.size_bytes <= _LARGEST_WITH_ONE_ADDRESS_BYTE else 2
        return True

    def receive(self, byte: int) -> None:
        if self._address_bytes_left:
            self._address_bytes_left -= 1
            self._new_pointer = self._new_pointer << 8 | byte
            if not self._address_bytes_left:
                self._pointer = self._new_pointer % self.size_bytes
            return
        page, offset = divmod(self._pointer, self._page_bytes)
        if self._unwritten and offset == 0:
            self.warn(
                "eeprom_page",
                f"A write ran past the end of its page of {self._page_bytes} bytes, and wrapped round to "
                f"{self._pointer:#06x}; start a new write at each page.",
            )
        self._unwritten[self._pointer] = byte
        self._pointer = page * self._page_bytes + (offset + 1) % self._page_bytes

    def send(self) -> int:
        byte, self._pointer = self.memory[self._pointer], (self._pointer + 1) % self.size_bytes
        return byte

    def end(self, stopped: bool) -> None:
        unwritten, self._unwritten = self._unwritten, {}
        if not unwritten:
            return
        if not stopped:
            self.warn("eeprom_lost", "A write ended in a start, so nothing was stored; end it with a stop.")
        elif self.wp.value:
            self.warn("eeprom_lost", "WP is high, so nothing was stored.")
        else:
            for address, byte in unwritten.items():
                self.memory[address] = byte
            self.writes += 1
            self._ready_s = self.now_s + self.write_s

    def state(self) -> dict[str, Any]:
        return super().state() | {"writes": self.writes, "memory": self.memory.hex()}


EEPROMS: dict[str, type[Eeprom]] = {
    f"24c{kilobits:02}": type(
        f"Eeprom24c{kilobits:02}", (Eeprom,), {"kind": f"24c{kilobits:02}", "size_bytes": 128 * kilobits}
    )
    for kilobits in _PAGES
}
