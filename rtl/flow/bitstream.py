"""From a core or an instrument to a folder with a bitstream for one board."""

import math
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_model.block import settings_of
from firmware_model.cache import cached_text
from firmware_model.doubt import Doubt
from firmware_model.errors import CheckError, require_range
from firmware_model.files import StrPath, write_folder
from firmware_model.progress import log
from rtl.core import Core, is_stock
from rtl.flow import fpga_folder
from rtl.flow.conversion_check import check_conversion
from rtl.flow.fpga_board import FpgaBoard, find_board
from rtl.flow.fpga_folder import BITSTREAM, CONSTRAINTS, PROGRAM, SOURCE, SUMMARY, TIMING
from rtl.flow.netlist import NETLIST, write_netlist
from rtl.flow.pin_simulation import TOP
from rtl.flow.placing import Placement, TooFewMultipliersError, constraints, place
from rtl.flow.top_level import RESET_BUTTON, pins_of, top_level
from rtl.instrument import Clocking, Instrument, Pin
from rtl.periphery.test_mode import in_test_mode
from rtl.tools import ICEPACK, ICETIME, NEXTPNR, YOSYS

__all__ = ["Bitstream", "build_bitstream"]


@dataclass(frozen=True)
class Bitstream:
    """A bitstream that has been written. Both nextpnr and icetime found that it meets its board's clock."""

    name: str
    file: Path
    board: FpgaBoard
    """The board, with only the pins that the design uses."""
    pins: tuple[Pin, ...]
    baud: int
    has_test_mode: bool
    used: Mapping[str, int]
    available: Mapping[str, int]
    """The keys of `used` and `available` are "logic cells", "RAMs" and "multipliers"."""
    nextpnr_mhz: float
    icetime_mhz: float
    warnings: tuple[Doubt, ...]
    """The doubts about the core's conversion, which have also been logged."""

    @property
    def fmax_mhz(self) -> float:
        return min(self.nextpnr_mhz, self.icetime_mhz)

    @property
    def program_command(self) -> str:
        return self.board.program_command(self.file)


def build_bitstream(
    design: Core[Any] | Instrument[Any],
    board: FpgaBoard | StrPath,
    folder: StrPath,
    parameters: Any = None,
    *,
    baud: int | None = None,
    pins: Mapping[str, int | str] | None = None,
    seed: int = 1,
) -> Bitstream:
    """Build the design for the board, and write the bitstream and the files that go with it into `folder`.

    A core gets the test mode around it. `pins` gives signals other pins than the board's file does.

    A design that does not fit, or that misses the clock, raises `CheckError` and leaves `folder` as it was.
    """
    instrument = in_test_mode(design) if isinstance(design, Core) else design
    parameters = instrument.configure({}) if parameters is None else parameters
    board = board if isinstance(board, FpgaBoard) else find_board(board)
    has_button = RESET_BUTTON.name in {*board.pins, *(pins or {})}
    used_pins = pins_of(instrument, has_button)
    board = board.wired_for(["clk", *(pin.name for pin in used_pins)], pins or {})
    clocking = Clocking(board.clock_hz, (instrument.baud or board.baud) if baud is None else baud)
    require_range("The seed", seed, 0, 2**31 - 1)
    fpga_folder.require_usable(folder)
    for tool in (YOSYS, NEXTPNR, ICEPACK, ICETIME):
        tool.require()
    doubts = _conversion_doubts(instrument, parameters)

    with tempfile.TemporaryDirectory(prefix="doppler-hil-") as name:
        work = Path(name)
        (work / SOURCE).write_text(top_level(instrument, clocking, parameters, has_button), "utf-8")
        (work / CONSTRAINTS).write_text(constraints(board, used_pins))
        placement = _placed(instrument.name, board, work, seed)
        files = {name: (work / name).read_bytes() for name in (BITSTREAM, CONSTRAINTS, NETLIST, SOURCE)}
    _require_timing(instrument.name, board, placement)

    summary = fpga_folder.Summary(
        instrument.name, settings_of(parameters), board.name, clocking, used_pins, isinstance(design, Core)
    )
    program = f'#!/bin/sh\ncd "$(dirname "$0")" && exec {board.program_command(BITSTREAM)}\n'
    texts = {TIMING: _timing(board, placement), PROGRAM: program, SUMMARY: summary.text(files)}
    write_folder(folder, {**files, **texts})
    with suppress(OSError):  # on a file system without permissions, `sh` can still run it
        Path(folder, PROGRAM).chmod(Path(folder, PROGRAM).stat().st_mode | 0o111)
    return Bitstream(
        instrument.name,
        Path(folder, BITSTREAM),
        board,
        used_pins,
        clocking.baud,
        summary.has_test_mode,
        placement.used,
        placement.available,
        _rounded_down(placement.nextpnr_mhz),
        _rounded_down(placement.icetime_mhz),
        doubts,
    )


def _conversion_doubts(instrument: Instrument[Any], parameters: Any) -> tuple[Doubt, ...]:
    """Check the conversion of a user's core, as an export does.

    An instrument with parameters of its own does not say what the core's are, so the defaults are used.
    """
    core = instrument.core
    if is_stock(core):
        return ()
    return check_conversion(core, None if instrument.parameters else parameters).warnings


def _placed(name: str, board: FpgaBoard, work: Path, seed: int) -> Placement:
    def attempt(multipliers: bool) -> Placement:
        log.info("Running Yosys on %s", name)
        write_netlist(work / SOURCE, TOP, work, multipliers)
        log.info("Running nextpnr and icetime for the %s", board.device)
        return place(name, board, work, seed)

    try:
        return attempt(board.has_multipliers)
    except TooFewMultipliersError:
        log.info("Running again with multipliers made of logic, since the %s has too few", board.device)
        return attempt(multipliers=False)


def _rounded_down(mhz: float) -> float:
    return math.floor(mhz * 10 + 1e-9) / 10


def _speeds(placement: Placement) -> str:
    by_nextpnr, by_icetime = map(_rounded_down, (placement.nextpnr_mhz, placement.icetime_mhz))
    return f"{by_nextpnr} MHz by nextpnr and {by_icetime} MHz by icetime"


def _require_timing(name: str, board: FpgaBoard, placement: Placement) -> None:
    if min(placement.nextpnr_mhz, placement.icetime_mhz) >= board.clock_hz / 1e6:
        return
    kept = cached_text("timing", TIMING, _timing(board, placement))
    start, end = placement.path_ends
    raise CheckError(
        f"{name} misses the {board.clock_hz / 1e6:g} MHz of the {board.name}: it reaches "
        f"{_speeds(placement)}, so no bitstream was written. The slowest path runs from near {start} to near "
        f"{end}, as {kept} shows; put a register into it, or try another --seed."
    )


def _timing(board: FpgaBoard, placement: Placement) -> str:
    summary = f"The clock is {board.clock_hz / 1e6:g} MHz. The design reaches {_speeds(placement)}."
    return f"{summary}\n\n{placement.reports}"
