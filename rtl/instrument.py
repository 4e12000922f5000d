"""What a whole FPGA is: a core, with the logic that joins it to the pins of the package.

A core has streams, which no cable carries. An instrument has pins, so `rtl bitstream` can put it on a board.
The test mode makes an instrument of any core, and rtl.instruments has those that work alone.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from myhdl import SignalType

from firmware_model.block import check_name
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.loader import Catalogue
from rtl import instruments
from rtl.core import Core, declared_in, flag, stock_cores

__all__ = ["RX", "TX", "Clocking", "Instrument", "Pin", "Pins"]

P = TypeVar("P")

MAX_PINS = 60
BOARD_PINS = ("clk", "reset_n")
"""Every instrument gets these two from its board, and so does not declare them."""
LEAST_CLOCKS_PER_BIT = 8
MOST_BAUD_ERROR = 0.02
"""This is half of the error that a UART tolerates. The other half is left for the host."""


@dataclass(frozen=True)
class Pin:
    """One wire to the outside. An input has a pull-up, so it is high when nothing drives it."""

    name: str
    direction: Literal["in", "out"]
    meaning: str = ""


RX = Pin("rx", "in", "the UART, from the host")
TX = Pin("tx", "out", "the UART, to the host")


class Pins:
    """A signal of one bit for each pin, under the pin's name."""

    def __init__(self, pins: Iterable[Pin]) -> None:
        for pin in pins:
            setattr(self, pin.name, flag())

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> SignalType: ...


@dataclass(frozen=True)
class Clocking:
    """The board's clock, and the rate at which the UART is to talk."""

    clock_hz: float
    baud: int

    def __post_init__(self) -> None:
        require_range("The clock", self.clock_hz, 1e3, 500e6, "Hz")
        require_range("The baud rate", self.baud, 50, 4_000_000)
        clock = f"A clock of {self.clock_hz / 1e6:g} MHz"
        if self.clocks_per_bit < LEAST_CLOCKS_PER_BIT:
            raise InputError(
                f"{clock} is too slow for {self.baud} baud, since a bit needs {LEAST_CLOCKS_PER_BIT} clocks; "
                f"use {self.clock_hz // LEAST_CLOCKS_PER_BIT:.0f} baud or less."
            )
        if (error := abs(self.true_baud / self.baud - 1)) > MOST_BAUD_ERROR:
            raise InputError(
                f"{clock} misses {self.baud} baud by {100 * error:.1f} %, which would garble bytes; "
                f"use a lower rate, or {self.true_baud:.0f} baud."
            )

    @property
    def clocks_per_bit(self) -> int:
        return round(self.clock_hz / self.baud)

    @property
    def true_baud(self) -> float:
        """The rate that a whole number of clocks for each bit gives."""
        return self.clock_hz / self.clocks_per_bit

    def clocks_in(self, seconds: float) -> int:
        """The fewest clocks that last at least `seconds`."""
        return max(1, math.ceil(seconds * self.clock_hz - 1e-9))


@dataclass(frozen=True, eq=False)
class Instrument(Generic[P]):
    """A core with its pins. A stock one is `INSTRUMENT` in the module of rtl.instruments with its name."""

    name: str
    summary: str
    core: Core[Any]
    """The core inside. Its parameters are also the instrument's, unless that has `parameters`."""
    pins: tuple[Pin, ...]
    build: Callable[[SignalType, SignalType, Pins, Clocking, P], Any]
    """A MyHDL block that takes `clk, rst, pins, clocking, parameters`. Before its reset, registers hold 0."""
    baud: int | None = None
    """The rate that its hosts expect. By default, the one in the board's file."""
    parameters: type[P] | None = None
    """A dataclass like a block's, for an instrument that works out its core's parameters itself."""

    def __post_init__(self) -> None:
        names = [pin.name for pin in self.pins]
        for name in (self.name, *names):
            check_name(name)
        for pin in self.pins:
            require_choice(f"The direction of the pin {pin.name}", pin.direction, ("in", "out"))
        require_range(f"The number of pins of {self.name}", len(names), 1, MAX_PINS)
        if len({*names, *BOARD_PINS}) < len(names) + len(BOARD_PINS):
            raise InputError(
                f"Give each pin of {self.name} its own name, and leave out {' and '.join(BOARD_PINS)}."
            )

    def configure(self, settings: Mapping[str, object]) -> P:
        """Its parameters from names and values, which may be text."""
        block = self.core.block
        if self.parameters:
            block = replace(block, name=self.name, parameters=self.parameters)
        return block.configure(settings)


@functools.cache
def stock_instruments() -> dict[str, Instrument[Any]]:
    return declared_in(instruments, "INSTRUMENT")


_FOR_AN_FPGA: Catalogue[Core[Any] | Instrument[Any]] = Catalogue(
    "core",
    "doppler_hil.cores",
    lambda: {**stock_cores(), **stock_instruments()},
    lambda found: found if isinstance(found, Core | Instrument) else None,
    "declare it as Core(BLOCK, its MyHDL block), or as an Instrument",
)


def find_core_or_instrument(name: str) -> Core[Any] | Instrument[Any]:
    """Find a core or an instrument by a stock name, an entry point's name, FILE.py:NAME or MODULE:NAME."""
    return _FOR_AN_FPGA.find(name)
