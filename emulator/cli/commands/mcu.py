"""`mcu run`, `mcu disassemble` and `mcu registers`: anyone's firmware on the emulated 8051."""

from pathlib import Path
from typing import Annotated

import typer

from emulator.cli.imports import lasting_imports
from emulator.cli.options import Json, spelled_out
from emulator.devices.kinds import board_options as shared
from firmware_model.errors import CheckError

_Addresses = list[str] | None


def register(app: typer.Typer) -> None:
    example = "Example: doppler-hil mcu run hello.ihx --chip 8052 --until-pc 0x62"
    group = typer.Typer(help="Run and examine 8051 firmware.", epilog=example, no_args_is_help=True)
    group.command(epilog=example)(run)
    group.command(epilog="Example: doppler-hil mcu disassemble hello.ihx --from main --count 20")(disassemble)
    group.command(epilog="Example: doppler-hil mcu registers board.toml --header cores.h")(registers)
    app.add_typer(group, name="mcu")


@spelled_out
def run(
    image: shared.ImageFile,
    board_file: shared.BoardFile = None,
    chip: shared.ChipName = None,
    clock: shared.Clock = None,
    xram_bytes: shared.XramBytes = None,
    until_pc: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Stop before this address, function or FILE:LINE.")
    ] = None,
    max_cycles: Annotated[
        int | None,
        typer.Option(metavar="N", help="Stop after N machine cycles; without a limit, after 100 million."),
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="Stop after S emulated seconds.")] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Stop after N instructions.")] = None,
    breaks: Annotated[
        _Addresses,
        typer.Option("--break", metavar="ADDR", help="A further address to stop at; may be repeated."),
    ] = None,
    watch: Annotated[
        _Addresses, typer.Option(metavar="PLACE", help="Stop after a write to a place or a variable.")
    ] = None,
    watch_read: Annotated[_Addresses, typer.Option(metavar="PLACE", help="Stop after a read.")] = None,
    stop_off_image: Annotated[
        bool, typer.Option("--stop-off-image", help="Stop if the PC leaves the image.")
    ] = False,
    settings: shared.Settings = None,
    voltages: shared.Voltages = None,
    pins: shared.PinLevels = None,
    lcd: shared.Lcd = None,
    uart_in: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Bytes for UART 0, sent at the line's pace.")
    ] = None,
    uart_out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save what UART 0 sends.")] = None,
    baud: shared.Baud = None,
    uart_gap: shared.UartGap = 0.0,
    uart_wait: shared.UartWait = False,
    symbols: shared.SymbolFile = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a line for each instruction.")
    ] = None,
    profile: Annotated[bool, typer.Option("--profile", help="Show the cycles by function.")] = False,
    coverage: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write lcov coverage; needs debug information.")
    ] = None,
    vcd: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the pins as a waveform.")] = None,
    vcd_byte: Annotated[
        _Addresses, typer.Option(metavar="PLACE", help="Add a register, place or variable to the VCD.")
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a snapshot at the end.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if there was a warning.")] = False,
    as_json: Json = False,
) -> None:
    """Run a firmware image, and show what it sent and where it stopped."""
    with lasting_imports():
        from emulator.cli import mcu_run
        from firmware_model.files import require_different_files

    require_different_files(image, uart_in, uart_out, trace, coverage, vcd, save)
    require_different_files(board_file, uart_out, trace, coverage, vcd, save)
    board = shared.build_board(image, board_file, chip, clock, xram_bytes, lcd, symbols)
    shared.set_inputs(board, settings, voltages, pins)
    shared.set_host(board.mcu, baud, uart_gap, uart_wait)
    stops = mcu_run.Stops(
        until_pc, max_cycles, seconds, steps, breaks or [], watch or [], watch_read or [], stop_off_image
    )
    files = mcu_run.Files(symbols or image, uart_in, uart_out, trace, coverage, vcd, vcd_byte or [], save)
    result = mcu_run.run(board, stops, files, profile)
    mcu_run.show(result, board, as_json)
    if strict and result["diagnostics"]:
        raise CheckError("The firmware gave warnings; mend them, or leave out --strict.")


@spelled_out
def disassemble(
    image: shared.ImageFile,
    board_file: shared.BoardFile = None,
    chip: shared.ChipName = None,
    symbols: shared.SymbolFile = None,
    start: Annotated[
        str, typer.Option("--from", metavar="ADDR", help="An address, function or FILE:LINE.")
    ] = "0",
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="Only N instructions.")] = None,
) -> None:
    """List an image as assembler, with the linker's names and source lines where there are any."""
    from itertools import islice

    from emulator.mcs51 import Disassembler
    from emulator.mcs51.symbols.lookup import code_address

    board = shared.build_board(image, board_file, chip, symbol_file=symbols)
    listing = Disassembler(board.mcu.chip, board.mcu.code, board.symbols)
    for found in islice(listing.between(code_address(start, board.symbols, "--from")), count):
        if name := board.symbols.name_at("code", found.address):
            print(f"{name}:")
        line = board.symbols.lines.get(found.address)
        print(f"{found!s:<44}; {line}" if line else found)


def registers(
    board_file: Annotated[Path, typer.Argument(metavar="BOARD", help="A board file with parts of kind rtl.")],
    header: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a C header for SDCC.")] = None,
    verilog: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write each core with its bus interface.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the registers by which firmware reaches the cores on a board."""
    from emulator.boards import read_board
    from emulator.cli.output import print_json, print_table
    from emulator.cosim import maps
    from firmware_model.files import require_different_files, write_atomically, write_folder, writing_together

    require_different_files(board_file, header)
    cores = maps.cores_among(read_board(board_file).parts, board_file)
    rows = [row for core in cores for row in maps.registers_of(core)]
    with writing_together():
        files = write_folder(verilog, maps.verilog_files(cores)) if verilog else []
        if header:
            write_atomically(header, maps.c_header(cores))
            files.append(header)
    if as_json:
        print_json({"registers": rows, "files": [str(file) for file in files]})
        return
    print_table(
        ["part", "address", "register", "access", ">bytes", "bits", "meaning"],
        [
            (
                row["part"],
                f"{row['address']:#06x}",
                row["register"],
                row["access"],
                row["bytes"],
                f"{row['bits']} signed" if row["signed"] else str(row["bits"]),
                row["meaning"],
            )
            for row in rows
        ],
    )
    for file in files:
        print(f"Wrote {file}")
