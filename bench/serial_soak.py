"""Whether long runs of `doppler-hil serve` lose bytes or grow. Memory and CPU time come from /proc."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial

from bench.harness import Result
from emulator.devices.meter import MeterDevice
from emulator.protocols.doptek import DOPTEK_LINE, LINE_BYTES, DoptekDecoder
from emulator.protocols.meter import BAUD
from firmware_model.fhr import FetalSignal
from firmware_model.sonogram.lines import LINES_PER_S

DAY_S = 86_400
HOUR_S = 3600
MAX_GROWTH_MB = 5


class Served:
    """A server's process, with a client on its port."""

    def __init__(self, pid: int, port: serial.Serial) -> None:
        self.port, self._stat = port, Path(f"/proc/{pid}/stat")
        self._sizes_mb: list[tuple[int, float]] = []
        self.bytes = 0

    def _field(self, number: int) -> int:
        return int(self._stat.read_text().rpartition(")")[2].split()[number - 3])

    @property
    def cpu_s(self) -> float:
        return (self._field(14) + self._field(15)) / os.sysconf("SC_CLK_TCK")

    def pieces(self) -> Iterator[bytes]:
        """What comes, until the server ends."""
        with suppress(OSError):
            while data := self.port.read(self.port.in_waiting or 1):
                self.bytes += len(data)
                if pages := self._field(24):
                    self._sizes_mb.append((self.bytes, pages * os.sysconf("SC_PAGE_SIZE") / 1e6))
                yield data

    def memory(self, what: str) -> Result:
        early_mb = max(size for count, size in self._sizes_mb if count <= self.bytes / 10)
        growth_mb = max(size for _, size in self._sizes_mb) - early_mb
        return Result(
            what=f"{what}: growth of the server's memory",
            measured=f"{growth_mb:.1f} MB",
            baseline=f"its peak in the first tenth of the run: {early_mb:.0f} MB",
            target=f"under {MAX_GROWTH_MB} MB",
            met=growth_mb < MAX_GROWTH_MB,
            method="the peak of the resident size, sampled at each read of the same run",
        )


@contextmanager
def serving(arguments: str, baud: int) -> Iterator[Served]:
    with tempfile.TemporaryDirectory() as folder:
        link = f"{folder}/port"
        command = [sys.executable, "-m", "emulator", "serve", *arguments.split(), "--wait", "--pty", link]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout
                process.stdout.readline()
                with serial.Serial(link, baud, timeout=300) as port:
                    yield Served(process.pid, port)
            finally:
                process.terminate()


def run() -> Iterator[Result]:
    yield from doptek_minute()
    yield from doptek_soak()
    yield from meter_soak()


def meter_soak(seconds: int = DAY_S) -> Iterator[Result]:
    end_s = seconds + 0.6  # the last line is still on the wire at its reading's time
    with serving(f"fhr --variability 10 --snr-db 6 --speed 0 --seconds {end_s}", BAUD) as served:
        heard = b"".join(served.pieces()).splitlines(keepends=True)
    model = MeterDevice(FetalSignal(snr_db=6, variability_bpm=10), "model")
    sent = b"".join(model.run_until(t_s) for t_s in [*range(60, seconds, 60), end_s])
    expected = sent.splitlines(keepends=True)
    same = sum(line == wanted for line, wanted in zip(heard, expected, strict=False))
    what = f"Meter, {seconds / HOUR_S:g} emulated hours on firmware"
    yield Result(
        what=f"{what}: lines that reached the host",
        measured=f"{len(heard):,}, of which {same:,} are the same byte for byte",
        baseline=f"the golden model's {len(expected):,}",
        target="no byte lost",
        met=heard == expected and len(heard) == round(seconds / 1.2),
        method="`serve fhr --speed 0` with a wandering rate at 6 dB, read by pyserial from a pseudo-terminal",
    )
    yield served.memory(what)


def doptek_soak(seconds: int = HOUR_S) -> Iterator[Result]:
    decoder, due = DoptekDecoder(), seconds * LINES_PER_S * LINE_BYTES
    with serving(f"doptek --speed 0 --seconds {seconds + 0.009}", DOPTEK_LINE.usual_baud) as served:
        for data in served.pieces():
            decoder.feed(data)
    what = f"Doptek, {seconds / 60:g} emulated minutes"
    yield Result(
        what=f"{what}: bytes that reached the host",
        measured=f"{served.bytes:,}, with {decoder.lost_lines} lines damaged",
        baseline=f"{LINES_PER_S} lines of {LINE_BYTES} bytes a second: {due:,}",
        target="no byte lost",
        met=served.bytes == due and not decoder.lost_lines,
        method="`serve doptek --speed 0`, read by pyserial from a pseudo-terminal",
    )
    yield served.memory(what)


def doptek_minute() -> Iterator[Result]:
    with serving("doptek", DOPTEK_LINE.usual_baud) as served:
        port, count = served.port, 0
        port.read(3 * LINES_PER_S * LINE_BYTES)  # the start-up
        port.read(port.in_waiting)
        start_s, cpu_s = time.monotonic(), served.cpu_s
        while time.monotonic() < start_s + 60:
            count += len(port.read(port.in_waiting or 1))
        share = (served.cpu_s - cpu_s) / 60
    lines = count / LINE_BYTES
    method = "`serve doptek` on a pseudo-terminal, for 60 s of the wall clock after the first 3"
    yield Result(
        what="Doptek in real time: lines in a minute",
        measured=f"{lines:,.0f}",
        baseline="the analyser's 6,000",
        target="within 6",
        met=abs(lines - 6000) <= 6,
        method=method,
    )
    yield Result(
        what="Doptek in real time: the server's CPU time",
        measured=f"{100 * share:.1f} % of a core",
        baseline="the wall clock",
        target="under 10 %",
        met=share < 0.1,
        method=method,
    )
