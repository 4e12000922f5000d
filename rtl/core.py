"""What every core is: a clock, a synchronous reset, and a valid/ready stream in and out.

A word moves on a rising edge at which valid and ready are both high. Once a sender has raised valid it holds
the word until then, and it never waits for ready before raising valid. One clock of reset is enough.
"""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from myhdl import ResetSignal, Signal, SignalType, intbv

from firmware_model.block import Block, Field
from firmware_model.errors import InputError
from firmware_model.loader import Catalogue, is_reference
from rtl import cores
from rtl.simulators import SOURCE_SUFFIXES

__all__ = ["Core", "Stream", "all_cores", "find_core", "flag", "signed", "unsigned"]

P = TypeVar("P")

_DESIGN_SUFFIXES = (".toml", *SOURCE_SUFFIXES)
"""The files that describe a user's design: a port map, a list of sources, or a source."""


def flag() -> SignalType:
    return Signal(False)


def unsigned(bits: int) -> SignalType:
    return Signal(intbv(0)[bits:])


def signed(bits: int) -> SignalType:
    return Signal(intbv(0, min=-(1 << (bits - 1)), max=1 << (bits - 1)))


def _signal_for(field: Field) -> SignalType:
    if field.signed:
        return signed(field.bits)
    return flag() if field.bits == 1 else unsigned(field.bits)


class Stream:
    """The signals `valid`, `ready` and one for each field. A stream s gives the ports s_valid and so on.

    Signals given by name are used in place of new ones, which wires this stream to others.
    """

    def __init__(self, fields: Iterable[Field], **shared: SignalType) -> None:
        self.valid = flag()
        self.ready = flag()
        for field in fields:
            if field.name in ("valid", "ready"):
                raise InputError(f"A core's field cannot be called {field.name}; give it another name.")
            setattr(self, field.name, _signal_for(field))
        vars(self).update(shared)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> SignalType: ...


@dataclass(frozen=True, eq=False)
class Core(Generic[P]):
    """The hardware for a block. Each of ours is `CORE` in the module of rtl.cores with the block's name."""

    block: Block[P]
    build: Callable[[SignalType, SignalType, Stream, Stream, P], Any]
    """A MyHDL block that takes `clk, rst, s, m, parameters`."""
    patience_clocks: Callable[[P], int] = lambda _: 1000
    """The most clocks that the core works without taking or offering a word, for given parameters."""

    @property
    def name(self) -> str:
        return self.block.name

    def signals(self, parameters: P) -> tuple[SignalType, SignalType, Stream, Stream]:
        """A new `clk, rst, s, m` to build the core on."""
        s, m = Stream(self.block.inputs(parameters)), Stream(self.block.outputs(parameters))
        return flag(), ResetSignal(0, active=1, isasync=False), s, m


def declared_in(package: ModuleType, attribute: str) -> dict[str, Any]:
    """Import every module of the package, and return {module's name: attribute} for those that have it."""
    names = (module.name for module in pkgutil.iter_modules(package.__path__))
    modules = {name: importlib.import_module(f"{package.__name__}.{name}") for name in names}
    return {
        name: getattr(module, attribute) for name, module in modules.items() if hasattr(module, attribute)
    }


@functools.cache
def stock_cores() -> dict[str, Core[Any]]:
    return declared_in(cores, "CORE")


def is_stock(core: Core[Any]) -> bool:
    """Whether it is one of ours, and not a user's that has the same name."""
    return stock_cores().get(core.name) is core


CORES: Catalogue[Core[Any]] = Catalogue(
    "core",
    "doppler_hil.cores",
    stock_cores,
    lambda found: found if isinstance(found, Core) else None,
    "declare it as Core(BLOCK, its MyHDL block)",
)


def all_cores() -> dict[str, Core[Any]]:
    """Our cores and those of installed packages, by name."""
    return CORES.all()


def find_core(name: str) -> Core[Any]:
    """The core of a stock name, an entry point's name, FILE.py:NAME or MODULE:NAME."""
    return CORES.find(name)


def refuse_design(name: str) -> None:
    """Say what to do if a Verilog or VHDL design is named where a core is wanted."""
    file = Path(name.rpartition(":")[0] if is_reference(name) else name)
    # filters.v:CORE may mean the module v of the package filters, unless there is such a file.
    if file.suffix.lower() in _DESIGN_SUFFIXES and (file.is_file() or not is_reference(name)):
        raise InputError(
            f"The `rtl` commands take only MyHDL cores, and {file} is not one; give a name from `rtl list`, "
            "or FILE.py:NAME. To check Verilog or VHDL, use `doppler-hil validate` with its port map, which "
            "`doppler-hil init` writes. Build its bitstream with your own FPGA tools."
        )
