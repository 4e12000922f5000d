"""A pseudo-terminal is as good as new for each client, and needs little of the system."""

import fcntl
import os
import signal
import struct
import subprocess
import sys
import tempfile
import termios
from pathlib import Path

import pytest
import serial

from emulator.devices.device import Line
from emulator.transports import PtyPort, Server, Wire

LINE = Line(9600)
N_NULL = 27  # Linux's line discipline that carries nothing

SERVER = """
import sys, time
from emulator.devices.device import Line
from emulator.transports import PtyPort, Server, Wire

class Greeter:
    line = Line(9600)
    def receive(self, data): pass
    def run_until(self, t_s): return b"hello\\r\\n"

port = PtyPort(Greeter.line, *sys.argv[1:])
with Server({port: Wire(Greeter())}) as server:
    print(port.address, flush=True)
    for _ in sys.stdin:  # each line asks to be told when the client has gone
        while port.connected:
            time.sleep(0.01)
        with server.lock:
            print("gone", flush=True)
"""

UNSEEN_VISIT = """
import errno, fcntl, os, sys, termios, time
from emulator.devices.device import Line
from emulator.transports import PtyPort

def can_open(path):
    try:
        os.close(os.open(path, os.O_RDWR | os.O_NOCTTY))
    except OSError as error:
        assert error.errno == errno.EBUSY
        return False
    return True

lower = PtyPort(Line(9600))
with PtyPort(Line(9600), *sys.argv[1:]) as port:
    lower.close()  # the system would now give out this number first
    address = port.address
    for seen in (False, True):
        client = os.open(address, os.O_RDWR | os.O_NOCTTY)
        fcntl.ioctl(client, termios.TIOCEXCL)
        if seen:
            port.read(0)
            assert not can_open(address), "a client that is still there keeps the port to itself"
            os.write(client, b"last words")
        os.close(client)
        assert not can_open(address)
        time.sleep(0.02)
        assert port.read(100) == b"last words" * seen
        assert can_open(address)
"""


@pytest.fixture
def unprivileged(tool):
    """The start of a command that runs without the privilege to ignore TIOCEXCL."""
    return [] if os.geteuid() else [tool("setpriv"), "--bounding-set=-sys_admin", "--inh-caps=-sys_admin"]


@pytest.fixture(params=["link", "no link"])
def link(request, tmp_path):
    return [tmp_path / "port"] if request.param == "link" else []


def test_screen_attaches_again_after_it_has_quit_or_was_killed(unprivileged, link, tool, eventually):
    command = [*unprivileged, sys.executable, "-c", SERVER, *link]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server,
        tempfile.TemporaryDirectory() as folder,  # a short path, since screen puts a socket there
    ):
        address = server.stdout.readline().strip()
        Path(folder, "rc").write_text("logfile flush 0\n")
        for visit, ending in enumerate([signal.SIGTERM, signal.SIGKILL, signal.SIGTERM]):
            log = Path(folder, f"log{visit}")
            log.touch()
            options = ["-D", "-m", "-c", Path(folder, "rc"), "-L", "-Logfile", log]
            command = [*unprivileged, tool("screen"), *options, address, "9600"]
            with subprocess.Popen(command, env=os.environ | {"SCREENDIR": folder}) as screen:
                try:
                    eventually(lambda: "hello" in log.read_text() or screen.poll() is not None)  # noqa: B023
                finally:
                    screen.send_signal(ending)
            assert "hello" in log.read_text()
            print(file=server.stdin, flush=True)
            assert server.stdout.readline() == "gone\n"


def test_an_exclusive_client_locks_nobody_out_once_it_has_left(unprivileged, link):
    subprocess.run([*unprivileged, sys.executable, "-c", UNSEEN_VISIT, *link], check=True)


def stop_output(client):
    termios.tcflow(client, termios.TCOOFF)


def change_discipline(client):
    fcntl.ioctl(client, termios.TIOCSETD, struct.pack("i", N_NULL))


def wait_for_whole_lines(client):
    settings = termios.tcgetattr(client)
    settings[3] |= termios.ICANON | termios.ECHO
    termios.tcsetattr(client, termios.TCSANOW, settings)


@pytest.mark.parametrize("seen", [True, False])
@pytest.mark.parametrize("spoil", [stop_output, change_discipline, wait_for_whole_lines])
def test_the_next_client_finds_nothing_of_the_last_ones_settings(spoil, seen, eventually):
    with PtyPort(LINE) as port:
        first = os.open(port.address, os.O_RDWR | os.O_NOCTTY)
        spoil(first)
        if seen:
            port.read(0)
        os.close(first)
        port.read(0)
        with os.fdopen(os.open(port.address, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK), "r+b", 0) as second:
            assert second.write(b"?") == 1
            eventually(lambda: port.read(9) == b"?")
            port.write(b"!")
            eventually(lambda: second.read(9) == b"!")


def test_clients_come_and_go_without_poll(monkeypatch, echo, eventually):
    monkeypatch.delattr("select.poll")
    monkeypatch.delattr("select.epoll", raising=False)
    with Server({(port := PtyPort(LINE)): Wire(echo())}):
        for _ in range(3):
            with serial.Serial(port.address, timeout=20) as client:
                eventually(lambda: port.connected)
                client.write(b"hello")
                assert client.read(5) == b"hello"
            eventually(lambda: not port.connected)
    assert port.clients == 3


def test_the_end_of_the_file_means_that_there_is_no_client(monkeypatch):
    """That is what macOS reports where Linux fails with EIO."""
    with PtyPort(LINE) as port, serial.Serial(port.address):
        port.read(9)
        assert port.connected
        with monkeypatch.context() as patch:
            patch.setattr("os.read", lambda *_: b"")
            port.read(9)
        assert not port.connected


@pytest.mark.parametrize(
    "removal", ["sys.modules.update(termios=None, fcntl=None, tty=None)", "del os.openpty"]
)
def test_a_system_without_pseudo_terminals_still_has_tcp(removal):
    program = f"""
import os, select, sys, serial
del select.poll
{removal}
from emulator.devices.device import Line
from emulator.transports import PtyPort, TcpPort
from emulator.transports.port import NoPtyError
TcpPort().close()
try:
    PtyPort(Line(9600))
except NoPtyError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "This system has no pseudo-terminals; use --tcp or --rfc2217.\n", done.stderr
