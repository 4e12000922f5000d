"""What the server needs of the place where clients connect."""

from abc import ABC, abstractmethod
from typing import Self

from emulator.devices.device import Line
from firmware_model.errors import DeviceError


class NoPtyError(DeviceError):
    """This system has no pseudo-terminals, or none left."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"{reason}; use --tcp or --rfc2217.")
        self.reason = reason


class Listener:
    """What a port reports during `read`, at the moment when it happens. This base class ignores it all."""

    def client_came(self) -> None:
        """There is a new client. Any bytes that the port holds are still those of an earlier one."""

    def handshake(self, dtr: bool, rts: bool) -> None:
        """The client has set its handshake lines."""

    def purge_unsent(self) -> None:
        """The client takes back what it has written and the device has not yet received."""

    def purge_unread(self) -> None:
        """The client gives up the device's bytes that the server is holding for it."""


class Port(ABC):
    """A place where clients connect. It is open from its construction until `close`. Only `drain` waits."""

    address: str
    """What to give to `serial.serial_for_url`."""
    connected: bool = False
    clients: int = 0
    """How many clients have connected so far."""
    finished: bool = False
    """The client will write no more. It has either left, or is only reading, and the port cannot tell."""
    listener: Listener = Listener()
    """The server replaces this with its own listener."""

    @abstractmethod
    def read(self, limit: int) -> bytes:
        """Notice clients that came or left, and return at most `limit` of the bytes that they wrote."""

    @abstractmethod
    def write(self, data: bytes) -> int:
        """Pass on as many bytes as the client has room for, and return that number."""

    @abstractmethod
    def fileno(self) -> int | None:
        """The client's descriptor, if waiting on it makes sense now."""

    @abstractmethod
    def plug(self, plugged: bool) -> None:
        """Make the port vanish under its client, as a USB adapter that is pulled out does, or come back."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def drain(self) -> None:
        """Give the client a moment to read what closing would discard."""

    def client_line(self, line: Line) -> Line:
        """`line`, changed by whatever the port can tell about the client's own settings."""
        return line

    @property
    def unsent(self) -> int:
        """How many bytes the port has taken from clients, and `read` has not yet returned."""
        return 0

    def discard_unsent(self) -> int:
        """Forget the bytes that `unsent` counts, and return their number."""
        return 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ReadAheadPort(Port):
    """A port that takes a client's bytes faster than the line carries them, and holds them in an inbox.

    It must, because the system tells that a client has left only after that client's last byte is read.
    """

    def __init__(self) -> None:
        self._inbox = bytearray()

    @abstractmethod
    def _receive(self) -> None:
        """Notice clients that came or left, and add to `_inbox` what they wrote."""

    def _note_arrival(self) -> None:
        self.connected = True
        self.clients += 1
        self.listener.client_came()

    def read(self, limit: int) -> bytes:
        self._receive()
        data = bytes(self._inbox[:limit])
        del self._inbox[:limit]
        return data

    @property
    def unsent(self) -> int:
        return len(self._inbox)

    def discard_unsent(self) -> int:
        count = len(self._inbox)
        self._inbox.clear()
        return count
