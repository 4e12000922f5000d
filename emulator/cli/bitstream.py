"""`rtl bitstream`: a core or a whole instrument, ready for an FPGA board."""

import dataclasses
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emulator.cli.options import Json, Seed, Settings, parse_settings
from emulator.cli.output import print_json, print_table
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from rtl.flow.bitstream import Bitstream


def bitstream(
    core: Annotated[
        str,
        typer.Argument(
            metavar="CORE", help="A name from `rtl list`, the instrument meter or doptek, or FILE.py:NAME."
        ),
    ],
    board: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="icebreaker, hx8k-breakout, icestick, or your own file.")
    ] = "icebreaker",
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path("fpga"),
    settings: Settings = None,
    baud: Annotated[
        int | None,
        typer.Option(metavar="N", help="The UART's rate.", show_default="the instrument's, or the board's"),
    ] = None,
    pin: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=PIN", help="Put a signal on another pin of the package; may be repeated."),
    ] = None,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Make a bitstream for an iCE40 board. A core gets a UART and the test mode, for `validate PORT`."""
    from rtl.core import refuse_design
    from rtl.flow.bitstream import build_bitstream
    from rtl.instrument import Instrument, find_core_or_instrument

    refuse_design(core)
    found = find_core_or_instrument(core)
    configure = found.configure if isinstance(found, Instrument) else found.block.configure
    parameters = configure(parse_settings(settings))
    built = build_bitstream(found, board, out, parameters, baud=baud, pins=_parse_pins(pin or []), seed=seed)
    if as_json:
        _print_json(built)
        return
    _print_build(built)
    steps = {
        "Program the board": built.program_command,
        "or simulate it": shlex.join(["doppler-hil", "serve", "fpga", str(out), "--pty", "PORT"]),
    }
    if built.has_test_mode:
        words = ["doppler-hil", "validate", "PORT", "--baud", str(built.baud), "--vectors", core]
        for setting in settings or ():
            words += ["--set", setting]
        steps["and then"] = shlex.join(words)
    for step, command in steps.items():
        print(f"{step + ':':<18} {command}")


def _parse_pins(texts: list[str]) -> dict[str, str]:
    pins: dict[str, str] = {}
    for text in texts:
        name, _, pin = (part.strip() for part in text.partition("="))
        if not pin or name.lower() in pins:
            raise InputError(f"--pin {text} cannot be used; give each signal once, as in --pin tx=9.")
        pins[name.lower()] = pin
    return pins


def _print_json(built: "Bitstream") -> None:
    print_json(
        {
            "core": built.name,
            "board": built.board.name,
            "bitstream": str(built.file),
            "program": built.program_command,
            "test_mode": built.has_test_mode,
            "baud": built.baud,
            "clock_mhz": built.board.clock_hz / 1e6,
            "fmax_mhz": built.fmax_mhz,
            "nextpnr_mhz": built.nextpnr_mhz,
            "icetime_mhz": built.icetime_mhz,
            "cells": built.used["logic cells"],
            "rams": built.used["RAMs"],
            "multipliers": built.used["multipliers"],
            "pins": dict(built.board.pins),
            "warnings": [dataclasses.asdict(doubt) for doubt in built.warnings],
        }
    )


def _print_build(built: "Bitstream") -> None:
    board = built.board
    rows = [("clk", board.pins["clk"], "in", f"{board.clock_hz / 1e6:g} MHz")]
    rows += [(pin.name, board.pins[pin.name], pin.direction, pin.meaning) for pin in built.pins]
    print_table(["signal", ">pin", "direction", "meaning"], rows)
    sizes = (f"{built.used[part]:,} of {most:,} {part}" for part, most in built.available.items() if most)
    print(f"\nWrote {built.file}: {built.name} for the {board.name}, at {built.baud} baud.")
    print(f"It takes {', '.join(sizes)}.")
    print(f"It reaches {built.nextpnr_mhz} MHz by nextpnr and {built.icetime_mhz} MHz by icetime.\n")
