"""The doubts about the meter's median, against what each signal was made of."""

import re
import tracemalloc

import numpy as np
import pytest

from firmware_model.fhr import FetalSignal, RateTrace, Reading, assess, measure, median_bpm
from firmware_model.recordings import Audio

T = np.arange(12 * 4000) / 4000
NOISE = np.random.default_rng(0).standard_normal(len(T))


def sine(hz):
    return np.sin(2 * np.pi * hz * T)


def samples(signal, seed=0):
    return np.concatenate(list(signal.audio(12, seed).blocks()))[:, 0]


def judged(sound, rate_hz=4000):
    """The median, and each doubt's message by its kind."""
    audio = sound if isinstance(sound, Audio) else Audio.from_samples(sound, rate_hz)
    assessment = assess(audio, measure(audio))
    return assessment.median_bpm, {doubt.kind: doubt.message for doubt in assessment.doubts}


def rates_named(message):
    return [int(bpm) for bpm in re.search(r"about (\d+)(?: and (\d+))? bpm", message).groups() if bpm]


@pytest.mark.parametrize(("seconds", "snr_db"), [(3.75, 20), (12, 0)])
@pytest.mark.parametrize("bpm", [62, 85, 112, 140, 175, 210])
def test_one_steady_heart_raises_no_doubt(bpm, seconds, snr_db):
    assert judged(FetalSignal(bpm, snr_db).audio(seconds, bpm)) == (pytest.approx(bpm, abs=1), {})


@pytest.mark.parametrize(
    "signal",
    [
        FetalSignal(RateTrace(np.arange(30), 145 - 60 * np.sin(np.pi * np.arange(30) / 30) ** 2)),
        FetalSignal(RateTrace([0, 12], [140, 90])),
        FetalSignal(RateTrace([0, 20], [150, 75])),
        FetalSignal(140, variability_bpm=10),
        FetalSignal(140, dropouts=((5, 22),)),
    ],
    ids=["deceleration", "step", "step to half", "wander", "dropout"],
)
def test_a_heart_that_changes_keeps_its_median(signal):
    audio = signal.audio(30)
    assert judged(audio) == (median_bpm(measure(audio)), {})


@pytest.mark.parametrize(
    ("bpm", "kind"),
    [(30, "too_slow"), (45, "too_slow"), (55, "too_slow"), (260, "too_fast"), (400, "too_fast")],
)
def test_a_heart_outside_the_range_is_named_and_has_no_median(bpm, kind):
    median, doubts = judged(FetalSignal(bpm).audio(12))
    assert median is None
    assert rates_named(doubts[kind]) == pytest.approx([bpm], rel=0.02)


@pytest.mark.parametrize(("bpm", "kind"), [(45, "too_slow"), (75, "other_rate")])
def test_evenly_spaced_sounds_do_not_double_the_rate(bpm, kind):
    phase = T * bpm / 60 % 1
    bursts = np.exp(-(((phase - 0.25) / 0.05) ** 2)) + 0.5 * np.exp(-(((phase - 0.75) / 0.05) ** 2))
    doubled = [Reading(1.2 * n, 2 * bpm, 70) for n in range(2, 11)]
    assessment = assess(Audio.from_samples((0.02 + bursts) * NOISE, 4000), doubled)
    assert (assessment.median_bpm, [doubt.kind for doubt in assessment.doubts]) == (None, [kind])


@pytest.mark.parametrize(
    ("mother_bpm", "mother_db", "expected"),
    [(70, -5, None), (70, 5, None), (83, 5, None), (70, -10, 140), (83, -10, 140)],
)
def test_a_mother_is_heard_and_only_the_fetus_gets_a_median(mother_bpm, mother_db, expected):
    median, doubts = judged(FetalSignal(140, maternal_bpm=mother_bpm, maternal_db=mother_db).audio(12))
    assert median == pytest.approx(expected, abs=1)
    assert rates_named(doubts["two_hearts"]) == pytest.approx([mother_bpm, 140], abs=2)


def test_twins_are_heard():
    median, doubts = judged(samples(FetalSignal(128), 1) + 0.7 * samples(FetalSignal(153), 2))
    assert median is None
    assert rates_named(doubts["two_hearts"]) == pytest.approx([128, 153], abs=2)


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize(
    "tones",
    [
        sine(300) + sine(302),
        sine(617.3) * (1 + 0.8 * sine(2.4)),
        sum(sine(50 * n) for n in range(2, 15)) * (1 + 0.8 * sine(1.5)),
    ],
    ids=["beating", "swelling", "buzz"],
)
def test_tones_that_read_as_a_heart_have_no_median(tones, noise):
    audio = Audio.from_samples(tones + noise * NOISE, 4000)
    assert median_bpm(measure(audio)) is not None
    median, doubts = judged(audio)
    assert (median, list(doubts)) == (None, ["steady_tones"])


def test_a_heart_under_a_tone_keeps_its_median():
    median, doubts = judged(samples(FetalSignal(140)) + 0.1 * sine(450))
    assert median == pytest.approx(140, abs=1)
    assert float(re.search(r"(\d+) Hz", doubts["steady_tones"])[1]) == pytest.approx(450, abs=2)


@pytest.mark.parametrize("sound", [NOISE, 0 * T, 1 + 0 * T], ids=["noise", "silence", "offset"])
def test_no_sound_of_a_heart_is_said_so(sound):
    median, doubts = judged(sound)
    assert (median, list(doubts)) == (None, ["no_rate"])


def test_readings_that_the_sound_does_not_bear_out_have_no_median():
    assessment = assess(Audio.from_samples(NOISE, 4000), [Reading(1.2 * n, 140, 60) for n in range(1, 11)])
    assert (assessment.median_bpm, assessment.doubts[0].kind) == (None, "few_readings_agree")


def test_one_reading_in_ten_is_too_few():
    readings = [Reading(1.2 * n, 140 if n == 5 else None, 60) for n in range(1, 11)]
    assessment = assess(FetalSignal(140).audio(12), readings)
    assert (assessment.median_bpm, assessment.doubts[0].kind) == (None, "few_readings_agree")


@pytest.mark.parametrize(("halved", "expected"), [({5}, 140), ({2, 3, 6, 7, 10}, None)])
def test_readings_that_flip_to_half_are_reported(halved, expected):
    readings = [Reading(1.2 * n, 70 if n in halved else 140, 90) for n in range(1, 11)]
    assessment = assess(FetalSignal(140).audio(12), readings)
    assert assessment.median_bpm == expected
    assert "rate_flips" in [doubt.kind for doubt in assessment.doubts]


@pytest.mark.parametrize(("rate_hz", "scale"), [(400, 1), (1000, 1e-30), (44_100, 1e90)])
def test_any_sample_rate_level_and_phase_of_the_channels(rate_hz, scale):
    heart = np.interp(np.arange(6 * rate_hz) / rate_hz, T, samples(FetalSignal(140)))
    assert judged(scale * np.c_[heart, -heart], rate_hz) == (pytest.approx(140, abs=1), {})


def test_an_hour_is_checked_to_its_end_without_being_held():
    heart, tones = samples(FetalSignal(140))[:, None], (sine(300) + sine(302.3))[:, None]
    audio = Audio(
        "an hour", 4000, 1, 300 * len(T), lambda _: (heart if n < 180 else tones for n in range(300))
    )
    readings = [Reading(1.2 * n, 140, 90) for n in range(1, 3001)]
    tracemalloc.start()
    assessment = assess(audio, readings)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (assessment.median_bpm, assessment.doubts[0].kind) == (None, "steady_tones")
    assert peak_bytes < 10e6  # the hour's samples take 115 MB
