"""The meter's firmware with the core fhr_correlator on its bus."""

import subprocess

import numpy as np
import pytest
import serial

import emulator.transports  # noqa: F401  (it gives pyserial hil://)
from emulator.boards import Board, BoardMeter
from emulator.devices.mcu import BoardDevice
from emulator.devices.views.board import BoardView
from emulator.mcs51 import load_image
from emulator.parts import make_part
from firmware_model.fhr import COSIM_BOARD, COSIM_HEX, Correlator, FetalSignal, adc_codes, measure
from tests.emulator.parts.rig import on_board


def test_the_shipped_files_are_what_the_sources_build(cli, tool, tmp_path):
    assert cli("mcu", "registers", COSIM_BOARD, "--header", tmp_path / "correlator.h").status == 0
    assert (tmp_path / "correlator.h").read_text() == COSIM_HEX.with_name("correlator.h").read_text()
    tool("sdcc")
    image = tmp_path / "fhr.ihx"
    subprocess.run([tool("make"), "-s", f"BUILD={tmp_path}", image], cwd=COSIM_HEX.parent, check=True)
    assert np.array_equal(load_image(image).code, load_image(COSIM_HEX).code)


def test_the_readings_are_the_models_and_no_rule_is_broken():
    audio, meter = FetalSignal(77, 0, variability_bpm=3).audio(4.9), BoardMeter(Board(COSIM_HEX, COSIM_BOARD))
    assert list(measure(audio, meter)) == list(measure(audio))
    assert meter.board.diagnostics == []
    assert meter.board.mcu.stack_depth <= 32


def test_a_real_recording_gives_the_models_readings(cli, recordings):
    cosim, model = (
        cli("fhr", recordings / "fetal_good.wav", "--on", on, "--json").json for on in ("cosim", "model")
    )
    assert cosim["readings"] == model["readings"]
    assert cosim["median_bpm"] == pytest.approx(148, abs=1)


def test_the_readings_do_come_from_the_core():
    """The reading at 2.4 s has a rate, unless the core's history is wiped all the time."""

    def line(wipes):
        board = Board(COSIM_HEX, COSIM_BOARD)
        board.feed(np.concatenate(list(adc_codes(FetalSignal(140, 20).audio(3)))))
        core = board.parts["correlator"]._core
        for tenth in range(1, 28):
            board.mcu.run(tenth * 0.6e6)
            core.put_back(core.values() | wipes, core.clock, None)
        return board.mcu.uart0.read().splitlines()[1]

    assert float(line({}).split()[1]) == pytest.approx(140, abs=2)
    assert line({"fhr_correlator0_history": [128] * 256}).startswith(b"FHR ---")


def test_a_url_serves_it():
    def lines(on):
        with serial.serial_for_url(f"hil://fhr?on={on}&bpm=120&speed=0", 2400, timeout=60) as port:
            return [port.readline() for _ in range(2)]

    assert lines("cosim") == (expected := lines("model"))
    assert float(expected[1].split()[1]) == pytest.approx(120, abs=2)


def test_a_snapshot_keeps_a_stock_cores_memories_with_no_board_file(tmp_path):
    codes = np.concatenate(list(adc_codes(FetalSignal(140, 3).audio(2))))
    board = Board(COSIM_HEX, COSIM_BOARD)
    board.feed(codes)
    board.mcu.run(0.9 * 6e6)
    while board.state()["correlator"]["sent"] < 200:
        board.mcu.step(until_clock=board.mcu.clocks + 6e6)
    board.mcu.step()  # the core is in the middle of a round now
    board.save(tmp_path / "half.mcu")
    resumed = Board(tmp_path / "half.mcu")
    resumed.mcu.run(1.4 * 6e6)
    curves = Correlator().process({"code": codes[:240]})["word"].reshape(2, -1)
    assert bytes((curves[1] & 0xFF).tolist()) in bytes(resumed.mcu.iram)
    assert resumed.diagnostics == []


def test_the_panel_shows_the_cores_state():
    board = Board(COSIM_HEX, COSIM_BOARD)
    BoardDevice(board, baud=2400).run_until(0.7)
    card = BoardView(board).capture(0.7, True)()["parts"][-1]
    assert (card["name"], dict(card["values"])["taken"]) == ("correlator", "152")


def test_firmware_that_never_takes_the_output_is_told_why_it_waits():
    send_for_ever = (
        "1$: mov dptr,#0x8000; movx a,@dptr; jnb acc.0,1$; inc dptr; mov a,#1; movx @dptr,a; sjmp 1$"
    )
    mcu = on_board(send_for_ever, part := make_part("rtl", core="fhr_correlator", address=0x8000))
    mcu.run(30_000)
    assert list(part.doubts()) == []
    mcu.run(150_000)
    assert [kind for kind, _ in part.doubts()] == ["rtl_stuck"]
