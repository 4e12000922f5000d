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


class Port(ABC):
    """Open from its construction until `close`. No method but `drain` waits."""

    address: str
    """What to give to `serial.serial_for_url`."""
    connected: bool = False
    clients: int = 0
    """How many have connected so far."""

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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
