"""The fixed-point analyser against the floating-point reference, a plain DFT and closed forms."""

import numpy as np
import pytest

from bench._analyser_signals import hard_signals
from firmware_model.errors import InputError
from firmware_model.recordings import Audio
from firmware_model.sonogram import LOWER, UPPER, Analyser, analyse, open_sonogram, sonogram_of
from firmware_model.sonogram.analyser import Spectrometer
from firmware_model.sonogram.analyser_golden import FixedPointAnalyser, fft
from firmware_model.sonogram.analyser_parameters import AnalyserParameters, gain_fields
from firmware_model.sonogram.blocks import ANALYSER
from firmware_model.sonogram.digital import DigitalAnalyser
from firmware_model.sonogram.resampler import Resampler
from firmware_model.sonogram.wire import lines_of_pixels


def tone(frequency_hz, amplitude=1.0, rate_hz=16000, seconds=0.1):
    iq = amplitude * np.exp(2j * np.pi * frequency_hz * np.arange(round(seconds * rate_hz)) / rate_hz)
    return np.column_stack([iq.real, iq.imag])


def kinds(caplog):
    return [record.kind for record in caplog.records if hasattr(record, "kind")]


@pytest.mark.parametrize("points", [8, 21, 125, 160, 286, 312, 640, 1024])
def test_the_fft_is_numpy_s_within_three_counts(points):
    p = AnalyserParameters(points, 16000)
    re, im = np.random.default_rng(points).integers(-(2**14), 2**14, (2, 5, points)) * p.window >> 14
    exact = np.fft.fft(re + 1j * im) / 2 ** sum(each.shift for each in p.passes)
    got_re, got_im = fft(re, im, p)
    assert abs(exact).max() > 500
    assert abs(got_re + 1j * got_im - exact).max() < 3


@pytest.mark.parametrize("p", [ANALYSER.parameters(), *ANALYSER.sweep])
def test_each_line_has_the_gain_of_the_word_that_completes_it(p):
    words = ANALYSER.stock_cases(p)[0].stimulus
    spectrometer, wanted = Spectrometer(p.rate_hz, p.layout.value, p.rate_hz / p.points), []
    for left, right, gain, octaves in zip(*words.values(), strict=True):
        wanted += list(63 * gain / 16384 * 2**octaves * spectrometer.process([[left, right]]) / 32768 - 3.15)
    lines = lines_of_pixels(ANALYSER.answer(p, words)["level"])
    assert (len(lines), lines.max() > 30) == (3, True)
    assert abs(lines - np.clip(wanted, 0, 63))[..., :79].max() < 0.75


def test_within_its_stated_limits_no_level_is_more_than_one_from_the_reference():
    differing = []
    for signal in hard_signals(seed=1, count=150):
        ours, reference = (
            each(*signal.knobs).process(signal.samples) for each in (DigitalAnalyser, Analyser)
        )
        assert abs(ours.astype(int) - reference).max() <= 1, signal.knobs
        differing.append((ours != reference)[reference > 0])
    assert len(lit := np.concatenate(differing)) > 30_000
    assert lit.mean() < 0.1


@pytest.mark.parametrize(
    ("range_hz", "frequency_hz"), [(2000, 1975), (4000, 3950), (8000, 100), (16000, 7800)]
)
def test_a_tone_has_the_level_of_its_amplitude_in_the_bin_of_its_frequency(range_hz, frequency_hz):
    line = DigitalAnalyser(16000, "iq", range_hz, 20).process(tone(-frequency_hz, 0.08))[-1]
    place = frequency_hz * 80 // range_hz
    assert (line[LOWER].argmax(), line[LOWER, place], line[UPPER].max()) == (place, round(63 * 0.8 - 3.15), 0)


@pytest.mark.parametrize("layout", ["iq", "stereo"])
@pytest.mark.parametrize("points", [8, 12, 16, 24, 44, 128, 192])
def test_no_square_wave_from_rail_to_rail_leaves_the_words_of_the_hardware(points, layout):
    """The model's integers never wrap, so this holds it to the 16 bits that the RTL has."""
    p = ANALYSER.configure({"points": points, "rate_hz": 16000, "layout": layout})
    turns = np.arange(points // 2 + 1)[:, None, None] * np.arange(points) / points
    angles = (2 * np.pi * turns + np.linspace(0.01, np.pi, 16)[:, None]).reshape(-1, points)
    re, im = (
        np.sign(part(angles)).astype(np.int64) * (2**14 - 1) * p.window >> 14 for part in (np.cos, np.sin)
    )
    spectra = fft(re, im, p)
    assert 2**12 < FixedPointAnalyser(p)._magnitudes(*spectra).max() < 2**15
    assert max(abs(part).max() for part in spectra) < 2**15


@pytest.mark.parametrize("gain_db", [-30, -0.001, 0, 6.0205, 29.5, 96])
def test_the_gain_s_fields_are_true_to_a_thousandth(gain_db):
    gain, octaves = gain_fields(gain_db)
    assert (gain < 2**15, octaves < 16) == (True, True)
    assert gain / 16384 * 2**octaves == pytest.approx(10 ** (gain_db / 20), rel=1e-3)


@pytest.mark.parametrize("rate_hz", [2250, 11025, 16000, 44100])
def test_any_split_of_the_audio_gives_the_same_lines(rate_hz):
    samples = np.random.default_rng(0).normal(0, 0.1, (rate_hz // 5, 2))
    whole, analyser = (DigitalAnalyser(rate_hz, "iq", 4000, 25) for _ in range(2))
    pieces = [analyser.process(piece) for piece in np.split(samples, [0, 1, 2, 30, 31, 400, 400, 445])]
    assert len(lines := np.concatenate(pieces)) >= 18
    assert np.array_equal(lines, whole.process(samples))


@pytest.mark.parametrize("from_hz", [6251.5, 44100, 1e6])
def test_a_resampled_tone_is_the_same_tone_and_one_beyond_the_band_is_gone(from_hz):
    resampled = Resampler(from_hz, 16000).process(tone(2700, 1, from_hz))
    assert len(resampled) > 1500
    assert abs(resampled - tone(2700)[: len(resampled)])[100:].max() < 1e-3
    if from_hz > 20_000:
        assert abs(Resampler(from_hz, 16000).process(tone(13_000, 1, from_hz)))[100:].max() < 1e-3


@pytest.mark.parametrize("unit", [1e-6, 32767.0])
def test_a_recording_s_units_do_not_matter(unit, caplog):
    audio = Audio.from_samples(unit * np.random.default_rng(0).normal(0, 0.2, (8000, 2)), 8000)
    ours, reference = (sonogram_of(audio, "stereo", build=build) for build in (FixedPointAnalyser, None))
    assert abs(ours.lines().astype(int) - reference.lines()).max() <= 1
    assert (ours.lines().max(), kinds(caplog)) == (63, [])


@pytest.mark.parametrize(
    ("amplitude", "gain_db", "kind"),
    [
        (1.5, 0, "adc_clips"),
        (0.5, 40, "rounding_shows"),
        (1e-4, 70, "rounding_shows"),
        (1e-5, 100, "gain_limited"),
    ],
)
def test_beyond_its_limits_it_warns_once(caplog, amplitude, gain_db, kind):
    analyser = DigitalAnalyser(16000, "iq")
    analyser.process(tone(1000))
    assert kinds(caplog) == []
    analyser.gain_db = gain_db
    for each in (analyser, analyser, analyser.restarted()):
        each.process(tone(1000, amplitude))
    assert kinds(caplog) == [kind]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"points": 313}, "nearest size that has none is 312"),
        ({"points": 2048}, "from 8 to 1024"),
        ({"points": 1024, "rate_hz": 1999}, "from 2000"),
        ({"layout": "quad"}, "one of iq, stereo, mono"),
    ],
)
def test_parameters_that_cannot_be_built_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        ANALYSER.configure(settings)


def test_a_real_artery_gives_the_reference_s_rate(recordings):
    path = recordings / "tibial_artery.wav"
    ours, reference = (open_sonogram(path, build=build) for build in (FixedPointAnalyser, None))
    assert analyse(ours).rate_bpm == pytest.approx(analyse(reference).rate_bpm, rel=0.005)
