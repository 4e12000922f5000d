"""Standard output on a console without Unicode, on a full disk, and in a closed pipe."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from emulator.cli import main
from emulator.cli.output import print_table
from emulator.cli.spelling import ERRORS
from emulator.cli.streams import standard_streams
from emulator.cli.terminal_lcd import boxed

ROOT = Path(__file__).parents[3]


def console(monkeypatch, name, encoding):
    """Replace a standard stream, and return a function that gives what it has shown."""
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, name, stream)
    return lambda: stream.buffer.getvalue().decode(encoding)


def run(*arguments, environment=None, **streams):
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-m", "emulator", *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, cwd=ROOT, env=usual | (environment or {}), check=False, **streams)


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", "±pi"), ("cp437", "±π"), ("ascii", "+/-pi")])
def test_help_and_errors_spell_out_what_the_console_lacks(monkeypatch, encoding, shown):
    out, err = console(monkeypatch, "stdout", encoding), console(monkeypatch, "stderr", encoding)
    assert main(["wall", "--help"]) == 0
    assert shown in out()
    assert main(["sonogram", "±π心.wav"]) == 2
    assert f"{shown}\\u5fc3.wav" in err()


def test_every_sign_in_the_source_has_a_spelling():
    sources = [
        path for package in ("emulator", "firmware_model", "rtl") for path in (ROOT / package).rglob("*.py")
    ]
    signs = {sign for path in sources for sign in path.read_text("utf-8") if not sign.isascii()}
    only_in_patterns = set("ÀÝ")
    assert [sign for sign in signs - only_in_patterns if b"\\" in sign.encode("ascii", ERRORS)] == []


def test_tables_and_the_lcd_keep_their_shape(monkeypatch):
    out = console(monkeypatch, "stdout", "cp1252")
    with standard_streams():
        print_table(["Σ", ">µm"], [["3π/4", 1], ["0", 22]])
    assert "3pi/4" in out()
    assert len({len(line) for line in out().splitlines()}) == 1
    assert boxed(["37°→█π"]).plain.splitlines() == ["+------+", "|37°>#?|", "+------+"]


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["adc", "theory"]], ids=" ".join)
def test_a_full_disk_gives_one_message(arguments):
    with Path("/dev/full").open("wb") as full:
        done = run(*arguments, stdout=full)
    assert done.returncode == 2
    assert done.stderr == b"error: Standard output cannot be written: No space left on device.\n"


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


def test_a_closed_pipe_ends_a_command_quietly(closed_pipe):
    done = run("--version", stdout=closed_pipe)
    assert (done.returncode, done.stderr) == (1, b"")


def test_a_device_goes_on_when_nobody_reads_its_log(closed_pipe, tmp_path):
    serve = "serve", "pump", "--tcp", 0, "--speed", 0, "--seconds", 2, "--record", tmp_path / "talk"
    assert (run(*serve, stderr=closed_pipe).returncode, (tmp_path / "talk").exists()) == (0, True)


def test_exported_source_is_utf_8_in_any_locale(tmp_path):
    locale = {
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "DOPPLER_HIL_CACHE": str(tmp_path),
    }
    done = run("rtl", "export", "interlace_filter", "--out", tmp_path, environment=locale)
    assert done.returncode == 0, done.stderr
    assert "±PRF" in (tmp_path / "interlace_filter.v").read_text("utf-8")
