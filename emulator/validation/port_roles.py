"""Guesses what each port of a design is for, from its name, direction and width."""

import keyword
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from firmware_model.block import MAX_FIELD_BITS, Field
from firmware_model.errors import InputError
from rtl.flow.interface import SIGNAL, HdlPort, Interface, sounds_active_low

# Each pattern is matched against the words of a port's name: s_axis_tvalid has s, axis and tvalid.
_CLOCK = r"[a-z]?clk\d*|clock|ck"
_RESET = r"[ans]{0,2}(rst|reset)[nb]?"
_VALID = r"[iot]?valid|[io]?vld|dv|nd"
_STROBE = r"strobe|stb"
"""A strobe is taken for the valid if no port is called valid. Otherwise it marks the bytes that count."""
_ENABLE = r"ce|en|ena|enable|clken|cke"
_READY = r"[iot]?ready|[io]?rdy|rfd"
_NOT_READY = r"busy|stall|full"
_DATA = r"[iot]?data|d|q|din|dout|dat|sample|result"
_BYTE_ENABLES = rf"t?keep|t?strb|be|{_STROBE}"
_SIDEBAND = r"tid|tdest|tuser|level|usage|status"
_SIDES = r"[sm]\d*|axis|i|o|in|out|input|output"
_PIECE_BITS = 32


@dataclass
class Side:
    """A stream's signals. `fields` has the signal of each field."""

    valids: list[str] = field(default_factory=list)
    readies: list[str] = field(default_factory=list)
    fields: dict[Field, str] = field(default_factory=dict)


@dataclass
class Roles:
    clock: str
    reset: str | None
    reset_level: int
    inputs: Side
    outputs: Side
    ties: dict[str, int]
    guesses: list[str]
    """A sentence for each thing that the user should confirm."""


def _words(port: HdlPort) -> list[str]:
    """Names are split at underscores and before capitals: DataIn_i has data, in and i."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", port.name).lower().strip("_").split("_")


def _has(port: HdlPort, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(port))


def _take(ports: list[HdlPort], pattern: str, most: int | None = None) -> list[HdlPort]:
    """Remove and return the single bits whose names have a word that matches."""
    taken = [port for port in ports if port.bits == 1 and _has(port, pattern)][:most]
    ports[:] = [port for port in ports if port not in taken]
    return taken


def _names(ports: Iterable[HdlPort]) -> list[str]:
    return [port.name for port in ports]


def guess_roles(interface: Interface) -> Roles:
    usable = [p for p in interface.ports if not p.unusable_type and SIGNAL.fullmatch(p.name) and p.bits]
    ins, outs = ([port for port in usable if port.direction == side] for side in ("in", "out"))
    guesses = []

    enables = _take(ins, _ENABLE)
    if not (clocks := _take(ins, _CLOCK)):
        raise InputError(f"No input of {interface.top} is named like a clock; write its port map by hand.")
    guesses.append(f"The clock is {clocks[0].name}.")
    if clocks[1:]:
        guesses.append(f"The bench has one clock, so nothing drives {', '.join(_names(clocks[1:]))}.")
    reset, *other_resets = _names(_take(ins, _RESET)) or [""]
    level = int(not sounds_active_low(reset))
    guesses.append(
        f"The reset is {reset}, active {'high' if level else 'low'}." if reset else "It has no reset."
    )
    ties = {name: int(sounds_active_low(name)) for name in other_resets}

    s, m = _handshakes(ins, outs, enables)
    ties |= dict.fromkeys(_names(enables), 1)
    for side, name, ports in ((s, "input", ins), (m, "output", outs)):
        carrying = _data_ports(ports, side.valids + side.readies)
        if not carrying:
            odd = [f"{port.name} has {port.unusable_type}" for port in interface.ports if port.unusable_type]
            raise InputError(
                f"{interface.top} has no {name} that the bench can use for data"
                + "".join(f"; {each}" for each in odd[:3])
                + "."
            )
        side.fields = _fields(carrying, "x" if side is s else "y")
        ports[:] = [port for port in ports if port not in carrying]
        guesses += _described(name, side)

    for port in (port for port in ins if not port.has_default):
        is_high = _has(port, _BYTE_ENABLES) or _has(port, f"{_READY}|n|ni")
        ties[port.name] = (1 << port.bits) - 1 if is_high else _rest_value(port)
    if ties:
        guesses.append(f"Held constant: {', '.join(f'{name} = {value}' for name, value in ties.items())}.")
    if left := _names(outs) + _names(p for p in interface.ports if p not in usable or p.direction == "inout"):
        guesses.append(f"Not checked: {', '.join(left)}.")
    return Roles(clocks[0].name, reset or None, level, s, m, ties, guesses)


def _rest_value(port: HdlPort) -> int:
    """0, or the nearest to it that a VHDL integer allows."""
    return min(max(0, port.values[0]), port.values[1]) if port.values else 0


def _field_bits(port: HdlPort) -> int:
    if port.values is None:
        return port.bits
    # A VHDL integer needs only the bits of its range. In two's complement, -8 needs as many as 7.
    magnitude_bits = max(port.values[1], -1 - port.values[0]).bit_length()
    return max(1, magnitude_bits + 1 if port.signed else magnitude_bits)


def _handshakes(ins: list[HdlPort], outs: list[HdlPort], enables: list[HdlPort]) -> tuple[Side, Side]:
    """The valid and ready of the input and of the output. Their ports are removed from the lists."""
    s = Side(_names(_take(ins, _VALID) or _take(ins, _STROBE, 1)), _names(_take(outs, _READY)))
    m = Side(_names(_take(outs, _VALID, 1) or _take(outs, f"{_STROBE}|{_ENABLE}|done", 1)))
    if not (s.valids or m.valids) and all(
        any(p.bits == 1 and _has(p, "aux") for p in side) for side in (ins, outs)
    ):
        # A flag that travels through a pipeline beside the data.
        s.valids, m.valids = _names(_take(ins, "aux", 1)), _names(_take(outs, "aux", 1))
    s.valids = s.valids or _names(_take(ins, "start|push|wr|we", 1) or _take(enables, _ENABLE, 1))
    s.readies = s.readies or [f"!{name}" for name in _names(_take(outs, _NOT_READY, 1))]
    if len(s.valids) > 1 and len(s.readies) == len(s.valids):
        # The design joins several streams. Pair each valid with the ready whose name is most like its own.
        readies = s.readies
        s.readies = [
            max(readies, key=lambda ready: SequenceMatcher(None, ready, v).ratio()) for v in s.valids
        ]
    else:
        s.readies = s.readies[:1] if len(s.valids) <= 1 else []
    if m.valids:
        m.readies = _names(_take(ins, _READY, 1)) or [
            f"!{name}" for name in _names(_take(ins, _NOT_READY, 1))
        ]
    return s, m


def _data_ports(ports: Sequence[HdlPort], handshake: Sequence[str]) -> list[HdlPort]:
    """The ports that carry data: those named like data, or with their valid's prefix, as a_x beside a_valid.

    If none of them is wider than a bit, the wider ports are taken as well.
    """
    candidates = [port for port in ports if not _has(port, f"{_BYTE_ENABLES}|{_SIDEBAND}|{_READY}")]
    stems = tuple(
        name.rpartition("_")[0].lower() + "_" for name in handshake if re.search(r"(?i)_(t?valid|vld)$", name)
    )
    named = [port for port in candidates if _has(port, _DATA) or port.name.lower().startswith(stems)]
    if not any(port.bits > 1 for port in named):
        named = [port for port in candidates if port in named or port.bits > 1]
    return named or candidates


def _fields(ports: Sequence[HdlPort], fallback: str) -> dict[Field, str]:
    """A field for each port, with its signal. A port too wide for one field is cut into several."""
    short = [_field_name(port) or fallback for port in ports]
    names = short if len(set(short)) == len(short) else [f"{fallback}_{port.name.lower()}" for port in ports]
    fields = {}
    for port, name in zip(ports, names, strict=True):
        if port.bits <= MAX_FIELD_BITS:
            fields[Field(name, _field_bits(port), signed=port.signed)] = port.name
            continue
        step = 1 if port.left > port.right else -1
        for count, low in enumerate(range(0, port.bits, _PIECE_BITS)):
            bits = min(_PIECE_BITS, port.bits - low)
            right = port.right + step * low
            fields[Field(f"{name}_{count}", bits)] = f"{port.name}[{right + step * (bits - 1)}:{right}]"
    return fields


def _field_name(port: HdlPort) -> str:
    """The port's name without the words that only tell its side, or "" if that is no usable name.

    For example, input_a_i_tdata becomes a_i, and data_o becomes data.
    """
    words = _words(port)
    has_prefix = False
    while len(words) > 1 and re.fullmatch(_SIDES, words[0]) and not (has_prefix and words[0] == "i"):
        words, has_prefix = words[1:], True
    if len(words) > 1 and (
        re.fullmatch(r"t?data", words[-1]) or (not has_prefix and re.fullmatch(_SIDES, words[-1]))
    ):
        words = words[:-1]
    name = re.sub(r"^t(data|last)$", r"\1", "_".join(words))[:50]
    is_plain = (
        re.fullmatch(r"[a-z]\w*", name)
        and not keyword.iskeyword(name)
        and name not in ("valid", "ready", "np")
    )
    return name if is_plain else ""


def _described(name: str, side: Side) -> list[str]:
    valid = f"valid {' and '.join(side.valids)}" if side.valids else "no valid"
    ready = f"ready {' and '.join(side.readies)}" if side.readies else "no ready"
    fields = []
    for each, signal in side.fields.items():
        unit = "bits" if each.bits > 1 else "bit"
        sign = "signed" if each.signed else "unsigned"
        fields.append(f"{each.name} at {signal}, {each.bits} {unit} {sign}")
    return [f"The {name} has {valid} and {ready}.", f"Its fields: {'; '.join(fields)}."]
