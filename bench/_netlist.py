"""Word-level netlists: those that Yosys reads from Verilog, and one that is built for it to make gates of."""

import itertools
import json
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtl.flow import Design
from rtl.tools import YOSYS, run_tool

Bit = int | str
"""A net's number, or "0", "1", "x" or "z"."""
Bits = tuple[Bit, ...]

# The steps of `proc`, without those that would settle an undefined condition. Nothing here optimises logic.
_ELABORATE = (
    "proc_prune; proc_init; proc_mux; proc_dlatch; proc_dff; proc_memwr; proc_clean; flatten; "
    "rename -wire t:$dff; opt_clean; memory_collect"
)
# techmap is slow, so it gets only the cells that aigmap does not know.
_TO_GATES = (
    "opt_clean; opt_expr -keepdc; techmap t:$l[te] t:$g[te] t:$neg t:$pmux t:$sh? t:$ssh?; "
    "simplemap t:$dff; aigmap"
)


@dataclass(frozen=True)
class Cell:
    kind: str
    parameters: Mapping[str, int | str]
    inputs: Mapping[str, Bits]
    output: Bits


@dataclass(frozen=True)
class Netlist:
    inputs: Mapping[str, Bits]
    outputs: Mapping[str, Bits]
    cells: Mapping[str, Cell]
    """Registers and RAMs have their own names. Any other cell is named by its kind and its source line."""


def read_netlist(design: Design, folder: Path) -> Netlist:
    script = f"hierarchy -check -top {design.top}; {_ELABORATE}; write_json netlist.json"
    sources = [source.resolve() for source in design.sources]
    run_tool([YOSYS.require(), "-q", "-f", "verilog -noopt -nomem2reg", "-p", script, *sources], folder)
    module = json.loads((folder / "netlist.json").read_text())["modules"][design.top]
    cells, seen = {}, Counter[str]()
    for name, cell in module["cells"].items():
        label = name
        if cell["hide_name"]:
            label = cell["type"] + "".join(re.findall(r":\d+", cell["attributes"].get("src", "")))
        seen[label] += 1
        pins = {pin: tuple(bits) for pin, bits in cell["connections"].items()}
        outputs = [pins.pop(pin) for pin, way in cell["port_directions"].items() if way == "output"]
        cells[f"{label} {seen[label]}"] = Cell(cell["type"], cell["parameters"], pins, sum(outputs, ()))
    inputs, outputs_ = (
        {name: tuple(port["bits"]) for name, port in module["ports"].items() if port["direction"] == way}
        for way in ("input", "output")
    )
    return Netlist(inputs, outputs_, cells)


class Circuit:
    """A circuit with one clock, whose registers start at 0. No value in it is undefined."""

    def __init__(self) -> None:
        self._nets = itertools.count(2)
        self._clock = self._new(1)
        self._free: list[Bit] = []
        self._cells: list[dict[str, Any]] = []
        self._known: dict[object, Bits] = {}
        self._stored: list[Bit] = []

    def _new(self, width: int) -> Bits:
        return tuple(itertools.islice(self._nets, width))

    def free(self, width: int) -> Bits:
        """Any value, and another at each clock."""
        bits = self._new(width)
        self._free += bits
        return bits

    def defined(self, bits: Bits) -> Bits:
        """Each undefined bit becomes a free one."""
        return tuple(self.free(1)[0] if bit in ("x", "z") else bit for bit in bits)

    def register(self, width: int) -> Bits:
        """Its output. `store` gives it its input."""
        bits = self._new(width)
        self._stored += bits
        return bits

    def store(self, register: Bits, value: Bits) -> None:
        pins = {"CLK": self._clock, "D": self.defined(value), "Q": register}
        parameters = {"WIDTH": len(register), "CLK_POLARITY": 1}
        self._cells.append({"type": "$dff", "parameters": parameters, "connections": pins})

    def logic(self, kind: str, parameters: Mapping[str, int | str], width: int, **inputs: Bits) -> Bits:
        """A combinational cell. Asking for the same one again gives the same nets."""
        inputs = {pin: self.defined(bits) for pin, bits in inputs.items()}
        key = kind, *parameters.items(), *inputs.items()
        if key not in self._known:
            self._known[key] = self._new(width)
            pins = {**inputs, "Y": self._known[key]}
            self._cells.append({"type": kind, "parameters": parameters, "connections": pins})
        return self._known[key]

    def choose(self, condition: Bit, then: Bits, otherwise: Bits) -> Bits:
        if condition in ("0", "1"):
            return then if condition == "1" else otherwise
        return self.logic("$mux", {"WIDTH": len(then)}, len(then), A=otherwise, B=then, S=(condition,))

    def both(self, a: Bit, b: Bit) -> Bit:
        return "0" if b == "0" else self.choose(a, (b,), ("0",))[0]

    def any(self, *bits: Bit) -> Bit:
        return self.differ(bits, ("0",) * len(bits))

    def differ(self, a: Bits, b: Bits) -> Bit:
        """It is "0" itself if the two are the same nets."""
        pairs = [(x, y) for x, y in zip(self.defined(a), self.defined(b), strict=True) if x != y]
        if not pairs:
            return "0"
        parameters = {
            "A_WIDTH": len(pairs),
            "B_WIDTH": len(pairs),
            "A_SIGNED": 0,
            "B_SIGNED": 0,
            "Y_WIDTH": 1,
        }
        a, b = zip(*pairs, strict=True)
        return self.logic("$ne", parameters, 1, A=a, B=b)[0]

    def write_gates(self, output: Bit, path: Path) -> None:
        """As an AIGER file."""
        module = {
            "ports": {
                "clock": {"direction": "input", "bits": self._clock},
                "free": {"direction": "input", "bits": self._free},
                "out": {"direction": "output", "bits": [output]},
            },
            "cells": {f"$cell{number}": cell for number, cell in enumerate(self._cells)},
            "netnames": {"state": {"bits": self._stored, "attributes": {"init": "0" * len(self._stored)}}},
        }
        path.with_suffix(".json").write_text(json.dumps({"modules": {"circuit": module}}))
        script = f"read_json {path.stem}.json; {_TO_GATES}; write_aiger -zinit {path.name}"
        run_tool([YOSYS.require(), "-q", "-p", script], path.parent)
