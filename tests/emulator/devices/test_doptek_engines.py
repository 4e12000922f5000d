"""The Doptek on its golden model and on its RTL."""

import subprocess
import sys

import numpy as np
import pytest
import serial

from emulator.devices.catalogue import find_device
from emulator.hosts import DoptekHost
from emulator.protocols.doptek import DoptekDecoder
from firmware_model.errors import MissingToolError
from firmware_model.phantom import phantom_audio
from firmware_model.recordings import write_audio


def device(**settings):
    kind = find_device("doptek")
    return kind.make(kind.read({key: [str(value)] for key, value in settings.items()}))[0].device


def levels(data):
    return DoptekDecoder().feed(data).astype(int)


def test_sonogram_reads_the_phantom_s_pi_from_the_rtl_which_sends_the_golden_model_s_bytes(cli, tmp_path):
    url, capture = "hil://doptek?on=rtl&pi=2&seed=3&speed=0", tmp_path / "rtl.doptek"
    found = cli("sonogram", url, "--seconds", 2.2, "--save", capture, "--json").json
    assert (found["acceptable"], found["warnings"]) == (True, [])
    assert found["pi"] == pytest.approx(2, rel=0.1)
    assert len(sent := capture.read_bytes()[24:]) > 220 * 160
    assert sent == device(on="golden", pi=2, seed=3).run_until(3)[: len(sent)]


@pytest.mark.parametrize("range_hz", [2000, 4000, 8000, 16000])
def test_every_range_is_within_a_level_of_the_reference_from_the_first_line(range_hz):
    ours, reference = (levels(device(on=on, range=range_hz).run_until(0.4)) for on in ("golden", "reference"))
    assert (len(ours), reference.max(), abs(ours - reference).max()) == (39, 63, 1)


def test_a_control_that_moves_the_gain_shows_on_the_same_line_as_on_the_reference():
    def played(on):
        doptek = device(on=on)
        data, before_db = doptek.run_until(0.2), doptek.source.gain_db
        doptek.adjust("amplifier_db", -15)
        assert doptek.source.gain_db == pytest.approx(before_db + 15, abs=0.5)
        return levels(data + doptek.run_until(0.5))

    ours, reference = played("golden"), played("reference")
    assert ours[30:].max() == 63
    assert abs(ours - reference).max() <= 1


def test_a_file_is_played_over_and_over(tmp_path):
    write_audio(tmp_path / "flow.wav", phantom_audio(seconds=0.5))
    ours, reference = (
        levels(device(on=on, file=tmp_path / "flow.wav").run_until(1.2)) for on in ("golden", "reference")
    )
    assert np.array_equal(ours[:50], ours[50:100])
    assert abs(ours - reference).max() == 1


def test_the_pump_s_partner_runs_on_the_golden_model_too():
    kind = find_device("pump")
    _, (_, doptek) = kind.make(kind.read({"on": ["golden"]}), partnered=True)
    assert type(doptek.source._analyser).__name__ == "DigitalAnalyser"


def test_only_a_device_on_the_rtl_imports_it():
    script = """
import sys, serial, emulator.transports
for url in ("hil://doptek?on=golden&speed=0", "hil://interlace?on=golden&tone=900&speed=0"):
    assert len(serial.serial_for_url(url, 230400, timeout=5).read(160)) == 160
assert not {"rtl", "myhdl", "typer"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_what_fixed_point_cannot_do_is_refused(cli, tmp_path, monkeypatch):
    cli("serve", "doptek", "--on", "golden", "--gain-db", 100).assert_refused("golden or rtl", "to 96 dB")
    with DoptekHost("hil://doptek?gain_db=100&speed=0") as host:
        assert host.read_lines(1).max() == 63
    (tmp_path / "run.doptek").write_bytes(device().run_until(0.1))
    cli("serve", "doptek", tmp_path / "run.doptek", "--on", "rtl").assert_refused("holds spectra", "--on")
    monkeypatch.setattr("rtl.flow.target.can_compile", lambda: False)
    with pytest.raises(MissingToolError, match="needs Verilator"):
        serial.serial_for_url("hil://doptek?on=rtl")
