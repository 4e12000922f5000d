"""The host's end of a UART's line."""

from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.core.state import UART_WINDOW, Uart
from firmware_model.errors import require_range


class Sent(NamedTuple):
    """Bytes that the chip sent. Each array has one value for each byte of `data`."""

    data: bytes
    clocks: NDArray[np.int64]
    """When its stop bit began, which is when TI was set."""
    pcs: NDArray[np.int64]
    """The address of the instruction that wrote it to SBUF."""
    ninth_bits: NDArray[np.int64]
    """TB8 in modes 2 and 3, or else 0."""


class SerialLine:
    """What a terminal on one of the chip's UARTs sees and can do. An `Mcu` has one for each UART."""

    def __init__(self, uart: Uart, clock_hz: float) -> None:
        self._uart, self._host, self._clock_hz = uart, uart.host, clock_hz
        self._unread = array("q")  # clock, PC and value of each byte
        self._unsent = array("H")

    def read(self) -> bytes:
        """The bytes that the chip has sent since the last read."""
        return self.read_timed().data if self._unread else b""

    @property
    def has_unread(self) -> bool:
        return bool(self._unread)

    def read_timed(self) -> Sent:
        """As `read`, with when each byte was sent and by which instruction."""
        clocks, pcs, values = np.array(self._unread, np.int64).reshape(-1, 3).T
        del self._unread[:]
        return Sent(values.astype(np.uint8).tobytes(), clocks, pcs, values >> 8)

    def write(self, data: bytes, ninth_bit: bool = True) -> None:
        """Queue bytes for the chip. They reach its RXD pin bit by bit, at the line's pace."""
        self._unsent.frombytes((np.frombuffer(data, np.uint8) | np.uint16(ninth_bit << 8)).tobytes())

    @property
    def backlog(self) -> int:
        """The written bytes whose start bit is yet to come."""
        return len(self._unsent) + self._host.count - self._host.taken

    @property
    def baud(self) -> float:
        """The rate at which the firmware has set the UART to send, or 0 if it has no clock."""
        return self._clock_hz / self._uart.bit_clocks if self._uart.bit_clocks else 0.0

    @property
    def is_asynchronous(self) -> bool:
        """Whether the UART is in mode 1, 2 or 3. After reset it is a shift register, mode 0."""
        return self._uart.mode != 0

    @property
    def host_baud(self) -> float | None:
        """The host's rate. With None it follows the chip, and sends once the firmware listens.

        Firmware listens once it has had the receiver on, at a steady rate, for one frame. If it polls the RXD
        pin instead, as when it times a character, the host sends at 9600 baud. With a rate of its own, the
        host waits in this way only before its first byte.
        """
        return self._clock_hz / self._host.fixed_bit_clocks if self._host.fixed_bit_clocks else None

    @host_baud.setter
    def host_baud(self, baud: float | None) -> None:
        if baud is not None:
            require_range("The host's baud rate", baud, 50, min(4e6, self._clock_hz / 4))
        self._host.fixed_bit_clocks = self._clock_hz / baud if baud else 0.0

    @property
    def gap_s(self) -> float:
        """How long the host pauses after each byte."""
        return self._host.gap_clocks / self._clock_hz

    @gap_s.setter
    def gap_s(self, seconds: float) -> None:
        require_range("The gap between bytes", seconds, 0, 3600, "s")
        self._host.gap_clocks = seconds * self._clock_hz

    @property
    def waits_for_read(self) -> bool:
        """Whether the host holds each byte back until the firmware listens and has cleared RI."""
        return bool(self._host.waits_for_read)

    @waits_for_read.setter
    def waits_for_read(self, waits: bool) -> None:
        self._host.waits_for_read = waits

    def _top_up(self) -> None:
        host = self._host
        if self._unsent:
            queue = host.queue[host.taken : host.count]
            room = UART_WINDOW - len(queue)
            queue += self._unsent[:room]
            del self._unsent[:room]
            host.queue[: len(queue)] = queue
            host.taken, host.count = 0, len(queue)
        host.more = bool(self._unsent)

    def _deliver(self, entries: NDArray[np.int64]) -> None:
        self._unread.frombytes(entries.tobytes())
