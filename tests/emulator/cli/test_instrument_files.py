"""The commands on files as instruments save them."""

import json
from pathlib import Path

import numpy as np
import pytest
import serial
import soundfile

import emulator.transports  # noqa: F401  (it makes hil:// known to pyserial)
from firmware_model.phantom import PhantomSettings, phantom_audio
from firmware_model.recordings.toml import Section
from firmware_model.signals import open_signal

T = np.arange(12_000) / 2000
HEART = (np.random.default_rng(2).normal(0, 0.1, len(T)) * (0.05 + np.sin(np.pi * T * 140 / 60) ** 8)).round(
    4
)
SQUARE = 3.3 * (T * 80 / 60 % 1 < 0.5)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(header, *columns):
    rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    Path("x.csv").write_text(header + rows, encoding="utf-8")
    return "x.csv"


def kinds(result):
    return {each["kind"] for each in result["warnings"]}


@pytest.mark.parametrize(
    ("header", "columns", "warnings"),
    [
        ("x-axis,1,2\nsecond,Volt,Volt\n", (T, HEART, SQUARE), {"column_chosen"}),
        ("X,CH1,Start,Increment,\nSequence,Volt,-3,5e-04\n", (range(len(T)), HEART), set()),
        ("Sample Rate: 2000 Hz. Sample values on linear scale.\nLength: 6.0 seconds.\n\n", (HEART,), set()),
        ("x-axis,1\nsecond,Volt\n", (T, [*HEART[:-1000], *[""] * 1000]), {"empty_cells"}),
        ("Time,Channel A\n(s),(V)\n\n", (T, ["∞" if v > 0.25 else v for v in HEART]), {"over_range"}),
    ],
    ids=["two channels", "rigol", "audacity", "empty tail", "over range"],
)
def test_the_heart_is_heard(cli, header, columns, warnings):
    result = cli("fhr", saved(header, *columns), "--json").json
    assert (result["median_bpm"], kinds(result)) == (pytest.approx(140, abs=2), warnings)


def test_the_column_can_be_chosen_wherever_audio_is_opened(cli):
    file = saved("Time (s),CH1 (V),CH2 (V)\n", T, HEART[::-1], HEART)
    for command in ("fhr", "sonogram", "vectors make fhr_meter --out x.json"):
        cli(*command.split(), file).assert_refused("'CH2 (V)'", "--column")
        assert cli(*command.split(), file, "--column", "CH2").status == 0
        cli(*command.split(), "--column", "CH2").assert_refused("--column")
    for kind in ("fhr?on=model&recording", "doptek?file"):
        serial.serial_for_url(f"hil://{kind}={file}&column=CH2").close()
    assert open_signal(Section({"recording": file, "column": "CH2"})).at(T[400]) == HEART[400]
    assert cli("sonogram", file, "--layout", "stereo").status == 0


def test_fhr_says_when_it_adds_a_square_wave_to_the_sound(cli):
    soundfile.write("x.wav", np.c_[SQUARE / 4, HEART], 2000)
    assert "channels_mixed" in kinds(cli("fhr", "x.wav", "--json").json)
    result = cli("fhr", "x.wav", "--column", "right", "--json").json
    assert (result["median_bpm"], kinds(result)) == (pytest.approx(140, abs=2), set())


def test_one_gate_is_analysed_under_strong_clutter(cli):
    audio = phantom_audio(PhantomSettings(bpm=110, pi=1.4), seconds=4, layout="iq")
    flow = np.concatenate(list(audio.blocks())) @ [1, 1j]
    clutter = 300 * flow.std() * np.exp(2j * np.pi * 8 * np.arange(len(flow)) / audio.rate_hz)
    np.save("x.npy", np.c_[clutter, clutter + flow.conj()])
    command = "sonogram", "x.npy", "--transpose"
    result = json.loads(cli(*command, "--gate", 1, "--prf", audio.rate_hz, "--json").out)
    assert (result["rate_bpm"], result["pi"]) == (pytest.approx(110, abs=2), pytest.approx(1.4, rel=0.15))
    assert result["channel"] == "lower"
    cli(*command).assert_refused("gates 0 to 1", "--gate")
    cli(*command, "--gate", 1).assert_refused("--prf")
    cli(*command, "--gate", 1, "--prf", 500).assert_refused("PRF", "2000")


def test_raw_rf_is_tracked_with_real_and_doubted_without(cli, tmp_path):
    """A still point at 3 mm, and one at 6 mm that moves by ±100 µm; 7.5 MHz, sampled at 40 MHz."""
    moved_m = 100e-6 * np.sin(2 * np.pi * np.arange(100) / 100)[:, None]
    lates_s = [np.arange(400) / 40e6 - 2 * depth_m / 1540 for depth_m in (3e-3 + 0 * moved_m, 6e-3 + moved_m)]
    rf = sum(np.exp(-((late / 0.28e-6) ** 2)) * np.cos(2 * np.pi * 7.5e6 * late) for late in lates_s)
    (tmp_path / "rf.bin").write_bytes(b"header" + np.rint(2000 * rf).astype("<i2").tobytes())
    wall = ["wall", tmp_path / "rf.bin", "--raw", "int16", "--skip", 6, "--depths-mm", "3,6", "--json"]
    wall += ["--f0", 7.5e6, "--fs", 40e6, "--prf", 1000]
    for layout in (["--gates", 400], ["--shape", "100,400", "--axes", "pulse,gate"]):
        result = cli(*wall, *layout, "--real").json
        assert result["displacement_um"][1] == pytest.approx(moved_m[:, 0] * 1e6, abs=1)
        assert result["warnings"] == []
    assert "give --real" in cli(*wall, "--gates", 400).err
