"""What must hold for any bytes at all: no crash, no hang, and the same result however a run is split."""

import random

import pytest

from emulator.mcs51 import DS87C550, Image, Mcu, Stop
from tests.emulator.mcs51.rig import IDLE, KEY, all_that_shows, edges, load, restless_chip


def random_chip(chip, seed):
    return Mcu(chip, Image.from_bytes(random.Random(seed).randbytes(0x10000)))


def jump_about(mcu, seed, jumps, cycles):
    """Random code soon loops or sleeps, so wake it and move it on."""
    rng = random.Random(seed)
    for _ in range(jumps):
        if mcu.peek("PCON") & 3:
            mcu.reset()
        mcu.pc, end = rng.randrange(0x10000), mcu.cycles + cycles
        assert mcu.run(until_cycle=end) == Stop.CYCLES
        assert 0 <= mcu.cycles - end < 10


@pytest.mark.parametrize("seed", range(5))
def test_random_bytes_run_for_the_time_asked(chip, seed):
    mcu = random_chip(chip, seed)
    jump_about(mcu, seed, 1000, 1000)
    assert len(set(mcu.image.code[mcu.executions > 0].tolist())) == 256
    assert mcu.image.code.tobytes() == bytes(mcu._s.memory)[-0x10000:]
    assert len(mcu.diagnostics) < 200


@pytest.fixture
def same_when_checked(monkeypatch):
    """Runs the core compiled, and then as plain Python on ctypes arrays, which refuse a bad index."""

    def compare(build, exercise):
        compiled, checked = build(), build()
        expected = exercise(compiled), all_that_shows(compiled)
        monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
        assert (exercise(checked), all_that_shows(checked)) == expected
        return checked

    return compare


def test_random_bytes_stay_inside_the_arrays(chip, same_when_checked):
    same_when_checked(lambda: random_chip(chip, 1), lambda mcu: jump_about(mcu, 1, 300, 60))


def test_random_settings_stay_inside_the_arrays(chip, same_when_checked):
    same_when_checked(lambda: restless_chip(chip, 1), lambda mcu: mcu.run(60_000))


def test_every_peripheral_and_observer_at_once_stays_inside_the_arrays(same_when_checked):
    source = f"""mov SCON,#0x90; mov SBUF,#1; mov SCON1,#0x10; mov ADCON2,#15; mov ADCON1,#0xA2
    mov RLOADH,#0xFF; mov TH2,#0xFF; mov CMPH0,#0xFF; mov CMPL0,#9; mov CMPH1,#0xFF; mov CMPH2,#0xFF
    mov SETR,#1; mov RSTR,#0x81; mov T2CON,#4; mov IE,#0x90; {IDLE}; {IDLE}; push ACC
    mov IE,#0; mov T2CON,#0; mov ADCON1,#0; {KEY}; mov WDCON,#3; mov PMR,#0x18; {IDLE}"""

    def exercise(mcu):
        seen, rows = edges(mcu, "P4.0"), []
        mcu.trace(lambda batch: rows.extend(batch.tolist()))
        mcu.probe("ADLSB", lambda clocks, values: rows.extend(values.tolist()))
        mcu.feed_adc(0, [0.1, 0.2, 0.3])
        mcu.uart0.write(b"abc")
        mcu.uart1.write(b"d")
        mcu.watch("SP")
        stops = [mcu.run(140_000) for _ in range(3)]
        mcu.watch("SP", write=False)
        return stops, mcu.run(140_000, 0), seen, rows

    mcu = same_when_checked(lambda: load(DS87C550, source, {0x6B: "anl SCON,#0xFC; reti"}), exercise)
    assert "watchdog_reset" in mcu.diagnostic_counts
    assert (mcu.pc, mcu.adc_conversions > 0) == (0, True)


@pytest.mark.parametrize("seed", range(12))
def test_splitting_or_watching_a_run_changes_nothing(chip, seed):
    whole, split, watched = (restless_chip(chip, seed) for _ in range(3))
    rng = random.Random(seed)
    for until in sorted(rng.randrange(250_000) for _ in range(1000)):
        split.run(until)
    watched.trace(lambda rows: None)
    watched.probe("TL0", lambda clocks, values: None)
    for mcu in (whole, split, watched):
        mcu.run(260_000)
    expected = all_that_shows(whole)
    assert all_that_shows(split) == expected
    assert all_that_shows(watched) == expected
