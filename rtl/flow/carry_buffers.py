"""A way round a fault of nextpnr, whose router may never end if a carry has the same wire on both inputs.

That happens in any sum of a signed value and a shifted copy of it, where the two sign bits meet.
"""

from typing import Any

_COPY_OF_I0 = "10" * 8
"""The truth table of a LUT whose output is its input I0."""


def buffer_carries(module: dict[str, Any]) -> None:
    """Give the second input of each such carry a LUT that only copies. `module` is from Yosys's JSON."""
    cells = module["cells"]
    wires = [bit for each in module["netnames"].values() for bit in each["bits"] if isinstance(bit, int)]
    copies: dict[int, int] = {}  # for each wire that is to be copied, the number of a new wire
    for cell in cells.values():
        ports = cell["connections"]
        if cell["type"] == "SB_CARRY" and ports["I0"] == ports["I1"] and isinstance(ports["I0"][0], int):
            ports["I1"] = [copies.setdefault(ports["I0"][0], max(wires) + 1 + len(copies))]
    for cell in cells.values():
        # The LUT of that bit's sum shares a logic cell with the carry, but only if it has the same inputs.
        ports = cell["connections"]
        if cell["type"] == "SB_LUT4" and ports["I1"] == ports["I2"] and ports["I1"][0] in copies:
            ports["I2"] = [copies[ports["I1"][0]]]
    for wire, copy in copies.items():
        module["netnames"][f"carry_copy_{wire}"] = {"bits": [copy]}
        cells[f"carry_buffer_{wire}"] = {
            "type": "SB_LUT4",
            "parameters": {"LUT_INIT": _COPY_OF_I0},
            "port_directions": {**dict.fromkeys(("I0", "I1", "I2", "I3"), "input"), "O": "output"},
            "connections": {"I0": [wire], "I1": ["0"], "I2": ["0"], "I3": ["0"], "O": [copy]},
        }
