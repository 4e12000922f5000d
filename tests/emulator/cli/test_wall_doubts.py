"""`wall` on echoes like a scanner's. A point at 3 mm stands still, and one at 6 mm moves by ±100 µm."""

import numpy as np
import pytest
import scipy.io
import scipy.signal

MOVED_UM = 100 * np.sin(2 * np.pi * np.arange(100) / 100)
POINTS = "--depths-mm", "3,6"


def analytic(fs_hz, near_hz=7.5e6, far_hz=7.5e6, width_s=0.2e-6, far=1.0, moved_um=MOVED_UM):
    """10 µs of Gaussian pulses. The real part is RF. `far` is the moving echo's amplitude, for each pulse."""
    times_s = np.arange(round(10e-6 * fs_hz))[:, None] / fs_hz
    total = 0
    for depth_m, hz, amplitude in (3e-3 + 0 * moved_um, near_hz, 1), (6e-3 + moved_um / 1e6, far_hz, far):
        late_s = times_s - 2 * depth_m / 1540
        total = total + amplitude * np.exp(-0.5 * (late_s / width_s) ** 2 + 2j * np.pi * hz * late_s)
    return 1000 * total


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def rf(fs_hz=40e6, **scene):
    lines = analytic(fs_hz, **scene)
    return np.rint((lines + 2 * noise(lines.shape)).real).astype(np.int16)


def iq(fs_hz=10e6, **scene):
    lines = analytic(fs_hz, **scene)
    return lines * np.exp(-2j * np.pi * 7.5e6 * np.arange(len(lines)) / fs_hz)[:, None] + noise(lines.shape)


@pytest.fixture
def wall(cli, tmp_path):
    def run(samples, fs_hz, *options, **beside):
        np.savez(tmp_path / "echoes.npz", echoes=samples, fs=fs_hz, f0=7.5e6, prf=1000, **beside)
        return cli("wall", tmp_path / "echoes.npz", *options)

    return run


def doubts(result):
    return {each["kind"]: each["message"] for each in result["warnings"]}


def assert_right(result, kinds=()):
    assert list(doubts(result)) == list(kinds)
    assert result["displacement_um"][1] == pytest.approx(MOVED_UM, abs=1)
    assert result["modified_um"] == pytest.approx(MOVED_UM, abs=1)


def test_good_echoes_have_their_figures_and_no_doubt(wall):
    result = wall(rf(), 40e6, *POINTS, "--json").json
    assert_right(result)
    assert result["echo_hz"] == pytest.approx(7.5e6, rel=0.002)
    assert result["coherence"] == pytest.approx([1, 1], abs=0.005)
    assert result["echo_pulses"] == [100, 100]
    table = wall(rf(), 40e6, *POINTS).out
    assert all(words in table for words in ("frequency is 7.5 MHz", "coherence", "1.00", "6.006"))


@pytest.mark.parametrize("on", ["reference", "golden"])
def test_a_point_with_no_echo_gets_a_warning_and_no_figures(wall, on):
    result = wall(rf(), 40e6, "--depths-mm", "3,4.5,6", "--on", on, "--json").json
    assert list(doubts(result)) == ["no_echo"]
    assert "at 4.5 mm" in doubts(result)["no_echo"]
    assert result["coherence"][1] < 0.5
    assert [each is None for each in result["displacement_um"]] == [False, True, False]
    assert [result["modified_strain"], result["layers"][0]["tracking_strain"]] == [None, None]
    assert result["tracking_um"] == pytest.approx(MOVED_UM, abs=1)  # it needs only the outer points


def test_silence_is_no_echo_either(wall, tmp_path):
    outcome = wall(np.rint(analytic(40e6).real), 40e6, "--depths-mm", "3,4.5", "--plot", tmp_path / "a.svg")
    assert "no echo that lasts" in outcome.err
    assert outcome.out.count("no echo") == 6
    assert "a point has no echo" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("window", [1, 5])
def test_noise_that_neighbouring_gates_share_is_not_taken_for_an_echo(wall, window):
    shared = scipy.signal.convolve(noise((400, 100)), np.hanning(41)[:, None], "same")
    result = wall(shared, 40e6, *POINTS, "--window", window, "--json").json
    assert "3 mm" in doubts(result)["weak_echo"]
    assert "6 mm" in doubts(result)["weak_echo"]


@pytest.mark.parametrize("gone", [slice(60, None), slice(60, 61)])
def test_an_echo_that_is_lost_on_the_way_gets_its_time(wall, gone):
    far = np.ones(100)
    far[gone] = 0
    result = wall(iq(far=far), 10e6, *POINTS, "--json").json
    assert list(doubts(result)) == ["echo_lost"]
    assert "6 mm at 0.06 s" in doubts(result)["echo_lost"]
    assert result["echo_pulses"] == [100, 60]
    assert result["displacement_um"][1][:60] == pytest.approx(MOVED_UM[:60], abs=1)


@pytest.mark.parametrize(("make", "fs_hz"), [(rf, 40e6), (iq, 10e6)])
@pytest.mark.parametrize(("hz", "words"), [(6e6, "20 % too small"), (7.8e6, "4 % too large")])
def test_echoes_at_another_frequency_get_a_warning(wall, make, fs_hz, hz, words):
    result = wall(make(near_hz=hz, far_hz=hz), fs_hz, *POINTS, "--json").json
    assert list(doubts(result)) == ["echo_frequency"]
    assert words in doubts(result)["echo_frequency"]
    assert (result["echo_hz"], result["used_hz"]) == pytest.approx((hz, 7.5e6), rel=0.003)
    assert max(result["displacement_um"][1]) == pytest.approx(100 * hz / 7.5e6, abs=1)


@pytest.mark.parametrize(
    ("on", "given"), [("reference", "auto"), ("reference", 6e6), ("golden", "auto"), ("golden", 6e6)]
)
def test_the_echoes_own_frequency_puts_both_methods_right(wall, on, given):
    result = wall(rf(near_hz=6e6, far_hz=6e6), 40e6, *POINTS, "--echo-f0", given, "--on", on, "--json").json
    assert_right(result)
    assert (result["echo_hz"], result["used_hz"]) == pytest.approx((6e6, 6e6), rel=0.003)


def test_a_frequency_that_is_given_wrongly_varies_or_cannot_be_measured_is_doubted(wall):
    assert "echo_frequency" in doubts(wall(rf(), 40e6, *POINTS, "--echo-f0", 6e6, "--json").json)
    auto = *POINTS, "--echo-f0", "auto", "--json"
    assert "6 MHz near 6.01 mm" in doubts(wall(rf(far_hz=6e6), 40e6, *auto).json)["echo_frequency_varies"]
    result = wall(noise((100, 20)), 10e6, *auto).json
    assert (result["echo_hz"], result["used_hz"]) == (None, 7.5e6)
    assert list(doubts(result)) == ["echo_frequency_unknown", "no_echo"]


def test_an_offset_gets_a_warning_and_can_be_removed(wall):
    result = wall(iq() + 300 - 200j, 10e6, *POINTS, "--json").json
    assert list(doubts(result)) == ["iq_offset"]
    assert "300 in I and -200 in Q" in doubts(result)["iq_offset"]
    assert_right(wall(iq() + 300 - 200j, 10e6, *POINTS, "--remove-offset", "--json").json)
    assert_right(wall(iq() + 3, 10e6, *POINTS, "--json").json)
    shifted = iq(near_hz=6e6, far_hz=6e6) + 300
    assert_right(wall(shifted, 10e6, *POINTS, "--remove-offset", "--echo-f0", "auto", "--json").json)


def test_one_long_echo_that_moves_is_no_offset(wall):
    everywhere = np.ones((100, 1)) * np.exp(1j * MOVED_UM / 200)
    assert "iq_offset" not in doubts(wall(everywhere, 10e6, *POINTS, "--json").json)


@pytest.mark.parametrize(
    "fs_hz", [10e6, 9.5e6, 6e6, 30e6 / 7], ids=["second", "off-centre", "third", "fourth"]
)
def test_rf_in_a_higher_nyquist_zone_is_read(wall, fs_hz):
    result = wall(rf(fs_hz, width_s=0.35e-6) + 500, fs_hz, *POINTS, "--json").json
    assert_right(result)
    assert result["echo_hz"] == pytest.approx(7.5e6, rel=0.005)


def test_a_shift_in_an_even_zone_has_the_right_sign(wall):
    lines = rf(10e6, near_hz=7e6, far_hz=7e6, width_s=0.3e-6)
    assert_right(wall(lines, 10e6, *POINTS, "--echo-f0", "auto", "--json").json)


def test_a_band_that_folds_is_refused_or_doubted(wall):
    for fs_hz in 15e6, 16e6, 7.5e6, 5e6:
        wall(rf(fs_hz), fs_hz, *POINTS).assert_refused("folds on itself", "--fs")
    wall(iq().real, 10e6, *POINTS).assert_refused("One channel of IQ", "--var I,Q")
    assert "band_folds" in doubts(wall(rf(10e6, width_s=0.08e-6), 10e6, *POINTS, "--json").json)


def test_an_analytic_signal_loses_its_carrier(wall):
    result = wall(analytic(40e6), 40e6, *POINTS, "--echo-f0", "auto", "--json").json
    assert_right(result, ["carrier_in_iq"])


def test_gates_that_share_no_echo_are_doubted_once_a_window_moves(wall):
    speckle = noise((100, 1)) * np.exp(-4j * np.pi * 7.5e6 * MOVED_UM / 1e6 / 1540)
    assert "--same-gates" in doubts(wall(speckle, 10e6, *POINTS, "--json").json)["coarse_gates"]
    assert doubts(wall(speckle, 10e6, *POINTS, "--same-gates", "--json").json) == {}
    assert doubts(wall(speckle[:, :5], 10e6, *POINTS, "--json").json) == {}


SKIPPING = np.r_[0:48, 53:105]


@pytest.mark.parametrize(
    ("beside", "words"),
    [
        ({"acq_num_arr": SKIPPING.astype(np.uint16)}, "acq_num_arr skips 5 frames, first after pulse 47"),
        ({"n": (8 * SKIPPING + 65_000).astype(np.uint16)}, "n skips 5 frames"),
        ({"time_s": SKIPPING / 50 + noise((100,)).real / 1000}, "time_s skips 5 frames"),
        ({"frame": np.cumsum(np.arange(100) % 5 // 3 + 1)}, "frame skips 40 frames"),
        ({"frame": np.r_[0:50, 49:99]}, "stands still or goes back 1 time,"),
        ({"frame": np.arange(200, 300).astype(np.uint8)}, None),
        ({"time_s": np.arange(100) / 50 + noise((100,)).real / 1000}, None),
        ({"beat_count": np.arange(100) // 30, "channel": np.zeros(100), "ecg": np.rint(MOVED_UM)}, None),
    ],
)
def test_a_counter_or_a_clock_tells_of_lost_frames(wall, beside, words):
    found = doubts(wall(iq(), 10e6, *POINTS, "--json", **beside).json)
    assert words in found["frames_skipped"] if words else found == {}


def test_a_skip_is_found_in_a_matlab_file_but_not_beyond_the_pulses_that_are_tracked(cli, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"iq": iq(), "fs": 10e6, "f0": 7.5e6, "prf": 1e3, "frame": SKIPPING})
    for seconds, kinds in (0.048, []), (0.049, ["frames_skipped"]):
        result = cli("wall", tmp_path / "a.mat", *POINTS, "--seconds", seconds, "--json").json
        assert list(doubts(result)) == kinds


@pytest.mark.parametrize("depths", ["2.97,6.04", "3.04,5.97"])
def test_strain_is_over_the_gates_that_were_used(wall, depths):
    result = wall(iq(), 10e6, "--depths-mm", depths, "--json").json
    assert result["gate_depths_mm"] == pytest.approx([39 * 0.077, 78 * 0.077])
    for figures in result, result["layers"][0]:
        assert max(figures["tracking_strain"]) == pytest.approx(100 / 3003, rel=0.003)
        assert max(figures["modified_strain"]) == pytest.approx(100 / 3003, rel=0.003)


def test_with_no_depths_the_echoes_are_named_and_drawn(wall, tmp_path):
    wall(rf(far=0.5), 40e6).assert_refused("--depths-mm", "start at 3.00, 6.01 mm", "--plot")
    wall(noise((100, 20)), 10e6).assert_refused("No echo stands out")
    result = wall(rf(far=0.5), 40e6, "--plot", tmp_path / "m.svg", "--json").json
    assert [each["depth_mm"] for each in result["echoes"]] == pytest.approx([3, 6], abs=0.04)
    assert [each["level_db"] for each in result["echoes"]] == pytest.approx([0, -6], abs=0.2)
    assert all(words in (tmp_path / "m.svg").read_text() for words in ("<image", "M-mode", "6.01"))
    assert "6.01" in wall(rf(), 40e6, "--plot", tmp_path / "m.svg").out


def test_noise_does_not_hide_a_small_shift_of_frequency(wall):
    lines = iq(20e6, near_hz=7.1e6, far_hz=7.1e6) + 50 * noise((200, 100), seed=1)
    assert "5 % too small" in doubts(wall(lines, 20e6, *POINTS, "--json").json)["echo_frequency"]


def test_a_rigid_layer_on_which_the_methods_part_is_doubted(wall):
    """Both points move by 1 mm. The far echo is 8 % low in frequency, so phased tracking loses 80 µm."""
    moved_um = 1000 * np.sin(np.pi * np.arange(200) / 200) ** 2
    times_s = np.arange(400)[:, None] / 40e6
    lates_s = {7.5e6: times_s - 2 * (3e-3 + moved_um / 1e6) / 1540}
    lates_s[6.9e6] = lates_s[7.5e6] - 2 * 3e-3 / 1540
    lines = sum(
        np.exp(-0.5 * (late / 0.2e-6) ** 2) * np.cos(2 * np.pi * hz * late) for hz, late in lates_s.items()
    )
    result = wall(np.rint(1000 * lines), 40e6, *POINTS, "--json").json
    assert min(result["tracking_um"]) == pytest.approx(-80, abs=5)
    assert "methods_disagree" in doubts(result)
