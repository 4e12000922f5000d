"""Placing a core inside a Verilog module of the flow's own."""

from firmware_model.errors import InputError
from rtl.flow.design import BuildOptions, Design


def connections(design: Design) -> tuple[str, int, int]:
    """An instance whose fields are packed into the buses s_data and m_data, and the widths of the two."""
    if design.options != BuildOptions():
        raise InputError(
            f"{design.top} has build options, which proofs and synthesis do not take; give a core."
        )
    wires = [f".{name}({name})" for name in ("clk", "rst", "s_valid", "s_ready", "m_valid", "m_ready")]
    widths = []
    for bus, ports in (("s_data", design.ports.inputs), ("m_data", design.ports.outputs)):
        low = 0
        for port in ports:
            wires.append(f".{port.name}({bus}[{low + port.bits - 1}:{low}])")
            low += port.bits
        widths.append(low)
    return f"{design.top} core({', '.join(wires)});", widths[0], widths[1]
