"""Exports the cores in a board file: as a list of their registers, as a C header, and as Verilog."""

from pathlib import Path
from typing import Any

from emulator.cosim.part import RtlPart
from emulator.parts import Part
from firmware_model.errors import InputError
from rtl.bus import header
from rtl.bus.registers import RegisterMap
from rtl.flow.exports import files_on_bus


def cores_among(parts: tuple[Part, ...], board_file: Path) -> list[RtlPart]:
    if not (cores := [part for part in parts if isinstance(part, RtlPart)]):
        raise InputError(f'{board_file} has no core; add a [[part]] with kind = "rtl".')
    names = [part.name.lower() for part in cores]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{board_file} has two parts called {twice[0]}; give each its own name.")
    return cores


def registers_of(part: RtlPart) -> list[dict[str, Any]]:
    return [
        {
            "part": part.name,
            "register": register.name,
            "address": part.address.start + register.offset,
            "bytes": register.size_bytes,
            "bits": register.field.bits,
            "signed": register.field.signed,
            "access": "write" if register.is_written else "read",
            "meaning": register.field.meaning,
        }
        for register in RegisterMap(*part.configured()).registers
    ]


def c_header(parts: list[RtlPart]) -> str:
    return header.header(
        [header.section(part.name, *part.configured(), part.address.start) for part in parts]
    )


def verilog_files(parts: list[RtlPart]) -> dict[str, str]:
    """For each part, the module PART_bus, which is what the board simulates, and its lint waivers."""
    files: dict[str, str] = {}
    for part in parts:
        files |= files_on_bus(*part.configured(), f"{header.c_name(part.name)}_bus")
    return files
