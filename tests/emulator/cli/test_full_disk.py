"""Every command that writes, under a limit on the size of a file, which stands in for a full disk."""

import errno
import os
import resource
import shlex
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import pytest

from emulator.devices.conversation import read_conversation
from firmware_model.errors import InputError
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.recordings import open_capture, writing_capture

MCU = f"mcu run {shlex.quote(str(FIRMWARE_HEX))} --max-cycles 5000"
WRITERS = [
    "phantom a.wav --seconds 1",
    "fhr --seconds 4 --csv a.csv",
    "fhr --seconds 4 --save a.wav",
    "sonogram --seconds 2 --envelope a.csv --csv beats.csv",
    "wall --seconds 0.1 --save a.npy",
    "wall --seconds 0.1 --save a.npz",
    "wall --seconds 0.1 --save a.mat",
    "adc theory --plot a.pdf",
    f"{MCU} --trace a.txt --vcd pins.vcd --uart-out uart.bin",
    f"{MCU} --save a.snapshot --vcd pins.vcd",
    "vectors make wall_phase --case axes --out a.json",
    "vectors make wall_phase --csv . --readmemh .",
    "vectors test-mode wall_phase",
    "rtl export wall_phase --out .",
]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def size_limit(size):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        # Python 3.11 would save a module's bytecode cut short, and fail on it ever after.
        with mock.patch("sys.dont_write_bytecode", True):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def name(command):
    return command.replace(MCU, "mcu run")


@pytest.mark.parametrize("command", WRITERS, ids=name)
def test_earlier_files_stay_and_the_message_names_the_one_that_did_not_fit(cli, command):
    assert cli(*shlex.split(command)).status == 0
    sizes = {name: len(content) for name, content in files().items()}
    for each in sizes:
        Path(each).write_text("earlier")
    # A library may fail in one way at its first block, and in another as it closes the file.
    for limit in 10, max(sizes.values()) - 20:
        with size_limit(limit):
            outcome = cli(*shlex.split(command))
        outcome.assert_refused("cannot be written")
        assert sizes[outcome.err.split()[1]] > limit
        assert files() == dict.fromkeys(sizes, b"earlier")


def test_waves_that_a_simulator_could_not_finish_are_not_kept(cli):
    command = "rtl", "test", "wall_phase", "--sim", "icarus", "--case", "axes", "--waves", "a.vcd"
    assert cli(*command).status == 0
    earlier = files()
    with size_limit(len(earlier["a.vcd"]) - 20):
        cli(*command).assert_refused("a.vcd cannot be written")
    assert files() == earlier


def test_a_compiler_that_has_no_room_says_so(cli):
    with size_limit(500):
        outcome = cli("init", Path(__file__).parents[3] / "examples/difference/difference.v")
    outcome.assert_refused("File too large")
    assert files() == {}


@pytest.mark.parametrize(
    "command",
    [
        "serve doptek --tcp 0 --speed 0 --seconds 2 --record a.jsonl",
        "monitor hil://doptek?speed=0 --device doptek --seconds 2 --record a.jsonl",
        "sonogram hil://doptek?speed=0 --seconds 2 --save a.doptek",
        "sonogram --seconds 2 --save a.doptek",
    ],
)
def test_a_recording_is_kept_as_far_as_it_went(cli, command):
    (path := Path(command.split()[-1])).write_text("earlier")
    partial = path.with_stem("a.partial")
    with size_limit(20_000):
        outcome = cli(*command.split())
    [message] = [line for line in outcome.err.splitlines() if line.startswith("error")]
    assert message.startswith(f"error: {path} cannot be written")
    assert message.endswith(f"is in {partial}.")
    assert (outcome.status, path.read_text(), partial.stat().st_size) == (2, "earlier", 20_000)
    if path.suffix == ".jsonl":
        assert list(read_conversation(partial)[1])
    else:
        assert [each["kind"] for each in cli("sonogram", partial, "--json").json["warnings"]] == [
            "cut_short",
            "no_rate",
        ]


def test_a_disk_that_reports_being_full_only_when_it_is_synced(monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", refuse)
    Path("a.doptek").write_text("earlier")
    refusal = pytest.raises(InputError, match=r"No space left.*a\.partial\.doptek")
    with refusal, writing_capture("a.doptek", 4000) as write:
        write(b"line")
    assert (Path("a.doptek").read_text(), open_capture("a.partial.doptek").size) == ("earlier", 4)
