"""A design as one simulator has compiled it. icarus.py, verilate.py and ghdl.py each make one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from firmware_model.doubt import Doubt
from rtl.flow.data_files import DataFiles
from rtl.flow.design import Design
from rtl.flow.interface import Interface
from rtl.flow.launch import bench_environment
from rtl.simulators import Simulator

MYHDL_ASSERTION = "*** AssertionError ***"
"""What MyHDL's Verilog prints for an assert that fails."""
FAILED_IN_MYHDL = "that an assert of the MyHDL source failed"


@dataclass(frozen=True)
class Reported:
    """Something that a design said as it ran which fails it: a failed assertion, $error, $fatal or $stop."""

    text: str
    early_place: str | None = None
    """Its file and line, if it came during the first reset, when power-on values may be to blame."""
    excuse: str | None = None
    """If it is only a reason for doubt, the kind of that doubt."""

    @property
    def counts(self) -> bool:
        """Whether it fails the design by itself."""
        return self.early_place is None and self.excuse is None


@dataclass(frozen=True)
class Build:
    design: Design
    simulator: Simulator
    interface: Interface
    data_files: DataFiles
    command: Sequence[str]
    """Starts the simulator, with cocotb loaded."""
    read_log: Callable[[Iterable[str]], list[Reported]]
    time_unit_s: float = 0
    """The coarsest unit in which the design counts its delays."""
    doubts: tuple[Doubt, ...] = ()
    registers: frozenset[str] = frozenset()
    """The paths of the variables that a bench may write into, to give them a power-on value."""
    programs: tuple[Path, ...] = ()
    """Files that the simulator must find in its working folder."""

    @cached_property
    def environment(self) -> dict[str, str]:
        return bench_environment(self.simulator, self.design.top)


def shortened(line: str) -> str:
    return line.strip()[:300].rstrip(":. ")
