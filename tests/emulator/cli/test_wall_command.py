import numpy as np
import pytest
import scipy.io

from firmware_model.wall import Acquisition, rubber_plate

RATES = "--f0", 7.5e6, "--fs", 10e6, "--prf", 1000
POINTS = "--start-mm", 9, "--depths-mm", "10,11"
PISTON = "--var", "iq", "--plane", ":,4,:", "--f0", 2.5e6, "--fs", 952380, "--depths-mm", "40,60"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("echoes")
    iq = rubber_plate().record(Acquisition(start_m=9e-3), 48, 501)
    np.save(folder / "plate.npy", iq)
    np.savez(folder / "plate.npz", iq=iq.T.conj())
    scipy.io.savemat(folder / "plate.mat", {"iq": iq, "F0": 7.5e6, "fs_hz": 10e6, "header": {"prf": 9}})
    return folder


@pytest.mark.parametrize("on", ["model", "reference", "golden", "rtl"])
def test_the_plate_is_measured_within_a_micrometre(cli, on):
    result = cli("wall", "--on", on, "--json").json
    truth_um = -40 * np.sin(np.pi * np.arange(2000) / 1000) ** 2
    assert result["true_um"] == pytest.approx(truth_um)
    assert result["tracking_um"] == pytest.approx(truth_um, abs=1)
    assert result["modified_um"] == pytest.approx(truth_um, abs=1)
    assert np.max(result["displacement_um"], axis=1) == pytest.approx([400, 360], abs=1)
    assert (result["on"], result["fast_pulses"]) == (on, 0)
    assert result["engine"] == ("Verilator" if on == "rtl" else on)
    assert result["warnings"] == []


@pytest.mark.parametrize("on", ["reference", "golden"])
def test_the_same_gates_give_the_first_releases_figure(cli, on):
    carotid = "wall", "--simulate", "carotid", "--seconds", 0.2, "--on", on, "--json"
    assert min(cli(*carotid, "--same-gates").json["modified_um"]) == pytest.approx(-44.63, abs=0.02)
    assert min(cli(*carotid).json["modified_um"]) == pytest.approx(-40, abs=1)


@pytest.mark.parametrize(
    ("name", "more"),
    [("plate.npy", RATES), ("plate.npz", (*RATES, "--transpose", "--conjugate")), ("plate.mat", RATES[-2:])],
)
def test_files_give_a_value_a_pulse(cli, folder, name, more):
    outcome = cli("wall", folder / name, *POINTS, *more, "--json")
    assert len(outcome.json["tracking_um"]) == 501
    assert outcome.json["modified_um"][-1] == pytest.approx(-40, abs=1)
    assert outcome.json["modified_strain"][-1] == pytest.approx(-0.04, abs=0.001)
    assert "warning" not in outcome.err


def test_layers_add_up_and_saved_echoes_give_the_same_track(cli, tmp_path):
    points = "--depths-mm", "10,10.4,10.8", "--json"
    saved = tmp_path / "carotid.mat"
    scene = "--simulate", "carotid", "--seconds", 0.2, "--start-mm", 2, "--sound", 1600
    result = cli("wall", *scene, "--save", saved, *points).json
    assert np.sum([layer["modified_um"] for layer in result["layers"]], axis=0) == pytest.approx(
        result["modified_um"]
    )
    assert cli("wall", saved, "--seconds", 0.1, *points).json["modified_um"] == result["modified_um"][:100]


def test_the_summary_and_the_picture(cli, tmp_path):
    outcome = cli("wall", "--prf", 30, "--unwrap", "--plot", tmp_path / "wall.svg")
    assert outcome.status == 0
    assert all(words in outcome.out for words in ("60 pulses", "phased tracking", "modified", "worst error"))
    picture = (tmp_path / "wall.svg").read_text()
    assert all(words in picture for words in ("<image", "phased tracking", "modified method", "truth", "±π"))


def test_a_point_that_leaves_is_refused_but_still_drawn(cli, tmp_path):
    outcome = cli("wall", "--depths-mm", "18.5,19.5", "--motion-um", 900, "--plot", tmp_path / "lost.svg")
    outcome.assert_refused("19.5 mm left the record", "--seconds")
    assert "from 19.5 mm" in (tmp_path / "lost.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("plate.npy", *POINTS, *RATES[:4]), ("PRF", "--prf HZ")),
        (("plate.mat", *POINTS), ("PRF", "--prf HZ")),
        (("plate.npy", *RATES), ("--depths-mm", "0.00 and 3.62")),
        (("plate.npy", *RATES, "--depths-mm", "1,50"), ("50 mm is outside the record",)),
        (("plate.npy", *RATES, "--simulate", "plate"), ("--simulate",)),
        (("--depths-mm", "10,50"), ("50 mm is outside the record",)),
        (("--depths-mm", "10"), ("two or more depths",)),
        (("--depths-mm", "10,x"), ("two or more depths",)),
        (("--depths-mm", "10,10"), ("no thickness",)),
        (("--echo-f0", "low"), ("--echo-f0 is 'low'", "auto")),
        (("--echo-f0", 6, "--seconds", 0.01), ("echoes' frequency is 6",)),
        (("--prf", 0), ("pulse repetition frequency is 0",)),
        (("--prf", 50e3, "--seconds", 0.01), ("PRF below",)),
        (("--f0", 7.5), ("centre frequency is 7.5",)),
        (("--seconds", 1e5), ("cannot be simulated",)),
        (("--seconds", "nan"), ("--seconds",)),
    ],
)
def test_bad_input_gets_one_clear_message(cli, folder, monkeypatch, arguments, words):
    monkeypatch.chdir(folder)
    cli("wall", *arguments).assert_refused(*words)


def test_the_real_piston_aliases_and_its_sign_is_noticed(cli, recordings):
    piston = recordings / "piston_iq.mat"
    cli("wall", piston, *PISTON).assert_refused("--prf")  # its header's PRF is not its frame rate
    assert "may be aliased" in cli("wall", piston, *PISTON, "--prf", 349.32).err
    assert "--conjugate" in cli("wall", piston, *PISTON, "--prf", 349.32, "--unwrap").err


@pytest.mark.parametrize("on", ["model", "golden"])
def test_the_real_pistons_unwrapped_track_is_smooth_periodic_and_on_its_echo(cli, recordings, on):
    piston = recordings / "piston_iq.mat"
    outcome = cli("wall", piston, *PISTON, "--prf", 349.32, "--unwrap", "--conjugate", "--on", on, "--json")
    assert "is aliased" in outcome.err
    assert [each["kind"] for each in outcome.json["warnings"]] == ["methods_disagree", "aliased"]
    assert outcome.json["echo_hz"] == pytest.approx(2.5e6, rel=0.03)
    moved_mm = np.array(outcome.json["displacement_um"][0]) / 1e3
    assert abs(np.diff(moved_mm, 2)).max() < 0.05 * 0.308  # an alias would jump by half a wavelength
    period = round(349.32 * 60 / 97)  # the file's header gives 97 strokes a minute
    assert abs(moved_mm[period:] - moved_mm[:-period]).max() < 0.02 * np.ptp(moved_mm)
    # The shift of the speckle pattern, to the nearest gate of 0.8085 mm, owes nothing to the phase.
    pattern = np.diff(np.log(abs(scipy.io.loadmat(piston, variable_names="iq")["iq"][:, 4]) + 1), axis=0)
    shifts, lag = np.arange(-4, 5), 10
    matches = [(pattern[60:120, :-lag] * pattern[60 + n : 120 + n, lag:]).sum(axis=0) for n in shifts]
    shifted_mm = shifts[np.argmax(matches, axis=0)] * 0.8085
    assert shifted_mm == pytest.approx(moved_mm[lag:] - moved_mm[:-lag], abs=0.8085)
