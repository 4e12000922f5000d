"""The chain that restarts with each packet, which is other hardware than the chain's default."""

import pytest

from firmware_model.colour_flow import ChainParameters
from rtl.cores.flow_chain import CORE
from rtl.flow import check_core, convert, prove
from rtl.simulators import Simulator

SMALL = ChainParameters(gates=5, packet=6, restart=True)


@pytest.mark.parametrize("simulator", [Simulator.ICARUS, Simulator.VERILATOR, Simulator.GHDL])
def test_it_equals_the_golden_model(simulator):
    results = check_core(CORE, SMALL, simulator, quick=simulator != Simulator.ICARUS)
    assert sum(result.words_out for result in results) > 0
    assert [result.failure for result in results if not result.passed] == []


def test_its_handshake_and_addresses_are_proved():
    assert {proof.name: proof.failure for proof in prove(convert(CORE, SMALL))} == {
        "handshake": None,
        "addresses": None,
    }
