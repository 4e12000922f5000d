"""Turns the pin names of a board file into nets, and gives each part its wires."""

import re
from typing import TYPE_CHECKING

from emulator.mcs51.core.layout import PIN_ALE, PIN_COUNT, PIN_PSEN
from emulator.mcs51.pins import pin_name, pin_number
from emulator.parts.analog import AnalogInput
from emulator.parts.keys import Analog, BusAddress, Output, Pins
from emulator.parts.part import Part
from emulator.parts.wires import A0, D0, FIRST_FREE_NET, SUPPLY, End, InputWire, PinName, Wire, pin_names
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.parts.circuit import Circuit

USUAL_FULL_SCALE_V = 5.0
STROBES = ("RD", "WR", "STROBE")
"""On a part with a bus address, these go low for a read of it, for a write to it, and for either."""
_BUS_LINES = {f"A{n}": A0 + n for n in range(16)} | {f"D{n}": D0 + n for n in range(8)}
_OF_A_PART = re.compile(r"(?![Pp]\d\.)(\w+)\.(\w+)")  # such as io.p3, but not P1.3


class Netlist:
    def __init__(self, circuit: "Circuit") -> None:
        self._circuit = circuit
        self._names = {net: name for name, net in _BUS_LINES.items()}
        self._own: dict[str, int] = {}
        self._ends: dict[tuple[str, str], list[End] | None] = {}
        """By a part's name and key. An entry is None while it is being worked out, which shows up a loop."""
        self.wired = 0
        """The nets that some part's wire is on, and whose changes the circuit must therefore hear of."""

    def name_of(self, net: int) -> str:
        return pin_name(net) if net < PIN_COUNT else self._names[net]

    def own_net(self, name: str) -> int:
        """A net that is not the chip's, made the first time that it is named."""
        if name not in self._own:
            self._own[name] = net = FIRST_FREE_NET + len(self._own)
            self._names[net] = name
        return self._own[name]

    def wire(self, part: Part) -> None:
        """Replace each of the part's pins with a `Wire`, and each analog key with an `AnalogInput`."""
        circuit = self._circuit
        for key, declared in part.declarations().items():
            if isinstance(declared, Analog):
                full_scale_v = getattr(part, "reference_v", USUAL_FULL_SCALE_V)
                setattr(part, key, AnalogInput(key, getattr(part, key), full_scale_v, lambda: part.now_s))
            elif isinstance(declared, Pins):
                drives = isinstance(declared, Output)
                kind = Wire if drives else InputWire
                open_drain = getattr(declared, "open_drain", False)
                wire = kind(circuit, part.name, self._ends_of(part, key), open_drain)
                setattr(part, key, wire)
                if drives:
                    circuit.outputs.append(wire)
                if not getattr(declared, "compiled", False):  # the core itself follows an I2C bus's lines
                    self.wired |= wire.mask
        if addresses := bus_addresses(part):
            circuit.bus.map(part, addresses)

    def _ends_of(self, part: Part, key: str) -> list[End]:
        if (part.name, key) not in self._ends:
            self._ends[part.name, key] = None
            names = pin_names(getattr(part, key))
            try:
                own_names = [key] if len(names) == 1 else [f"{key}{bit}" for bit in range(len(names))]
                ends = [self._end(part, *each) for each in zip(names, own_names, strict=True)]
                self._check(part, key, ends)
            except InputError as error:
                raise InputError(f"{key.removesuffix('_')}: {error}") from None
            self._ends[part.name, key] = ends
        if (known := self._ends[part.name, key]) is None:
            raise InputError(
                f"{part.name}.{key} is wired to itself; name a pin of the chip, or leave it out."
            )
        return known

    def _check(self, part: Part, key: str, ends: list[End]) -> None:
        nets = [end.net for end in ends if end.net != SUPPLY]
        if twice := [net for net in nets if nets.count(net) > 1]:
            raise InputError(f"two of its pins are wired to the same pin, {self.name_of(twice[0])}.")
        is_tied = len(nets) < len(ends)
        if isinstance(part.declarations()[key], Output) and (is_tied or PIN_ALE in nets or PIN_PSEN in nets):
            raise InputError("an output cannot be tied, nor drive ALE or PSEN; name a port's pin.")

    def _end(self, part: Part, pin: PinName, own_name: str) -> End:
        name = pin.name.upper()
        if name in ("0", "1"):
            return End(SUPPLY, pin.inverted != (name == "0"))
        if not name:
            return End(self.own_net(f"{part.name}.{own_name}"))
        if name in STROBES and bus_addresses(part):
            return End(self.own_net(f"{part.name}.{name}"), pin.inverted)
        if name in _BUS_LINES or name == "STROBE":
            if not bus_addresses(part):
                raise InputError(f"{name} is a line of the external bus; give the part an address on it.")
            return End(_BUS_LINES[name], pin.inverted)
        if found := _OF_A_PART.fullmatch(pin.name):
            end = self._output_end(*found.groups())
            return End(end.net, end.inverted != pin.inverted)
        return End(pin_number(self._circuit.mcu.chip, pin.name), pin.inverted)

    def _output_end(self, part_name: str, pin: str) -> End:
        """Where another part's output is connected. For "io.p3", `part_name` is "io" and `pin` is "p3"."""
        parts = {name.lower(): part for name, part in self._circuit.parts.items()}
        if (part := parts.get(part_name.lower())) is None:
            raise InputError(f"there is no part called {part_name}; the parts are {', '.join(parts)}.")
        outputs = [key for key, declared in part.declarations().items() if isinstance(declared, Output)]
        for key in outputs:
            if found := re.fullmatch(rf"{key.removesuffix('_')}(\d{{0,2}})", pin, re.IGNORECASE):
                ends = self._ends_of(part, key)
                bit, has_number, needs_number = int(found[1] or 0), bool(found[1]), len(ends) > 1
                if bit < len(ends) and has_number == needs_number:
                    return ends[bit]
        widths = {
            key.removesuffix("_"): getattr(part.declarations()[key], "widths", [1])[-1] for key in outputs
        }
        known = [f"{key}0 to {key}{width - 1}" if width > 1 else key for key, width in widths.items()]
        raise InputError(f"{part.name} has no output {pin}; it has {', '.join(known) or 'none'}.")


def bus_addresses(part: Part) -> range:
    keys = (key for key, declared in part.declarations().items() if isinstance(declared, BusAddress))
    return next((getattr(part, key) for key in keys), range(0))
