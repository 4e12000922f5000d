"""`phantom`, `sonogram`, `sweeps`, `serve doptek` and `serve pump`."""

import csv
import dataclasses
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from emulator.hosts import DoptekHost, PumpHost
from firmware_model.errors import DeviceError
from firmware_model.phantom import sweeps
from firmware_model.sonogram import UPPER, open_sonogram, threshold_envelope

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.parametrize("layout", ["mono", "stereo", "iq"])
def test_the_phantoms_wav_reads_back_as_its_truth(cli, layout):
    true = cli(
        "phantom", "a.wav", "--pi", 1.1, "--bpm", 140, "--seconds", 3, "--layout", layout, "--json"
    ).json
    assert (soundfile.info("a.wav").channels, soundfile.info("a.wav").duration) == (1 + (layout != "mono"), 3)
    shifts_hz = [float(row["envelope_hz"]) for row in rows(true["envelope"])]
    assert np.ptp(shifts_hz) / np.mean(shifts_hz) == pytest.approx(true["pi"], rel=0.005) == 1.1
    read = cli("sonogram", "a.wav", "--json", "--check").json
    keys = ("pi", "ri", "rate_bpm")
    assert [read[key] for key in keys] == pytest.approx([true[key] for key in keys], rel=0.06)
    assert (read["beats"], len(read["per_beat"]), read["acceptable"]) == (5, 5, True)
    assert 1 < read["qi2"] < 2


def test_the_phantom_is_drawn_under_its_truth(cli):
    outcome = cli("phantom", "--pi", 2.3, "--seconds", 1, "--plot", "a.svg")
    assert "True PI 2.30" in outcome.out
    assert "PI 2.30, RI" in Path("a.svg").read_text()


def test_every_output_of_sonogram(cli):
    cli("phantom", "a.wav", "--seconds", 18, "--end-diastolic", "reversed")
    outputs = ["--csv", "beats.csv", "--envelope", "e.csv", "--save", "a.doptek", "--plot", "a.svg"]
    outcome = cli("sonogram", "a.wav", "--speckle", "lee", *outputs)
    assert re.search(r"\.\.\..*\n\s*all 34 +120\.0 .*\nAccepted: QI2", outcome.out)
    assert [row["ab"] for row in rows("beats.csv")] == [""] * 34
    assert min(float(row["filtered_hz"]) for row in rows("e.csv")) == pytest.approx(-590, abs=120)
    assert np.array_equal(open_sonogram("a.doptek").lines(), open_sonogram("a.wav").lines())
    assert "Accepted" in Path("a.svg").read_text()


def test_a_rejection_fails_only_when_asked_to(cli):
    soundfile.write("silence.wav", np.zeros(8000), 8000)
    result = cli("sonogram", "silence.wav", "--json", "--plot", "silence.png").json
    assert [result[key] for key in ("beats", "pi", "ri", "rate_bpm", "qi2", "acceptable")] == [
        0,
        *[None] * 4,
        False,
    ]
    assert cli("sonogram", "--qi2-limit", 1, "--check").status == 1


def test_a_file_is_served_over_and_over(cli):
    cli("phantom", "a.wav", "--seconds", 1)
    lines = open_sonogram("a.wav").lines()
    with DoptekHost("hil://doptek/a.wav?speed=0") as host:
        assert np.array_equal(host.read_lines(2 * len(lines)), np.concatenate([lines, lines]))


def test_a_noisy_line_costs_lines_but_not_the_reading(cli):
    Path("noisy.toml").write_text("[[event]]\nat_s = 0\ndrop_percent = 0.03\n")
    outcome = cli("sonogram", "hil://doptek?speed=0&scenario=noisy.toml", "--json")
    assert "lines were damaged" in outcome.err
    assert (outcome.json["pi"], outcome.json["rate_bpm"]) == pytest.approx((1.4, 120), rel=0.06)


@pytest.mark.parametrize(("stop", "status"), [(DeviceError("gone"), 3), (KeyboardInterrupt(), 0)])
def test_what_came_is_kept_when_listening_ends_early(cli, monkeypatch, stop, status):
    read = DoptekHost.read

    def failing(host, timeout_s):
        if host.decoder.lines >= 300:
            raise stop
        return read(host, timeout_s)

    monkeypatch.setattr(DoptekHost, "read", failing)
    outcome = cli("sonogram", "hil://doptek?speed=0", "--seconds", 60, "--save", "a.doptek")
    assert (outcome.status, "Accepted" in outcome.out) == (status, True)
    assert len(open_sonogram("a.doptek").lines()) >= 300


def test_a_silent_port_is_reported_and_nothing_is_saved(cli):
    outcome = cli("sonogram", "hil://pump?speed=0", "--save", "a.doptek")
    assert (outcome.status, "sent nothing" in outcome.err, list(Path().iterdir())) == (3, True, [])


@pytest.mark.parametrize(("first", "second"), [("pump", "doptek"), ("doptek", "pump")])
def test_one_command_serves_pump_and_doptek_together(first, second):
    command = [sys.executable, "-m", "emulator", "serve", first, "--pty", first, f"--{second}-pty", second]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([*command, "--speed", "0"], stdout=subprocess.PIPE, env=environment) as server:
        try:
            server.stdout.readline()
            with PumpHost("pump") as pump, DoptekHost("doptek", timeout_s=30) as doptek:
                assert threshold_envelope(doptek.read_lines(20)[:, UPPER]).max() == 0
                pump.send([600])
                doptek.receive(wanted=lambda line: line.max() > 20)
                envelope_hz = 50 * np.median(threshold_envelope(doptek.read_lines(50)[:, UPPER]))
        finally:
            server.terminate()
    # 600 counts move 2.17 ml/s, which is 0.613 m/s on the axis of a 3 mm tube.
    assert envelope_hz == pytest.approx(2 * 4e6 * 0.613 * 0.7071 / 1540, abs=130)


def test_the_sweeps_bear_out_the_thesis(cli):
    result = cli("sweeps", "--json", "--plot", "sweeps.png").json
    assert result["quality"]["qi2"]["correlation"] >= 0.85
    assert min(each["specificity"] for each in result["quality"].values()) > 85
    thresholds = [each["threshold"] for each in result["quality_scaled"].values()]
    assert thresholds == pytest.approx([1.68, 2.46, 0.10], rel=0.25)  # Table 7.6
    for setting in ("angle_deg", "offset_mm", "attenuator_cm"):
        best, *_, worst = (point for point in result["points"] if point["setting"] == setting)
        assert worst["raw"]["envelope"] > 10 > 3 > best["raw"]["envelope"]
        assert worst["filtered"]["pi"] < worst["raw"]["pi"]
    effect = result["directional_filter"]
    assert effect["centre_smoothing"] >= 4
    assert effect["centre_height"] == pytest.approx(1, abs=0.06)


def test_the_sweeps_are_printed_beside_the_thesis(cli, monkeypatch):
    monkeypatch.setattr(sweeps, "SWEEPS", {"angle_deg": [45.0, 85.0]})
    monkeypatch.setattr(sweeps, "filter_effects", lambda seed: [sweeps.FilterEffect(*range(9))])
    out = cli("sweeps").out
    assert re.search(r"angle_deg 85 +\d+\.\d \(55\.4\)", out)
    assert re.search(r"centre smoothing +6\.00 \(5\.00\)", out)


def test_the_defaults_in_the_help_are_the_models(cli):
    from emulator.devices.kinds.phantom_options import PhantomOptions

    text = " ".join(cli("phantom", "--help").out.split())
    stated = dict(re.findall(r"--([\w-]+) [^\[]*\[default: \(([\d.e]+)\)\]", text.replace(" --", " [] --")))
    assert len(stated) >= 10
    options = PhantomOptions(**{name.replace("-", "_"): float(value) for name, value in stated.items()})
    assert dataclasses.replace(options.settings(), pi=None) == PhantomOptions().settings()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("phantom a.mp3", ["a.mp3", ".wav"]),
        ("phantom a.wav --seconds 1e9", ["length", "86400"]),
        ("phantom --pi 9", ["PI is 9", "3.5"]),
        ("sonogram missing.wav", ["does not exist"]),
        ("sonogram a.csv --csv ./a.csv", ["overwritten"]),
        ("sonogram --range 3000", ["2000, 4000"]),
        ("sonogram --seconds 0", ["--seconds"]),
        ("sonogram hil://doptek --gain-db 3", ["--gain-db"]),
        ("serve doptek a.wav --pi 2", ["leave out --pi"]),
        ("serve doptek a.wav --pump-pty p", ["pump cannot change"]),
        ("serve doptek --rate 8000", ["describe a file"]),
        ("serve doptek --range 0", ["range is 0"]),
        ("serve pump --bpm 100", ["leave out --bpm"]),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, arguments, words):
    cli(*arguments.split()).assert_refused(*words)
    assert list(Path().iterdir()) == []
