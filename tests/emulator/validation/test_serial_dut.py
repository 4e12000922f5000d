import re
import subprocess
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emulator.devices.device import Line
from emulator.devices.mcu import McuDevice
from emulator.devices.meter import MeterDevice
from emulator.hosts import LockstepHost
from emulator.mcs51 import I8052, Mcu, load_image
from emulator.protocols.lockstep import DAMAGED, Frame, FrameDecoder, pack, unpack
from emulator.transports import FREE, InProcessSerial, PtyPort, Server, Wire
from emulator.validation import SerialDut, validate
from emulator.validation.device_files import write_device_files
from firmware_model.block import Field
from firmware_model.errors import DeviceError, InputError
from firmware_model.vectors import stock_suite


def test_a_frame_s_bytes():
    """CRC-16/CCITT-FALSE of "123456789" is 29B1, by the catalogue of CRCs."""
    assert Frame(b"1", ord("2"), b"3456789").encode() == b"\x7e123456789\x29\xb1\x7e"
    assert Frame(b"W", 0x7E, b"\x7d\x5e").encode().startswith(b"\x7eW\x7d\x5e\x7d\x5d\x5e")


def test_a_verdict_calls_the_target_a_device():
    assert str(SerialDut("port")) == "the device at port"


def test_a_word_s_bytes():
    fields = [Field("a", 10, ""), Field("b", 17, "", signed=True), Field("c", 1, "")]
    words = {"a": np.array([0x321]), "b": np.array([-2]), "c": np.array([1])}
    assert pack(fields, words) == bytes.fromhex("2103 feffff 01")
    assert unpack(fields, pack(fields, words)) == words


@given(st.binary(max_size=40), st.lists(st.sampled_from(b"\x7e\x7d\x5e\x5d\x00")), st.integers(1, 9))
def test_a_frame_is_found_after_any_bytes_and_in_any_chunks(noise, payload, size):
    frame, decoder = Frame(b"w", 125, bytes(payload)), FrameDecoder()
    data = noise + frame.encode()
    *earlier, last = (
        each for start in range(0, len(data), size) for each in decoder.feed(data[start:][:size])
    )
    assert last == frame
    assert {each.kind for each in earlier} <= {DAMAGED}


def test_our_firmware_passes_exactly_through_a_pty_and_then_goes_back_to_work(cli, tmp_path):
    meter = MeterDevice()
    with Server({PtyPort(meter.line, tmp_path / "meter"): Wire(meter)}, speed=FREE):
        result = cli("validate", tmp_path / "meter", "--timeout", 30, "--json").json
    assert (result["passed"], len(result["cases"])) == (True, len(stock_suite("fhr_meter").vectors))
    assert re.search(
        rb"FHR 1[34]\d\.\d\d Q\d\d\r\n$", meter.run_until(meter.t_s + 6.1).rpartition(b"\n")[0] + b"\n"
    )


@pytest.fixture(scope="module")
def filter_on_8052(examples, tmp_path_factory, tool):
    """A stranger's firmware, with the C files that we hand out."""
    folder = tmp_path_factory.mktemp("filter")
    write_device_files(folder, "sonogram_dwmtm")
    for source in (folder / "hil_test_mode.c", examples / "envelope_filter" / "filter.c"):
        subprocess.run([tool("sdcc"), "--model-large", "--Werror", "-c", source], cwd=folder, check=True)
    main = examples / "envelope_filter" / "on_8052.c"
    subprocess.run(
        ["sdcc", "--model-large", "-I.", main, "filter.rel", "hil_test_mode.rel"], cwd=folder, check=True
    )
    return folder / "on_8052.ihx"


class Tampered(McuDevice):
    """The filter's firmware behind a line that spoils the nth byte in one direction, or all from there on."""

    def __init__(self, image, direction=None, nth=0, spoil=None, for_good=False):
        super().__init__(Mcu(I8052, load_image(image)))
        self.direction, self.left, self.spoil, self.for_good = direction, nth, spoil, for_good

    def tampered(self, direction, data):
        result = b""
        for byte in data:
            self.left -= direction == self.direction
            due = direction == self.direction and (self.left == 0 or (self.left < 0 and self.for_good))
            result += self.spoil(byte) if due else bytes([byte])
        return result

    def receive(self, data):
        super().receive(self.tampered("in", data))

    def run_until(self, t_s):
        return self.tampered("out", super().run_until(t_s))


def through(device, suite="sonogram_dwmtm"):
    return validate(
        SerialDut(InProcessSerial(Wire(device), FREE), baud=9600, timeout_s=2), stock_suite(suite)
    )


@pytest.mark.parametrize("direction", ["in", "out"])
@pytest.mark.parametrize("nth", [3, 200])
@pytest.mark.parametrize("spoil", [lambda b: bytes([b ^ 4]), lambda b: b"", lambda b: b"\x7e"])
def test_a_damaged_byte_costs_time_and_not_the_verdict(filter_on_8052, direction, nth, spoil):
    assert through(Tampered(filter_on_8052, direction, nth, spoil)).passed


def test_a_port_that_goes_silent_fails_the_rest_at_once(filter_on_8052):
    device = Tampered(filter_on_8052, "out", 400, lambda byte: b"", for_good=True)
    report = through(device)
    assert [case.passed for case in report.cases] == [True] + [False] * 5
    assert device.mcu.seconds < 8
    with pytest.raises(DeviceError, match="sent nothing in 2 s; it had answered before"):
        report.require_pass()


def test_a_line_that_always_damages_cannot_pass(filter_on_8052):
    """The greeting has no byte 0x11, and the first case's stimulus has."""
    report = through(Tampered(filter_on_8052, "in", 1, lambda b: bytes([b * (b != 17)]), for_good=True))
    assert "3 times running" in report.cases[0].failures[0]


def test_vectors_for_another_block_are_refused(filter_on_8052):
    with pytest.raises(InputError, match="implements 'sonogram_dwmtm', with words of 1 and 1 bytes"):
        through(Tampered(filter_on_8052), "fhr_meter")


class Scripted:
    """Answers each request as a table says."""

    line = Line(9600)

    def __init__(self, **payloads):
        self.payloads, self.decoder, self.answer = payloads, FrameDecoder(), b""

    def receive(self, data):
        for kind, sequence, _ in self.decoder.feed(data):
            self.answer += Frame(kind.lower(), sequence, self.payloads.get(kind.decode(), b"")).encode()

    def run_until(self, t_s):
        answer, self.answer = self.answer, b""
        return answer


def test_devices_that_keep_the_frames_but_not_the_rules():
    with pytest.raises(DeviceError, match="version 2 of the test mode"):
        LockstepHost(InProcessSerial(Wire(Scripted(R=b"\2\1\1\x10x")), FREE), baud=9600).reset()
    mute = through(Scripted(R=b"\1\1\1\x70sonogram_dwmtm"))
    assert {case.failures[0] for case in mute.cases} == {"Output word 0 never came."}
    ragged = through(Scripted(R=b"\1\2\4\x70fhr_meter", W=b"abc"), "fhr_meter")
    assert "part of a word" in ragged.cases[0].failures[0]


def test_a_pty_that_is_unplugged_ends_the_run(failing, filter_on_8052, tmp_path):
    pulled = threading.Event()
    device = Tampered(filter_on_8052, "out", 100, lambda byte: pulled.set() or b"", for_good=True)
    server = Server({PtyPort(device.line, tmp_path / "port"): Wire(device)}, speed=FREE).__enter__()
    hand = threading.Thread(target=lambda: (pulled.wait(60), server.__exit__(None, None, None)))
    hand.start()
    cases = failing(tmp_path / "port", "--baud", 9600, "--timeout", 60, status=3)
    hand.join()
    assert len(cases) == 6
    assert "was lost" in cases[0]["failures"][0]


@pytest.mark.parametrize(
    ("arguments", "words", "status"),
    [
        ("hil://fhr?on=model&speed=0", "did not enter the test mode", 3),
        ("loop:// --timeout 0.2", "did not enter the test mode", 3),
        ("/dev/no-such-port", "cannot be opened", 3),
        ("hil://fhr?speed=0 --cluster nowhere", "leave the cluster out", 2),
    ],
)
def test_ports_that_cannot_serve(cli, arguments, words, status):
    cli("validate", *arguments.split()).assert_refused(words, status=status)
