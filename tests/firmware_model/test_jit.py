"""The kernels' cache, across runs and after damage."""

import errno
import runpy

import pytest

SOURCE = """
from firmware_model.jit import kernel

@kernel("the test kernel")
def double(value):
    return 2 * value
"""


@pytest.fixture
def new_run(tmp_path, monkeypatch):
    """Defines the kernel afresh, as a new process would."""
    monkeypatch.setenv("DOPPLER_HIL_CACHE", str(tmp_path / "cache"))
    (source := tmp_path / "kernels.py").write_text(SOURCE)
    return lambda: runpy.run_path(source, run_name="__main__")["double"]


def came_from_the_cache(double, value):
    assert double(value) == 2 * value
    return bool(double.stats.cache_hits)


@pytest.mark.parametrize("kept_bytes", [0, 60, 900])
def test_a_file_that_was_cut_short_is_made_again(new_run, tmp_path, kept_bytes):
    assert not came_from_the_cache(new_run(), 3)
    [file] = tmp_path.glob("cache/**/*.nbc")
    file.write_bytes(file.read_bytes()[:kept_bytes])
    assert not came_from_the_cache(new_run(), 3)
    assert came_from_the_cache(new_run(), 3)


def test_a_flipped_bit_in_the_machine_code_gives_no_wrong_number(new_run, tmp_path):
    assert not came_from_the_cache(new_run(), 1.5)
    [file] = tmp_path.glob("cache/**/*.nbc")
    stored = bytearray(file.read_bytes())
    stored[stored.index(b"\x7fELF") + 0x40] ^= 0x01  # the code follows the object's header
    file.write_bytes(stored)
    assert not came_from_the_cache(new_run(), 1.5)
    assert came_from_the_cache(new_run(), 1.5)


def test_a_full_disk_costs_only_time(new_run, monkeypatch, caplog):
    def no_room(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.mkstemp", no_room)
    assert not came_from_the_cache(new_run(), 3)
    assert [record.kind for record in caplog.records if record.levelname == "WARNING"] == ["cache_unwritable"]


def test_another_version_of_numba_compiles_anew(new_run, monkeypatch):
    assert not came_from_the_cache(new_run(), 3)
    monkeypatch.setattr("numba.__version__", "0.1")
    assert not came_from_the_cache(new_run(), 3)


def test_code_for_another_signature_is_never_run(new_run, tmp_path):
    double = new_run()
    assert double(1.25) == 2.5
    [for_floats] = tmp_path.glob("cache/**/*.nbc")
    assert double(3) == 6
    [for_integers] = set(tmp_path.glob("cache/**/*.nbc")) - {for_floats}
    for_floats.write_bytes(for_integers.read_bytes())
    assert not came_from_the_cache(new_run(), 1.25)
    assert came_from_the_cache(new_run(), 1.25)
