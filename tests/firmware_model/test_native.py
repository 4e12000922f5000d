"""Kernels that load without numba, and their cache across runs and after damage."""

import errno
import os
import runpy
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from firmware_model import native
from firmware_model.native import from_numba, objects, store

SOURCE = """
import ctypes
from firmware_model import native

class Pair(ctypes.Structure):
    _fields_ = [("byte", ctypes.c_uint8), ("result", ctypes.c_int64)]

@native.routine
def less(number: int, amount: int) -> int:
    return number - amount

@native.routine
def work(pair: Pair) -> None:
    pair.result = less(native.widen(pair.byte), 300) * native.lowest_bit(40) + native.divide(17, 5)

def answer():
    native.bind(work, pair := Pair(200), "the test kernel")()
    return pair.result
"""
RIGHT = -100 * 3 + 3


@pytest.fixture
def new_run(tmp_path, monkeypatch):
    """Runs the kernel as a new process would, and returns its answer and whether it was compiled."""
    monkeypatch.setenv("DOPPLER_HIL_CACHE", str(tmp_path / "cache"))
    (source := tmp_path / "kernels.py").write_text(SOURCE)
    compiled, compile_kernel = [], from_numba.compile_kernel
    monkeypatch.setattr(from_numba, "compile_kernel", lambda *a: compiled.append(1) or compile_kernel(*a))

    def run():
        compiled.clear()
        native.sources_digest.cache_clear()
        return runpy.run_path(source)["answer"](), bool(compiled)

    return run


def the_object(tmp_path):
    [file] = (each for each in tmp_path.glob("cache/kernels/*") if not each.suffix)
    return file


def test_a_second_process_loads_it_without_numba(new_run, tmp_path):
    assert new_run() == (RIGHT, True)
    program = "import sys, kernels; print(kernels.answer(), 'numba' in sys.modules)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path.cwd())])}
    ran = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert ran.stdout.split() == [str(RIGHT), "False"], ran.stderr


def test_it_gives_the_same_as_plain_python(new_run, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert new_run() == (RIGHT, False)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-1], lambda data: data[:99] + bytes([data[99] ^ 1]) + data[100:]],
    ids=["empty", "cut short", "a flipped bit"],
)
def test_a_damaged_object_is_made_again(new_run, tmp_path, damage):
    new_run()
    the_object(tmp_path).write_bytes(damage(the_object(tmp_path).read_bytes()))
    assert [new_run(), new_run()] == [(RIGHT, True), (RIGHT, False)]


def test_another_source_version_or_processor_has_its_own_object(new_run, tmp_path, monkeypatch):
    new_run()
    (tmp_path / "constants.py").write_text("# a new file beside the kernel")
    assert new_run() == (RIGHT, True)
    monkeypatch.setattr(objects, "machine", lambda: "another processor")
    assert new_run() == (RIGHT, True)
    monkeypatch.setattr(native, "_numba_version", lambda: b"0.0")
    assert [new_run(), new_run()] == [(RIGHT, True), (RIGHT, False)]


def test_an_edit_between_the_import_and_the_first_run_is_not_lost(new_run, tmp_path):
    native.sources_digest.cache_clear()
    answer = runpy.run_path(source := tmp_path / "kernels.py")["answer"]
    source.write_text(SOURCE.replace("17, 5", "27, 5"))
    assert (answer(), new_run()) == (RIGHT, (RIGHT + 2, True))


def test_a_full_disk_costs_only_time(new_run, monkeypatch, caplog):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store.tempfile, "mkstemp", full)
    assert [new_run(), new_run()] == [(RIGHT, True), (RIGHT, True)]
    assert "compiled again next time" in caplog.text


def test_a_read_only_cache_is_still_read_and_an_empty_one_costs_only_time(new_run, tmp_path, monkeypatch):
    new_run()
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write whatever the mode says
    assert new_run() == (RIGHT, False)
    the_object(tmp_path).unlink()
    assert new_run() == (RIGHT, True)


def test_of_two_at_once_one_builds_and_both_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("DOPPLER_HIL_CACHE", str(tmp_path))
    results, builds, second_waits = [], [], threading.Event()
    monkeypatch.setattr(store.log, "info", lambda *_: second_waits.set())

    def build():
        builds.append(second_waits.wait(30))
        return b"code"

    threads = [
        threading.Thread(target=lambda: results.append(store.read_or_build("kernels", "key", build, "it")))
        for _ in range(2)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (builds, results) == ([True], [b"code", b"code"])


def test_the_oldest_files_go_when_there_are_too_many(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MAX_FILES", 2)
    for age, name in enumerate("abc"):
        store.write(tmp_path / name, b"code")
        os.utime(tmp_path / name, (age, age))
    assert sorted(file.name for file in tmp_path.iterdir()) == ["b", "c"]
