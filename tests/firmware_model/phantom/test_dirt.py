"""The phantom's dirt has the power, the place and the timing that was asked for."""

import numpy as np
import pytest
from scipy import signal

from firmware_model.errors import InputError
from firmware_model.phantom import AUDIO_RATE_HZ, Phantom, PhantomSettings, true_envelope, truth

ARTERY_POWER = 0.05**2
ALL = {"tones_hz": (900, 2000), "wander": 0.1, "buzz_db": -9, "band_hz": (300, 700), "slip_every_s": 2}


def heard(seconds, seed=0, **settings):
    return Phantom(PhantomSettings(**settings), seed, "mono").read(round(seconds * AUDIO_RATE_HZ))[:, 0]


@pytest.mark.parametrize(
    ("settings", "low_hz", "high_hz"),
    [
        ({"tones_hz": (1000,), "tone_db": -6}, 990, 1010),
        ({"tones_hz": (1000,), "tone_db": -6, "wander": 0.1}, 890, 1110),
        ({"buzz_db": -6, "mains_hz": 60}, 50, 2410),
        ({"band_hz": (500, 900), "band_db": -6}, 470, 930),
    ],
    ids=str,
)
def test_each_kind_has_its_power_in_its_band(settings, low_hz, high_hz):
    hz, density = signal.welch(heard(4, probe_lifted=True, **settings), AUDIO_RATE_HZ, nperseg=8000)
    power = density[(hz >= low_hz) & (hz <= high_hz)].sum() * hz[1]
    assert power == pytest.approx(ARTERY_POWER * 10**-0.6, rel=0.1)


def test_a_tone_wanders_and_a_buzz_repeats_with_the_mains():
    tone = signal.hilbert(heard(10, probe_lifted=True, tones_hz=(1000,), tone_db=10, wander=0.1))
    hz = np.diff(np.unwrap(np.angle(tone))[800:-800:1600]) / (2 * np.pi * 0.1)
    assert 900 <= hz.min() < hz.max() - 40 <= 1060
    buzz = heard(1, probe_lifted=True, buzz_db=10)
    assert np.corrcoef(buzz[320:], buzz[:-320])[0, 1] > 0.99


def test_flow_starts_late_and_each_slip_takes_it_away():
    def powers(samples):
        return (
            (signal.sosfilt(signal.butter(6, 1200, "high", fs=16000, output="sos"), samples) ** 2)
            .reshape(-1, 8000)
            .mean(axis=1)
        )

    late = powers(heard(3, flow_starts_s=1.5))
    assert late[:3].max() < late[3:].min() / 10
    for stretch in powers(heard(12, slip_every_s=6)).reshape(2, -1):
        assert 1 <= np.sum(stretch < np.median(stretch) / 10) <= 3


def test_the_seed_alone_fixes_the_audio_and_dirt_leaves_the_flow_as_it_was():
    phantom = Phantom(PhantomSettings(**ALL, irregularity=0.1), 3, "mono")
    pieces = np.concatenate([phantom.read(count) for count in (1, 999, 15000, 32000)])[:, 0]
    assert pieces == pytest.approx(heard(3, 3, **ALL, irregularity=0.1), abs=1e-6)
    assert not np.allclose(
        heard(1, 4, probe_lifted=True, **ALL), heard(1, 3, probe_lifted=True, **ALL), atol=0.01
    )
    tone = heard(1, tones_hz=(1000,), tone_db=0) - heard(1)
    assert np.abs(tone).max() == pytest.approx(0.05 * np.sqrt(2), rel=0.02)


@pytest.mark.parametrize(("wave", "signs"), [("biphasic", [1, -1]), ("triphasic", [1, -1, 1])])
def test_a_limb_artery_has_its_waves_and_then_no_flow(wave, signs):
    _, hz = np.hstack(list(true_envelope(PhantomSettings(wave=wave, bpm=60), 1)))
    flowing = np.sign(hz[np.abs(hz) > 50])
    assert flowing[np.r_[True, np.diff(flowing) != 0]].tolist() == signs
    assert not hz[-60:-2].any()
    assert truth(PhantomSettings(wave=wave)).ri == pytest.approx(1.35, abs=0.01)


def test_irregular_beats_have_their_spread_and_keep_the_rate():
    times_s, hz = np.hstack(list(true_envelope(PhantomSettings(irregularity=0.1), 100, seed=1)))
    lengths = np.diff(times_s[signal.find_peaks(hz, prominence=1000)[0]])
    assert (lengths.mean(), lengths.std()) == (pytest.approx(0.5, rel=0.003), pytest.approx(0.05, rel=0.15))


@pytest.mark.parametrize(
    "settings",
    [
        {"tones_hz": (9000,)},
        {"band_hz": (900, 300)},
        {"irregularity": 0.5},
        {"wave": "biphasic", "pi": 2},
        {"slip_every_s": 1},
    ],
    ids=str,
)
def test_impossible_dirt_is_refused(settings):
    with pytest.raises(InputError):
        PhantomSettings(**settings)
