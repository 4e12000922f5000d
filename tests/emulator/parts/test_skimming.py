"""An LCD that takes many edges in one call must end as one that hears of each, with the same warnings."""

import random

import pytest

from emulator.mcs51 import DS87C550, Image, Mcu
from emulator.parts import make_part
from emulator.parts.circuit import Circuit
from emulator.parts.lcd import Lcd
from emulator.parts.saving import save_circuit

P1, P2, RS, E = 0x90, 0xA0, 0x04, 0x08
CPL_BIT, XRL_DIRECT, MOV_DIRECT, NOP, SJMP = 0xB2, 0x63, 0x75, 0x00, 0x80


def random_firmware(seed):
    """Mostly sound strobes, among pins that change together, too soon, or while E is high."""
    choose, code = random.Random(seed), []
    for _ in range(150):
        strobe = [[CPL_BIT, P1 + 3], [CPL_BIT, P1 + 3]]
        steps = [[MOV_DIRECT, P1, choose.randrange(256) & ~E], *strobe]
        for step in steps:
            code += step + [NOP] * (choose.randrange(3) if choose.random() < 0.15 else 9)
            if choose.random() < 0.03:
                mask = choose.choice([RS, 0x30, E | RS, E | 0x80, 0x01])
                code += [XRL_DIRECT, P1, mask, *[NOP] * 9]
        code += [MOV_DIRECT, P2, choose.randrange(256), *[NOP] * choose.choice([9, 150])]
    return Image.from_bytes(bytes([*code, SJMP, 0xFE]))


def history(seed, clock_hz, keys):
    mcu = Mcu(DS87C550, random_firmware(seed), clock_hz)
    circuit = Circuit(mcu, reset_s=0.05)
    circuit.add([make_part("hd44780", rs="P1.2", e="P1.3", **keys)])
    states, choose = [], random.Random(seed)
    while mcu.clocks < 60_000:
        mcu.run(mcu.clocks + choose.choice([8, 50, 1000]))
        states.append(save_circuit(circuit))
    return states, mcu.diagnostics


@pytest.mark.parametrize("clock_hz", [4e6, 33e6])
@pytest.mark.parametrize(
    "keys",
    [{"data": "P1.4-P1.7"}, {"data": "P2", "supply_v": 3.3}],
    ids=["four bits", "eight bits at 3.3 V"],
)
@pytest.mark.parametrize("seed", range(3))
def test_skimming_changes_no_state_and_no_warning(seed, clock_hz, keys, monkeypatch):
    monkeypatch.setattr("emulator.parts.circuit._WORTH_SKIMMING", 1)
    skim, counts = Lcd._skim, []
    monkeypatch.setattr(Lcd, "_skim", lambda *edges: counts.append(skim(*edges)) or counts[-1])
    skimmed = history(seed, clock_hz, keys)
    monkeypatch.setattr(Lcd, "_skim", lambda *edges: 0)
    assert skimmed == history(seed, clock_hz, keys)
    assert sum(counts) > 100
    assert {"lcd_busy", "lcd_hold"} <= {each.kind for each in skimmed[1]}
