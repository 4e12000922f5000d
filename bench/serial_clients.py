"""Whether serial clients can connect to each device again and again, on each kind of port."""

import logging
import os
import select
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import serial

from bench.harness import Result
from emulator.devices.conversation import ReplayDevice, recording
from emulator.devices.device import Device, Line
from emulator.devices.doptek import DoptekDevice
from emulator.devices.mcu import McuDevice
from emulator.devices.meter import MeterDevice
from emulator.devices.pump import PumpDevice
from emulator.devices.series50 import Series50Device
from emulator.mcs51 import DS87C550, Mcu, load_image
from emulator.protocols import series50
from emulator.protocols.doptek import DoptekDecoder
from emulator.protocols.meter import MeterDecoder
from emulator.transports import Port, PtyPort, Rfc2217Port, Server, TcpPort, Wire
from firmware_model.fhr import FIRMWARE_HEX
from firmware_model.phantom import Phantom, PhantomLines, PhantomSettings

VISITS = 100
PATIENCE_S = 30
ROUTES = [
    *(("pyserial", transport) for transport in ("pty", "tcp", "rfc2217")),
    ("picocom", "pty"),
    *(("socat", transport) for transport in ("pty", "tcp")),
]

Reader = Callable[[], bytes]


@dataclass(frozen=True)
class Errand:
    """What a client says to a device, and how to tell from the bytes heard that a visit has worked."""

    build: Callable[[Path], Device]
    speed: float
    question: bytes
    done: Callable[[Any, bytes, int], object]


def _replay(folder: Path) -> Device:
    with recording(folder / "talk.jsonl", Line(9600)) as say:
        for _ in range(VISITS):
            say(0, "host", b"?")
            say(0, "device", b"42\n")
    return ReplayDevice(folder / "talk.jsonl")


def _has_reading(_: Device, heard: bytes, visit: int) -> object:
    return MeterDecoder().feed(heard)


ERRANDS = {
    "fhr": Errand(lambda _: MeterDevice(), 10, b"", _has_reading),
    "series50": Errand(
        lambda _: Series50Device(MeterDevice()),
        10,
        series50.encode(series50.POLL),
        lambda _, heard, __: any(isinstance(m, series50.Ctg) for m in series50.Series50Decoder().feed(heard)),
    ),
    "doptek": Errand(
        lambda _: DoptekDevice(PhantomLines(Phantom(PhantomSettings()))),
        1,
        b"",
        lambda _, heard, __: len(DoptekDecoder().feed(heard)),
    ),
    "pump": Errand(lambda _: PumpDevice(), 1, b"\x40\x00", lambda pump, _, visit: pump.words == visit),
    "mcu": Errand(lambda _: McuDevice(Mcu(DS87C550, load_image(FIRMWARE_HEX), 6e6)), 10, b"", _has_reading),
    "replay": Errand(_replay, 1, b"?", lambda _, heard, __: heard == b"42\n"),
}


@contextmanager
def _pyserial(address: str, baud: int, parity: bool, question: bytes) -> Iterator[Reader]:
    with serial.serial_for_url(address, baud, parity="E" if parity else "N", timeout=0.02) as port:
        port.write(question)
        yield lambda: port.read(4096)


@contextmanager
def _program(command: list[str], question: bytes) -> Iterator[Reader]:
    with subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdin
        assert process.stdout
        out = process.stdout.fileno()
        process.stdin.write(question)
        yield lambda: os.read(out, 4096) if select.select([out], [], [], 0.02)[0] else b""
        process.communicate()  # each leaves when its input ends; picocom would pass a SIGTERM on to us


def _connect(
    client: str, port: Port, baud: int, parity: bool, question: bytes
) -> AbstractContextManager[Reader]:
    if client == "pyserial":
        return _pyserial(port.address, baud, parity, question)
    if client == "picocom":
        options = ["--quiet", "--no-escape", f"--baud={baud}", f"--parity={'e' if parity else 'n'}"]
        return _program(["picocom", *options, port.address], question)
    if isinstance(port, TcpPort):
        return _program(["socat", "-t0", "-", f"TCP:127.0.0.1:{port.number}"], question)
    return _program(["socat", "-t0", "-", f"{port.address},rawer,b{baud},parenb={parity:d}"], question)


def good_visits(name: str, client: str, transport: str, visits: int = VISITS) -> int:
    """How many visits in a row work. Every second one asks for even parity."""
    errand = ERRANDS[name]
    with tempfile.TemporaryDirectory() as folder:
        device = errand.build(Path(folder))
        ports: dict[str, Callable[[Line], Port]] = {
            "pty": PtyPort,
            "tcp": lambda _: TcpPort(),
            "rfc2217": Rfc2217Port,
        }
        port = ports[transport](device.line)
        with Server({port: Wire(device)}, errand.speed):
            for visit in range(1, visits + 1):
                with _connect(client, port, device.line.usual_baud, visit % 2 == 0, errand.question) as read:
                    heard, deadline_s = b"", time.monotonic() + PATIENCE_S
                    while not errand.done(device, heard, visit):
                        if time.monotonic() > deadline_s:
                            return visit - 1
                        heard += read()
    return visits


def run() -> Iterator[Result]:
    cases = [(name, *route) for name, route in product(ERRANDS, ROUTES)]
    # The clients mostly sleep. The servers would warn of each one whose parity is not the device's.
    with ProcessPoolExecutor(len(ROUTES), get_context("spawn"), logging.disable, (logging.WARNING,)) as pool:
        counts = list(pool.map(good_visits, *zip(*cases, strict=True)))
    failed = [" ".join(case) for case, count in zip(cases, counts, strict=True) if count < VISITS]
    yield Result(
        what="Serial devices: connections that got their answer",
        measured=f"{sum(counts):,} of {VISITS * len(cases):,}" + "".join(f"; not {case}" for case in failed),
        baseline="pyserial, picocom and socat",
        target="all",
        met=not failed,
        method=f"{VISITS} in a row, half with parity, to each of {', '.join(ERRANDS)}, by "
        + ", ".join(f"{client} on {transport}" for client, transport in ROUTES),
    )
