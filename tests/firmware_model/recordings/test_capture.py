"""Captures of the Doptek's port."""

from pathlib import Path

import numpy as np
import pytest

from firmware_model.errors import InputError
from firmware_model.recordings import open_capture, writing_capture
from firmware_model.sonogram import LOWER, UPPER, open_sonogram

VERSION_1 = Path(__file__).parent / "capture_v1.doptek"
"""In the 2 kHz range: five stray bytes, and then three lines whose upper bins are 1, 2 and 3."""


def test_version_1_opens():
    sonogram = open_sonogram(VERSION_1)
    lines = sonogram.lines()
    assert (sonogram.range_hz, lines[:, UPPER, 40].tolist(), lines[:, LOWER].max()) == (2000, [1, 2, 3], 0)


def test_what_is_written_is_version_1(tmp_path):
    with writing_capture(tmp_path / "again.doptek", 2000) as write:
        for chunk in open_capture(VERSION_1).chunks():
            write(chunk)
    assert (tmp_path / "again.doptek").read_bytes() == VERSION_1.read_bytes()


def test_a_bare_dump_opens_and_a_damaged_line_keeps_its_time(tmp_path, caplog):
    data = VERSION_1.read_bytes()[24:]
    (path := tmp_path / "dump.bin").write_bytes(data[:200] + data[201:])
    sonogram = open_sonogram(path, range_hz=8000)
    assert (sonogram.range_hz, sonogram.lines()[:, UPPER, 40].tolist()) == (8000, [1, 1, 3])
    assert "1 of 3 lines were damaged" in caplog.text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data[:8] + b"\x02" + data[9:], "version 2"),
        (lambda data: data + b"x", "its header says"),
        (lambda data: data[:20], "cut short"),
        (lambda data: data[:12] + bytes(4) + data[16:], "range in .* is 0"),
        (lambda data: np.random.default_rng(0).bytes(999), "no whole Doptek line"),
    ],
)
def test_a_bad_capture_is_refused(tmp_path, change, words):
    (path := tmp_path / "bad.doptek").write_bytes(change(VERSION_1.read_bytes()))
    with pytest.raises(InputError, match=words):
        open_sonogram(path).lines()


def test_a_capture_cut_at_any_byte_is_read_up_to_the_cut(tmp_path):
    whole, path = VERSION_1.read_bytes(), tmp_path / "cut.doptek"
    assert open_sonogram(VERSION_1).warnings == []
    for size in range(24 + 5 + 160, len(whole)):
        path.write_bytes(whole[:size])
        sonogram = open_sonogram(path)
        assert sonogram.lines()[:, UPPER, 40].tolist() == [1, 2, 3][: (size - 24 - 5) // 160]
        assert [doubt.kind for doubt in sonogram.warnings] == ["cut_short"]


@pytest.mark.parametrize("zeros", [309, 300_000], ids=["to its full size", "beyond"])
def test_zeros_after_a_power_cut_are_not_read(tmp_path, zeros):
    (path := tmp_path / "cut.doptek").write_bytes(VERSION_1.read_bytes()[:200] + bytes(zeros))
    sonogram = open_sonogram(path)
    assert (len(sonogram.lines()), [doubt.kind for doubt in sonogram.warnings]) == (1, ["cut_short"])


def test_an_unfinished_capture_stays_beside_the_earlier_one(tmp_path):
    (path := tmp_path / "a.doptek").write_bytes(b"earlier")

    def interrupt():
        with writing_capture(path, 2000) as write:
            write(VERSION_1.read_bytes()[24:])
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupt()
    kept = open_capture(tmp_path / "a.partial.doptek")
    assert (path.read_bytes(), kept.cut_short, kept.size) == (b"earlier", True, 5 + 3 * 160)
