"""Echoes of a simulated vessel through the colour-flow chain, under cocotb."""

import numpy as np
from numpy.typing import NDArray

from firmware_model.block import rows_of, words_from_rows
from firmware_model.colour_flow import ChainParameters, Vessel
from firmware_model.errors import CheckError
from rtl.cores.flow_chain import CORE
from rtl.flow import convert
from rtl.flow.simulation import simulate
from rtl.simulators import Simulator
from rtl.testbenches.driver import Run

__all__ = ["measure_velocities"]


def measure_velocities(
    vessel: Vessel, packets: int, seed: int = 0, simulator: Simulator = Simulator.ICARUS
) -> NDArray[np.float64]:
    """What the chain's hardware reads, in m/s towards the probe: a row a packet, and a column a gate."""
    parameters = ChainParameters(vessel.gates)
    echoes = rows_of(vessel.words(packets * parameters.packet, seed)).tolist()
    design = convert(CORE, parameters, "vhdl" if simulator == Simulator.GHDL else "verilog")
    (seen,) = simulate(design, simulator, [Run(echoes, packets * vessel.gates)])
    if seen.fault or len(seen.rows) < packets * vessel.gates:
        raise CheckError(f"The chain failed: {seen.fault or 'it gave too few velocities'}.")
    words = words_from_rows((field.name for field in parameters.outputs()), seen.rows)
    return words["velocity"].reshape(packets, vessel.gates) * vessel.nyquist_m_s / 32768
