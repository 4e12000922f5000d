"""The stock stimuli in the cache are those that would be made afresh, whatever becomes of the files."""

import errno

import numpy as np
import pytest

from firmware_model.fhr import FetalSignal, Meter, RateTrace, adc_codes, kept_codes
from firmware_model.fhr.kept_codes import heard_codes
from firmware_model.vectors import stock_suite


@pytest.fixture
def made(tmp_path, monkeypatch):
    """An empty cache, and a list that gains an entry whenever codes are made afresh."""
    monkeypatch.setattr(kept_codes, "cache_folder", lambda kind: tmp_path)
    calls = []
    monkeypatch.setattr(kept_codes, "adc_codes", lambda audio: calls.append(audio) or adc_codes(audio))
    return calls


def is_right(signal=FetalSignal(), samples=200, seed=0):
    codes = heard_codes(signal, samples, seed)
    fresh = np.concatenate(list(adc_codes(signal.audio(samples / 200, seed))))
    return codes.dtype == np.int64 and np.array_equal(codes, fresh)


def test_each_signal_length_and_seed_has_its_own_codes(made):
    steps = [FetalSignal(RateTrace(np.array([0, 0.1]), np.array([140, bpm]))) for bpm in (90, 200)]
    requests = [{}, {"samples": 300}, {"signal": steps[0]}, {"signal": steps[1]}, {"seed": 1}]
    assert all(is_right(**request) for request in 2 * requests)
    assert len(made) == len(requests) + 1  # the other seed is not kept


@pytest.mark.parametrize("damage", [lambda data: data[:-2], lambda data: data[:-1] + b"\x07", lambda _: b""])
def test_a_damaged_file_is_made_again(made, tmp_path, damage):
    assert is_right()
    [file] = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert is_right()
    assert is_right()
    assert len(made) == 2


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("scipy.__version__", "0.1"),
        ("numpy.__version__", "0.1"),
        ("firmware_model.fhr.kept_codes.sources_digest", lambda folder: "edited"),
    ],
)
def test_other_sources_or_libraries_make_them_again(made, monkeypatch, name, value):
    assert is_right()
    monkeypatch.setattr(name, value)
    assert is_right()
    assert len(made) == 2


def test_a_full_disk_costs_only_time(made, monkeypatch):
    def no_room(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.mkstemp", no_room)
    assert is_right()


def test_the_expected_words_follow_the_model_though_the_stimuli_are_kept(made, monkeypatch):
    assert stock_suite("fhr_meter").vectors[0].expected["quality"].max() > 1
    made.clear()
    monkeypatch.setattr(Meter, "_reading", lambda *_: (0, 1, False))
    assert set(stock_suite("fhr_meter").vectors[0].expected["quality"]) == {1}
    assert not made
