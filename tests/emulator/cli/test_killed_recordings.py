"""What is left of a recording when its process is killed."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import serial

from emulator.devices.conversation import read_conversation
from firmware_model.recordings import open_capture

ROOT = Path(__file__).parents[3]
TALK = ROOT / "tests/emulator/devices/conversation_v1.jsonl"


@contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "emulator", *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_killed_server_has_recorded_all_that_its_client_heard(cli, tmp_path):
    path, partial, port = tmp_path / "talk.jsonl", tmp_path / "talk.partial.jsonl", tmp_path / "port"
    path.write_text("earlier")
    with running("serve", "replay", TALK, "--pty", port, "--wait", "--speed", 9, "--record", path) as server:
        assert server.stdout.readline()
        with serial.Serial(str(port), 1200, timeout=30) as client:
            assert client.readline() == b"hi\n"
            client.write(b"?")
            assert client.readline() == b"42\n"
            server.kill()
        assert str(partial).encode() in server.stderr.read()
    assert b"".join(remark.data for remark in read_conversation(partial)[1]) == b"hi\n?42\n"
    assert path.read_text() == "earlier"

    left = partial.read_bytes()
    again = cli("serve", "replay", partial, "--tcp", 0, "--speed", 0, "--seconds", 60, "--record", path)
    assert (again.status, again.err.count("was cut short"), partial.read_bytes()) == (0, 1, left)
    assert b"".join(remark.data for remark in read_conversation(path)[1]) == b"hi\n"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=lambda number: number.name)
def test_a_capture_outlives_a_signal(tmp_path, number):
    path, partial = tmp_path / "a.doptek", tmp_path / "a.partial.doptek"
    with running("sonogram", "hil://doptek", "--seconds", 60, "--save", path) as process:
        while not partial.exists() or partial.stat().st_size < 3200:
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        process.communicate(timeout=60)
    killed = number == signal.SIGKILL
    [left] = tmp_path.iterdir()
    capture = open_capture(left)
    assert (left, capture.cut_short) == (partial if killed else path, killed)
    assert capture.size >= 3200 - 24
