"""The stand-alone meter at its pins, against the MCP3208 and the HD44780 of the emulator's boards."""

import pytest
from myhdl import ResetSignal, StopSimulation, block, delay, instance

from bench._meter_rig import MeterRig
from emulator.protocols.meter import MeterDecoder
from firmware_model.errors import InputError
from firmware_model.fhr.blocks import METER
from firmware_model.fhr.parameters import MeterParameters
from rtl.core import Stream, flag
from rtl.flow.top_level import simulate_source
from rtl.instrument import Clocking, Pins
from rtl.instruments.meter import INSTRUMENT
from rtl.instruments.meter_text import meter_text
from rtl.periphery.hd44780 import WRITE
from rtl.periphery.uart import byte_stream


def test_the_display_and_the_line_show_the_model_s_readings_with_no_breach_of_timing():
    p, clocking = MeterParameters(), Clocking(1e6, 2400)
    codes = {"code": METER.stock_cases(p)[0].stimulus["code"][:480]}
    expected = METER.answer(p, codes)
    (first_quality, quality), (no_rate, rate_x4) = expected["quality"], expected["rate_x4"]
    assert (no_rate, round(rate_x4 / 4)) == (0, 140)

    rig = MeterRig(simulate_source(INSTRUMENT, clocking), clocking, codes["code"].tolist())
    assert (rig.run_until(0.2), rig.lcd.text) == (b"", ["FHR      --- bpm", "NO MEDICAL USE  "])
    assert MeterDecoder().feed(rig.run_until(2.5025)) == [(None, first_quality), (rate_x4 / 4, quality)]
    assert rig.lcd.text == [f"FHR   {rate_x4 / 4:.2f} bpm", f"Q{quality} {'█' * (quality // 8):12}"]
    assert (rig.adc.conversions, rig.adc.channel) == (500, 0)
    assert rig.complaints == []


def test_the_rig_notices_a_clock_that_is_faster_than_the_design_was_made_for():
    rig = MeterRig(simulate_source(INSTRUMENT, Clocking(1e6, 2400)), Clocking(12e6, 2400), [])
    rig.run_until(0.02)
    assert {"adc", "hd44780"} == {complaint.partition(":")[0] for complaint in rig.complaints}


def spelled(readings):
    """For each reading, the display's writes with commands in <>, and the UART's bytes."""
    clk, rst = flag(), ResetSignal(0, active=1, isasync=False)
    s, lcd, uart = Stream(METER.outputs(MeterParameters())), Stream(WRITE), byte_stream()
    texts = []

    @block
    def bench():
        @instance
        def play():
            lcd.ready.next = uart.ready.next = True
            for reading in [None, *readings]:
                shown = sent = ""
                s.valid.next = reading is not None
                s.rate_x4.next, s.quality.next, s.too_fast.next = reading or (0, 0, 0)
                for _ in range(200):
                    yield delay(1)
                    if lcd.valid:
                        shown += chr(lcd.byte) if lcd.is_text else f"<{int(lcd.byte):X}>"
                    sent += chr(uart.byte) if uart.valid else ""
                    clk.next = True
                    yield delay(1)
                    clk.next = s.valid.next = False
                texts.append((shown.replace("\xff", "#"), sent))
            raise StopSimulation

        return play, meter_text(clk, rst, s, lcd, uart)

    (simulation := bench()).run_sim(quiet=1)
    simulation.quit_sim()
    return texts[1:]


def test_each_kind_of_reading_is_spelled_as_the_firmware_spells_it():
    assert spelled([(400, 99, 0), (399, 8, 0), (241, 7, 0), (842, 50, 0), (0, 0, 0), (0, 61, 1)]) == [
        ("<86>100.00<C0>Q99 ############", "FHR 100.00 Q99\r\n"),
        ("<86> 99.75<C0>Q08 #           ", "FHR 99.75 Q08\r\n"),
        ("<86> 60.25<C0>Q07             ", "FHR 60.25 Q07\r\n"),
        ("<86>210.50<C0>Q50 ######      ", "FHR 210.50 Q50\r\n"),
        ("<86>   ---<C0>Q00             ", "FHR --- Q00\r\n"),
        ("<86>   ---<C0>Q61     TOO FAST", "FHR --- Q61\r\n"),
    ]


@pytest.mark.parametrize(
    ("clocking", "parameters", "words"),
    [
        (Clocking(100e3, 2400), MeterParameters(), "cannot keep time"),
        (Clocking(12e6, 2400), MeterParameters(rounds_per_curve=5), "every 0.05 s"),
        (Clocking(12e6, 110), MeterParameters(), "needs 1.5 s"),
    ],
)
def test_a_meter_that_would_lose_samples_is_refused(clocking, parameters, words):
    rst = ResetSignal(0, active=1, isasync=False)
    with pytest.raises(InputError, match=words):
        INSTRUMENT.build(flag(), rst, Pins(INSTRUMENT.pins), clocking, parameters)
