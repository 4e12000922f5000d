"""What all `serve` commands share. A replay serves as the device, because it starts quickly."""

import errno
import os
import re
import select
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import serial

from emulator.devices.conversation import read_conversation
from emulator.devices.scenario import shipped_scenarios
from emulator.transports import TcpPort

ROOT = Path(__file__).parents[3]
TALK = ROOT / "tests/emulator/devices/conversation_v1.jsonl"


@contextmanager
def serving(*arguments):
    command = [sys.executable, "-m", "emulator", "serve", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, start_new_session=True, **pipes) as process:
        try:
            yield process, re.match(r"Serving \w+ on (\S+) at", process.stdout.readline())[1]
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_a_signal_ends_it_cleanly_and_keeps_the_recording(number, tmp_path):
    options = ["--pty", tmp_path / "port", "--record", tmp_path / "again", "--wait", "--speed", 9, "--panel"]
    with serving("replay", TALK, *options) as (process, address):
        with serial.Serial(address, 1200, timeout=30) as client:
            assert client.readline() == b"hi\n"
            client.write(b"?")
            assert client.readline() == b"42\n"
            process.send_signal(number)
            assert process.wait(30) == 0
        assert "received 1 bytes and sent 6: 0 with no client, 0 lost" in process.stderr.read()
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    assert [path.name for path in tmp_path.iterdir()] == ["again"]
    assert b"".join(remark.data for remark in read_conversation(tmp_path / "again")[1]) == b"hi\n?42\n"


def test_at_the_end_the_client_gets_the_last_bytes():
    with (
        serving("replay", TALK, "--timed", "--pty", "--wait", "--speed", 0, "--seconds", 3) as (
            process,
            name,
        ),
        serial.Serial(name, 1200, timeout=30) as client,
    ):
        assert client.read(6) == b"hi\n42\n"
        assert process.wait(30) == 0


@pytest.mark.parametrize("option", ["--tcp", "--rfc2217", "--panel"])
def test_a_port_in_use_is_one_message_and_leaves_nothing(cli, option, tmp_path):
    link = ["--pty", tmp_path / "port"] if option == "--panel" else []
    with TcpPort() as taken:
        outcome = cli("serve", "replay", TALK, option, taken.number, *link, "--record", tmp_path / "talk")
    outcome.assert_refused(f"port {taken.number} is in use", status=3)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("option", "advice"), [("--pty", "picocom --baud 1200 /dev/"), ("--tcp=0", "socat - TCP:127.0.0.1:")]
)
def test_it_says_how_to_connect(cli, option, advice):
    assert advice in cli("serve", "replay", TALK, option, "--seconds", 0.01).out


def test_without_pseudo_terminals_it_offers_tcp_and_says_so(cli, monkeypatch, tmp_path):
    def none_left():
        raise OSError(errno.ENOENT, "No such file or directory")

    monkeypatch.setattr(os, "openpty", none_left)
    outcome = cli("serve", "replay", TALK, "--seconds", 0.01)
    assert (outcome.status, outcome.out[:37]) == (0, "Serving replay on socket://127.0.0.1:")
    assert re.search("warning: No pseudo-terminal .* served on TCP instead", outcome.err)
    cli("serve", "replay", TALK, "--pty", tmp_path / "link").assert_refused("use --tcp", status=3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--pty --tcp 0", "only one of"),
        ("--tcp 70000", "0 to 65535"),
        ("--speed -1", "0 to run free"),
        ("--seconds 0", "--seconds is 0"),
        ("--scenario deceleration", "no 'variability_bpm'"),
        ("--scenario missing.toml", "does not exist"),
        ("--record missing/talk.jsonl", "cannot be written"),
    ],
)
def test_bad_options_are_refused(cli, options, words):
    cli("serve", "replay", TALK, *options.split()).assert_refused(words)


def test_the_help_names_every_shipped_scenario(cli):
    text = re.sub(r"\s", "", cli("serve", "replay", "--help").out)
    assert [name for name in shipped_scenarios() if name not in text] == []


def test_a_url_is_a_serve_command_line():
    with serial.serial_for_url(f"hil://replay/{TALK}?timed&speed=0", 1200, timeout=10) as port:
        assert port.read(7) == b"hi\n42\n"


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("hil://toaster", "no device called 'toaster'"),
        ("hil://replay/x?help", "--help"),
        ("hil://replay/x?tcp=1", "only"),
        ("hil://doptek?pump-tcp=1", "only"),
        ("hil://pump/flow.csv", "takes no file"),
        ("hil://replay", "needs a value for file"),
        ("hil://", "no device called"),
    ],
)
def test_a_bad_url_is_a_value_error_as_in_pyserial(url, words):
    with pytest.raises(ValueError, match=words):
        serial.serial_for_url(url)


def test_the_meter_serves_its_firmware_to_pyserial_and_picocom(tmp_path, tool):
    line = re.compile(rb"FHR 13[12]\.\d\d Q\d\d\r\n")
    with serving("fhr", "--pty", tmp_path / "meter", "--bpm", 132, "--speed", 20) as (process, address):
        for _ in range(2):
            with serial.Serial(address, 2400, timeout=30) as client:
                assert any(line.fullmatch(client.readline()) for _ in range(10))
            command = [tool("picocom"), "--quiet", "--baud=2400", address]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as picocom:
                assert any(line.fullmatch(picocom.stdout.readline()) for _ in range(10))
        assert any(re.search(r"FHR   13[12]\.\d\d bpm", text) for text in process.stdout)
        process.terminate()
        assert process.wait(30) == 0
        assert "warning: The client" not in process.stderr.read()


def test_a_terminal_gets_a_live_lcd(cli, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("emulator.cli.terminal_lcd._REDRAW_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    out = cli("serve", "fhr", "--on", "model", "--speed", 0, "--seconds", 4).out
    assert re.search(r"\x1b\[30;42mFHR   140.00 bpm(?s:.*)4.0 s, no client, 45 bytes sent", out)


# As a shell does, this takes control of its terminal, and gives a background job a process group of its own.
SHELL = """
import os, subprocess, sys
os.login_tty(0)
sys.exit(subprocess.call(sys.argv[2:], process_group=0 if sys.argv[1] == "background" else None))
"""


def shown_on_a_terminal(job):
    """All that a short `serve fhr` writes to a pseudo-terminal, as a "foreground" or "background" job."""
    serve = [sys.executable, "-m", "emulator", "serve", "fhr", "--on=model", "--speed=0", "--seconds=4"]
    command = [sys.executable, "-c", SHELL, job, *serve]
    master, slave = os.openpty()
    with subprocess.Popen(command, cwd=ROOT, stdin=slave, env=os.environ | {"TERM": "xterm"}) as shell:
        os.close(slave)
        shown = b""
        # Linux ends the output with an OSError, and other systems with an empty read.
        with os.fdopen(master, "rb", buffering=0) as terminal:
            with suppress(OSError):
                while select.select([terminal], [], [], 120)[0] and (data := terminal.read(4096)):
                    shown += data
            assert shell.wait(30) == 0, shown
    return shown.decode()


def test_a_foreground_job_draws_the_lcd_on_its_terminal():
    shown = shown_on_a_terminal("foreground")
    assert re.search(r"FHR +\S+ bpm", shown)
    assert "\x1b[" in shown


def test_a_background_job_serves_without_redrawing_the_terminal():
    shown = shown_on_a_terminal("background")
    assert "Serving fhr on" in shown
    assert "fhr ran for 4.0 s" in shown
    assert re.search(r"`kill \d+` stops it", shown)
    assert "FHR" not in shown
    assert "\x1b" not in shown
