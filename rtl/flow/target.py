"""A core as a `Target`, for long runs: a Verilated shared library, or MyHDL's simulator with no compiler."""

import sys
import weakref
from functools import partial
from typing import Any

import numpy as np

from firmware_model.block import Words, checked_words, rows_of, words_from_rows
from firmware_model.errors import CheckError
from firmware_model.progress import log
from rtl.core import Core
from rtl.flow.conversion import convert
from rtl.flow.design import Design
from rtl.flow.library import can_compile, compile_library
from rtl.flow.myhdl_simulation import MyHdlSimulation
from rtl.testbenches.driver import Run
from rtl.testbenches.library import Library
from rtl.testbenches.trials import plain_runs


def best_engine() -> str:
    """The simulator that an `RtlTarget` takes."""
    return "Verilator" if can_compile() else "MyHDL"


class RtlTarget:
    """Runs words through a core's hardware. `engine` says which simulator does it."""

    def __init__(self, core: Core[Any], parameters: Any = None) -> None:
        parameters = core.block.parameters() if parameters is None else parameters
        self._inputs = core.block.inputs(parameters)
        self._outputs = [field.name for field in core.block.outputs(parameters)]
        self._simulation: CompiledDesign | _Interpreted
        self.engine = best_engine()
        if self.engine == "Verilator":
            self._simulation = CompiledDesign(convert(core, parameters))
        else:
            log.info("Using MyHDL's simulator. Verilator and g++ are much faster; see `doppler-hil doctor`.")
            self._simulation = _Interpreted(core, parameters)

    def process(self, words: Words) -> Words:
        rows = rows_of(checked_words(self._inputs, words))
        return words_from_rows(self._outputs, self._simulation.stream(rows))


class _Interpreted:
    """A core in MyHDL's simulator, driven flat out. It is reset only before its first words."""

    def __init__(self, core: Core[Any], parameters: Any) -> None:
        self._simulation = MyHdlSimulation(core, parameters)
        weakref.finalize(self, self._simulation.close)
        self._fresh = True

    def stream(self, rows: np.ndarray) -> np.ndarray:
        played = self._simulation.play(
            partial(plain_runs, [Run(rows.tolist(), sys.maxsize, reset=self._fresh)])
        )
        self._fresh = False
        if fault := played.ending or played.trials[0].seen.fault:
            raise CheckError(f"The core failed: {fault}.")
        return np.array(played.trials[0].seen.rows, dtype=np.int64)


class CompiledDesign:
    """A core's Verilog as a shared library in this process, driven flat out."""

    def __init__(self, design: Design) -> None:
        self._top = design.top
        self._library = Library(compile_library(design)[0], design.ports)
        self._library.reset()

    def stream(self, rows: np.ndarray) -> np.ndarray:
        """Send a row for each word, and return the rows that come out before the design falls quiet."""
        answer = self._library.stream(rows)
        if self._library.fault:
            raise CheckError(f"{self._top} failed: {self._library.fault}.")
        return answer
