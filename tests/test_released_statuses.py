"""What has been released stays: each exit status that the manual gives, provoked by its cause.

The runs in test_released_json.py add the status 1 of each failed check that prints a result.
"""

import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from firmware_model import CheckError, DeviceError, InputError, MissingToolError

ROOT = Path(__file__).parent.parent
DIFFERENCE = ROOT / "examples/difference"
PATIENCE_S = 120
FILES = {
    "corrupt.json": "{",
    "broken.v": "module difference; no such thing; endmodule",
    "empty.v": "module difference #(parameter OFFSET = 0) (input aclk); endmodule",
    "taken": "not a link",
    "crashes.py": "def crashes(words):\n    raise SystemExit(7)\n",
    "raises.py": (DIFFERENCE / "model.py").read_text(encoding="utf-8").replace("a - b + offset", "1 // 0"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    for name in ("ports.toml", "model.py", "difference.v"):
        shutil.copy(DIFFERENCE / name, name)


@contextmanager
def started(command, stdout=subprocess.PIPE):
    """The command in a process of its own, which takes signals even if this one was told to ignore them."""

    def take_signals():
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    words = [sys.executable, "-m", "emulator", *shlex.split(command)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(words, stdout=stdout, env=environment, preexec_fn=take_signals) as process:
        try:
            yield process
        finally:
            process.kill()


def test_each_exception_has_its_status():
    assert [each.status for each in (CheckError, InputError, MissingToolError, DeviceError)] == [1, 2, 3, 3]


# `said` shows that the status has the cause that is meant, since a mistyped command gives 2 as well.
@pytest.mark.parametrize(
    ("status", "command", "said"),
    [
        (0, "--version", "doppler-hil"),
        (0, "--help", "Usage"),
        (0, "fhr --seconds 3.7 --snr-db -40", "warning: "),
        (0, "sonogram --seconds 0.6", "Rejected"),
        (0, "serve fhr --tcp 0 --speed 0 --seconds 0.1", "Serving"),
        (0, "monitor hil://fhr?speed=0 --seconds 3", "bpm"),
        (0, "monitor hil://series50?speed=0 --device series50 --seconds 3", " s  "),
        (0, "monitor hil://doptek?speed=0 --device doptek --seconds 2", " s  "),
        (1, "sonogram --seconds 0.6 --check", "rejected"),
        (1, "validate crashes.py:crashes --vectors sonogram_dwmtm --case beats", "status 7"),
        (2, "no-such-command", "no-such-command"),
        (2, "fhr --no-such-option", "--no-such-option"),
        (2, "mcu run", "IMAGE"),
        (2, "validate ports.toml --vectors corrupt.json", "corrupt.json"),
        (2, "validate ports.toml --vectors raises.py:DIFF", "ZeroDivisionError"),
        (2, "validate broken.v --ports ports.toml --sim icarus", "broken.v"),
        (2, "validate empty.v --ports ports.toml --sim icarus", "aresetn"),
        (2, "serve fhr --pty taken --seconds 0.1", "taken"),
        (3, "monitor loop:// --device raw --timeout 0.1", "loop://"),
    ],
)
def test_a_command_ends_with_its_status(cli, status, command, said):
    outcome = cli(*command.split())
    assert outcome.status == status, outcome.err
    assert said in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("status", "command", "said"),
    [
        (2, "fhr --bpm 1400", "1400"),
        (2, "fhr missing.wav", "missing.wav"),
        (3, "validate ports.toml --sim icarus", "iverilog"),
        (3, "init difference.v --sim icarus --out new", "iverilog"),
    ],
)
def test_a_command_that_cannot_run_prints_no_json(cli, monkeypatch, status, command, said):
    monkeypatch.setenv("PATH", "")
    cli(*command.split(), "--json").assert_refused(said, status=status)


def test_a_port_in_use_gives_3(cli):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        port = ours.getsockname()[1]
        cli("serve", "fhr", "--tcp", port, "--seconds", 0.1).assert_refused(str(port), status=3)


def test_a_silent_board_gives_3(cli):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"socket://127.0.0.1:{silent.getsockname()[1]}"
        assert cli("validate", url, "--vectors", "model.py:DIFF", "--timeout", 0.1).status == 3


def test_a_full_disk_gives_2():
    with Path("/dev/full").open("wb") as full, started("--version", full) as process:
        assert process.wait(PATIENCE_S) == 2


def test_a_closed_pipe_gives_1():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe, started("--version", pipe) as process:
        assert process.wait(PATIENCE_S) == 1


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_an_interrupted_validation_gives_the_signal_s_status(number, status):
    with socket.create_server(("127.0.0.1", 0)) as board:
        board.settimeout(PATIENCE_S)
        url = f"socket://127.0.0.1:{board.getsockname()[1]}"
        with started(f"validate {url} --vectors model.py:DIFF --timeout {PATIENCE_S}") as process:
            connection, _ = board.accept()
            with connection:
                assert connection.recv(1)  # it waits for the board's answer from here on
                process.send_signal(number)
                assert process.wait(PATIENCE_S) == status


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_server_that_is_told_to_stop_gives_0(number):
    with started("serve fhr --tcp 0") as process:
        assert process.stdout.readline().startswith(b"Serving")
        process.send_signal(number)
        assert process.wait(PATIENCE_S) == 0
