"""Real clients on real ports."""

import os
import socket
import subprocess
import time
from pathlib import Path

import pytest
import serial
from hypothesis import given, settings
from hypothesis import strategies as st

from emulator.devices.device import Line
from emulator.transports import FREE, PtyPort, Rfc2217Port, Server, TcpPort, Wire
from firmware_model.errors import DeviceError, InputError

EVERY_BYTE = bytes(range(256))
FAST = Line(230400)


def test_pyserial_comes_back_100_times_with_parity(new_port, echo):
    device = echo(Line(230400, parity="E"))
    port = new_port(device.line)
    with Server({port: Wire(device)}, speed=10):
        for _ in range(100):
            with serial.serial_for_url(port.address, 230400, parity="E", timeout=20) as client:
                client.write(EVERY_BYTE)
                assert client.read(256) == EVERY_BYTE


def test_a_client_can_come_back_with_parity_before_the_server_has_seen_it_leave():
    with PtyPort(FAST) as port:
        for parity in "NEE":
            with serial.Serial(port.address, 230400, parity=parity, timeout=20) as client:
                port.write(b"x")
                assert client.read() == b"x"


def test_picocom_comes_back_with_parity(tmp_path, echo, tool):
    port = PtyPort(FAST, tmp_path / "port")
    command = [tool("picocom"), "--quiet", "--baud=230400", "--parity=e", "--initstring=hello", port.address]
    with Server({port: Wire(echo(FAST))}):
        for _ in range(5):
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as picocom:
                assert picocom.stdout.read(5) == b"hello"
            assert picocom.returncode == 0


@pytest.mark.parametrize("kind", ["pty", "tcp"])
def test_socat_comes_back(kind, tmp_path, echo, tool):
    port = TcpPort() if kind == "tcp" else PtyPort(FAST, tmp_path / "port")
    address = f"TCP:127.0.0.1:{port.number}" if kind == "tcp" else f"{port.address},rawer,b230400,parenb=1"
    with Server({port: Wire(echo(FAST))}):
        for _ in range(20):
            command = [tool("socat"), "-t", "20", "-", address + ",readbytes=256"]
            assert subprocess.run(command, input=EVERY_BYTE, capture_output=True).stdout == EVERY_BYTE


def test_the_device_runs_on_alone_and_a_client_gets_nothing_stale(tmp_path, counter, eventually):
    port, wire = PtyPort(FAST, tmp_path / "port"), Wire(counter(1000))
    with Server({port: wire}) as server:
        eventually(lambda: wire.counts.unheard > 20)
        first = os.open(port.address, os.O_RDONLY | os.O_NOCTTY)
        eventually(lambda: wire.counts.sent > wire.counts.unheard + 20)
        os.close(first)
        eventually(lambda: not port.connected)
        with server.lock:
            second = os.open(port.address, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            with pytest.raises(BlockingIOError):
                os.read(second, 1)
            os.close(second)


def plain_client(port):
    if isinstance(port, PtyPort):
        return os.fdopen(os.open(port.address, os.O_RDONLY | os.O_NOCTTY), "rb")
    return socket.create_connection(("127.0.0.1", port.number))


def test_a_slow_client_loses_bytes_which_are_counted(new_port, counter, eventually, caplog):
    port, wire = new_port(FAST), Wire(counter(20_000))
    with Server({port: wire}, speed=1000), plain_client(port):
        eventually(lambda: wire.counts.lost > 500_000)
    assert wire.counts.sent - wire.counts.unheard - wire.counts.lost < 1_000_000
    assert caplog.text.count("reads too slowly") == 1


@pytest.mark.parametrize("new_port", ["pty", "tcp"], indirect=True)
def test_a_free_run_waits_for_its_client(new_port, counter):
    port, wire = new_port(FAST), Wire(counter(20_000))
    with Server({port: wire}, FREE), serial.serial_for_url(port.address, 230400, timeout=60) as client:
        time.sleep(0.1)
        data = client.read(60_000)
    assert data == (EVERY_BYTE * 300)[data[0] :][:60_000]
    assert wire.counts.lost == 0


@pytest.mark.parametrize(
    ("kind", "settings", "told"),
    [
        ("pty", {"baudrate": 4800}, "4800 8N1"),
        ("pty", {"baudrate": 31250}, "31250 8N1"),
        ("rfc2217", {"baudrate": 4800}, "4800 8N1"),
        ("rfc2217", {"baudrate": 9600, "parity": "O"}, "9600 8O1"),
    ],
)
def test_a_client_with_wrong_settings_is_told(kind, settings, told, echo, eventually, caplog):
    device = echo(Line(9615))
    port = PtyPort(device.line) if kind == "pty" else Rfc2217Port(device.line)
    with Server({port: Wire(device)}) as server:
        with serial.serial_for_url(port.address, 9600):
            time.sleep(0.15)
        assert not caplog.text
        eventually(lambda: not port.connected)
        with server.lock:  # by now a pty has been reset for its next client
            client = serial.serial_for_url(port.address, do_not_open=True, **settings)
        with client:
            eventually(lambda: f"set to {told}, but the device talks at 9600 8N1" in caplog.text)


def test_an_unplugged_port_vanishes_and_comes_back(new_port, echo, eventually):
    port, wire = new_port(FAST), Wire(echo(FAST))
    with Server({port: wire}) as server:
        with serial.serial_for_url(port.address, 230400, timeout=20) as client:
            eventually(lambda: port.connected)
            with server.lock:
                wire.adjust("unplugged", True)
            with pytest.raises(serial.SerialException):  # noqa: PT012
                client.read(1)
                client.read(1)  # RFC 2217 reports the end of the connection as an empty read first
        with server.lock:
            wire.adjust("unplugged", False)
            t_s = wire.t_s
        eventually(
            lambda: wire.t_s > t_s + 0.05 and (not isinstance(port, PtyPort) or Path(port.address).exists())
        )
        with serial.serial_for_url(port.address, 230400, timeout=20) as client:
            client.write(b"back")
            assert client.read(4) == b"back"


def test_a_second_tcp_client_is_turned_away(echo, eventually, caplog):
    port = TcpPort()
    with Server({port: Wire(echo())}), plain_client(port) as first:
        eventually(lambda: port.connected)
        with plain_client(port) as second:
            assert second.recv(1) == b""
        first.send(b"x")
        assert first.recv(1) == b"x"
    assert "turned away" in caplog.text


def test_no_bytes_wedge_the_rfc2217_server(echo):
    port = Rfc2217Port(FAST)
    telnet = st.sampled_from([b"\xff", b"\xff\xfa\x2c", b"\xff\xf0", b"\xff\xfb", b"\x01", b"\x03", b"\x05"])

    @given(st.lists(telnet | st.binary(max_size=4), max_size=30).map(b"".join))
    @settings(max_examples=100)
    def check(data):
        for message in (data, b"\xff\xfa\x2c\x01\x00\xff\xf0", b"\xff\xfa" + bytes(2000), b"still here"):
            with plain_client(port) as client:
                client.sendall(message)
                client.shutdown(socket.SHUT_WR)
                heard = b"".join(port.read(4096) for _ in range(6))
        assert heard == b"still here"

    with port:
        check()


def test_the_link_is_removed_and_a_stale_one_is_replaced(tmp_path):
    link = tmp_path / "port"
    link.symlink_to("/dev/pts/999999")
    with PtyPort(FAST, link):
        assert link.is_char_device()
        with pytest.raises(DeviceError, match="in use"):
            PtyPort(FAST, link)
        assert link.is_char_device()
    assert list(tmp_path.iterdir()) == []


def test_a_stale_link_to_a_number_that_was_reused_is_replaced(tmp_path):
    link = tmp_path / "port"
    with PtyPort(FAST) as other:
        link.symlink_to(other.address)
        os.utime(link, (0, 0), follow_symlinks=False)
        with PtyPort(FAST, link):
            assert str(link.readlink()) != other.address


def test_any_other_file_is_left_alone(tmp_path):
    (tmp_path / "file").write_text("precious")
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("file")
    (tmp_path / "dangling").symlink_to("nothing")
    for name in ("file", "folder", "link", "dangling", "missing/port"):
        with pytest.raises(InputError, match="name another"):
            PtyPort(FAST, tmp_path / name)
    with PtyPort(FAST, tmp_path / "taken"):
        (tmp_path / "file").replace(tmp_path / "taken")
    assert (tmp_path / "taken").read_text() == "precious"
    assert {path.name for path in tmp_path.iterdir()} == {"taken", "folder", "link", "dangling"}
