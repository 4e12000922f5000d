"""A pseudo-terminal, which programs open like any serial port."""

import os
import re
import select
import struct
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from emulator.protocols.line import BAUD_TOLERANCE, Line
from emulator.transports.port import NoPtyError, Port
from firmware_model.errors import DeviceError, InputError
from firmware_model.files import StrPath

if sys.platform != "win32":
    import fcntl
    import termios
    import tty

_PTY_NAME = re.compile(r"/dev/(pts/|ttys)\d+")
_IFLAG, _LFLAG, _ISPEED, _OSPEED = 0, 3, 4, 5
_TCGETS2, _TERMIOS2 = 0x802C542A, struct.Struct("40xI")  # Linux: settings that end in the rate as a number
_DRAIN_S = 2.0


class PtyPort(Port):
    """A pseudo-terminal set to `line`'s rate, published through the symbolic link `link` if one is named."""

    def __init__(self, line: Line, link: StrPath | None = None) -> None:
        if sys.platform == "win32":
            raise NoPtyError("Windows has no pseudo-terminals")
        self._link = Path(link).absolute() if link else None
        self._bauds = {getattr(termios, n): int(n[1:]) for n in dir(termios) if re.fullmatch(r"B\d+", n)}
        self._speed = min(self._bauds, key=lambda code: abs(self._bauds[code] - line.baud))
        self._has_rate = abs(self._bauds[self._speed] / line.baud - 1) <= BAUD_TOLERANCE
        self._master: int | None = None
        self._marks = 0
        self._open()
        self.address = os.fspath(link) if link else self._name

    def _open(self) -> None:
        try:
            master, slave = os.openpty()
        except OSError as error:
            raise NoPtyError(f"No pseudo-terminal can be made ({error.strerror})") from None
        self._name = os.ttyname(slave)
        tty.setraw(slave)  # or the device would hear its own echo
        self._fresh = termios.tcgetattr(slave)
        self._fresh[_ISPEED] = self._fresh[_OSPEED] = self._speed
        self._fresh[_IFLAG] |= termios.IGNBRK
        termios.tcsetattr(slave, termios.TCSANOW, self._fresh)
        os.close(slave)
        os.set_blocking(master, False)
        self._client_speed = self._speed
        self._poll = select.poll()
        self._poll.register(master, select.POLLIN)
        try:
            if self._link:
                _publish(self._link, self._name)
        except BaseException:
            os.close(master)
            raise
        self._master = master

    def read(self, limit: int) -> bytes:
        if self._master is None:
            return b""
        events = sum(mask for _, mask in self._poll.poll(0))
        present = not events & select.POLLHUP
        if self.connected and not present:
            # The next client must find neither this one's unread bytes nor its settings.
            termios.tcflush(self._master, termios.TCOFLUSH)
            termios.tcsetattr(self._master, termios.TCSAFLUSH, self._fresh)
        self.clients += present and not self.connected
        self.connected = present
        self._watch_settings(self._master)
        if limit and events & select.POLLIN:
            with suppress(OSError):  # EIO: the client has just left
                return os.read(self._master, limit)
        return b""

    def _watch_settings(self, master: int) -> None:
        """Note the client's rate, and keep its next tcsetattr from failing.

        A pty cannot do parity, and some C libraries fail a call that asks for it and changes nothing else. So
        a flag that clients clear and a pty ignores is set again each time. A second such flag alternates, in
        case this happens between the client's call and the library's check of it.
        """
        settings = termios.tcgetattr(master)
        self._client_speed = settings[_OSPEED]
        if not settings[_IFLAG] & termios.IGNBRK:
            self._marks += 1
            settings[_IFLAG] |= termios.IGNBRK
            settings[_LFLAG] = settings[_LFLAG] & ~termios.ECHOK | termios.ECHOK * (self._marks % 2)
            with suppress(termios.error):
                termios.tcsetattr(master, termios.TCSANOW, settings)

    def client_line(self, line: Line) -> Line:
        if self._master is None or (self._client_speed == self._speed and not self._has_rate):
            return line
        baud = self._bauds.get(self._client_speed, self._client_speed)
        with suppress(OSError, InputError):
            if self._client_speed not in self._bauds and sys.platform == "linux":
                (baud,) = _TERMIOS2.unpack(fcntl.ioctl(self._master, _TCGETS2, bytes(_TERMIOS2.size)))
            return replace(line, baud=baud)
        return line

    def write(self, data: bytes) -> int:
        if self._master is not None:
            self._watch_settings(self._master)  # with these bytes, the client may leave and come back at once
            with suppress(OSError):
                return os.write(self._master, data)
        return 0

    def fileno(self) -> int | None:
        return self._master if self.connected else None  # with no client it is always "ready"

    def plug(self, plugged: bool) -> None:
        if not plugged:
            self.close()
        elif self._master is None:
            self._open()
            self.address = self.address if self._link else self._name

    def drain(self) -> None:
        if not self.connected:
            return
        with suppress(OSError):  # a client may hold the port exclusively
            slave = os.open(self._name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
            deadline_s = time.monotonic() + _DRAIN_S
            time.sleep(0.05)
            while select.select([slave], [], [], 0)[0] and time.monotonic() < deadline_s:
                time.sleep(0.05)
            os.close(slave)

    def close(self) -> None:
        if self._master is None:
            return
        with suppress(OSError):
            if self._link and str(self._link.readlink()) == self._name:
                self._link.unlink()
        os.close(self._master)
        self._master, self.connected = None, False


def _publish(link: Path, name: str) -> None:
    try:
        if link.is_symlink() and _PTY_NAME.fullmatch(target := str(link.readlink())):
            # Numbers are reused, so a terminal that is younger than the link is somebody else's.
            if target != name and link.exists() and link.stat().st_ctime_ns <= link.lstat().st_mtime_ns:
                raise DeviceError(f"{link} is in use by another server; stop that, or name another link.")
            link.unlink()
        link.symlink_to(name)
    except FileExistsError:
        raise InputError(f"{link} exists and is not a link to a pseudo-terminal; name another.") from None
    except OSError as error:
        raise InputError(f"The link {link} cannot be made: {error.strerror}; name another.") from None
