"""`init`: a port map and a model to fill in, from the ports of a user's design."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from emulator.cli.hdl_options import (
    Defines,
    Generics,
    Includes,
    Relaxed,
    Sim,
    Standard,
    Top,
    parse_defines,
    parse_generics,
)
from emulator.cli.options import Json, option
from emulator.cli.output import print_json
from firmware_model.errors import InputError


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil init rtl/filter.v --generic WIDTH=12")(init)


def init(
    sources: Annotated[
        list[Path], typer.Argument(metavar="SOURCE", help="Verilog or VHDL files, or a file list.")
    ],
    top: Top = None,
    sim: Sim = None,
    generic: Generics = None,
    define: Defines = None,
    include: Includes = None,
    library: Annotated[
        list[str] | None, option("NAME=FILE", "A VHDL file of a library other than work; may be repeated.")
    ] = None,
    standard: Standard = None,
    relaxed: Relaxed = False,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where to write.")] = Path(),
    as_json: Json = False,
) -> None:
    """Read a design's ports, and write a port map and a model to fill in. It overwrites nothing."""
    from emulator.validation import write_scaffold
    from rtl.flow import BuildOptions, Simulator

    options = BuildOptions(
        parse_generics(generic),
        parse_defines(define),
        tuple(include or ()),
        _libraries(library),
        standard,
        relaxed,
    )
    made = write_scaffold(sources, out, top=top, simulator=Simulator(sim) if sim else None, options=options)
    command = shlex.join(["doppler-hil", "validate", str(made.port_map)])
    if as_json:
        files = [str(made.port_map), str(made.model)]
        print_json({"top": made.top, "files": files, "guesses": made.guesses, "next": command})
        return
    print(f"Wrote {made.port_map} and {made.model} for {made.top}, with these guesses:\n")
    print("\n".join(f"  {guess}" for guess in made.guesses))
    print(f"\nCorrect what is wrong, write the function in {made.model}, and run:\n\n  {command}")


def _libraries(settings: list[str] | None) -> dict[str, tuple[Path, ...]]:
    libraries: dict[str, tuple[Path, ...]] = {}
    for setting in settings or ():
        name, has_file, file = setting.partition("=")
        if not has_file:
            raise InputError(f"--library {setting} has no file; write --library NAME=FILE.")
        libraries[name] = (*libraries.get(name, ()), Path(file))
    return libraries
