"""Parts at addresses of the external bus. The board is taken to have the address latch and the decoder.

Each such part has its own strobes, which fall only for its addresses. So a part needs nothing but pins to
work on the bus, and checks the bus's timing as it checks any other.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emulator.mcs51.core import layout as c
from emulator.mcs51.diagnostics import describe
from emulator.parts.keys import Pins
from emulator.parts.netlist import STROBES, bus_addresses
from emulator.parts.part import Part, sum_of_masks
from emulator.parts.wires import A0, D0
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.parts.circuit import Circuit

_STROBE_PINS = 1 << c.PIN_RD | 1 << c.PIN_WR
_ALE_AND_PSEN = 1 << c.PIN_ALE | 1 << c.PIN_PSEN
# Two claims on one address clash if both answer reads, both answer writes, or both answer fetches of code.
_CLASHING = (c.READABLE | c.PART_READ | c.ON_CHIP, c.WRITABLE | c.PART_WRITTEN | c.ON_CHIP, c.FETCHED)


@dataclass(frozen=True)
class _Claim:
    """The addresses at which a part answers. `flags` say to which accesses, and strobes are masks of nets."""

    part: Part
    addresses: range
    flags: int
    read_strobes: int = 0
    write_strobes: int = 0


class ExternalBus:
    def __init__(self, circuit: "Circuit") -> None:
        self._circuit = circuit
        self._claims: list[_Claim] = []
        self.low = 0
        """The address lines, data lines and strobes that are low."""

    def map(self, part: Part, addresses: range) -> None:
        """Put a part at `addresses`. It answers reads if it has a pin on RD, and writes if it has one on WR.

        A pin on STROBE counts as both.
        """
        read, write, either = (1 << self._circuit.netlist.own_net(f"{part.name}.{name}") for name in STROBES)
        nets = sum_of_masks(part.wires())
        flags = 0
        if nets & (read | either):
            flags |= c.PART_READ
        if nets & (write | either):
            flags |= c.PART_WRITTEN
        if flags:
            self._claim(_Claim(part, addresses, flags, read | either, write | either))
        elif nets:
            raise InputError("it has an address, but no pin on RD, WR or STROBE; leave out one or the other.")

    def fit_memory(self, part: Part, addresses: range, flags: int, content: bytes = b"") -> None:
        self._claim(_Claim(part, addresses, flags), content)

    def _claim(self, claim: _Claim, content: bytes = b"") -> None:
        """A part that is only read may share an address with one that is only written."""
        mcu, wanted = self._circuit.mcu, claim.addresses
        taken = [(f"the part {each.part.name}", each.addresses, each.flags) for each in self._claims]
        taken += [("the external RAM", range(mcu.external_ram_bytes), c.RAM)]
        for who, addresses, flags in taken:
            first = max(addresses.start, wanted.start)
            overlaps = first < min(addresses.stop, wanted.stop)
            if overlaps and any(flags & way and claim.flags & way for way in _CLASHING):
                raise InputError(f"{who} is at address {first:#06x} too; give each its own addresses.")
        self._claims.append(claim)
        mcu.fit(wanted, claim.flags, content)

    def transfer(self, writing: bool, cycle: int) -> None:
        """Play a MOVX to the part at its address, if there is one. The strobe falls at the present time.

        `cycle` has the address in bits 0 to 15, the byte in bits 16 to 23, and the strobe's clocks above.
        """
        address, byte, strobe_clocks = cycle & 0xFFFF, cycle >> 16 & 0xFF, cycle >> 24
        circuit, strobes = self._circuit, 0
        for claim in self._claims:
            if address in claim.addresses and claim.flags & (c.PART_WRITTEN if writing else c.PART_READ):
                strobes = claim.write_strobes if writing else claim.read_strobes
        if not strobes:
            return
        strobed_at = circuit.clock
        low_lines = (address ^ 0xFFFF) << A0
        if writing:
            low_lines |= (byte ^ 0xFF) << D0
        # The address comes out as ALE rises: about half a machine cycle before the strobe.
        self._show(strobed_at - circuit.mcu.link.state.cycle_clocks / 2, low_lines)
        self._show(strobed_at, low_lines | strobes)
        if not writing:
            circuit.mcu.link.answer_read(circuit.levels >> D0 & 0xFF)
        self._show(strobed_at + strobe_clocks, low_lines)

    def _show(self, clock: float, low: int) -> None:
        self._circuit.clock, self.low = clock, low
        self._circuit.settle()

    def check_read(self) -> None:
        """Warn of a MOVX read that nothing answers.

        It is called while RD is low, once the parts that are wired straight to port 0 have been woken.
        """
        circuit, mcu = self._circuit, self._circuit.mcu
        address = mcu.link.bus.transfer & 0xFFFF
        is_mapped = mcu.link.state.bus_map[address] & (c.READABLE | c.PART_READ)
        wired = mcu.link.shared.wired_pins
        was_left_to_us = wired & c.P0_PINS and wired >> c.PIN_RD & 1  # else the core has warned
        if (
            was_left_to_us
            and not is_mapped
            and not any((wire.low | wire.high) & c.P0_PINS for wire in circuit.outputs)
        ):
            if address < mcu.chip.sram_bytes:
                circuit.warn("sram_off", describe(mcu.chip, mcu.clock_hz, c.Fault.SRAM_OFF, address))
            else:
                circuit.warn("no_memory", describe(mcu.chip, mcu.clock_hz, c.Fault.NO_MEMORY, address))

    def find_bystanders(self) -> None:
        """Tell the core which pins of ports 0 and 2 lead to bystanders, which a bus cycle would disturb.

        A bystander is a part that is not on the bus and shares no net of its own with a part that is. So a
        decoder that selects a part on the bus is no bystander.
        """
        parts = list(self._circuit.parts.values())
        on_bus = [part for part in parts if bus_addresses(part) or _is_on_the_strobes(part)]
        their_nets = sum_of_masks(wire for part in on_bus for wire in part.wires()) & ~c.EVERY_PIN
        others = [
            part for part in parts if part not in on_bus and not sum_of_masks(part.wires()) & their_nets
        ]
        pins = sum_of_masks(wire for part in others for wire in part.wires())
        self._circuit.mcu.link.set_bystanders(pins & (c.P0_PINS | c.P2_PINS))


def _is_on_the_strobes(part: Part) -> bool:
    """Whether the part has any pin on ALE or PSEN, or has a read or write strobe on the chip's RD or WR."""
    for key, declared in part.declarations().items():
        if isinstance(declared, Pins):
            is_a_strobe = str(declared.on_bus).lstrip("!") in ("RD", "WR")
            bus_pins = _ALE_AND_PSEN | _STROBE_PINS if is_a_strobe else _ALE_AND_PSEN
            if getattr(part, key).mask & bus_pins:
                return True
    return False
