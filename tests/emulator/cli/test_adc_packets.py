import shlex

import numpy as np
import pytest

from firmware_model.recordings import read_echoes

RANDOM = np.random.default_rng(0)
TISSUE, NOISE = (RANDOM.normal(size=(8, 20, pulses, 2)) @ [1, 1j] for pulses in (1, 12))
FRAME = 500 * TISSUE + NOISE
"""Gates by lines by pulses, with noise of 1 rms and clutter 54 dB above it."""


def kinds(result):
    return [warning["kind"] for warning in result["warnings"]]


@pytest.fixture
def packets(tmp_path):
    np.save(path := tmp_path / "packets.npy", FRAME.reshape(8, -1))
    return path


@pytest.fixture
def raw(tmp_path):
    """As a scanner saves it, with the options that read it."""
    lines = np.ascontiguousarray(FRAME.transpose(1, 0, 2)).view(float)
    (path := tmp_path / "frame.raw").write_bytes(bytes(28) + np.round(lines).astype("<i2").tobytes())
    return path, "--raw", "int16", "--skip", 28, "--shape", "20,8,12", "--axes", "line,gate,pulse"


@pytest.mark.parametrize("packet", [("--packet", 12), ("--set", "packet_pulses=12")])
def test_the_noise_and_the_step_come_from_within_packets(cli, packets, packet):
    result = cli("adc", "run", packets, *packet, "--loop", "dpcm1", "--on", "golden", "--json").json
    assert (result["noise_rms"], result["step"]) == pytest.approx((1, 3**0.5), rel=0.15)
    assert result["cnr_db"] == pytest.approx(54, abs=1.5)
    assert (result["packet_pulses"], kinds(result)) == (12, [])


def test_a_file_s_lines_are_its_packets_and_the_printed_command_repeats_the_design(cli, raw, tmp_path):
    found = cli("adc", "design", *raw, "--json").json
    assert (found["packet_pulses"], kinds(found)) == (12, [])
    out, picture = tmp_path / "out.npz", tmp_path / "run.svg"
    again = cli(*shlex.split(found["run_command"])[1:-2], "--out", out, "--plot", picture, "--json").json
    assert (again["best"], again["parameters"]) == (found["best"], found["parameters"])
    assert "Spectra within the gate" in picture.read_text()

    saved = read_echoes(out, "iq")
    wrong = (saved.samples.reshape(FRAME.shape) != np.round(FRAME)).any(axis=(0, 1))
    assert found["best"]["lost_pulses"] == saved.scalar("lost_pulses") == wrong.sum()
    assert f"spoils {wrong.sum()} of each packet's 12 pulses" in cli("adc", "design", *raw).out


def test_a_loop_that_is_told_not_to_restart_is_repeated_so(cli, raw):
    found = cli("adc", "design", *raw, "--packet", 0, "--json").json
    again = cli(*shlex.split(found["run_command"])[1:-2], "--json").json
    assert (again["best"], again["packet_pulses"]) == (found["best"], None)


def test_packets_too_short_for_the_noise(cli, packets):
    run = "adc", "run", packets, "--packet", 2, "--loop", "dpcm1"
    cli(*run).assert_refused("packet of 2 is too short", "--step")
    result = cli(*run, "--step", 2, "--json").json
    assert (result["noise_rms"], kinds(result)) == (None, ["noise_unknown", "packet_too_short"])


def test_a_real_colour_flow_frame(cli, recordings):
    layout = "--raw", "int16", "--skip", 28, "--shape", "104,352,12", "--axes", "line,gate,pulse"
    path = recordings / "carotid_colour_flow.raw"
    result = cli("adc", "run", path, *layout, "--a", -0.3, "--adc-bits", 7, "--json").json
    assert result["noise_rms"] == pytest.approx(0.7, abs=0.07)
    assert (result["worst_error_steps"], result["lost_pulses"], kinds(result)) == (0, 2, [])
