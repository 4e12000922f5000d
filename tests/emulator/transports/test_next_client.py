"""What one client leaves behind does not hold up the next, and a short visit still reaches the device."""

import os
import socket
import subprocess
from contextlib import suppress

import pytest
import serial

from emulator.devices.device import Line
from emulator.transports import FREE, PtyPort, Server, TcpPort, Wire

SLOW = Line(1200)  # 120 bytes a second, so 60 kB take more than 8 minutes
UP, DOWN = (True, True), (False, False)
on_tcp = pytest.mark.parametrize("new_port", ["tcp", "rfc2217"], indirect=True)


class Answerer:
    """Answers `?` with `!`, and `L` with more than the line carries in 8 minutes."""

    line, unsent = SLOW, b""

    def receive(self, data):
        self.unsent += b"!" * data.count(b"?") + b"x" * 60_000 * data.count(b"L")

    def run_until(self, t_s):
        sent, self.unsent = self.unsent, b""
        return sent


def connect(port):
    return socket.create_connection(("127.0.0.1", port.number), timeout=20)


def visit(port, data):
    """Write and leave without reading."""
    if isinstance(port, PtyPort):
        with os.fdopen(os.open(port.address, os.O_WRONLY | os.O_NOCTTY), "wb") as client:
            client.write(data)
    else:
        with connect(port) as client:
            client.sendall(data)


def is_answered(port):
    with serial.serial_for_url(port.address, 1200, timeout=20) as client:
        client.write(b"?")
        return client.read_until(b"!", 1000).endswith(b"!")


@on_tcp
@pytest.mark.parametrize("size", [60_000, 2_000_000])
def test_a_tcp_client_that_leaves_much_unsent_does_not_hold_up_the_next(new_port, size, eventually, caplog):
    port, wire = new_port(SLOW), Wire(Answerer())
    with Server({port: wire}), connect(port) as client:
        client.sendall(bytes(size))
        client.shutdown(socket.SHUT_WR)
        assert is_answered(port)
    assert wire.counts.received + wire.counts.discarded == size + 1
    assert f"Discarded {wire.counts.discarded:,} bytes that the last one left unsent" in caplog.text


@on_tcp
def test_socat_sends_60_kb_and_leaves(new_port, tool):
    with Server({(port := new_port(SLOW)): Wire(Answerer())}):
        subprocess.run([tool("socat"), "-u", "-", f"TCP:127.0.0.1:{port.number}"], input=bytes(60_000))
        assert is_answered(port)


def test_a_pty_client_that_leaves_every_buffer_full_does_not_hold_up_the_next(eventually):
    port, wire = PtyPort(SLOW), Wire(Answerer())
    with Server({port: wire}):
        client, written = os.open(port.address, os.O_WRONLY | os.O_NOCTTY | os.O_NONBLOCK), 0
        while written < 16_000:
            with suppress(BlockingIOError):
                written += os.write(client, bytes(1000))
        eventually(lambda: port.connected)
        os.close(client)
        eventually(lambda: not port.connected)
        assert is_answered(port)
    assert wire.counts.received + wire.counts.discarded == written + 1


def test_an_answer_that_was_left_unread_does_not_hold_up_the_next(new_port, eventually, caplog):
    port, wire = new_port(SLOW), Wire(Answerer())
    with Server({port: wire}):
        visit(port, b"L")
        eventually(lambda: wire.counts.sent and not port.connected)
        assert is_answered(port)
    assert wire.counts.sent + wire.counts.discarded == 60_001
    assert f"{wire.counts.discarded:,} that it left unread" in caplog.text


def test_what_a_free_run_kept_for_one_client_is_not_given_to_the_next(counter, eventually):
    port, wire = TcpPort(), Wire(counter(20_000))
    port.write = lambda data: 0  # no client has room
    with Server({port: wire}, FREE), connect(port) as first:
        eventually(lambda: port.connected and wire.counts.sent > wire.counts.unheard)
        unheard = wire.counts.unheard
        first.shutdown(socket.SHUT_WR)
        with connect(port):
            eventually(lambda: wire.counts.unheard > unheard)


def test_all_that_a_client_wrote_arrives_if_nobody_follows(new_port, echo, eventually):
    port, device = new_port(SLOW), echo(SLOW)
    data = bytes(range(250)) * 40
    with Server({port: Wire(device)}, speed=500):
        visit(port, data)
        eventually(lambda: device.all_heard == data)


def test_short_visits_in_a_row_all_arrive(new_port, echo, eventually):
    port, device = new_port(SLOW), echo(SLOW)
    server = Server({port: Wire(device)})
    server.paused = True
    with server:
        for number, command in enumerate([b"one", b"two", b"three"], 1):
            visit(port, command)
            eventually(lambda: port.clients == number and not port.unsent)  # noqa: B023
            eventually(lambda: port.finished or not port.connected)
        server.paused = False
        eventually(lambda: device.all_heard == b"onetwothree")


@on_tcp
def test_a_client_that_is_far_ahead_of_the_line_is_not_taken_to_have_left(new_port, echo, eventually):
    port, wire = new_port(SLOW), Wire(echo(SLOW))
    with Server({port: wire}), connect(port) as first:
        first.sendall(bytes(2_000_000))
        with connect(port) as second:
            assert second.recv(1) == b""
        assert (port.clients, port.connected, wire.counts.discarded) == (1, True, 0)


def test_the_handshake_lines_are_up_while_a_client_is_there(new_port, echo, eventually):
    port, device = new_port(SLOW), echo(SLOW)
    with Server({port: Wire(device)}, speed=10):
        for earlier in ([], [UP, DOWN]):
            with serial.serial_for_url(port.address, 1200):
                eventually(lambda: device.lines == [*earlier, UP])  # noqa: B023
            eventually(lambda: device.lines == [*earlier, UP, DOWN])  # noqa: B023


def test_the_lines_stay_up_until_the_last_byte_of_a_short_visit(new_port, echo, eventually):
    port, device = new_port(SLOW), echo(SLOW)
    changes = []
    device.handshake = lambda *lines: changes.append((lines, device.all_heard))
    with Server({port: Wire(device)}, speed=10):
        visit(port, b"command")
        eventually(lambda: len(changes) == 2)
    assert changes == [(UP, b""), (DOWN, b"command")]
