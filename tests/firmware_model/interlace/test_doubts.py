"""Each doubt on a signal that deserves it, and none on its nearest neighbour that does not."""

import logging

import numpy as np
import pytest
from scipy import signal

from firmware_model.interlace import (
    Brachial,
    DigitalSampler,
    InterlacedSampler,
    Recorded,
    RecordedPairs,
    Tone,
    compare,
)

PRF, RATE, PERIODS = 1000, 6, 900
SYSTOLE = 450
"""Times are in periods here, and frequencies in multiples of the PRF."""


def line(frequency, db=0):
    return lambda times: 10 ** (db / 20) * np.exp(2j * np.pi * frequency * times)


def band(low, high, db=0):
    random = np.random.default_rng(1)
    frequencies, phases = random.uniform(low, high, 100), random.random(100)
    return lambda t: (
        10 ** (db / 20 - 1) * np.exp(2j * np.pi * (np.outer(t, frequencies) + phases)).sum(axis=1)
    )


def beat(diastole, peak):
    def flow(times):
        fine = np.arange(0, PERIODS + 1, 0.1)
        frequency = diastole + (peak - diastole) * np.exp(-0.5 * ((fine - SYSTOLE) / 70) ** 2)
        return np.exp(2j * np.pi * np.interp(times, fine, 0.1 * np.cumsum(frequency)))

    return flow


def noise(db):
    return lambda t: 10 ** (db / 20) * np.random.default_rng(2).normal(size=(len(t), 2)) @ [1, 1j] / 2**0.5


def compared(*parts, pairs_at=None, wall_filter_hz=20, sampler=None):
    if pairs_at:
        times = np.add.outer(np.arange(PERIODS), [0, pairs_at]).ravel()
        source = RecordedPairs(sum(part(times) for part in parts), PRF)
    else:
        source = Recorded(sum(part(np.arange(RATE * PERIODS) / RATE) for part in parts), RATE * PRF)
    sampler = sampler or InterlacedSampler(pairs_at or 1 / 3)
    return compare(source, PRF, sampler, wall_filter_hz=wall_filter_hz)


def kinds(result):
    return [doubt.kind for doubt in result.warnings]


@pytest.mark.parametrize("pairs_at", [None, 1 / 3, 0.8])
def test_flow_beyond_the_band_in_systole_spoils_only_those_times(pairs_at, caplog):
    result = compared(beat(0.3, -1.4), line(0, 40), noise(-20), pairs_at=pairs_at)
    assert kinds(result) == [record.kind for record in caplog.records] == ["beyond_band"]
    assert result.interlaced.reading() == (None, None)
    assert result.conventional.trusted
    for column, time_s in enumerate(result.interlaced.times_s):
        mean_hz, _ = result.interlaced.reading(column)
        if abs(PRF * time_s - SYSTOLE) < 40:  # it passes -0.95 at 55
            assert mean_hz is None
        elif abs(PRF * time_s - SYSTOLE) > 250:
            assert mean_hz == pytest.approx(300, abs=15)


@pytest.mark.parametrize("pairs_at", [None, 1 / 3])
@pytest.mark.parametrize("flow", [line(-0.975), band(0.4, 1.3)], ids=["edge", "a third of it"])
def test_steady_flow_beyond_the_band(flow, pairs_at):
    assert kinds(compared(flow, noise(-30), pairs_at=pairs_at)) == ["beyond_band"]


GOOD = {
    "a line at the band's edge": (line(0.95), line(0, 60)),
    "systole up to the edge": (beat(0.05, 0.94), line(0.001, 40), noise(-30)),
    "flow that fills the band": (band(-0.9, 0.9),),
    "flow as weak as the noise": (line(0.6), noise(0)),
    "noise alone": (line(0, 30), noise(0)),
    "a slow vein": (band(0.02, 0.3), line(0, 50), noise(-20)),
    "only slow flow": (line(0.05), line(0, 30), noise(-40)),
}


@pytest.mark.parametrize("pairs_at", [None, 0.3])
@pytest.mark.parametrize("parts", GOOD.values(), ids=GOOD)
def test_good_recordings_get_no_doubt(parts, pairs_at):
    assert kinds(compared(*parts, pairs_at=pairs_at)) == []


def test_filtered_noise_and_a_click_beyond_the_band_are_not_flow():
    def hiss(times):
        return signal.sosfilt(signal.butter(8, 1.4, fs=RATE, output="sos"), noise(-3)(times))

    assert kinds(compared(line(0.6), hiss, lambda times: 30 * (times == SYSTOLE))) == []


def test_a_jet_that_fills_the_whole_record_s_band_is_not_a_click():
    def jet(times):
        return noise(3)(times) * (abs(times - SYSTOLE) < 100)

    assert kinds(compared(line(0.3), jet, lambda times: noise(-30)(times)[::-1])) == ["beyond_band"]


def test_pairs_at_a_half_say_that_they_are_not_checked(caplog):
    with caplog.at_level(logging.INFO, "doppler_hil"):
        compared(line(1.3), pairs_at=0.5)
    assert "not checked" in caplog.text


def test_a_simulated_systole_beyond_the_band():
    # 0.95 m/s is 3084 Hz, and the band ends at 2850 Hz.
    assert kinds(compare(Brachial(seconds=0.22), 3000)) == ["beyond_band"]


@pytest.mark.parametrize(
    ("clutter", "cure_hz"),
    [(band(-0.015, 0.015, 25), 50), (line(0.06, 20), 200), (band(-0.05, 0.05, 80), None)],
    ids=["below the edge", "above the edge", "hiding the flow altogether"],
)
def test_clutter_that_passes_the_wall_filter(clutter, cure_hz):
    result = compared(line(0.7), clutter, noise(-30))
    assert abs(result.interlaced.moments.mean_hz - 700) > 70
    assert (kinds(result), result.interlaced.reading()) == (["clutter_passes"], (None, None))
    if cure_hz:
        cured = compared(line(0.7), clutter, noise(-30), wall_filter_hz=cure_hz)
        assert (kinds(cured), cured.interlaced.reading()[0]) == ([], pytest.approx(700, abs=10))


def test_with_no_wall_filter_the_holds_still_cancel_a_fixed_echo():
    result = compared(line(0.7), line(0, 40), wall_filter_hz=0)
    assert (kinds(result), result.conventional.reading()) == (["clutter_passes"], (None, None))
    assert result.interlaced.reading()[0] == pytest.approx(700, abs=1)


def test_clutter_that_leaves_the_adc_enough_counts():
    result = compared(line(0.7), line(0, 30), sampler=DigitalSampler())
    assert (kinds(result), result.interlaced.reading()[0]) == ([], pytest.approx(700, abs=2))


@pytest.mark.parametrize("db", [59.5, 70])
def test_flow_of_about_one_count_or_less_is_never_read_as_standing_still(db):
    result = compared(band(0.25, 0.35), line(0, db), sampler=DigitalSampler())
    assert (kinds(result), result.interlaced.reading()) == (["clutter_fills_adc"], (None, None))
    assert result.conventional.reading()[0] == pytest.approx(300, abs=15)


def test_a_source_that_clips():
    class Loud(Tone):
        def samples(self, prf_hz, delays):
            return (3 * piece for piece in super().samples(prf_hz, delays))

    result = compare(Loud(730), PRF, DigitalSampler())
    assert (kinds(result), result.interlaced.reading()[1]) == (["adc_clips"], None)  # harmonics widen it


def test_rounding_that_only_widens_a_line_leaves_its_mean():
    result = compare(Tone(510), PRF, DigitalSampler(0.01))
    assert kinds(result) == ["lost_in_rounding"]
    assert result.interlaced.reading() == (pytest.approx(510, abs=10), None)
