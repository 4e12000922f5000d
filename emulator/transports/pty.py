"""A pseudo-terminal, which programs open like any serial port."""

import errno
import os
import re
import select
import struct
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from emulator.protocols.line import BAUD_TOLERANCE, Line
from emulator.transports.pace import TICK_S
from emulator.transports.port import NoPtyError, ReadAheadPort
from firmware_model.doubt import warn
from firmware_model.errors import DeviceError, InputError
from firmware_model.files import StrPath

try:
    import fcntl
    import termios
    import tty
except ImportError:
    _HAS_TERMIOS = False
else:
    _HAS_TERMIOS = True

_PTY_NAME = re.compile(r"/dev/(?:pts/|ttys)(\d+)")
_IFLAG, _LFLAG, _ISPEED, _OSPEED = 0, 3, 4, 5  # places in the list that termios.tcgetattr returns
# Linux's ioctl for a rate that has no constant such as B9600. Its structure ends in the rate as a number.
_TCGETS2, _TERMIOS2 = 0x802C542A, struct.Struct("40xI")
_USUAL_DISCIPLINE = struct.pack("i", 0)  # the line discipline of an ordinary terminal
_READ_AHEAD_BYTES = 4096
_DRAIN_S = 2.0


class PtyPort(ReadAheadPort):
    """A pseudo-terminal set to `line`'s rate, published through the symbolic link `link` if one is named."""

    def __init__(self, line: Line, link: StrPath | None = None) -> None:
        if sys.platform == "win32":
            raise NoPtyError("Windows has no pseudo-terminals")
        if not (_HAS_TERMIOS and hasattr(os, "openpty")):
            raise NoPtyError("This system has no pseudo-terminals")
        super().__init__()
        self._link = Path(link).absolute() if link else None
        # termios names each rate by a code, such as B9600. The port gets the code nearest to the line's rate.
        self._bauds = {getattr(termios, n): int(n[1:]) for n in dir(termios) if re.fullmatch(r"B\d+", n)}
        self._speed = min(self._bauds, key=lambda code: abs(self._bauds[code] - line.baud))
        self._has_rate = abs(self._bauds[self._speed] / line.baud - 1) <= BAUD_TOLERANCE
        self._master: int | None = None
        self._name = ""
        self._marks = 0
        self._tidy_due_s = 0.0
        self._open()
        self.address = os.fspath(link) if link else self._name

    def _open(self) -> None:
        try:
            master, slave = _open_pty(self._name)
        except OSError as error:
            raise NoPtyError(f"No pseudo-terminal can be made ({error.strerror})") from None
        self._name = os.ttyname(slave)
        tty.setraw(slave)  # or the device would hear its own echo
        self._fresh = termios.tcgetattr(slave)
        self._fresh[_ISPEED] = self._fresh[_OSPEED] = self._speed
        self._fresh[_IFLAG] |= termios.IGNBRK
        termios.tcsetattr(slave, termios.TCSANOW, self._fresh)
        self._fresh = termios.tcgetattr(slave)  # read back, since the system may have changed them
        os.close(slave)
        os.set_blocking(master, False)
        self._client_speed = self._speed
        try:
            if self._link:
                _publish(self._link, self._name)
        except BaseException:
            os.close(master)
            raise
        self._master = master

    def _reopen(self) -> None:
        self._open()
        if not self._link and self.address != self._name:
            warn("pty_renamed", "%s is now %s. A link (--pty LINK) keeps its name.", self.address, self._name)
            self.address = self._name

    def _receive(self) -> None:
        if (master := self._master) is None:
            return
        # The settings are read first. If no client is there afterwards, one that has left must have set them.
        settings = _settings(master)
        was_connected, clients = self.connected, self.clients
        if self._read_ahead(master):
            self._watch_settings(master)
            return
        self.connected = False
        # A client can come and go unseen between two calls, so an idle port is tidied again and again.
        if was_connected or self.clients != clients or time.monotonic() >= self._tidy_due_s:
            self._tidy_due_s = time.monotonic() + TICK_S
            self._tidy(master, settings)

    def _read_ahead(self, master: int) -> bool:
        """Take what a client wrote, and say whether it is still there."""
        # While an earlier client's bytes fill the inbox, one read is still needed to notice the next.
        while not self.connected or self.unsent < _READ_AHEAD_BYTES or _has_hung_up(master):
            data = _read(master)
            if data is None:
                return False
            if not self.connected:
                self._note_arrival()
            if not data:
                break
            self._inbox += data
        return True

    def _tidy(self, master: int, settings: list[Any] | None) -> None:
        """Undo what a client has left behind. Linux keeps all of it for as long as the master is open."""
        try:
            slave = os.open(self._name, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError as error:
            # Only root can open a terminal that was left exclusive (TIOCEXCL), so it is replaced.
            if error.errno in (errno.EBUSY, errno.EACCES) and not self._read_ahead(master):
                self.close()
                self._reopen()
            return
        with suppress(OSError, termios.error):
            fcntl.ioctl(slave, termios.TIOCNXCL)
            if fcntl.ioctl(slave, termios.TIOCGETD, _USUAL_DISCIPLINE) != _USUAL_DISCIPLINE:
                fcntl.ioctl(slave, termios.TIOCSETD, _USUAL_DISCIPLINE)
            if settings != self._fresh and settings == _settings(master):  # else the next client has set them
                termios.tcsetattr(slave, termios.TCSANOW, self._fresh)
            termios.tcflush(slave, termios.TCIFLUSH)
            termios.tcflow(slave, termios.TCOON)
        os.close(slave)

    def _watch_settings(self, master: int) -> None:
        """Note the client's rate, and keep its next tcsetattr from failing.

        A pty cannot do parity, and some C libraries fail a call that asks for it and changes nothing else. So
        this sets IGNBRK, which clients clear and a pty ignores, and the client's next call then has something
        to change. The library reads the settings back to see whether they changed, and we may have set IGNBRK
        again just before it does. ECHOK, which is as harmless, is toggled so that they differ even then.
        """
        if (settings := _settings(master)) is None:
            return
        self._client_speed = settings[_OSPEED]
        if not settings[_IFLAG] & termios.IGNBRK:
            self._marks += 1
            settings[_IFLAG] |= termios.IGNBRK
            if self._marks % 2:
                settings[_LFLAG] |= termios.ECHOK
            else:
                settings[_LFLAG] &= ~termios.ECHOK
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
            self._reopen()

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


def _open_pty(wanted: str) -> tuple[int, int]:
    """A new master and slave, with the name `wanted` if that is free.

    The system gives out the lowest free number, so lower ones are held until the wanted one comes up.
    """
    held: list[int] = []
    try:
        while True:
            master, slave = os.openpty()
            if _number(os.ttyname(slave)) >= _number(wanted):
                return master, slave
            held += [master, slave]
    finally:
        for descriptor in held:
            os.close(descriptor)


def _number(name: str) -> int:
    match = _PTY_NAME.fullmatch(name)
    return int(match[1]) if match else 0


def _read(master: int) -> bytes | None:
    """What a client has written, which may be nothing yet. None means that there is no client."""
    try:
        return os.read(master, _READ_AHEAD_BYTES) or None  # macOS and the BSDs report the end of the file
    except BlockingIOError:
        return b""
    except OSError:  # Linux reports EIO
        return None


def _has_hung_up(master: int) -> bool:
    """Whether a client has left with bytes still unread, which a read would tell only after the last of them.

    Only Linux needs this. On macOS and the BSDs, closing a terminal waits for its output or discards it.
    """
    if not hasattr(select, "epoll"):
        return False
    with select.epoll() as watch:
        watch.register(master, select.EPOLLHUP)
        return bool(watch.poll(0))


def _settings(master: int) -> list[Any] | None:
    try:
        return termios.tcgetattr(master)
    except termios.error:  # some systems answer only while a client is there
        return None


def _publish(link: Path, name: str) -> None:
    """Point `link` at the terminal `name`. A link that a dead server left behind is replaced."""
    try:
        if link.is_symlink() and _PTY_NAME.fullmatch(target := str(link.readlink())):
            # Numbers are reused. If the terminal is younger than the link, the link's server has gone.
            if target != name and link.exists() and link.stat().st_ctime_ns <= link.lstat().st_mtime_ns:
                raise DeviceError(f"{link} is in use by another server; stop that, or name another link.")
            link.unlink()
        link.symlink_to(name)
    except FileExistsError:
        raise InputError(f"{link} exists and is not a link to a pseudo-terminal; name another.") from None
    except OSError as error:
        raise InputError(f"The link {link} cannot be made: {error.strerror}; name another.") from None
