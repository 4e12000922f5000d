"""Both methods against the simulated truth, and against the paper's equations written out directly."""

import re

import numpy as np
import pytest

from firmware_model import InputError
from firmware_model.wall import (
    Acquisition,
    PointLostError,
    Tracker,
    carotid_wall,
    demodulate,
    rubber_plate,
    track,
)

NEAR = Acquisition(start_m=9e-3)
DEPTHS_M = [10e-3, 11e-3]
BOTH = pytest.mark.parametrize("on", [None, Tracker], ids=["float", "golden"])


def turning(steps_rad, gates=64):
    """An echo at every gate, whose phase takes the given steps."""
    return np.ones((gates, 1)) * np.exp(1j * np.r_[0, np.cumsum(steps_rad)])


def by_the_paper(z, starts, window, same_gates):
    """Eqs. 1, 2, 4, 9 and 11 at 7.5 MHz and 10 MHz, with the sign of a phase that falls with depth."""
    metres_per_rad, gate_m = -1540 / (2 * 2 * np.pi * 7.5e6), 77e-6

    def at(t, x):
        return z[(starts + np.rint(x / gate_m).astype(int))[:, None] + np.arange(window) - window // 2, t]

    def beta(t, x):
        return at(t, x)[1:] * at(t, x)[:-1].conj()

    x, h = [np.zeros(len(starts))], [np.zeros(len(starts) - 1)]
    for t in range(z.shape[1] - 1):
        x.append(x[t] + metres_per_rad * np.angle((at(t + 1, x[t]) * at(t, x[t]).conj()).sum(axis=1)))
        later = beta(t + 1, x[t] if same_gates else x[t + 1])
        h.append(h[t] + metres_per_rad * np.angle((later * beta(t, x[t]).conj()).sum(axis=1)))
    return np.transpose(x), np.transpose(h)


@pytest.mark.parametrize("same_gates", [False, True])
@pytest.mark.parametrize("window", [1, 5, 9])
def test_the_reference_is_the_papers_equations_at_every_angle(window, same_gates):
    noise = np.random.default_rng(window).normal(size=(120, 160)).view(complex)
    starts = np.array([40, 43, 60, 80])
    result = track(noise, Acquisition(), starts * 77e-6, window=window, same_gates=same_gates)
    displacement_m, modified_m = by_the_paper(noise, starts, window, same_gates)
    assert np.ptp(displacement_m) > 3 * 77e-6
    assert result.displacement_m == pytest.approx(displacement_m, abs=1e-14)
    assert result.modified_m == pytest.approx(modified_m, abs=1e-14)


@pytest.mark.parametrize("same_gates", [False, True])
def test_the_golden_model_is_the_papers_equations_to_its_rounding(same_gates):
    codes = np.random.default_rng(0).integers(-2048, 2048, (120, 160)).astype(float).view(complex)
    starts = np.array([40, 80])
    result = track(codes, Acquisition(), starts * 77e-6, on=Tracker, same_gates=same_gates)
    displacement_m, modified_m = by_the_paper(codes, starts, 5, same_gates)
    assert np.ptp(displacement_m) > 3 * 77e-6
    assert result.displacement_m == pytest.approx(displacement_m, abs=2e-8)
    assert result.modified_m == pytest.approx(modified_m, abs=2e-8)


def test_windows_that_cross_several_gates_in_a_pulse_or_leave_agree_in_both_models():
    close = Acquisition(fs_hz=80e6)  # a gate is 0.59 rad
    own_phases = np.exp(2j * np.pi * np.random.default_rng(0).random((64, 1)))
    iq, stopped = own_phases * turning([-2.0] * 20), []
    for on in None, Tracker:
        with pytest.raises(PointLostError) as error:
            track(iq, close, close.depth_m([10, 30]), on=on)
        stopped.append(error.value.track.modified_m)
    assert stopped[0].shape == (1, 11)  # 31.5 gates at 3.4 a pulse
    assert np.ptp(stopped[0]) > 50e-6
    assert stopped[1] == pytest.approx(stopped[0], abs=0.2e-6)


@BOTH
@pytest.mark.parametrize("seed", range(3))
def test_separate_echoes_are_tracked_within_a_micrometre(on, seed, caplog):
    result = track(rubber_plate().record(NEAR, 48, 1000, 45, seed), NEAR, DEPTHS_M, on=on)
    cycle = np.sin(np.pi * np.arange(1000) / 1000) ** 2
    assert result.displacement_m == pytest.approx(np.outer([400e-6, 360e-6], cycle), abs=1e-6)
    assert result.tracking_m[0] == pytest.approx(-40e-6 * cycle, abs=1e-6)
    assert result.modified_m[0] == pytest.approx(-40e-6 * cycle, abs=1e-6)
    assert (result.tracking_strain.min(), result.modified_strain.min()) == pytest.approx(
        (-0.04, -0.04), abs=1e-3
    )
    assert result.velocity_m_s[0, 240:260].mean() == pytest.approx(np.pi * 400e-6, rel=0.02)
    assert [record for record in caplog.records if record.levelname == "WARNING"] == []


def test_a_carotid_wall_is_measured_within_one_and_a_half_micrometres_and_not_doubted(caplog):
    errors_m = []
    for seed in range(30):
        wall = carotid_wall(seed=seed)
        result = track(wall.record(NEAR, 36, 800, seed=seed), NEAR, [10e-3, 10.7e-3])
        errors_m.append(abs(result.modified_m[0] + 40e-6 * wall.waveform(result.times_s)).max())
    assert np.mean(errors_m) < 1.5e-6
    assert [record for record in caplog.records if record.levelname == "WARNING"] == []


def test_with_overlapping_echoes_the_modified_method_has_about_half_the_error():
    errors_m = []
    for seed, thickness_m in enumerate(np.linspace(0.25e-3, 0.5e-3, 200)):
        wall = carotid_wall(10e-3, 10e-3 + thickness_m, seed=seed, media=1)
        result = track(wall.record(NEAR, 36, 121, seed=seed), NEAR, [wall.near_m, wall.far_m])
        errors_m.append(abs(np.r_[result.tracking_m[0, -1], result.modified_m[0, -1]] + 40e-6))
    tracking_m, modified_m = np.mean(errors_m, axis=0)
    assert modified_m <= 0.55 * tracking_m


def test_the_golden_model_follows_the_reference_for_several_layers_of_unscaled_echoes():
    iq = carotid_wall().record(NEAR, 48, 300) * 1e-7
    exact, fixed = (track(iq, NEAR, [10.7e-3, 10e-3, 10.3e-3], on=on) for on in (None, Tracker))
    assert fixed.depths_m.tolist() == [10e-3, 10.3e-3, 10.7e-3]
    assert fixed.displacement_m == pytest.approx(exact.displacement_m, abs=0.2e-6)
    assert fixed.modified_m == pytest.approx(exact.modified_m, abs=0.5e-6)


@BOTH
def test_a_falling_phase_is_motion_away_and_silence_is_none(on):
    moved_m = track(turning([-np.pi / 2] * 4), NEAR, DEPTHS_M, on=on).displacement_m
    assert moved_m[:, -1] == pytest.approx([1540 / 7.5e6 / 2] * 2)
    assert not track(np.zeros((64, 5), complex), NEAR, DEPTHS_M, on=on).displacement_m.any()


@BOTH
def test_aliasing_is_reported_and_can_be_unwrapped(on, caplog):
    steps_rad = -5 * np.sin(np.pi * np.arange(1, 20) / 20)
    wrapped = track(turning(steps_rad), NEAR, DEPTHS_M, on=on)
    assert wrapped.fast_pulses.tolist() == [4, 5, 15, 16]
    assert "nears ±π (51.3 mm/s)" in caplog.text
    assert "--unwrap" in caplog.text
    unwrapped = track(turning(steps_rad), NEAR, DEPTHS_M, unwrap=True, on=on)
    assert unwrapped.displacement_m[0, -1] == pytest.approx(-steps_rad.sum() * 16.340e-6, rel=1e-3)
    assert "aliased, beyond ±π (51.3 mm/s), at 11 pulses, first at 0.005 s" in caplog.text


def test_the_opposite_demodulator_is_noticed(caplog):
    track(carotid_wall().record(NEAR, 48, 300).conj(), NEAR, [10e-3, 10.7e-3])
    assert "--conjugate" in caplog.text


@BOTH
@pytest.mark.parametrize(
    ("step_rad", "words", "pulses"), [(1, "10 mm.*near end", 56), (-1, "11 mm.*far end", 66)]
)
def test_a_point_that_leaves_stops_the_track_and_keeps_it(on, step_rad, words, pulses):
    # A gate is 3π/2 rad, and the points are at gates 13 and 26 of 42: 11.5 and 13.5 gates from leaving.
    with pytest.raises(PointLostError, match=words) as stopped:
        track(turning([step_rad] * 100, gates=42), NEAR, DEPTHS_M, on=on)
    assert stopped.value.track.modified_m.shape == (1, pulses - (step_rad < 0))


@pytest.mark.parametrize("fs_hz", [20e6, 30e6, 40e6, 125e6])
def test_rf_with_an_offset_is_demodulated(fs_hz):
    cycle = np.sin(np.pi * np.arange(200) / 200) ** 2
    times_s = 2 * 8e-3 / 1540 + np.arange(round(7e-6 * fs_hz))[:, None] / fs_hz
    lates_s = [times_s - 2 * depth_m / 1540 for depth_m in (10e-3 + 400e-6 * cycle, 11e-3 + 360e-6 * cycle)]
    rf = 0.3 + sum(np.exp(-((late / 0.28e-6) ** 2)) * np.cos(2 * np.pi * 7.5e6 * late) for late in lates_s)
    acquisition = Acquisition(fs_hz=fs_hz, start_m=8e-3)
    result = track(rf, acquisition, DEPTHS_M)
    assert result.displacement_m[0] == pytest.approx(400e-6 * cycle, abs=1e-6)
    assert result.modified_m[0] == pytest.approx(-40e-6 * cycle, abs=1e-6)
    iq, slower = demodulate(rf[:, :1], acquisition)
    late_s = 2 * (slower.depth_m(np.arange(len(iq))) - 10e-3) / 1540
    near = abs(late_s) < 0.5e-6
    expected = np.exp(-((late_s[near] / 0.28e-6) ** 2) - 4j * np.pi * 7.5e6 * 10e-3 / 1540)
    assert iq[near, 0] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("words", "changes"),
    [
        ("30 mm is outside the record.*9.15 to 13.70 mm", {"depths_m": [10e-3, 30e-3]}),
        ("outside the record", {"depths_m": [10e-3, np.nan]}),
        ("one gate", {"depths_m": [10e-3, 10.01e-3]}),
        ("2 to 1024 depths", {"depths_m": [10e-3]}),
        ("odd", {"window": 4}),
        ("does not fit", {"window": 65}),
        ("1 to 15 gates", {"window": 17, "on": Tracker}),
        ("2 gates by 2 pulses", {"samples": np.ones(64, complex)}),
        (
            "taken for RF.*folds on itself",
            {"samples": np.ones((64, 3)), "acquisition": Acquisition(fs_hz=15e6)},
        ),
        ("taken for RF.*0.2 to 1000", {"samples": np.ones((64, 3)), "acquisition": Acquisition(fs_hz=1e6)}),
        ("NaN", {"samples": np.full((64, 3), np.nan), "acquisition": Acquisition(fs_hz=40e6)}),
        ("echoes' frequency is 6", {"echo_f0_hz": 6}),
        ("NaN", {"samples": turning([0, np.nan, 0])}),
        ("NaN", {"samples": turning([0, np.nan, 0]), "on": Tracker}),
    ],
)
def test_bad_input_is_refused(words, changes):
    with pytest.raises(InputError, match=words):
        track(**{"samples": turning([0, 0]), "acquisition": NEAR, "depths_m": DEPTHS_M} | changes)


@pytest.mark.parametrize("window", [1, 5])
def test_coherence_is_its_formula_in_the_windows_that_the_points_had(window):
    iq = carotid_wall().record(NEAR, 48, 1100, snr_db=15)
    result = track(iq, NEAR, [10e-3, 10.7e-3], window=window)
    centres = np.array([[13], [22]]) + np.rint(result.displacement_m[:, :-1] / 77e-6).astype(int)
    rows, pulses = centres + np.arange(window)[:, None, None] - window // 2, np.arange(1099)
    earlier, later = iq[rows, pulses], iq[rows, pulses + 1]
    each = 2 * abs((later * earlier.conj()).sum(axis=0)) / (abs(earlier) ** 2 + abs(later) ** 2).sum(axis=0)
    assert np.ptp(centres[0]) > 3
    assert result.coherence == pytest.approx(each.mean(axis=1), abs=1e-12)


def test_the_drift_that_noise_causes_is_foretold(caplog):
    errors_um = []
    for seed in range(100):
        result = track(rubber_plate().record(NEAR, 40, 501, 15, seed), NEAR, DEPTHS_M)
        errors_um.append(result.tracking_m[0, -1] * 1e6 + 40)
    foretold_um = [float(each) for each in re.findall(r"drift by about (\d+) µm", caplog.text)]
    assert len(foretold_um) == 100
    assert np.mean(foretold_um) == pytest.approx(np.sqrt(np.mean(np.square(errors_um))), rel=0.2)
