"""A serial port as raw bytes on TCP, with one client at a time."""

import errno
import socket
import time
from contextlib import suppress

from emulator.transports.port import ReadAheadPort
from firmware_model.doubt import warn
from firmware_model.errors import DeviceError, InputError, require_range

LOOPBACK = "127.0.0.1"

_SEND_BUFFER_BYTES = 16384  # left alone, the system would keep megabytes for a client that does not read
_MAX_BACKLOG_BYTES = 1 << 18
_CHUNK_BYTES = 1 << 16
_READ_AHEAD_BYTES = 1 << 20
# The news that a client has closed arrives only after all the bytes that the two systems have buffered. So
# when a second client connects, the port reads this much further to learn whether the first is still there.
# It keeps what it reads.
_SEARCH_BYTES = 1 << 23
_MAX_INBOX_BYTES = 1 << 26
_KNOCK_S = 0.5  # the second client waits this long for that news, which may still be crossing the network


def listen(number: int, host: str = LOOPBACK) -> socket.socket:
    """A listening socket. Port 0 is any free one."""
    require_range("The TCP port", number, 0, 65535)
    try:
        return socket.create_server((host, number), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise DeviceError(
                f"TCP port {number} is in use; stop what holds it, or choose another (0 takes a free one)."
            ) from None
        raise InputError(f"Cannot listen on {host} port {number} ({error}); choose another.") from None


class TcpPort(ReadAheadPort):
    """Raw bytes on a TCP port. Port 0 is any free one; `address` and `number` say which."""

    _scheme = "socket"

    def __init__(self, number: int = 0, host: str = LOOPBACK) -> None:
        super().__init__()
        self._socket = listen(number, host)
        self._socket.setblocking(False)
        self.number: int = self._socket.getsockname()[1]
        url_host = f"[{host}]" if ":" in host else host  # a URL has an IPv6 address in brackets
        self.address = f"{self._scheme}://{url_host}:{self.number}"
        self._client: socket.socket | None = None
        self._newcomer: socket.socket | None = None
        self._backlog = bytearray()
        self._broken = False  # sending has failed, but what the client wrote may still be there to read
        self._plugged = True
        self._search_bytes = 0
        self._knock_ends_s = 0.0

    def _receive(self) -> None:
        # Accepting comes first: whoever left before the newcomer came is then seen to have left.
        if self._newcomer is None:
            with suppress(OSError):
                self._newcomer = self._socket.accept()[0]
                self._search_bytes = min(self.unsent + _SEARCH_BYTES, _MAX_INBOX_BYTES)
                self._knock_ends_s = time.monotonic() + _KNOCK_S
        self._flush()
        self._read_ahead()
        if self._client and self.finished and (self._broken or _has_failed(self._client)):
            self._hang_up()
        if not self._plugged:
            self._turn_away()
        elif self._newcomer and (self.finished or not self._client):
            self._welcome(self._newcomer)
        elif self._newcomer and time.monotonic() > self._knock_ends_s:
            warn("second_client", "%s already has a client; a second one was turned away.", self.address)
            self._turn_away()

    def _read_ahead(self) -> None:
        limit = self._search_bytes if self._newcomer else _READ_AHEAD_BYTES
        taken = 0
        while self._client and not self.finished and (self._broken or self.unsent < limit):
            try:
                data = self._client.recv(_CHUNK_BYTES)
            except BlockingIOError:
                break
            except OSError:
                data, self._broken = b"", True
            self.finished = not data
            self._take(data)
            taken += len(data)
            if taken >= 4 * _CHUNK_BYTES:  # the device must get its turn
                break
        if taken >= _CHUNK_BYTES // 4 and self.unsent > _CHUNK_BYTES:  # a long queue is still coming in
            self._knock_ends_s = time.monotonic() + _KNOCK_S

    def _take(self, data: bytes) -> None:
        """Deal with bytes as they come from the client. No bytes mean that it will write no more."""
        self._inbox += data

    def _welcome(self, client: socket.socket) -> None:
        self._hang_up()
        self._client, self._newcomer = client, None
        client.setblocking(False)
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._note_arrival()

    def _turn_away(self) -> None:
        if self._newcomer:
            self._newcomer.close()
            self._newcomer = None

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self.connected = self.finished = self._broken = False
        self._backlog.clear()

    def write(self, data: bytes) -> int:
        self._flush()
        if self._backlog:
            return 0
        self._send(data)
        return len(data)

    def _send(self, data: bytes) -> None:
        """Send what fits now and keep the rest for later. Half a Telnet sequence would derail the client."""
        self._backlog += data
        self._flush()
        if len(self._backlog) > _MAX_BACKLOG_BYTES:
            self._hang_up()

    def _flush(self) -> None:
        if self._client and self._backlog:
            try:
                del self._backlog[: self._client.send(self._backlog)]
            except BlockingIOError:
                pass
            except OSError:
                self._broken = True
                self._backlog.clear()

    def fileno(self) -> int | None:
        return self._client.fileno() if self._client and not self.finished else None

    def plug(self, plugged: bool) -> None:
        self._plugged = plugged
        if not plugged:
            self._hang_up()

    def drain(self) -> None:
        if self._client:
            with suppress(OSError):
                self._client.settimeout(2)
                self._client.sendall(self._backlog)

    def close(self) -> None:
        self._hang_up()
        self._turn_away()
        self._socket.close()


def _has_failed(client: socket.socket) -> bool:
    """Whether the client has refused our bytes, which shows that it has stopped reading too."""
    return client.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) != 0
