"""What all hosts share: opening any pyserial URL, time-outs, and coming back after the port was lost."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Generic, Self, TypeVar

import serial
from serial.urlhandler import protocol_socket

import emulator.transports  # noqa: F401  (teaches pyserial hil:// URLs)
from emulator.devices.device import Line
from firmware_model.errors import DeviceError, InputError, require_range
from firmware_model.files import StrPath
from firmware_model.progress import log

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)

Message = TypeVar("Message")

_POLL_S = 0.05  # the port's own time-out, set once: changing it costs a round trip on RFC 2217
_RETRY_S = 0.1


class Host(Generic[Message]):
    """A connection to an instrument, which yields decoded messages.

    `port` is a device name, a pyserial URL or an open pyserial port. Every wait raises `DeviceError` after
    `timeout_s`. If the port is lost, it is opened again within that time, unless `reconnect` is false.
    `baud` replaces the device's usual rate.

    A subclass gives its line, and overrides `_decode` and, if it keeps state, `_connected`:

        class EchoHost(Host[str]):
            def __init__(self, port, **options):
                super().__init__(port, Line(9600), **options)

            def _connected(self):
                self._decoder = EchoDecoder()

            def _decode(self, data):
                return self._decoder.feed(data)

    Its users then call `receive()` or iterate. For bare bytes there are `read` and `write`.
    """

    def __init__(
        self,
        port: StrPath | serial.SerialBase,
        line: Line,
        *,
        timeout_s: float = 5.0,
        reconnect: bool = True,
        baud: float | None = None,
    ) -> None:
        require_range("The time-out", timeout_s, 0.001, 1e6, "s")
        self.line = line if baud is None else replace(line, baud=baud)
        self.timeout_s = timeout_s
        self.reconnections = 0
        self.taps: list[Callable[[str, bytes], object]] = []
        """Each is called with the sender ("device" or "host") and the bytes. During a wait it is also called
        now and then with no bytes."""
        self._reconnect = reconnect
        self._messages: deque[Message] = deque()
        self._closed = False
        self.name = str(port.name) if isinstance(port, serial.SerialBase) else os.fspath(port)
        try:
            self.port = port if isinstance(port, serial.SerialBase) else self._unopened_port()
            self.port.timeout = _POLL_S
            if baud is not None:
                self.set_baud(baud)
            if not self.port.is_open:
                self.port.open()
        except InputError:
            raise
        except (ValueError, TypeError) as error:
            raise InputError(f"{self.name} is not a serial port or pyserial URL: {error}.") from None
        except _PORT_ERRORS as error:
            raise DeviceError(
                f"{self.name} cannot be opened ({_reason(error)}); check the name, and that the device is on."
            ) from None
        self.clock: Callable[[], float] = getattr(self.port, "clock", time.monotonic)
        """The clock that counts time-outs, in seconds. On a free-running in-process port it is virtual."""
        self.sleep: Callable[[float], None] = getattr(self.port, "sleep", time.sleep)
        """Lets seconds of `clock` pass."""
        self._connected()

    def _unopened_port(self) -> serial.SerialBase:
        line = self.line
        settings = line.usual_baud, line.data_bits, line.parity, line.stop_bits
        port = serial.serial_for_url(self.name, *settings, do_not_open=True)
        if isinstance(port, serial.Serial | protocol_socket.Serial):  # the others refuse a write time-out
            port.write_timeout = self.timeout_s
        return port

    def set_baud(self, baud: float) -> None:
        self.line = replace(self.line, baud=baud)
        try:
            if self.port.baudrate != self.line.usual_baud:
                self.port.baudrate = self.line.usual_baud
        except (ValueError, *_PORT_ERRORS) as error:
            raise DeviceError(f"{self.name} cannot be set to {self.line} ({_reason(error)}).") from None

    def _connected(self) -> None:
        """Called each time that the port has been opened, the first included."""

    def _idle(self) -> None:
        """Called now and then while a wait goes on and nothing comes."""

    def _decode(self, data: bytes) -> Iterable[Message]:
        """The messages that `data` completes. A device that only listens has none."""
        return ()

    def receive(
        self, timeout_s: float | None = None, wanted: Callable[[Message], bool] | None = None
    ) -> Message:
        """Wait for the next message. With `wanted`, messages for which it returns false are dropped."""
        timeout_s = self.timeout_s if timeout_s is None else timeout_s
        deadline_s = self.clock() + timeout_s
        heard, late = 0, False
        while True:
            while self._messages:
                message = self._messages.popleft()
                if wanted is None or wanted(message):
                    return message
            if late:
                what = f"{heard:,} bytes but not the expected message" if heard else "nothing"
                raise DeviceError(
                    f"{self.name} sent {what} in {timeout_s:g} s; "
                    f"check the cable, the kind of device, and that it is set to {self.line}."
                )
            data = self.read(deadline_s - self.clock())
            heard += len(data)
            late = self.clock() >= deadline_s
            self._messages.extend(self._decode(data))

    def __iter__(self) -> Iterator[Message]:
        while True:
            yield self.receive()

    def read(self, timeout_s: float) -> bytes:
        """The bytes that have come, as soon as there are any. Empty if `timeout_s` passes first."""
        deadline_s = self.clock() + timeout_s
        while True:
            try:
                data = self._read_some()
            except _PORT_ERRORS as error:
                self._recover(error, deadline_s)
                data = b""
            self._tell("device", data)
            if data or self.clock() >= deadline_s:
                return data
            self._idle()

    def _read_some(self) -> bytes:
        """Wait briefly for one byte, and then take all the others that have come."""
        if not (data := self.port.read(1)):
            return b""
        with suppress(*_PORT_ERRORS):  # the next read meets the failure again, and this byte is kept
            if isinstance(self.port, protocol_socket.Serial):  # its in_waiting is never more than 1
                self.port.timeout = 0
                data += self.port.read(1 << 16)
            else:
                data += self.port.read(self.port.in_waiting)
        if self.port.timeout == 0:
            self.port.timeout = _POLL_S
        return data

    def write(self, data: bytes) -> None:
        """Send bytes. If the port is lost meanwhile, all of them are sent again once it is back."""
        deadline_s = self.clock() + self.timeout_s
        while True:
            try:
                self.port.write(data)
            except serial.SerialTimeoutException:
                raise DeviceError(
                    f"{self.name} took no more bytes for {self.timeout_s:g} s; check that the device runs."
                ) from None
            except _PORT_ERRORS as error:
                self._recover(error, deadline_s)
            else:
                self._tell("host", data)
                return

    def _tell(self, sender: str, data: bytes) -> None:
        for tap in self.taps:
            tap(sender, data)

    def _recover(self, error: Exception, deadline_s: float) -> None:
        """Open a lost port again, or raise `DeviceError` if that is not allowed or not possible in time."""
        if self._closed:
            raise DeviceError(f"{self.name} has been closed; make a new host.")
        while self._reconnect and self.clock() < deadline_s:
            self._release()
            self.sleep(_RETRY_S)
            self._tell("device", b"")
            with suppress(*_PORT_ERRORS):
                self.port.open()
                self.reconnections += 1
                log.info("Opened %s again.", self.name)
                self._connected()
                return
        raise DeviceError(f"{self.name} was lost ({_reason(error)}); check the cable and the device.")

    def _release(self) -> None:
        with suppress(*_PORT_ERRORS):
            self.port.close()

    def close(self) -> None:
        self._closed = True
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _reason(error: BaseException) -> str:
    """The system's own words, which pyserial wraps in its message."""
    cause = error.__context__ if isinstance(error, serial.SerialException) else error
    return getattr(cause, "strerror", None) or str(error)
