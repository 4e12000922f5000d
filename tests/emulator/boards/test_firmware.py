"""The shipped firmware on the emulated DS87C550."""

import re

import numpy as np
import pytest

from emulator.boards import Board, BoardMeter, version1
from emulator.mcs51 import load_image
from firmware_model.fhr import FIRMWARE_HEX, Correlator, CorrelatorParameters, FetalSignal, adc_codes, measure
from firmware_model.fhr.parameters import CODE, SAMPLE_RATE_HZ
from rtl.core import find_core
from rtl.flow import RtlTarget


def test_the_shipped_hex_is_what_the_sources_build(built_firmware):
    assert np.array_equal(load_image(built_firmware).code, load_image(FIRMWARE_HEX).code)


def test_it_fits_the_chip(built_firmware):
    usage = built_firmware.with_suffix(".mem").read_text()
    assert load_image(FIRMWARE_HEX).end <= 8192
    assert int(re.search(r"EXTERNAL RAM +\S+ +(0x\w+)", usage)[1], 16) < 1024


@pytest.fixture(scope="module")
def board():
    """After a minute in which the rate wanders, the heart is lost, and the picker takes its longest paths."""
    meter = BoardMeter()
    list(measure(FetalSignal(65, 3, variability_bpm=3, dropouts=((30, 40),)).audio(60), meter))
    return meter.board


def test_no_sample_is_lost(board):
    mcu = board.mcu
    before = mcu.adc_conversions, board.pulses
    mcu.run(until_clock=mcu.clocks + 6 * 6_000_000)
    assert mcu.adc_conversions - before[0] == board.pulses - before[1] == 1200
    assert mcu.adc_conversions - board.pulses in (0, 1)


def test_a_round_takes_at_most_3_3_ms(board):
    assert 2.5e-3 < board.busiest_s <= 3.3e-3


def test_nothing_breaks_a_data_sheet(board):
    assert board.lcd.violations == []
    assert board.mcu.diagnostics == []
    assert board.mcu.stack_depth <= 32  # what the Makefile reserves
    assert board.mcu.uart0.baud == pytest.approx(2400, rel=0.02)


@pytest.mark.parametrize(
    ("bpm", "line", "rows"),
    [
        (150, r"FHR 150\.00 Q9\d", r"FHR   150\.00 bpm\nQ9\d █{11}[█ ]"),
        (75, r"FHR 75\.00 Q\d\d", r"FHR    75\.00 bpm\nQ\d\d █+ *"),
        (250, r"FHR --- Q[5-9]\d", r"FHR      --- bpm\nQ[5-9]\d     TOO FAST"),
        (0, r"FHR --- Q[0-3]\d", r"FHR      --- bpm\nQ[0-3]\d █{0,4} +"),
    ],
)
def test_what_a_person_sees(bpm, line, rows):
    board = Board()
    board.feed(np.concatenate(list(adc_codes(FetalSignal(bpm, 30).audio(10)))))
    board.mcu.run(until_clock=0.5 * 6e6)
    assert board.lcd.text == ["FHR      --- bpm", "NO MEDICAL USE  "]
    board.mcu.run(until_clock=10 * 6e6)
    assert re.fullmatch(rf"(FHR .*\r\n){{7}}{line}\r\n", board.mcu.uart0.read().decode())
    assert re.fullmatch(rows, "\n".join(board.lcd.text))


def test_firmware_and_rtl_leave_the_golden_memory_after_each_round(built_firmware):
    heart = np.concatenate(list(adc_codes(FetalSignal(140, 0).audio(2))))
    codes = np.r_[heart, np.random.default_rng(0).choice([0, 3, 511, 512, 1023], 300), [0] * 300]
    each_round = CorrelatorParameters(rounds_per_curve=1)
    golden = Correlator(each_round).process({"code": codes})["word"]
    assert np.array_equal(
        RtlTarget(find_core("fhr_correlator"), each_round).process({"code": codes})["word"], golden
    )

    board = Board(built_firmware)
    board.feed(codes)
    low, high, start = (
        board.symbols[name].address for name in ("curve_low", "curve_high_page", "correlator_round")
    )
    mcu = board.mcu
    mcu.run(until_pc=start)
    for expected in golden.reshape(len(codes), 152):
        mcu.step()
        mcu.run(until_pc=start)
        memory = mcu.iram[low : low + 152] + 256 * mcu.xram[high + low : high + low + 152].astype(int)
        assert np.array_equal(memory, expected)


def test_version_1_boards_hold_the_meters_facts_without_importing_it():
    field, rate_hz = version1.METER_INPUT
    assert (field.name, field.bits, field.signed, rate_hz) == (
        CODE.name,
        CODE.bits,
        CODE.signed,
        SAMPLE_RATE_HZ,
    )
    assert version1.METER_FIRMWARE == FIRMWARE_HEX
