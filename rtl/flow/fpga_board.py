"""An FPGA board, from the small file that describes it. docs/fpga.md has the keys."""

import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.files import StrPath
from firmware_model.recordings.toml import reading_toml

__all__ = ["FpgaBoard", "find_board"]

VERSION = 1
DEVICES = ("lp1k", "lp4k", "lp8k", "hx1k", "hx4k", "hx8k", "up3k", "up5k", "u1k", "u2k", "u4k")
"""The iCE40s that nextpnr and icetime know, without the LP384, which has no RAM."""
_STOCK = Path(__file__).parents[1] / "fpga_boards"
_PLACEHOLDER = "{bitstream}"


@dataclass(frozen=True)
class FpgaBoard:
    name: str
    device: str
    package: str
    clock_hz: float
    pins: Mapping[str, str]
    """The package's pin for each signal. A design takes those that it needs."""
    baud: int = 115200
    program: str = f"iceprog {_PLACEHOLDER}"

    def __post_init__(self) -> None:
        require_choice("The device", self.device, DEVICES)
        require_range("The clock", self.clock_hz, 1e5, 300e6, "Hz")
        if not re.fullmatch(r"[a-z]+\d+\w*", self.package):
            raise InputError(f"The package is {self.package!r}; name it as nextpnr does, such as sg48.")
        if not any(_PLACEHOLDER in word for word in self._program_words()):
            raise InputError(f"The command in `program` must say where the file goes, with {_PLACEHOLDER}.")
        users: dict[str, str] = {}
        for signal, pin in self.pins.items():
            if not re.fullmatch(r"[A-Z]?[1-9]\d{0,2}", pin):
                raise InputError(f"{signal} is on {pin!r}, which is no pin; give one such as 35 or J3.")
            if (other := users.setdefault(pin, signal)) != signal:
                raise InputError(f"Pin {pin} is used twice, by {other} and by {signal}; move one of them.")

    @property
    def has_multipliers(self) -> bool:
        return self.device.startswith("u")

    def _program_words(self) -> list[str]:
        try:
            return shlex.split(self.program)
        except ValueError:
            raise InputError("The command in `program` has a quote that does not end; close it.") from None

    def program_command(self, bitstream: StrPath) -> str:
        """The shell command that programs the board. It is quoted, so nothing in a file's name can run."""
        return shlex.join(word.replace(_PLACEHOLDER, str(bitstream)) for word in self._program_words())

    def wired_for(self, signals: Iterable[str], moved: Mapping[str, int | str]) -> "FpgaBoard":
        """This board with only the pins of `signals`. `moved` gives some of them other pins."""
        signals = list(signals)
        for signal in moved:
            if signal not in signals:
                raise InputError(f"The design has no pin {signal!r}; it has {', '.join(signals)}.")
        known = {**self.pins, **{signal: _pin_name(pin) for signal, pin in moved.items()}}
        if missing := [signal for signal in signals if signal not in known]:
            raise InputError(
                f"The board {self.name} has no pin for {', '.join(missing)}; "
                f"give each one as in --pin {missing[0]}=PIN, or in a board file."
            )
        return replace(self, pins={signal: known[signal] for signal in signals})


def _pin_name(pin: object) -> str:
    """One spelling for each pin, so that 09 and 9 are seen to be the same."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", str(pin).strip().upper())


def stock_boards() -> list[str]:
    return sorted(file.stem for file in _STOCK.glob("*.toml"))


def find_board(name: StrPath) -> FpgaBoard:
    """The stock board of that name, or else the board that the file of that name describes."""
    if isinstance(name, str) and name.lower() in stock_boards():
        return _read(_STOCK / f"{name.lower()}.toml")
    if not (Path(name).suffix or Path(name).is_file()):
        raise InputError(
            f"There is no board called {str(name)!r}; use {', '.join(stock_boards())}, or a file of your own."
        )
    return _read(Path(name))


def _read(path: Path) -> FpgaBoard:
    with reading_toml(path, VERSION) as top:
        pins = top.section("pins")
        return FpgaBoard(
            path.stem,
            top.require("device", str).strip().lower().removeprefix("ice40"),
            top.require("package", str).strip().lower(),
            top.require("clock_hz", float),
            {signal: _pin_name(pins.either(signal, (int, str))) for signal in pins.names()},
            top.get("baud", int, FpgaBoard.baud),
            top.get("program", str, FpgaBoard.program),
        )
