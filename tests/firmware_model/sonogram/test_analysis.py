"""The whole analysis, against the phantom's truth and real recordings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from firmware_model.phantom import Phantom, PhantomLines, PhantomSettings, true_envelope, truth
from firmware_model.recordings import Audio
from firmware_model.sonogram import UPPER, Method, Sonogram, analyse, open_sonogram, sonogram_of


def lines_of(seconds=4, range_hz=4000, **settings):
    return PhantomLines(Phantom(PhantomSettings(**settings)), range_hz).read(100 * seconds)


def analysed(method=Method(), seconds=4, **settings):
    return analyse(Sonogram.from_lines(lines_of(seconds, **settings)), method)


@pytest.fixture(scope="module")
def minute():
    return lines_of(60, bpm=137)


@pytest.mark.parametrize(
    "settings",
    [
        {"pi": 0.5},
        {"bpm": 200},
        {"bpm": 45, "pi": 3},
        {"end_diastolic": "absent", "vein_db": 0},
        {"end_diastolic": "reversed"},
        {"vessel": "uterine", "profile": "womersley"},
        {"angle_deg": 130, "vein_db": 0},
        {"attenuator_cm": 3.5, "breathing": 0.1},
    ],
    ids=str,
)
def test_good_waveforms_are_accepted_with_their_true_indices(settings):
    result, true = analysed(seconds=7, **settings), truth(PhantomSettings(**settings))
    assert result.acceptable, result.reason
    assert result.rate_bpm == pytest.approx(true.rate_bpm, rel=0.01)
    assert result.pi == pytest.approx(true.pi, rel=0.08)
    assert result.ri == pytest.approx(true.ri, abs=0.04)
    assert result.channel == ("lower" if true.peak_hz < 0 else "upper")
    assert (result.ab is None) == ("end_diastolic" in settings)


def test_the_envelope_keeps_time_with_the_truth():
    trace = analysed(end_diastolic="reversed").trace
    true_hz = np.interp(
        trace.times_s, *np.hstack(list(true_envelope(PhantomSettings(end_diastolic="reversed"), 4)))
    )
    errors = [np.std(np.roll(trace.filtered_hz, shift) - true_hz) for shift in (-1, 0, 1)]
    assert errors[1] == min(errors) < 100


@pytest.mark.parametrize(
    "method",
    [
        Method("percentile"),
        Method("floor"),
        *(Method(speckle=name) for name in ("directional", "lee", "dwmtm")),
    ],
    ids=lambda method: method.follower or method.speckle,
)
def test_every_method_reads_the_phantom(method):
    result = analysed(method)
    assert result.pi == pytest.approx(1.4, rel=0.12)
    assert result.pi != analysed().pi


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"attenuator_cm": 4.7}, "envelope is noisy"),
        ({"angle_deg": 85}, "envelope is noisy"),
        ({"overlying_db": -9}, "envelope is noisy"),
        ({"breathing": 0.4, "peak_m_s": 0.6}, "PI varies"),
        ({"peak_m_s": 1.4}, "top of the 4000 Hz range"),
        ({"pi": 0}, "no repeating pulse"),
        ({"probe_lifted": True}, "no signal"),
        ({"bpm": 55}, "too few whole beats"),
    ],
    ids=str,
)
def test_poor_waveforms_are_rejected_with_the_reason(settings, words):
    result = analysed(**settings)
    assert not result.acceptable
    assert words in result.reason


@pytest.mark.parametrize(("noise_db", "acceptable"), [(-15, True), (-9, True), (-3, False)])
def test_diastolic_flow_that_noise_hides_is_not_taken_for_absent(noise_db, acceptable):
    artery = Phantom(seed=1, layout="mono").read(6 * 16000)[:, 0]
    white = np.random.default_rng(0).normal(size=len(artery))
    rumble = signal.lfilter(*signal.butter(1, 900, fs=16000), white)
    samples = artery + 10 ** (noise_db / 20) * artery.std() / rumble.std() * rumble
    result = analyse(sonogram_of(Audio.from_samples(samples, 16000)), Method(qi2_limit=10))
    assert (result.follower, result.rate_bpm) == ("floor", pytest.approx(120, rel=0.01))
    assert result.acceptable == acceptable == (result.pi == pytest.approx(1.4, rel=0.12))
    assert acceptable or "sinks into noise" in result.reason


def test_deep_breathing_does_not_divide_the_rate():
    assert analysed(seconds=10, breathing=0.4, peak_m_s=0.6).rate_bpm == pytest.approx(120, rel=0.01)


@pytest.mark.parametrize("colour", ["white", "brown", "band", "hum", "silence"])
def test_noise_and_silence_give_no_pi(colour):
    for seed, seconds in enumerate([0.001, 1, 2.4, 2.4, 5, 5, 5, 10]):
        white = np.random.default_rng(seed).normal(size=round(8000 * seconds))
        samples = {
            "white": white,
            "brown": signal.lfilter([1], [1, -0.95], white),
            "band": signal.lfilter(*signal.butter(4, [300, 700], "bandpass", fs=8000), white),
            "hum": 0.1 * white + np.sin(0.3 * np.arange(len(white))),
            "silence": 0 * white,
        }[colour]
        result = analyse(sonogram_of(Audio.from_samples(samples, 8000)))
        assert (result.pi, result.rate_bpm, result.acceptable) == (None, None, False)


def test_a_long_run_has_every_beat_and_line_once_however_it_comes(minute):
    traces = []
    result = analyse(Sonogram("pieces", 4000, lambda: np.array_split(minute, 61)), each_trace=traces.append)
    starts_s = np.array([beat.start_s for beat in result.beats])
    assert starts_s == pytest.approx(np.arange(1, 136) * 60 / 137 + 0.01, abs=0.035)
    assert sum(beat.qi1 is None for beat in result.beats) == 1
    assert np.array_equal(np.concatenate([trace.lines for trace in traces]), minute)
    assert np.concatenate([trace.times_s for trace in traces]) == pytest.approx(np.arange(6000) / 100)
    assert result.beats == analyse(Sonogram.from_lines(minute)).beats
    assert np.array_equal(result.trace.lines, minute[:1200])


def test_no_beat_spans_a_dropout(minute):
    lines = minute.copy()
    lines[1000:3500] = lines[4000:4100] = 0
    result = analyse(Sonogram.from_lines(lines))
    assert not [beat for beat in result.beats if 10 < beat.start_s + beat.length_s / 2 < 35]
    assert max(beat.length_s for beat in result.beats) < 0.7
    assert len(result.beats) == pytest.approx(34 * 137 / 60, abs=4)
    assert result.acceptable


def test_a_sliding_window_gives_steady_readings(minute):
    for end in range(400, 500, 7):
        result = analyse(Sonogram.from_lines(minute[end - 240 : end]))
        assert result.acceptable, result.reason
        assert (result.pi, result.rate_bpm) == pytest.approx((1.4, 137), rel=0.07)


@given(
    st.lists(st.tuples(st.integers(1, 40), st.integers(0, 80), st.integers(0, 63)), max_size=8),
    st.integers(1, 9),
)
def test_any_picture_can_be_analysed(bars, repeats):
    rows = [np.where(np.arange(80) < top, level, 0) for count, top, level in bars for _ in range(count)]
    screen = np.array(rows * repeats, dtype=np.uint8).reshape(-1, 80)
    result = analyse(Sonogram.from_lines(np.stack([screen, screen[::-1]], axis=1)))
    assert result.seconds == len(screen) / 100
    assert all(np.isfinite(value) for value in result.as_json().values() if isinstance(value, float))


@pytest.mark.parametrize(("name", "bpm"), [("tibial_artery.wav", 74.5), ("oscilloscope.csv", 88)])
def test_real_arteries_give_their_rates_and_an_envelope_that_follows_the_pulses(recordings, name, bpm):
    result = analyse(open_sonogram(recordings / name))
    assert result.rate_bpm == pytest.approx(bpm, rel=0.03)
    assert len(result.beats) >= 11
    assert (
        np.sum(np.diff(np.sign(result.trace.raw_hz)) > 0) <= len(result.beats) + 2
    )  # nothing between pulses
    brightness = result.trace.lines[:, UPPER].sum(axis=1)
    assert np.corrcoef(brightness, result.trace.filtered_hz)[0, 1] > 0.7


def test_a_real_silent_recording_gives_no_pi(recordings):
    result = analyse(open_sonogram(recordings / "fetal_silent.wav"))
    assert (result.pi, result.acceptable) == (None, False)
