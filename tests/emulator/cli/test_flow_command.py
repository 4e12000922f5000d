import numpy as np
import pytest

RATES = "--prf", 5000, "--f0", 5e6
NYQUIST_M_S = 0.385


def velocities(outcome):
    return np.array(outcome.json["velocity_m_s"], dtype=float)


@pytest.fixture
def beams(tmp_path):
    """16 gates, and 40 lines of 12 pulses: other clutter on each, over flow at 0.4 of the Nyquist speed."""
    clutter = np.random.default_rng(0).normal(0, 1000, (16, 80)).view(complex).repeat(12, axis=1)
    np.save(tmp_path / "beams.npy", np.rint(clutter + 10 * np.exp(0.4j * np.pi * np.arange(480))))
    return tmp_path / "beams.npy"


@pytest.mark.parametrize("on", ["reference", "golden", "rtl"])
def test_each_packet_is_another_beam(cli, beams, on):
    outcome = cli("flow", beams, "--packet", 12, *RATES, "--on", on, "--json")
    assert velocities(outcome) == pytest.approx(np.full((16, 40), 0.4 * NYQUIST_M_S), abs=0.01)
    assert (outcome.json["warnings"], outcome.json["depths_mm"]) == ([], None)


def test_the_wrong_packet_is_doubted_and_the_other_sign_can_be_chosen(cli, beams):
    assert "give --packet 12" in cli("flow", beams, "--packet", 8, *RATES).err
    unsaid = cli("flow", beams, *RATES)
    assert unsaid.status == 2
    assert "give --packet 12" in unsaid.err
    assert velocities(cli("flow", beams, "--packet", 12, *RATES, "--conjugate", "--json")).max() < -0.14


def test_a_simulated_vessel_is_saved_with_all_that_reads_it_again(cli, tmp_path):
    files = {"--save": tmp_path / "iq.mat", "--out": tmp_path / "v.npz", "--plot": tmp_path / "flow.png"}
    first = cli("flow", "--peak", -0.2, "--json", *(word for pair in files.items() for word in pair))
    truth = np.array(first.json["true_m_s"], dtype=float)
    assert np.nanmin(truth) == pytest.approx(-0.2, abs=0.001)
    assert np.nanmedian(abs(velocities(first) - truth)) < 0.015
    again = cli("flow", files["--save"], "--json")
    assert again.json["depths_mm"][:2] == pytest.approx([5, 5.154])
    for found in (velocities(again), np.load(files["--out"])["velocity_m_s"]):
        assert np.array_equal(found, velocities(first), equal_nan=True)
    assert files["--plot"].read_bytes().startswith(b"\x89PNG")


def test_raw_rf_of_a_scatterer_that_comes_nearer_flows_towards_the_probe(cli, tmp_path):
    depths_m = 5e-3 - 0.1 * np.arange(10)[:, None] / 5000
    late_s = np.arange(256) / 20e6 - 2 * depths_m / 1540
    line = 1000 * np.exp(-((late_s / 1e-6) ** 2)) * np.cos(2 * np.pi * 5e6 * late_s)
    rf = line + np.random.default_rng(0).normal(0, 3, (6, 10, 256))
    (tmp_path / "rf.bin").write_bytes(np.rint(rf).astype("<i2").tobytes())
    layout = "--raw", "int16", "--real", "--shape", "6,10,256", "--axes", "line,pulse,gate"
    cli("flow", tmp_path / "rf.bin", *layout, *RATES).assert_refused("sampling rate", "--fs")
    outcome = cli("flow", tmp_path / "rf.bin", *layout, *RATES, "--fs", 20e6, "--json")
    near = abs(np.array(outcome.json["depths_mm"]) - 4.9) < 0.5
    assert velocities(outcome)[near] == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--packet", 12], ["--f0 HZ --prf HZ"]),
        (["--packet", 3, *RATES], ["too short for a clutter filter of order 1"]),
        (["--packet", 0, *RATES], ["--packet is 0"]),
        (["--packet", 12, "--shape", "16,481", *RATES], ["--shape 16,481 does not fit"]),
        (["--packet", 12, "--peak", 1, *RATES], ["simulated vessel"]),
    ],
)
def test_what_is_missing_or_does_not_fit_is_named(cli, beams, arguments, words):
    cli("flow", beams, *arguments).assert_refused(*words)
