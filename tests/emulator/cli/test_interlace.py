import numpy as np
import pytest
import soundfile
from scipy.signal.windows import tukey

from firmware_model.recordings import read_echoes, write_echoes

PRF = ("--prf", 3900)


def tone(frequency_hz, times_s):
    return np.exp(2j * np.pi * frequency_hz * times_s)


@pytest.fixture
def record(tmp_path):
    """Three gates at 10 kHz: clutter, flow of 3 kHz under clutter, and nothing."""
    flow = tone(3000, np.arange(1000) / 10_000)
    write_echoes(path := tmp_path / "flow.npz", [90 + 0 * flow, 30 + flow, 0 * flow], prf=10_000, f0=2e6)
    return path


@pytest.mark.parametrize("on", ["model", "reference", "ideal", "golden"])
def test_a_tone(cli, on):
    result = cli("interlace", "--tone", -2925, *PRF, "--delay", "1/3", "--on", on, "--json").json
    assert (result["conventional_hz"], result["interlaced_hz"]) == pytest.approx((975, -2925), abs=1)
    assert result["interlaced_m_s"] == pytest.approx(-0.901, abs=0.001)
    assert result["gain"] == pytest.approx(1.732 if on == "ideal" else 1.559, rel=0.005)


@pytest.mark.parametrize("delay", [0.01, 0.99])
def test_the_bit_exact_chain_makes_the_extreme_delays(cli, delay):
    result = cli("interlace", "--tone", 2000, *PRF, "--delay", delay, "--on", "golden", "--json").json
    assert result["delay"] == pytest.approx(delay, abs=1 / 240)
    assert result["interlaced_hz"] == pytest.approx(2000, abs=39)


def test_the_table_and_the_warning_past_the_band(cli):
    outcome = cli("interlace", "--tone", 4875, *PRF)
    assert "beyond ±3705 Hz" in outcome.err
    assert outcome.out.splitlines()[3].split() == ["conventional", "±1950", "975.0", "0.0", "0.300"]


def test_the_simulation_warns_of_a_mover_and_draws(cli, tmp_path):
    scene = (*PRF, "--seconds", 0.3, "--depth-mm", 90, "--movers-mm", 24, "--json")
    spoiled = cli("interlace", *scene, "--plot", picture := tmp_path / "three.svg")
    assert "24 mm lies at an ambiguous depth" in spoiled.err
    assert spoiled.json["heard_mm"] == [24]
    assert all(name in picture.read_text() for name in ("Fig. 5", "Fig. 6a", "Fig. 6b"))
    planned = cli("interlace", *scene, "--delay", "best")
    assert (planned.err, planned.json["delay"], planned.json["heard_mm"]) == ("", 0.5, [])
    assert "burst" in cli("interlace", *scene, "--delay", 0.456).err


def test_the_plan(cli, tmp_path):
    plan = (
        "interlace",
        "--prf",
        3850,
        "--depth-mm",
        90,
        "--movers-mm",
        "30,190",
        "--clearance-mm",
        4.99,
        "--plan",
    )
    assert cli(*plan, "--json").json["delay"] == 0.475
    assert "0.325 to 0.425" in cli(*plan, "--plot", picture := tmp_path / "plan.svg").out
    assert "best: 0.475" in picture.read_text()


def test_a_file_gives_its_rate_centre_frequency_and_gate(cli, record):
    outcome = cli("interlace", record, *PRF, "--angle", 0, "--json")
    assert "Gate 1 " in outcome.err
    assert (outcome.json["conventional_hz"], outcome.json["interlaced_hz"]) == pytest.approx(
        (-900, 3000), abs=2
    )
    assert outcome.json["interlaced_m_s"] == pytest.approx(3000 * 1540 / 4e6, rel=0.001)
    assert "try --prf 5000" in cli("interlace", record, "--prf", 10_000).err


def kinds(result):
    return [warning["kind"] for warning in result["warnings"]]


def test_a_file_beyond_the_band_gets_the_warning_of_a_tone(cli, tmp_path):
    np.savez(path := tmp_path / "beyond.npz", iq=tone(5000, np.arange(1400) / 20_000), prf=20_000)
    for source in (path,), ("--tone", 5000):
        result = cli("interlace", *source, *PRF, "--json").json
        assert kinds(result) == ["beyond_band"]
        assert "beyond ±3705 Hz" in result["warnings"][0]["message"]
        assert result["conventional_hz"] == pytest.approx(5000 - 3900, abs=1)
        assert {result[f"interlaced_{key}"] for key in ("hz", "width_hz", "m_s")} == {None}
        assert {column["mean_hz"] for column in result["interlaced_track"]} == {None}
    text = cli("interlace", path, *PRF, "--plot", picture := tmp_path / "beyond.svg").out
    assert text.splitlines()[4].split() == ["interlaced", "±3900", "-", "-", "-"]
    assert "Warning: The flow is beyond" in picture.read_text()


def test_clutter_that_fills_the_adc_gives_no_reading(cli, tmp_path):
    np.savez(path := tmp_path / "clutter60.npz", iq=1000 + tone(2925, np.arange(1400) / 20_000), prf=20_000)
    golden, exact = (
        cli("interlace", path, *PRF, "--on", on, "--json").json for on in ("golden", "reference")
    )
    assert (kinds(golden), golden["interlaced_hz"]) == (["clutter_fills_adc"], None)
    assert "1.0 counts" in golden["warnings"][0]["message"]  # 2048 · 0.5 / 1001
    assert (kinds(exact), exact["interlaced_hz"]) == ([], pytest.approx(2925, abs=1))


@pytest.mark.parametrize(("flag", "name"), [("--out", "iq.npz"), ("--save", "iq.mat")])
def test_the_rebuilt_iq_is_the_flow_in_the_file_s_units(cli, tmp_path, flag, name):
    write_echoes(path := tmp_path / "in.npz", 40 * tone(3000, np.arange(1000) / 10_000), prf=10_000, f0=2e6)
    assert cli("interlace", path, *PRF, "--wall-filter", 0, flag, tmp_path / name).status == 0
    saved = read_echoes(tmp_path / name)
    assert (saved.scalar("prf"), saved.scalar("f0"), saved.samples.shape) == (7800, 2e6, (1, 2 * (390 - 162)))
    times_s = saved.scalar("start_s") + np.arange(saved.samples.size) / 7800
    assert saved.samples[0] == pytest.approx(40 * tone(3000, times_s), abs=0.1)


def test_rebuilt_iq_without_a_rate_and_as_audio_is_read_back(cli, tmp_path):
    made = ("interlace", "--tone", -2925, *PRF, "--seconds", 0.11, "--out")
    bare, audio = tmp_path / "iq.npy", tmp_path / "iq.wav"
    assert "7800 Hz" in cli(*made, bare).err
    assert cli(*made, audio).err == ""
    for again in (bare, "--rate", 7800), (audio,):
        assert cli("interlace", *again, *PRF, "--json").json["interlaced_hz"] == pytest.approx(-2925, abs=1)


def test_the_rebuilt_iq_never_replaces_the_input(cli, record, tmp_path):
    before = record.read_bytes()
    (link := tmp_path / "link.npz").hardlink_to(record)
    cli("interlace", record, *PRF, "--save", record).assert_refused("overwritten")
    cli("interlace", record, *PRF, "--gate", 1, "--out", link).assert_refused("overwritten")
    assert record.read_bytes() == before


def test_samples_of_an_interlacing_instrument(cli, tmp_path):
    np.save(
        path := tmp_path / "pairs.npy", tone(-3300, np.add.outer(np.arange(300), [0, 0.31]).ravel() / 3900)
    )
    pairs = ("interlace", path, *PRF, "--delay", 0.31, "--json")
    assert cli(*pairs, "--pairs").json["interlaced_hz"] == pytest.approx(-3300, abs=1)
    assert "makes 0.3083" in cli(*pairs, "--pairs", "--on", "golden").err
    cli(*pairs).assert_refused("does not state the PRF", "--rate", "--pairs")


def test_quadrature_audio(cli, tmp_path):
    iq = 0.5 * tone(2500, np.arange(2000) / 22_050)
    soundfile.write(path := tmp_path / "iq.wav", np.c_[iq.real, iq.imag], 22_050)
    assert cli("interlace", path, *PRF, "--json").json["interlaced_hz"] == pytest.approx(2500, abs=1)
    soundfile.write(path, iq.real, 22_050)
    cli("interlace", path, *PRF).assert_refused("not stereo")


def test_real_flow_at_half_its_prf_keeps_the_spectrum_of_the_full_record(cli, recordings):
    path, gate = recordings / "multigate_iq.mat", 60
    result = cli("interlace", path, "--prf", 1250, "--gate", gate, "--wall-filter", 150, "--json").json
    iq = read_echoes(path).samples[gate][164:-164]
    frequencies_hz = np.fft.fftfreq(len(iq), 1 / 2500)
    # The Butterworth high-pass, which recurs at multiples of the PRF.
    passed = 1 / (1 + (np.tan(np.pi * 150 / 1250) / np.tan(np.pi * (frequencies_hz + 1e-9) / 1250)) ** 8)
    power = abs(np.fft.fft(iq * tukey(len(iq), 0.1))) ** 2 * passed
    mean_hz = np.average(frequencies_hz, weights=power)
    width_hz = np.sqrt(np.average((frequencies_hz - mean_hz) ** 2, weights=power))
    assert (result["interlaced_hz"], result["interlaced_width_hz"]) == pytest.approx(
        (mean_hz, width_hz), abs=12.5
    )
    assert result["conventional_width_hz"] < 0.7 * width_hz


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--tone", 1000), ("pulse repetition frequency is missing", "--prf")),
        (("--prf", 0), ("PRF is 0",)),
        (("--prf", "nan"), ("PRF is nan",)),
        ((*PRF, "--delay", 0), ("delay of 0", "cancel", "1/3")),
        ((*PRF, "--delay", 1), ("delay of 1/PRF", "cancel")),
        ((*PRF, "--delay", "1/PRF", "--on", "rtl"), ("delay of 1/PRF", "cancel")),
        ((*PRF, "--delay", 85e-6), ("fraction of the pulse period", "0.01 to 0.99")),
        ((*PRF, "--delay", "1/0"), ("'1/0'",)),
        ((*PRF, "--depth-mm", 250), ("250 mm is outside", "197.4")),
        ((*PRF, "--movers-mm", "24;30"), ("commas",)),
        ((*PRF, "--seconds", 0.01), ("39 pulse periods", "58 ms")),
        ((*PRF, "--seconds", 1e9), ("length is 1000000000",)),
        ((*PRF, "--wall-filter", 2000), ("0.39 to 975 Hz",)),
        ((*PRF, "--wall-filter", 1e-9), ("0.39 to 975 Hz",)),
        ((*PRF, "a.npy", "--pairs", "--rate", 8000), ("leave out --rate",)),
        ((*PRF, "--angle", 90), ("angle",)),
        ((*PRF, "--tone", 100, "--plan"), ("no depths",)),
        ((*PRF, "--out", "iq.csv"), ("iq.csv", ".npz, .mat, .npy or .wav")),
        ((*PRF, "--plan", "--save", "iq.npz"), ("no IQ to save",)),
        ((*PRF, "--seconds", 5000, "--out", "iq.npz"), ("that is kept", "4301")),
        ((*PRF, "--pairs"), ("describe a file",)),
        ((*PRF, "a.npy", "--tone", 100), ("leave out --tone",)),
    ],
)
def test_bad_options_get_one_message(cli, arguments, words):
    cli("interlace", *arguments).assert_refused(*words)


def test_bad_gates_get_one_message(cli, record, tmp_path):
    for gate in (3, -1):
        cli("interlace", record, *PRF, "--gate", gate).assert_refused("outside", "0 to 2")
    cli("interlace", record, *PRF, "--gate", 2).assert_refused("zero")
    np.save(real := tmp_path / "real.npy", np.ones(1000))
    cli("interlace", real, *PRF, "--rate", 8000).assert_refused("real numbers", "--var I,Q")
