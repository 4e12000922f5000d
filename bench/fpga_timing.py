"""The bitstream of every core and instrument, against its board's clock."""

import tempfile
from collections.abc import Iterator

from bench.harness import Result
from emulator.validation.spreading import in_threads
from firmware_model.errors import CheckError
from rtl.core import stock_cores
from rtl.flow.bitstream import Bitstream, build_bitstream
from rtl.instrument import find_core_or_instrument, stock_instruments

JOBS = 2
_METHOD = "`rtl bitstream`, with seed 1. A core has the test mode around it"


def _build(board: str, name: str) -> Bitstream | str:
    with tempfile.TemporaryDirectory() as folder:
        try:
            return build_bitstream(find_core_or_instrument(name), board, folder)
        except CheckError as error:
            return str(error)


def _line(name: str, built: Bitstream | str) -> str:
    if isinstance(built, str):
        return f"{name}: {built}"
    speeds = f"{built.nextpnr_mhz} MHz by nextpnr and {built.icetime_mhz} by icetime"
    return f"{name}: {built.used['logic cells']:,} cells; {speeds}."


def run() -> Iterator[Result]:
    designs = {
        "icebreaker": [*stock_cores(), *stock_instruments()],
        "hx8k-breakout": ["wall_phase", "fhr_meter", *stock_instruments()],
        "icestick": ["fhr_correlator", "interlace_holds"],
    }
    for board, names in designs.items():
        builds = dict(zip(names, in_threads(JOBS, _build, board, names), strict=True))
        made = [each for each in builds.values() if isinstance(each, Bitstream)]
        yield Result(
            f"Bitstreams for the {board}",
            f"{len(made)} of {len(names)} meet the clock; the slowest reaches "
            f"{min(each.nextpnr_mhz for each in made)} MHz by nextpnr and "
            f"{min(each.icetime_mhz for each in made)} by icetime",
            f"its clock of {made[0].board.clock_hz / 1e6:g} MHz",
            "all, by both tools",
            len(made) == len(names),
            f"{_METHOD}. Each is listed below",
            tuple(_line(*each) for each in builds.items()),
        )
