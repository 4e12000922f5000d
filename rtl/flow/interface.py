"""The ports that a design really has, and fitting a port map to them."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from firmware_model.doubt import Doubt
from firmware_model.errors import InputError
from rtl.testbenches.ports import PortMap, Wire

Direction = Literal["in", "out", "inout"]

SIGNAL = re.compile(
    r"(?P<inverted>[!~])?(?P<port>[A-Za-z_][A-Za-z0-9_]{0,127}) ?"
    r"(?:[\[(] ?(?P<left>\d{1,9})(?: ?(?::|downto|to) ?(?P<right>\d{1,9}))? ?[\])])?"
)
"""A port or some of its bits, in the spelling of either language, perhaps inverted."""
_ACTIVE_LOW = re.compile(r"(_n|_b|_ni|_n_i|stn|setn|stn_i|setn_i)$|^n_?r", re.IGNORECASE)


@dataclass(frozen=True)
class HdlPort:
    name: str
    direction: Direction
    left: int = 0
    right: int = 0
    """The numbers of its leftmost and rightmost bits, as declared."""
    signed: bool = False
    unusable_type: str | None = None
    """Its type in words, if that is one which the bench can neither drive nor read."""
    has_default: bool = False
    values: tuple[int, int] | None = None
    """The lowest and highest value of a VHDL integer."""

    @property
    def bits(self) -> int:
        return abs(self.left - self.right) + 1


@dataclass(frozen=True)
class Interface:
    top: str
    ports: tuple[HdlPort, ...]
    generics: Mapping[str, str | None] = field(default_factory=dict)
    """The generics or parameters that can be set from outside, each with its value as text, if it has one."""
    ignores_case: bool = False

    def find(self, name: str) -> HdlPort | None:
        return next((port for port in self.ports if self._key(port.name) == self._key(name)), None)

    def _key(self, name: str) -> str:
        return name.lower() if self.ignores_case else name

    def check_generics(self, names: Iterable[str]) -> None:
        noun = "generic" if self.ignores_case else "parameter"
        for name in names:
            if self._key(name) not in map(self._key, self.generics):
                known = f"use {', '.join(self.generics)}" if self.generics else "it has none"
                raise InputError(f"{self.top} has no {noun} {name} that can be set; {known}.")


def sounds_active_low(name: str) -> bool:
    return bool(_ACTIVE_LOW.search(name))


def fit(ports: PortMap, interface: Interface) -> dict[str, Wire]:
    """The wire for each signal of the port map. Whatever does not fit is an `InputError`."""
    for name in ports.names:
        parts = SIGNAL.fullmatch(name)
        if parts and (port := interface.find(parts["port"])) and port.unusable_type:
            raise InputError(
                f"The port {port.name} of {interface.top} has {port.unusable_type}, and the simulator opens "
                "only plain vectors to a bench; wrap the design in one whose ports are such vectors."
            )
    # Each error raised in here is the middle of a sentence, which the handler below completes.
    try:
        wires = {name: _wire(name, interface, is_driven=name in ports.driven) for name in ports.names}
        _check_widths(ports, wires)
        _check_overlaps(ports, wires)
        for name, value in ports.ties:
            port = interface.find(name)
            if port and port.values and not port.values[0] <= value <= port.values[1]:
                raise InputError(
                    f"has {name} from {port.values[0]} to {port.values[1]}, and a tie of {value}"
                )
        clock = wires[ports.clock]
        if any(port.name == clock.port and port.bits > 1 for port in interface.ports):
            raise InputError(f"cannot be clocked at {ports.clock}, which is not a whole port")
    except InputError as error:
        raise InputError(f"{interface.top} {error}; correct the port map.") from None
    return wires


def _wire(signal: str, interface: Interface, is_driven: bool) -> Wire:
    parts = SIGNAL.fullmatch(signal)
    if parts is None or (port := interface.find(parts["port"])) is None:
        name = parts["port"] if parts else signal
        by_lower = {port.name.lower(): port.name for port in interface.ports}
        near = [by_lower[each] for each in difflib.get_close_matches(name.lower(), by_lower, 30, 0)]
        raise InputError(f"has no port {name} (it has {', '.join(near) or 'none'})")
    if port.direction == ("out" if is_driven else "in"):
        role = "an output, which the bench cannot drive" if is_driven else "an input, which shows nothing"
        raise InputError(f"has {port.name} as {role}")
    inverted = bool(parts["inverted"])
    if parts["left"] is None:
        return Wire(port.name, 0, port.bits, inverted)
    left, right = int(parts["left"]), int(parts["right"] or parts["left"])
    declared = f"{port.name}[{port.left}:{port.right}]"
    if not all(min(port.left, port.right) <= end <= max(port.left, port.right) for end in (left, right)):
        raise InputError(f"has {declared}, and the slice {signal} goes past it")
    if (left - right) * (port.left - port.right) < 0:
        raise InputError(f"has {declared}, and the slice {signal} runs the other way")
    return Wire(port.name, abs(right - port.right), abs(left - right) + 1, inverted)


def _check_widths(ports: PortMap, wires: Mapping[str, Wire]) -> None:
    valids = (lane.valid for lane in ports.lanes)
    for name in filter(None, (ports.clock, ports.reset, *valids, ports.m_ready, *ports.watched)):
        if wires[name].bits != 1:
            raise InputError(f"has {wires[name].bits} bits at {name}, where the bench needs 1")
    for port in ports.inputs + ports.outputs:
        if (bits := wires[port.name].bits) < port.bits:
            raise InputError(f"has {bits} bits at {port.name}, where the field needs {port.bits}")
    for name, value in ports.ties:
        bits = wires[name].bits
        if not -(1 << (bits - 1)) <= value < (1 << bits):  # it may be meant as signed or as unsigned
            raise InputError(f"has {bits} bits at {name}, and the tie of {value} does not fit them")


def _check_overlaps(ports: PortMap, wires: Mapping[str, Wire]) -> None:
    owners: dict[tuple[str, int], str] = {}
    for name in ports.driven:
        for bit in _bits(wires[name]):
            if bit in owners:
                raise InputError(f"would have the same bits driven as {owners[bit]} and as {name}")
            owners[bit] = name


def _bits(wire: Wire) -> Iterator[tuple[str, int]]:
    return ((wire.port, bit) for bit in range(wire.low, wire.low + wire.bits))


def doubts_about(ports: PortMap, wires: Mapping[str, Wire], interface: Interface) -> Iterator[Doubt]:
    """What a port map that fits may still have wrong."""
    used = {wire.port for wire in wires.values()}
    inputs = (port for port in interface.ports if port.direction == "in" and not port.has_default)
    if loose := [port.name for port in inputs if port.name not in used]:
        yield Doubt(
            "input_not_driven", f"Nothing drives {', '.join(loose)}; give each a [[tie]] in the port map."
        )
    if ports.reset and ports.reset_level and ports.reset[0] not in "!~" and sounds_active_low(ports.reset):
        yield Doubt(
            "reset_level", f"{ports.reset} is taken as active high; if it is not, say reset_level = 0."
        )
