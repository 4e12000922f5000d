"""The paths that neither nextpnr nor icetime times: both end a path at a multiplier, and start a new one."""

import graphlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from firmware_model.doubt import Doubt
from rtl.flow.pin_simulation import TOP

MULTIPLIER_NS = 12.0
"""The slowest way through a multiplier without registers, by IceStorm's timings of the UP5K, rounded up."""
NO_CLOCK = "$PACKER_GND_NET"
"""What nextpnr takes for the clock of a multiplier that has none."""
_MULTIPLIER = "SB_MAC16"
_PIECES = {
    (False, False): "registers",
    (False, True): "into",
    (True, True): "between",
    (True, False): "out of",
}
"""By whether a path starts, and whether it ends, at a multiplier without a clock."""


def multiplier_doubts(paths: Iterable[dict[str, Any]], netlist: Path, clock_hz: float) -> tuple[Doubt, ...]:
    """Adds up the slowest pieces among nextpnr's critical `paths`. No whole path is slower than that."""
    cells = list(json.loads(netlist.read_text())["modules"][TOP]["cells"].values())
    if not any(cell["type"] == _MULTIPLIER for cell in cells):
        return ()
    pieces_ns = dict.fromkeys(_PIECES.values(), 0.0)
    for path in paths:
        if "<async>" not in (path["from"], path["to"]):
            piece = _PIECES[NO_CLOCK in path["from"], NO_CLOCK in path["to"]]
            pieces_ns[piece] = sum(step["delay"] for step in path["path"])
    worst_ns = 0.0
    if any(cell["type"] == _MULTIPLIER and _has_a_clock(cell) for cell in cells):
        worst_ns = pieces_ns["registers"] + MULTIPLIER_NS  # its registers may be on one side only
    if in_a_row := _most_in_a_row(cells):
        inner_ns = in_a_row * MULTIPLIER_NS + (in_a_row - 1) * pieces_ns["between"]
        worst_ns = max(worst_ns, pieces_ns["into"] + inner_ns + pieces_ns["out of"])
    if worst_ns <= 1e9 / clock_hz:
        return ()
    message = (
        f"Neither tool times a path through a multiplier. Such a path may take up to {worst_ns:.0f} ns here, "
        f"and a clock lasts {1e9 / clock_hz:.0f} ns; put registers around each product."
    )
    return (Doubt("multiplier_untimed", message),)


def _has_a_clock(cell: dict[str, Any]) -> bool:
    """In Yosys's JSON, a wire is a number and a constant is a text."""
    return any(isinstance(bit, int) for bit in cell["connections"].get("CLK", ()))


def _wires(cell: dict[str, Any], direction: str) -> list[int | str]:
    ports = (port for port, each in cell["port_directions"].items() if each == direction)
    return [bit for port in ports for bit in cell["connections"].get(port, ())]


def _most_in_a_row(cells: list[dict[str, Any]]) -> int:
    """The most multipliers without a clock that lie on one path between registers."""
    logic = [c for c in cells if c["type"] in ("SB_LUT4", "SB_CARRY", _MULTIPLIER) and not _has_a_clock(c)]
    drivers = {wire: number for number, cell in enumerate(logic) for wire in _wires(cell, "output")}
    sources = {
        number: {drivers[wire] for wire in _wires(cell, "input") if wire in drivers}
        for number, cell in enumerate(logic)
    }
    counts: dict[int, int] = {}
    for number in graphlib.TopologicalSorter(sources).static_order():
        before = max((counts[source] for source in sources[number]), default=0)
        counts[number] = before + (logic[number]["type"] == _MULTIPLIER)
    return max(counts.values(), default=0)
