"""The stand-alone Doptek at its pins, from an I2S ADC to the released decoder."""

import numpy as np
import pytest

from bench._doptek_rig import DoptekRig
from emulator.protocols.doptek import DoptekDecoder
from firmware_model.errors import InputError
from firmware_model.sonogram import LOWER, UPPER, Analyser
from firmware_model.sonogram.analyser_golden import FixedPointAnalyser
from firmware_model.sonogram.analyser_parameters import gain_fields
from firmware_model.sonogram.wire import lines_of_pixels
from rtl.flow.top_level import simulate_source
from rtl.instrument import Clocking
from rtl.instruments.doptek import INSTRUMENT, DoptekSettings, sampling

ICEBREAKER = Clocking(12e6, 230400)


@pytest.fixture(scope="module")
def fpga():
    return simulate_source(INSTRUMENT, ICEBREAKER)


@pytest.fixture(scope="module")
def rig(fpga):
    return DoptekRig(fpga, ICEBREAKER, seconds=0.069)


def two_flows(rig):
    """3000 Hz towards the probe and 1000 Hz away, over noise that reaches every one of the 16 bits."""
    iq = 0.02 * np.exp(2j * np.pi * 3000 * rig.times_s) + 0.01 * np.exp(-2j * np.pi * 1000 * rig.times_s)
    return np.column_stack([iq.real, iq.imag]) + np.random.default_rng(0).normal(0, 0.01, (len(iq), 2))


def decoded(data):
    decoder = DoptekDecoder()
    lines = np.concatenate([decoder.feed(data), decoder.flush()])
    assert decoder.dropped_bytes == 0
    return lines


def golden_lines(counts):
    left, right = (counts >> 8).T
    gain, octaves = (np.full(len(left), value) for value in gain_fields(30))
    model = FixedPointAnalyser(sampling(ICEBREAKER, DoptekSettings())[1])
    pixels = model.process({"left": left, "right": right, "gain": gain, "octaves": octaves})
    return lines_of_pixels(pixels["level"])


def test_a_line_comes_every_10_ms_with_each_tone_in_its_bin(rig):
    heard = rig.play(two_flows(rig))
    lines = decoded(heard.data)
    assert (heard.complaints, rig.rate_hz, len(lines)) == ([], 15_625, 6)
    assert np.array_equal(lines, golden_lines(heard.counts)[:6])
    mean = lines[1:].mean(axis=0)
    assert (mean[UPPER].argmax(), mean[LOWER].argmax()) == (3000 // 50, 1000 // 50)
    assert mean[UPPER].max() == pytest.approx(63 * 0.02 * 10**1.5 - 3.15, abs=2)
    # The reference has its bins exactly where hosts expect them.
    reference = Analyser(15_625, "iq", 4000, 30).process(heard.counts / 2**23)[:6]
    assert abs(lines.astype(int) - reference).max() <= 3


@pytest.mark.parametrize("late_bits", [-1, 1])
def test_an_adc_whose_bits_are_one_slot_off_gives_other_lines(rig, late_bits):
    heard = rig.play(two_flows(rig), late_bits)
    assert abs(decoded(heard.data).astype(int) - golden_lines(heard.counts)[:6]).max() > 15


def test_the_rig_notices_a_clock_that_gives_a_rate_which_the_adc_lacks(fpga):
    rig = DoptekRig(fpga, Clocking(24e6, 230400), seconds=0.002)
    assert rig.play(two_flows(rig)).complaints == ["the rate is 31250 Hz"]


@pytest.mark.parametrize("clock_hz", [12e6, 12.288e6, 16e6, 25e6, 27e6, 48e6, 50e6, 100e6])
@pytest.mark.parametrize("range_hz", [2000, 4000, 8000])
def test_the_frequency_scale_is_within_half_a_percent_on_any_usual_clock(clock_hz, range_hz):
    timing, p = sampling(Clocking(clock_hz, 230400), DoptekSettings(range_hz))
    assert 80 * clock_hz / timing.sample_clocks / p.points == pytest.approx(range_hz, rel=0.005)
    assert p.heard[-1] == 79


@pytest.mark.parametrize(
    ("clocking", "settings", "words"),
    [
        (ICEBREAKER, {"range_hz": 16000}, "no sample rate that suits a range of 16000 Hz"),
        (Clocking(12e6, 115200), {}, "takes 14.6 ms; raise the baud rate"),
        (ICEBREAKER, {"range_hz": 3000}, "use one of 2000"),
        (ICEBREAKER, {"gain_db": 97}, "-200 to 96 dB"),
        (ICEBREAKER, {"points": 160}, "its parameters are range_hz, layout, gain_db"),
    ],
)
def test_refusals(clocking, settings, words):
    with pytest.raises(InputError, match=words):
        sampling(clocking, INSTRUMENT.configure(settings))
