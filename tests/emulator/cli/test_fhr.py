import numpy as np
import pytest
import soundfile

from rtl import tools

BACKENDS = ("model", "firmware", "rtl")


@pytest.mark.parametrize(
    ("name", "lowest", "highest", "may_be_blank"),
    [
        ("good", 146, 150, False),
        ("float64", 151, 155, False),
        ("microphone", 144.5, 148.5, False),  # it drifts from 151 to 142
        ("poor", 141, 155, True),
        ("silent", 1, 0, True),
    ],
)
def test_real_recordings_read_the_same_on_all_three(cli, recordings, name, lowest, highest, may_be_blank):
    model, firmware, rtl = (
        cli("fhr", recordings / f"fetal_{name}.wav", "--on", on, "--json").json for on in BACKENDS
    )
    assert model["readings"] == firmware["readings"] == rtl["readings"] != []
    median = model["median_bpm"]
    assert may_be_blank if median is None else lowest <= median <= highest
    assert all(reading["bpm"] is None or reading["bpm"] > 135 for reading in model["readings"])
    assert may_be_blank or model["warnings"] == []


@pytest.mark.parametrize(
    ("name", "bpm"),
    [
        ("tibial_artery.wav", 74.5),
        ("oscilloscope.csv", 88),
        ("artery_buzz.csv", None),
        ("artery_biphasic.csv", None),
        ("artery_whistle.csv", None),
        ("artery_faint.csv", None),
    ],
)
def test_a_real_artery_reads_right_or_gets_a_warning_and_no_median(cli, recordings, name, bpm):
    result = cli("fhr", recordings / name, "--json").json
    assert result["median_bpm"] == pytest.approx(bpm, abs=2)
    assert bool(result["warnings"]) == (bpm is None)


def test_two_tones_that_beat_are_not_a_heart(cli, tmp_path):
    t = np.arange(8 * 4000) / 4000
    tones = 0.5 * np.sin(2 * np.pi * 460 * t) + 0.15 * np.sin(2 * np.pi * 462.3 * t)
    soundfile.write(path := tmp_path / "tones.wav", tones, 4000)
    result = cli("fhr", path, "--json").json
    assert result["readings"][-1]["bpm"] == pytest.approx(2.3 * 60, abs=1)
    assert (result["median_bpm"], [doubt["kind"] for doubt in result["warnings"]]) == (None, ["steady_tones"])
    outcome = cli("fhr", path)
    assert f"warning: {result['warnings'][0]['message']}" in outcome.err
    assert "No median, as the readings cannot be trusted: steady tones" in outcome.out


@pytest.mark.parametrize(
    ("arguments", "shown", "kind", "words"),
    [
        ("--bpm 140 --maternal-bpm 70 --maternal-db -5", 70, "two_hearts", "70 and 140 bpm"),
        ("--bpm 40", 200, "too_slow", "40 bpm"),
    ],
)
def test_wrong_readings_are_shown_with_a_warning_and_no_median(cli, arguments, shown, kind, words):
    result = cli("fhr", *arguments.split(), "--seconds", 24, "--json").json
    rates = [reading["bpm"] for reading in result["readings"] if reading["bpm"]]
    assert np.median(rates) == pytest.approx(shown, abs=1)
    [warning] = result["warnings"]
    assert (result["median_bpm"], warning["kind"]) == (None, kind)
    assert words in warning["message"]


@pytest.mark.parametrize("on", BACKENDS)
def test_a_synthetic_signal(cli, on):
    result = cli("fhr", "--bpm", 123, "--seconds", 6, "--on", on, "--json").json
    assert [reading["t"] for reading in result["readings"]] == [1.2, 2.4, 3.6, 4.8, 6.0]
    assert result["readings"][0]["bpm"] is None
    assert result["median_bpm"] == pytest.approx(123, abs=0.5)
    assert result["warnings"] == []


def test_with_no_compiler_myhdl_serves_and_the_output_says_so(cli, monkeypatch):
    monkeypatch.setattr(tools.Tool, "find", lambda self: None)
    arguments = "fhr", "--bpm", 200, "--seconds", 2.4, "--json"
    result = cli(*arguments, "--on", "rtl").json
    assert result["engine"] == "RTL on MyHDL"
    assert result["readings"] == cli(*arguments).json["readings"]


def test_a_trace_is_followed_and_saved_audio_reads_the_same(cli, tmp_path):
    (trace := tmp_path / "trace.csv").write_text("time_s,fhr\n0,150\n10,100\n20,240\n70,240\n")
    files = [tmp_path / name for name in ("heard.wav", "readings.csv", "plot.png")]
    printed = cli("fhr", "--trace", trace, "--save", files[0], "--csv", files[1], "--plot", files[2]).out
    assert all(text in printed for text in ("150.00", "100.00", "too fast", "8 more", "(golden model)"))
    rows = np.genfromtxt(files[1], delimiter=",", names=True)
    assert (rows["bpm"][7], rows["bpm"][15], rows["too_fast"][-1]) == pytest.approx((150, 100, 1), abs=0.5)
    again = cli("fhr", files[0], "--seconds", 12, "--json").json["readings"]
    assert [reading["quality"] for reading in again] == pytest.approx(rows["quality"][:10], abs=1)
    assert files[2].read_bytes().startswith(b"\x89PNG")


def test_a_dropout_gives_no_reading(cli):
    assert "No reading" in cli("fhr", "--dropout", "0-99").out


@pytest.mark.parametrize(
    ("keep", "word"), [(None, "does not exist"), (0, "empty"), (9000, "truncated"), (-1, "too short")]
)
def test_unusable_recordings_are_refused(cli, tmp_path, keep, word):
    path = tmp_path / "heart.wav"
    if keep is not None:
        soundfile.write(path, np.zeros(4000 if keep < 0 else 40_000), 4000)
        path.write_bytes(path.read_bytes()[: None if keep < 0 else keep])
    cli("fhr", path, "--on", "firmware").assert_refused("heart.wav", word)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("heart.wav --bpm 120", "leave out --bpm"),
        ("--bpm 120 --trace t.csv", "leave one out"),
        ("--rate 120", "use --bpm"),
        ("--dropout soon", "--dropout 4-7.5"),
        ("--seconds -1", "--seconds is -1"),
        ("heart.wav --save heart.wav", "named twice"),
    ],
)
def test_options_that_clash_are_refused(cli, arguments, words):
    cli("fhr", *arguments.split()).assert_refused(words)


def test_demo(cli):
    printed = cli("demo").out
    assert all(
        text in printed for text in ("PASS", "│FHR   142.00 bpm│", "3.3 ms allowed", "not a medical device")
    )
    assert cli("demo", "--json").json["round_s"] <= 3.3e-3


def test_demo_fails_when_an_implementation_differs(cli, monkeypatch):
    monkeypatch.setattr("firmware_model.fhr.parameters.MAX_QUALITY", 50)
    outcome = cli("demo")
    assert outcome.status == 1
    assert "FAIL: the three differ" in outcome.out
