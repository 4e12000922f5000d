"""The in-process port under event loops and threads."""

import asyncio
import gc
import os
import queue
import select
import threading

import pytest
import serial
import serial_asyncio
from serial.threaded import Packetizer, ReaderThread

from emulator.devices.device import Line
from emulator.transports import FREE, InProcessSerial, Wire

at_any_speed = pytest.mark.parametrize("speed", [FREE, 20])


def talk(port, conversation):
    """Run `conversation(reader, writer)` over pyserial-asyncio."""

    async def main():
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        protocol = asyncio.StreamReaderProtocol(reader)
        transport, _ = await serial_asyncio.connection_for_serial(loop, lambda: protocol, port)
        return await conversation(reader, asyncio.StreamWriter(transport, protocol, reader, loop))

    with port:
        return asyncio.run(asyncio.wait_for(main(), 20))


def test_pyserial_asyncio_opens_a_url():
    async def main():
        reader, writer = await serial_asyncio.open_serial_connection(url="hil://fhr?on=model&speed=0")
        line = await reader.readline()
        writer.close()
        await writer.wait_closed()
        return line

    assert asyncio.run(asyncio.wait_for(main(), 120)).startswith(b"FHR ")


@at_any_speed
def test_more_than_the_port_holds_goes_there_and_back(speed, echo):
    data = bytes(range(256)) * 100

    async def conversation(reader, writer):
        writer.write(data)
        answer = await reader.readexactly(len(data))
        writer.close()
        await writer.wait_closed()
        return answer

    assert talk(InProcessSerial(Wire(echo(Line(230400))), speed), conversation) == data


@at_any_speed
@pytest.mark.parametrize("size", [1, 20_000])
def test_a_device_that_raises_fails_the_reader(speed, size, echo):
    device = echo()
    device.receive = lambda data: 1 / 0

    async def conversation(reader, writer):
        writer.write(bytes(size))
        await reader.read(1)

    with pytest.raises(serial.SerialException, match="division by zero") as failure:
        talk(InProcessSerial(Wire(device), speed), conversation)
    assert isinstance(failure.value.__cause__, ZeroDivisionError)


@at_any_speed
def test_an_unplugged_cable_fails_the_reader(speed, echo):
    port = InProcessSerial(Wire(echo()), speed)

    async def conversation(reader, writer):
        with port.lock:
            port.wire.adjust("unplugged", True)
        await reader.read(1)

    with pytest.raises(serial.SerialException, match="unplugged"):
        talk(port, conversation)


def test_the_descriptor_is_ready_only_when_a_call_would_go_ahead(echo):
    """Otherwise an event loop would spin."""
    with InProcessSerial(Wire(echo()), FREE, timeout=0, write_timeout=0) as port, port.lock:

        def ready():
            return [bool(each) for each in select.select([port], [port], [], 0)[:2]]

        assert ready() == [False, True]
        port.write(bytes(10_000))
        assert ready() == [False, False]
        port.sleep(0.1)
        assert ready() == [True, True]
        port.read(1000)
        assert ready() == [False, True]


def test_a_free_run_waits_while_there_is_something_to_read(counter):
    with InProcessSerial(Wire(counter(0.5)), FREE, timeout=0) as port:
        for number in range(3):
            assert select.select([port], [], [], 20)[0]
            select.select([], [], [], 0.03)
            assert port.clock() == pytest.approx(2 * (number + 1), abs=0.02)
            assert port.read(9) == bytes([number])


@pytest.mark.parametrize("ending", ["closed", "forgotten"])
def test_a_thread_and_a_descriptor_last_from_fileno_to_the_end(ending, echo, eventually):
    before = set(threading.enumerate())
    port = InProcessSerial(Wire(echo()), timeout=20)
    port.write(b"x")
    assert port.read() == b"x"
    assert set(threading.enumerate()) <= before
    descriptor = port.fileno()
    (thread,) = set(threading.enumerate()) - before
    if ending == "closed":
        port.close()
    else:
        del port
    gc.collect()
    eventually(lambda: not thread.is_alive())
    with pytest.raises(OSError, match="Bad file"):
        os.fstat(descriptor)


@at_any_speed
def test_pyserials_reader_thread(speed, echo):
    packets = queue.Queue()

    class Protocol(Packetizer):
        handle_packet = staticmethod(packets.put)

    with (thread := ReaderThread(InProcessSerial(Wire(echo()), speed), Protocol)):
        thread.write(b"one\0two\0")
        assert [packets.get(timeout=20), packets.get(timeout=20)] == [b"one", b"two"]
    thread.join(20)
    assert not thread.is_alive()
