"""The numbers in these tests are those of the tables in RFC 2217, and of RFC 854 for Telnet."""

import re
import socket
import subprocess

import pytest
import serial

from emulator.devices.device import Line
from emulator.transports import FREE, Rfc2217Port, Server, Wire

LINE = Line(1200, 7, "E", 2)


def command(*numbers):
    return bytes([255, 250, 44, *numbers, 255, 240])


class Client:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port.number), timeout=20)
        self.send = self.socket.sendall

    def expect(self, answer):
        heard = b""
        while len(heard) < len(answer):
            heard += self.socket.recv(len(answer) - len(heard)) or pytest.fail("the server hung up")
        assert heard == answer

    def skip_to(self, answer):
        heard = b""
        while answer not in heard:
            heard += self.socket.recv(65536) or pytest.fail("the server hung up")


@pytest.fixture
def device(echo):
    return echo(LINE)


@pytest.fixture
def client(device):
    with Server({(port := Rfc2217Port(LINE)): Wire(device)}), (made := Client(port)).socket:
        made.expect(bytes([255, 251, 1, 255, 251, 3, 255, 253, 0, 255, 251, 44]))
        yield made


@pytest.mark.parametrize(
    "exchanges",
    [
        pytest.param([((0,), (100, *b"doppler-hil"))], id="signature"),
        pytest.param([((1, 0, 0, 0, 0), (101, 0, 0, 4, 176))], id="baud"),
        pytest.param(
            [((1, 0, 0, 1, 255, 255), (101, 0, 0, 1, 255, 255)), ((1, 0, 0, 0, 0), (101, 0, 0, 1, 255, 255))],
            id="baud with a doubled 255",
        ),
        pytest.param([((2, 0), (102, 7)), ((2, 8), (102, 8)), ((2, 9), (102, 8))], id="data size"),
        pytest.param([((3, 0), (103, 3)), ((3, 4), (103, 4)), ((3, 6), (103, 4))], id="parity"),
        pytest.param([((4, 0), (104, 2)), ((4, 3), (104, 3)), ((4, 4), (104, 3))], id="stop size"),
        pytest.param([((5, 0), (105, 1)), ((5, 19), (105, 19)), ((5, 0), (105, 19))], id="flow out"),
        pytest.param([((5, 13), (105, 14)), ((5, 3), (105, 3)), ((5, 13), (105, 16))], id="flow in"),
        pytest.param([((5, 4), (105, 6)), ((5, 5), (105, 5)), ((5, 4), (105, 5))], id="break"),
        pytest.param([((5, 7), (105, 8)), ((5, 9), (105, 9)), ((5, 7), (105, 9))], id="DTR"),
        pytest.param([((5, 10), (105, 11)), ((5, 12), (105, 12)), ((5, 10), (105, 12))], id="RTS"),
        pytest.param([((10, 16), (110, 16)), ((11, 48), (111, 48)), ((7,), (107, 48))], id="masks"),
    ],
)
def test_settings_are_answered_with_the_value_in_force(client, exchanges):
    for asked, answer in exchanges:
        client.send(command(*asked))
        client.expect(command(*answer))


def test_c_kermit_shows_the_settings_and_hangs_up_with_dtr(device, tool, tmp_path):
    with Server({(port := Rfc2217Port(LINE)): Wire(device)}):
        script = f"set host 127.0.0.1 {port.number} /telnet\nshow communications\nhangup\nexit\n"
        (tmp_path / "script").write_text(script)
        kermit = [tool("kermit"), tmp_path / "script", "-Y"]
        shown = subprocess.run(kermit, input="", capture_output=True, text=True, timeout=60).stdout
    settings = dict(re.findall(r"^  (\w[\w ]*?) +: (.*)$", shown, re.MULTILINE))
    names = ["Signature", "Speed", "Data Size", "Parity", "Stop Bits", "DTR Signal", "RTS Signal"]
    assert [settings.get(name) for name in names] == ["doppler-hil", "1200", "7", "even", "2", "1", "1"]
    assert device.lines[:2] == [(True, True), (False, True)]


def test_options_are_agreed_once_and_unknown_ones_refused(client):
    will_com_port, do_echo, will_terminal_type = b"\xff\xfb\x2c", b"\xff\xfd\x01", b"\xff\xfb\x18"
    client.send(will_com_port * 2 + do_echo + will_terminal_type + b"\xff\xfe\x01" * 2 + b"end")
    client.expect(b"\xff\xfd\x2c" + command(107, 128 + 32 + 16) + b"\xff\xfe\x18" + b"\xff\xfc\x01" + b"end")


def test_a_command_may_come_a_byte_at_a_time(eventually):
    with Rfc2217Port(LINE) as port, (client := Client(port)).socket:
        client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        heard = bytearray()
        for byte in b"a\xff\xff" + command(2, 5) + b"b":
            client.send(bytes([byte]))
            heard += port.read(9)
        eventually(lambda: heard.extend(port.read(9)) or heard == b"a\xffb")
        assert port.client_line(LINE).data_bits == 5


def test_a_pulse_on_dtr_in_one_packet_reaches_the_device(client, device, eventually):
    client.send(command(5, 9) + command(5, 8))
    eventually(lambda: device.lines == [(True, True), (False, True), (True, True)])


def test_pyserial_sets_the_lines_and_purges_behind_60_kb(device, eventually):
    port, wire = Rfc2217Port(LINE), Wire(device)
    with Server({port: wire}), serial.serial_for_url(f"{port.address}?timeout=20", timeout=20) as client:
        client.write(bytes(60_000))
        client.dtr = False
        client.rts = False
        assert device.lines == [(True, True), (False, True), (False, False)]
        client.reset_output_buffer()
        client.write(b"!")
        assert client.read_until(b"!", 5000).endswith(b"!")
    assert wire.counts.received + wire.counts.discarded == 60_001


@pytest.mark.parametrize(("buffers", "heard"), [(1, b"before after"), (2, b"after"), (3, b"after")])
def test_a_purge_takes_only_what_came_before_it(client, device, buffers, heard, eventually):
    client.send(b"before " + command(12, buffers) + b"after")
    client.expect(command(112, buffers) + heard)


@pytest.mark.parametrize("buffers", [1, 3])
def test_a_purge_takes_what_is_kept_for_a_client_without_room(buffers, counter, eventually):
    port, wire = Rfc2217Port(LINE), Wire(counter(20_000))
    port.write = lambda data: 0
    with Server({port: wire}, FREE), (client := Client(port)).socket:
        eventually(lambda: client.send(command(12, buffers)) or wire.counts.discarded)
        client.skip_to(command(112, buffers))
