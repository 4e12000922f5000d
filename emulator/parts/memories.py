"""RAM and ROM on the external bus. The core reaches them by itself, so they cost no time."""

from emulator.mcs51.core import layout as c
from emulator.parts.keys import BusAddress, Content, Setting
from emulator.parts.part import Part
from firmware_model.errors import InputError


class Ram(Part):
    kind = "ram"
    address = BusAddress(required=True)
    psen = Setting(bool, False)
    """PSEN reads it as RD does, so code can run from it. It starts with the image's bytes there."""
    on_chip = Setting(bool, False)
    """It is inside a derivative of the 8052, and a MOVX to it moves no pin."""

    def connect(self) -> None:
        if self.psen and self.on_chip:
            raise InputError("RAM on the chip holds no code; leave out psen or on_chip.")
        flags = c.ON_CHIP if self.on_chip else c.RAM
        if self.psen:
            flags |= c.FETCHED | c.SHARED
        self.circuit.bus.fit_memory(self, self.address, flags)


class Rom(Part):
    """A ROM, which takes the place of the chip's own code memory at its addresses."""

    kind = "rom"
    address = BusAddress(required=True)
    file = Content()
    """Without it, the ROM holds the image's bytes at its addresses."""
    psen = Setting(bool, True)
    rd = Setting(bool, False)
    """MOVX can read it."""

    def connect(self) -> None:
        if not (self.psen or self.rd):
            raise InputError("nothing can read it; set psen or rd to true.")
        content = self.file
        if str(self.given.get("file", "")).lower().endswith((".hex", ".ihx", ".ihex")):
            if content[: self.address.start].strip(b"\xff"):
                raise InputError(
                    f"its file has bytes below {self.address.start:#06x}; link it for the ROM's address."
                )
            content = content[self.address.start :]
        if len(content) > len(self.address):
            raise InputError(f"its file has {len(content):,} bytes for {len(self.address):,} addresses.")
        flags = (c.FETCHED if self.psen else 0) | (c.READABLE if self.rd else 0)
        self.circuit.bus.fit_memory(self, self.address, flags, content)
