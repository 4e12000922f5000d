"""A core's source and data sheet, as files for a user's own project."""

from pathlib import Path
from typing import Any, NamedTuple

from firmware_model.block import settings_of
from firmware_model.files import StrPath, write_folder
from rtl.core import Core
from rtl.flow.conversion import convert
from rtl.flow.design import Language


def export(core: Core[Any], parameters: Any, folder: StrPath, language: Language = "verilog") -> list[Path]:
    """Write the core's source, and a page with its parameters and ports, into `folder`."""
    files = {source.name: source.read_text("utf-8") for source in convert(core, parameters, language).sources}
    return write_folder(folder, files | {f"{core.name}.md": _data_sheet(core, parameters)})


class PortRow(NamedTuple):
    port: str
    direction: str
    bits: int
    signed: bool
    meaning: str

    def cells(self) -> tuple[str, ...]:
        return self.port, self.direction, f"{self.bits}{' signed' * self.signed}", self.meaning


def port_table(core: Core[Any], parameters: Any) -> list[PortRow]:
    rows = [
        PortRow("clk", "in", 1, False, "everything happens on its rising edge"),
        PortRow("rst", "in", 1, False, "synchronous, active high; one clock is enough"),
    ]
    inputs, outputs = core.block.fields(parameters)
    for side, forward, back, fields in (("s", "in", "out", inputs), ("m", "out", "in", outputs)):
        rows.append(
            PortRow(f"{side}_valid", forward, 1, False, f"the {side}_ fields hold a word until it is taken")
        )
        rows.append(PortRow(f"{side}_ready", back, 1, False, "a valid word is taken at this edge"))
        rows += [PortRow(f"{side}_{f.name}", forward, f.bits, f.signed, f.meaning) for f in fields]
    return rows


def _data_sheet(core: Core[Any], parameters: Any) -> str:
    lines = [f"# {core.name}", "", f"{core.block.summary}.", "", "| Parameter | Value |", "|---|---|"]
    lines += [f"| {name} | {value} |" for name, value in settings_of(parameters).items()]
    lines += ["", "| Port | Direction | Bits | Meaning |", "|---|---|---|---|"]
    lines += [f"| {' | '.join(row.cells())} |" for row in port_table(core, parameters)]
    return "\n".join([*lines, ""])
