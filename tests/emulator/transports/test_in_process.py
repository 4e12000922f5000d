import time

import pytest
import serial

from emulator.devices.device import Line
from emulator.devices.scenario import Event, Scenario
from emulator.transports import FREE, InProcessSerial, Wire
from emulator.transports.in_process import INPUT_BUFFER_BYTES
from emulator.transports.wire import HOST_BUFFER_BYTES


def test_running_free_time_outs_are_in_virtual_seconds(counter):
    port = InProcessSerial(Wire(counter(2)), FREE, timeout=30)
    assert port.read(4) == bytes(range(4))
    assert port.clock() == pytest.approx(2, abs=0.02)
    assert port.read(1000) == bytes(range(4, 64))
    assert port.clock() == pytest.approx(32, abs=0.02)


def test_read_until_gives_up_in_virtual_seconds_too(counter):
    port = InProcessSerial(Wire(counter(2)), FREE, timeout=4.75)
    assert port.read_until(b"\x01\x02") == bytes(range(3))
    assert port.read_until(b"never", 2) == bytes([3, 4])
    assert port.read_until(b"never") == bytes(range(5, 15))


def test_a_write_that_does_not_fit_waits_or_times_out(echo):
    data = bytes(HOST_BUFFER_BYTES + 960)  # a second too much, at 9600 baud
    patient, hasty, unwaiting = (InProcessSerial(Wire(echo()), FREE, write_timeout=s) for s in (2, 0.5, 0))
    assert (patient.write(data), patient.clock()) == (len(data), pytest.approx(1, abs=0.03))
    with pytest.raises(serial.SerialTimeoutException):
        hasty.write(data)
    assert (unwaiting.write(data), unwaiting.clock()) == (HOST_BUFFER_BYTES, 0)


def test_a_host_that_polls_sees_time_pass(counter):
    port = InProcessSerial(Wire(counter(2)), FREE, timeout=0)
    assert any(port.in_waiting for _ in range(60))
    assert b"".join(port.read(9) for _ in range(110)) == bytes(range(3))


def test_at_a_speed_it_never_runs_ahead_of_the_wall_clock(counter):
    started_s = time.monotonic()
    port = InProcessSerial(Wire(counter(10)), 5, timeout=30)
    assert port.read(10) == bytes(range(10))
    assert time.monotonic() - started_s >= 0.2


def test_it_behaves_as_a_port(echo, caplog):
    with InProcessSerial(Wire(echo()), FREE, timeout=1) as port:
        port.dtr = port.rts = False
        port.write(b"one\ntwo\n")
        assert port.out_waiting == 8
        port.flush()
        assert (port.out_waiting, port.readline()) == (0, b"one\n")
        port.sleep(1)
        port.reset_input_buffer()
        assert port.read() == b""
        assert not caplog.text
        port.baudrate = 300
        port.read()
        assert "set to 300 8N1, but the device talks at 9600 8N1" in caplog.text
    with pytest.raises(serial.PortNotOpenError):
        port.read()


def test_the_device_runs_on_while_the_port_is_closed_or_unread(counter):
    port = InProcessSerial(wire := Wire(counter(10_000)), FREE)
    port.close()
    port.sleep(1)
    port.open()
    port.sleep(10)
    assert (wire.counts.unheard, wire.counts.lost) == (10_000, 100_000 - INPUT_BUFFER_BYTES)


def test_an_unplugged_cable_fails_the_port_until_it_is_opened_again(counter):
    port = InProcessSerial(Wire(counter(1), Scenario((Event(0.5, {"unplugged": True}, for_s=2),))), FREE)
    for attempt in (port.read, port.open):
        with pytest.raises(serial.SerialException, match="unplugged"):
            attempt()
    port.sleep(2.1)
    with pytest.raises(serial.SerialException, match="unplugged"):
        port.read()
    port.open()
    assert port.read() == b"\x02"


@pytest.mark.parametrize(("gap_s", "size"), [(0.004, 1), (0.02, 5), (None, 10)])
def test_a_read_ends_at_a_gap_between_bytes(gap_s, size, counter):
    device = counter(0, Line(1200))  # a byte takes 8.3 ms
    bursts = [(3, b"first"), (4, b"again")]
    device.run_until = lambda t_s: bursts.pop(0)[1] if bursts and t_s >= bursts[0][0] else b""
    port = InProcessSerial(Wire(device), FREE, timeout=60, inter_byte_timeout=gap_s)
    assert port.read(100) == b"firstagain"[:size]
    assert port.clock() == pytest.approx(3 + size / 120 + gap_s if gap_s else 60, abs=0.004)


def test_a_gap_ends_a_read_without_a_time_out_on_the_wall_clock_too(echo):
    port = InProcessSerial(Wire(echo()), timeout=None, inter_byte_timeout=0.05)
    port.write(b"hello")
    assert port.read(100) == b"hello"


def test_cancel_write_ends_a_write_that_waits(echo):
    port = InProcessSerial(wire := Wire(echo()), FREE, write_timeout=60)
    wire.taps.append(
        lambda _, sender, __: (sender, wire.counts.received) == ("host", 960) and port.cancel_write()
    )
    written = port.write(bytes(20_000))
    assert written == pytest.approx(HOST_BUFFER_BYTES + 960, abs=10)
    assert wire.counts.received + port.out_waiting == written
    assert port.write(bytes(5000)) == 5000


def test_cancel_read_ends_read_until_while_bytes_keep_coming(counter):
    port = InProcessSerial(wire := Wire(counter(1000)), FREE, timeout=10)
    wire.taps.append(lambda *_: wire.counts.sent == 100 and port.cancel_read())
    data = port.read_until(b"never")
    assert len(data) <= 100
    assert port.read(1) == bytes([len(data)])


def test_reset_output_buffer_takes_back_what_has_not_gone(echo):
    port = InProcessSerial(wire := Wire(echo()), FREE, timeout=5)
    port.write(bytes(1000))
    port.sleep(0.5)  # 480 bytes, at 9600 baud
    port.reset_output_buffer()
    assert (port.out_waiting, len(port.read(1000)), wire.counts.discarded) == (0, 480, 520)


def test_the_device_sees_the_handshake_lines(echo):
    port = InProcessSerial(Wire(device := echo()), FREE)
    port.rts = False
    port.close()
    port.dtr, port.rts = False, True
    port.open()
    port.wire.adjust("unplugged", True)
    port.sleep(1)
    assert device.lines == [(True, True), (True, False), (False, False), (False, True), (False, False)]


def test_a_port_that_starts_closed_leaves_the_lines_alone(echo):
    port = InProcessSerial(Wire(device := echo()), FREE, do_not_open=True)
    assert (port.is_open, device.lines) == (False, [])


def test_a_device_without_power_sees_the_lines_when_it_is_back(echo):
    port = InProcessSerial(wire := Wire(device := echo()), FREE)
    wire.adjust("power_off", True)
    port.dtr = False
    assert device.lines == [(True, True)]
    wire.adjust("power_off", False)
    assert device.lines == [(True, True), (False, True)]
