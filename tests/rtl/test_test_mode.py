"""The test mode in MyHDL, at the pins of its Verilog."""

import random
import subprocess
from pathlib import Path

import numpy as np
import pytest

from emulator.devices.fpga import FpgaDevice
from emulator.hosts import LockstepHost
from emulator.protocols.lockstep import DAMAGED, FLAG, Frame, FrameDecoder, pack
from emulator.transports import FREE, InProcessSerial, Wire
from emulator.validation.device_files import write_device_files
from firmware_model.errors import CheckError, DeviceError
from rtl.core import find_core
from rtl.flow.host_uart import HostUart
from rtl.flow.top_level import simulate_source
from rtl.instrument import Clocking
from rtl.periphery.test_mode import in_test_mode

REPEATER = f"{Path(__file__).parent / 'designs' / 'repeater.py'}:CORE"
CLOCKING = Clocking(12e6, 1_000_000)
HANG, BABBLE = 0xDEAD, 0xBABB


@pytest.fixture(scope="module")
def core():
    return find_core(REPEATER)


@pytest.fixture(scope="module")
def built(core):
    return simulate_source(in_test_mode(core), CLOCKING)


@pytest.fixture
def fpga(built):
    built.power_cycle()
    return built


@pytest.fixture
def uart(fpga):
    (uart := HostUart(fpga, CLOCKING.clocks_per_bit)).run(1000)
    return uart


def exchange(fpga, uart, data):
    uart.write(data)
    return uart.run(fpga.clock + 200_000)


def words_of(core, count, seed=0, **fixed):
    chance, (inputs, _) = np.random.default_rng(seed), core.block.fields(core.block.parameters())
    words = {f.name: chance.integers(f.lowest, f.highest, count, endpoint=True) for f in inputs}
    for field in inputs:
        words[field.name][:2] = [field.highest, field.lowest][:count]
    return words | {name: np.array(values) for name, values in fixed.items()}


def payload(core, words):
    return pack(core.block.inputs(core.block.parameters()), words)


def play(core, fpga, words, baud=CLOCKING.baud):
    port = InProcessSerial(Wire(FpgaDevice(fpga, CLOCKING)), FREE)
    with LockstepHost(port, baud=baud, timeout_s=0.05) as host:
        return host.play(core.name, *core.block.fields(core.block.parameters()), words, 10**6)


@pytest.mark.parametrize("baud", [970_000, 1_000_000, 1_030_000])
def test_fields_of_every_shape_cross_in_many_frames(core, fpga, baud):
    words = words_of(core, 60)
    assert {name: each.tolist() for name, each in play(core, fpga, words, baud).items()} == {
        name: np.repeat(each, words["times"]).tolist() for name, each in words.items() if name != "times"
    }


@pytest.mark.parametrize("baud", [115_200, 921_600, 2_000_000])
def test_a_wrong_rate_gets_no_answer(core, fpga, baud):
    with pytest.raises(DeviceError, match=f"device's rate is {baud} baud"):
        play(core, fpga, words_of(core, 2), baud)


@pytest.mark.parametrize(
    ("frame", "is_understood"), [({"stopbits": 2}, True), ({"bytesize": 7}, False), ({"parity": "E"}, False)]
)
def test_another_format_of_frame(fpga, frame, is_understood):
    with InProcessSerial(Wire(FpgaDevice(fpga, CLOCKING)), FREE, timeout=0.01, **frame) as port:
        port.read(1)
        port.write(Frame(b"R", 1).encode())
        assert ([answer.kind for answer in FrameDecoder().feed(port.read(99))] == [b"r"]) == is_understood


@pytest.mark.parametrize("fault", [HANG, BABBLE])
def test_a_core_that_hangs_or_never_stops_fails_even_if_no_more_words_are_due(core, fpga, fault):
    words = words_of(core, 3, times=[1, 1, 0], plain=[0, fault, 0])
    with pytest.raises(CheckError, match="answered the reset but not the input words 0 to 2"):
        play(core, fpga, words)


def test_an_answer_that_a_reset_cuts_short_is_not_a_sound_frame(core, fpga, uart):
    exchange(fpga, uart, Frame(b"R", 1).encode())
    request = Frame(b"W", 2, payload(core, words_of(core, 2, times=[1, 1], plain=[HANG, 0])))
    said = exchange(fpga, uart, request.encode()) + exchange(fpga, uart, Frame(b"R", 3).encode())
    assert [frame[:2] for frame in FrameDecoder().feed(said)] == [(DAMAGED, 0), (b"r", 3)]


@pytest.mark.parametrize("gap_clocks", range(0, 2400, 100))
def test_words_that_come_too_soon_are_refused_or_right_and_never_mixed_with_the_last(
    core, fpga, uart, gap_clocks
):
    exchange(fpga, uart, Frame(b"R", 1).encode())
    first = payload(core, words_of(core, 3, times=[1, 0, 0]))
    second = payload(core, words_of(core, 1, times=[1], narrow=[5]))
    uart.write(request := Frame(b"W", 2, first).encode())
    said = uart.run(fpga.clock + 120 * len(request) + gap_clocks)
    answers = FrameDecoder().feed(said + exchange(fpga, uart, Frame(b"W", 3, second).encode()))
    assert answers[0] == (b"w", 2, first[1:14])
    if gap_clocks in (0, 2300):
        assert answers[1].kind == (b"w" if gap_clocks else b"e")
    assert answers[1:] in ([(b"e", 3, b"")], [(b"w", 3, second[1:])])


def test_the_button_leaves_the_test_mode_and_the_line_never_glitches(core, fpga):
    assert len(fpga.run(1000, watch=["tx"]).clocks) == 0
    uart = HostUart(fpga, CLOCKING.clocks_per_bit)
    assert exchange(fpga, uart, Frame(b"R", 1).encode())
    fpga.drive("reset_n", [0, 1], [fpga.clock, fpga.clock + 10])
    assert uart.run(fpga.clock + 1000) + exchange(fpga, uart, Frame(b"W", 2).encode()) == b""


REPEATER_IN_C = """
#include <stdio.h>
#include "hil_test_mode.h"
void hil_send(uint8_t byte) { putchar(byte); }
void hil_reset(void) {}
void hil_word(const uint8_t *bytes) {
    for (int time = 0; time < bytes[0]; time++)
        for (int place = 1; place < HIL_INPUT_BYTES; place++) hil_output(bytes[place], 1);
}
int main(void) { for (int c; (c = getchar()) != EOF;) hil_receive(c); }
"""


def test_it_answers_sound_and_damaged_frames_byte_for_byte_as_the_c_test_mode_does(
    core, fpga, uart, tool, tmp_path
):
    chance, requests = random.Random(17), [Frame(b"W", 0).encode(), Frame(b"Q", 0).encode()]
    for number in range(150):
        kind = chance.choice([b"R", b"R", b"W", b"W", b"W", b"W", b"Q", b"X"])
        words = payload(core, words_of(core, chance.choice([0, 1, 2, 17, 18, 40]), number))
        frame = bytearray(
            Frame(kind, chance.choice(b"\x7e\x7d\x01"), words[: -chance.randrange(3) or None]).encode()
        )
        if chance.random() < 0.3:
            frame[chance.randrange(3, len(frame) - 1)] = chance.choice(b"\x7d\x00\xff")
        requests.append(bytes(frame) if number % 25 else FLAG + b"W\x01" + FLAG)
    write_device_files(tmp_path, core.block)
    (tmp_path / "main.c").write_text(REPEATER_IN_C)
    build = [tool("gcc"), "-DHIL_FRAME_WORDS=17", "main.c", "hil_test_mode.c", "-o", "peer"]
    subprocess.run(build, cwd=tmp_path, check=True)
    in_c = subprocess.run(tmp_path / "peer", input=b"".join(requests), capture_output=True, check=True).stdout

    assert b"".join(exchange(fpga, uart, request) for request in requests) == in_c
    assert {frame.kind for frame in FrameDecoder().feed(in_c)} == {b"r", b"w", b"q", b"e"}
    assert uart.framing_errors == 0
