"""The analysis is right through dirt, or says why it cannot be."""

import numpy as np
import pytest
from scipy import signal

from firmware_model.phantom import Phantom, PhantomSettings, truth
from firmware_model.recordings import Audio
from firmware_model.sonogram import UPPER, analyse, open_sonogram, sonogram_of

RATE_HZ = 16000
TIMES_S = np.arange(8 * RATE_HZ) / RATE_HZ


def sound(seconds=5, layout="mono", **settings):
    return Phantom(PhantomSettings(**settings), 1, layout).read(seconds * RATE_HZ)


def analysed(samples, rate_hz=RATE_HZ):
    return analyse(sonogram_of(Audio.from_samples(samples, rate_hz)))


def kinds(result):
    return [doubt.kind for doubt in result.warnings]


@pytest.mark.parametrize("flow", [{"pi": 0.8}, {"pi": 1.4}, {"end_diastolic": "absent"}], ids=str)
@pytest.mark.parametrize(
    ("hz", "db"), [(300, -12), (850, -5), (1650, -15), (2900, -20), (3850, -5), (6000, -8)]
)
def test_a_wandering_whistle_does_not_move_pi(flow, hz, db):
    result = analysed(sound(4, **flow, tones_hz=(hz,), tone_db=db, wander=0.1))
    assert result.acceptable, result.reason
    assert result.pi == pytest.approx(truth(PhantomSettings(**flow)).pi, rel=0.15)
    assert result.rate_bpm == pytest.approx(120, rel=0.01)


def test_a_tone_is_not_taken_for_diastolic_flow_and_is_named_and_marked():
    clean = analysed(sound(4, end_diastolic="absent"))
    dirty = analysed(sound(4, end_diastolic="absent", tones_hz=(1650,)))
    assert (dirty.acceptable, dirty.pi) == (True, pytest.approx(clean.pi, rel=0.03))
    assert [doubt.message for doubt in dirty.warnings] == ["A tone near 1650 Hz was discounted."]
    marked = set(np.flatnonzero(dirty.trace.discounted[:, UPPER].all(axis=0)))
    assert {32, 33, 34} <= marked <= {31, 32, 33, 34, 35}  # 1650 Hz is bin 33, and the window spreads it
    assert (clean.warnings, clean.trace.discounted.any()) == ([], False)


@pytest.mark.parametrize(
    "settings",
    [
        {"pi": 3.2, "bpm": 175},
        {"pi": 2.2, "bpm": 190, "wall_filter_hz": 200},
        {"pi": 1.3, "bpm": 74, "profile": "blunt", "peak_m_s": 0.45},
        {"pi": 3.2, "peak_m_s": 0.3},
        {"pi": 0.6, "profile": "blunt", "aperture_mm": 1},
    ],
    ids=str,
)
def test_narrow_diastolic_flow_is_not_taken_for_a_tone_or_for_noise(settings):
    result = analysed(sound(6, "iq", **settings))
    assert (result.warnings, result.follower) == ([], "threshold")
    assert result.ab is not None


@pytest.mark.parametrize("dirt", [{"buzz_db": -20}, {"band_hz": (1500, 1900), "band_db": -22}], ids=str)
def test_faint_steady_noise_is_discounted(dirt):
    result = analysed(sound(**dirt))
    assert (result.acceptable, result.pi) == (True, pytest.approx(1.4, rel=0.1))


@pytest.mark.parametrize(
    "settings",
    [
        {"band_hz": (0, 1100), "band_db": -6},
        {"band_hz": (600, 1200), "band_db": -9},
        {"band_hz": (0, 600), "band_db": -12, "end_diastolic": "absent"},
        {"band_hz": (0, 340), "band_db": -7, "end_diastolic": "reversed", "peak_m_s": 0.56},
        {"band_hz": (2400, 3200), "band_db": -3},
    ],
    ids=str,
)
def test_noise_that_holds_the_envelope_leaves_the_rate_and_rejects_the_indices(settings):
    result = analysed(sound(8, **settings))
    assert result.rate_bpm == pytest.approx(120, rel=0.01)
    assert (result.acceptable, kinds(result)[-1]) == (False, "indices_rejected")


@pytest.mark.parametrize(
    ("resampled_hz", "words"), [(4000, "file's band, which ends at 2000 Hz"), (16000, "are cut off at")]
)
def test_peaks_beyond_the_band_are_noticed(resampled_hz, words):
    narrow = signal.resample(sound()[:, 0], 5 * 4000)
    result = analysed(signal.resample(narrow, 5 * resampled_hz), resampled_hz)
    assert (result.acceptable, result.rate_bpm) == (False, pytest.approx(120, rel=0.01))
    assert words in result.reason


@pytest.mark.parametrize(("wave", "bpm"), [("biphasic", 51), ("biphasic", 105), ("triphasic", 70)])
def test_a_second_wave_does_not_multiply_the_rate_and_needs_its_direction(wave, bpm):
    mono, stereo = (
        analysed(sound(8, layout, wave=wave, bpm=bpm, irregularity=0.03)) for layout in ("mono", "stereo")
    )
    assert (mono.rate_bpm, stereo.rate_bpm) == pytest.approx((bpm, bpm), rel=0.02)
    assert not mono.acceptable
    assert "second wave" in mono.reason
    assert (stereo.acceptable, stereo.ri) == (True, pytest.approx(1.35, abs=0.06))


@pytest.mark.parametrize("bpm", [100, 106, 114])
def test_buzz_does_not_excuse_reverse_flow_that_is_folded_forward(bpm):
    result = analysed(sound(end_diastolic="reversed", peak_m_s=0.36, attenuator_cm=3, buzz_db=-18, bpm=bpm))
    assert (result.acceptable, result.rate_bpm) == (False, pytest.approx(bpm, rel=0.02))
    assert "second wave" in result.reason


@pytest.mark.parametrize("flow", [{"wave": "biphasic", "bpm": 90}, {"end_diastolic": "reversed"}], ids=str)
def test_reverse_flow_under_a_vein_is_not_taken_for_none(flow):
    result = analysed(sound(6, "iq", **flow, peak_m_s=0.5, vein_db=-6))
    assert not result.acceptable
    assert "reverses in each beat" in result.reason


def test_a_vein_beside_absent_diastolic_flow_is_not_taken_for_reverse_flow():
    result = analysed(sound(6, "iq", end_diastolic="absent", peak_m_s=0.5, vein_db=-6))
    assert result.acceptable, result.reason
    assert result.pi == pytest.approx(truth(PhantomSettings(end_diastolic="absent")).pi, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"flow_starts_s": 6}, "partial"),
        ({"irregularity": 0.19}, "irregular"),
        ({"slip_every_s": 5, "tones_hz": (460, 800, 1650), "tone_db": 0}, "steady_tones"),
    ],
    ids=str,
)
def test_the_rate_survives_an_unsteady_hand_or_heart(settings, warning):
    result = analysed(sound(10, **settings))
    assert result.rate_bpm == pytest.approx(120, rel=0.02)
    assert warning in kinds(result)


@pytest.mark.parametrize("bpm", [88, 126, 134])
def test_breathing_is_never_given_as_the_rate(bpm):
    assert analysed(sound(12, bpm=bpm, breathing=0.45, pi=0.8, peak_m_s=0.6)).rate_bpm == pytest.approx(
        bpm, rel=0.02
    )


def hiss(seconds):
    return np.random.default_rng(0).normal(size=seconds * RATE_HZ)


def thumps(times_s):
    """8 s with a burst of low noise at each time."""
    low = signal.sosfilt(signal.butter(4, [100, 700], "bandpass", fs=RATE_HZ, output="sos"), hiss(8))
    return low * sum(np.exp(-(((TIMES_S - t_s) / 0.04) ** 2)) for t_s in times_s) + hiss(8)[::-1] / 100


@pytest.mark.parametrize("phase", [0.33, 0.43])
def test_a_hearts_two_sounds_are_one_beat(phase):
    firsts_s = np.arange(0.2, 8, 0.5)
    assert analysed(thumps([*firsts_s, *firsts_s + 0.5 * phase])).rate_bpm == pytest.approx(120, rel=0.01)


def test_paired_beats_are_not_given_half_their_rate():
    firsts_s = np.arange(0.2, 8, 1.3)
    assert analysed(thumps([*firsts_s, *firsts_s + 0.45])).rate_bpm is None


@pytest.mark.parametrize(
    "dirt", [{"band_hz": (1280, 1890), "band_db": -9}, {"tones_hz": (820, 970), "tone_db": -13}], ids=str
)
def test_what_floats_above_a_dark_gap_is_not_diastolic_flow(dirt):
    result = analysed(sound(10, "iq", wave="triphasic", bpm=106, **dirt))
    assert result.rate_bpm == pytest.approx(106, rel=0.01)
    assert not result.acceptable or result.pi == pytest.approx(
        truth(PhantomSettings(wave="triphasic", bpm=106)).pi, rel=0.2
    )


def test_a_step_in_the_rate_gives_the_mean_and_a_warning():
    times_s = np.cumsum([0.2, *[0.72] * 6, *[0.54] * 5])
    result = analysed(thumps(times_s))
    assert (result.rate_bpm, "irregular" in kinds(result)) == (
        pytest.approx(60 / np.diff(times_s).mean(), rel=0.03),
        True,
    )


def test_peaks_that_a_filter_has_rounded_off_are_noticed():
    result = analysed(signal.sosfilt(signal.butter(16, 2100, fs=RATE_HZ, output="sos"), sound()[:, 0]))
    assert (result.acceptable, "beyond the file's band" in result.reason) == (False, True)


def babble(seconds):
    """Syllables of a voice: a buzz through two resonances, each with its own length, pitch and vowel."""
    random, syllables = np.random.default_rng(0), []
    while sum(map(len, syllables)) < seconds * RATE_HZ:
        times_s = np.arange(round(random.uniform(0.12, 0.35) * RATE_HZ)) / RATE_HZ
        voice = signal.sawtooth(2 * np.pi * random.uniform(100, 160) * times_s * (1 - 0.3 * times_s))
        formants = (
            signal.lfilter(*signal.iirpeak(hz, 6, RATE_HZ), voice)
            for hz in random.uniform([300, 900], [800, 2400])
        )
        syllables += [sum(formants) * np.hanning(len(times_s)), np.zeros(round(random.exponential(800)))]
    return np.concatenate(syllables)


@pytest.mark.parametrize(
    "make",
    [
        lambda: babble(12),
        lambda: sound(8, probe_lifted=True, tones_hz=(460, 462.3), tone_db=0),
        lambda: sound(8, probe_lifted=True, tones_hz=(2000, 2050), wander=0.15, buzz_db=0, mains_hz=60.1),
        lambda: sound(14, probe_lifted=True, slip_every_s=6, band_hz=(0, 900)),
        lambda: hiss(8) / 30 + np.sin(2 * np.pi * 1400 * TIMES_S) * (TIMES_S % 0.6 < 0.12),
        lambda: hiss(8) * (1 / 100 + (TIMES_S % 0.6 < 0.003)),
        lambda: hiss(8) * (1.1 + np.sin(2 * np.pi * 0.6 * TIMES_S)),
    ],
    ids=["speech", "beating tones", "buzz", "scrapes", "beeps", "ticks", "gusts"],
)
def test_dirt_alone_gets_no_rate_and_no_index(make):
    result = analysed(make())
    assert (result.rate_bpm, result.pi, result.acceptable, kinds(result)[-1]) == (
        None,
        None,
        False,
        "no_rate",
    )


def test_loud_tones_do_not_hide_that_two_channels_are_i_and_q():
    result = analysed(sound(5, "iq", end_diastolic="reversed", tones_hz=(1200, 2300, 3400), tone_db=0))
    assert result.trace.filtered_hz.min() < -400


@pytest.mark.parametrize(
    ("name", "bpm"),
    [
        ("tibial_artery.wav", 74.5),
        ("oscilloscope.csv", 88),
        ("artery_biphasic.csv", 51),
        ("artery_whistle.csv", 53.5),
        ("artery_faint.csv", 53.5),
        ("artery_buzz.csv", 71),
        ("fetal_good.wav", 148),
        ("fetal_float64.wav", 153),
        ("fetal_microphone.wav", 147),
    ],
)
def test_real_recordings_give_their_rates(recordings, name, bpm):
    assert analyse(open_sonogram(recordings / name)).rate_bpm == pytest.approx(bpm, abs=2)
