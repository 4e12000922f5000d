import time
from types import SimpleNamespace

import pytest

from emulator.devices.device import Line
from emulator.transports import PtyPort, Rfc2217Port, TcpPort


class Echo:
    """Sends back what it hears, and notes each change of DTR and RTS."""

    def __init__(self, line=Line(9600)):
        self.line, self.heard, self._unsent = line, [], b""
        self.lines = []
        self._t_s = 0.0

    def handshake(self, dtr, rts):
        self.lines.append((dtr, rts))

    @property
    def all_heard(self):
        return b"".join(data for _, data in self.heard)

    def receive(self, data):
        self.heard.append((self._t_s, data))
        self._unsent += data

    def run_until(self, t_s):
        self._t_s, sent, self._unsent = t_s, self._unsent, b""
        return sent


class Counter:
    """Sends 0, 1, ... 255, 0, 1, ... at a steady rate."""

    def __init__(self, bytes_per_s, line=Line(230400)):
        self.line, self._rate, self.count = line, bytes_per_s, 0

    def receive(self, data):
        pass

    def run_until(self, t_s):
        start, self.count = self.count, int(t_s * self._rate + 1e-6)
        return (bytes(range(256)) * ((self.count - start) // 256 + 2))[start % 256 :][: self.count - start]


@pytest.fixture(params=["pty", "tcp", "rfc2217"])
def new_port(request, tmp_path):
    return {
        "pty": lambda line: PtyPort(line, tmp_path / "port"),
        "tcp": lambda line: TcpPort(),
        "rfc2217": Rfc2217Port,
    }[request.param]


@pytest.fixture(autouse=True)
def impatient_pyserial(monkeypatch):
    """Its network clients sleep 0.3 s after each close, and poll for answers every 50 ms."""
    brief = SimpleNamespace(sleep=lambda seconds: time.sleep(0.001))
    monkeypatch.setattr("serial.urlhandler.protocol_socket.time", brief)
    monkeypatch.setattr("serial.rfc2217.time", brief)


@pytest.fixture
def echo():
    return Echo


@pytest.fixture
def counter():
    return Counter


@pytest.fixture
def eventually():
    def wait(condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.005)

    return wait
