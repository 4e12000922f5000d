"""Joins a wire to its port: bytes, handshake lines, and what happens when one client follows another."""

import time

from emulator.devices.device import Line
from emulator.transports.pace import TICK_S
from emulator.transports.port import Listener, Port
from emulator.transports.wire import Wire
from firmware_model.doubt import warn
from firmware_model.progress import log

_LEFTOVER_S = 0.5
"""What an earlier client left is kept if the line carries it in this time, so that commands from one short
visit after another all arrive, as with `echo a > port; echo b > port`."""
_QUIET_S = 1.0
"""A client that will write no more is taken to have left once the line has been quiet for this long."""


class Link(Listener):
    """One wire and its port."""

    def __init__(self, port: Port, wire: Wire) -> None:
        self.port, self.wire = port, wire
        port.listener = self
        self.waiting = b""
        """The device's bytes that are kept until the client has room."""
        self._clients = 0
        self._connected = self._had_client = False
        self._busy_s = 0.0  # when the line last carried a byte, in either direction
        self._told = ""  # the client's wrong settings that a warning has already named
        self._client_line: Line | None = None
        self._wrong_since_s: float | None = None
        self._has_lost = False
        self._plugged = True

    def listen(self) -> bool:
        """Pass the client's bytes to the wire, and say whether there were any."""
        if self._plugged != self.wire.plugged:
            self._plug(self.wire.plugged)
        data = self.port.read(self.wire.room)
        if self._clients != self.port.clients or (self.port.connected and not self._connected):
            self.client_came()  # for a port that does not call its listener itself
        self._connected = self.port.connected
        if data:
            self.wire.write(data)
        self._drop_lines_if_left()
        if self.port.connected:
            self._check_settings()
        return bool(data)

    def _plug(self, plugged: bool) -> None:
        self._plugged = plugged
        self.port.plug(plugged)
        if not plugged:
            self.wire.counts.dropped += self.port.discard_unsent()
            self.wire.handshake(False, False)
        log.info("%s is %s.", self.port.address, "plugged in again" if plugged else "unplugged")

    def _drop_lines_if_left(self) -> None:
        """Drop DTR and RTS once the client has left and, as on a real port, its last byte has gone out."""
        if self.wire.unsent:
            self._busy_s = self.wire.t_s
        elif not self.port.connected or (self.port.finished and self.wire.t_s > self._busy_s + _QUIET_S):
            self.wire.handshake(False, False)

    def client_came(self) -> None:
        if self._had_client:
            self._discard_leftovers()
        self._connected = self._had_client = True
        self._clients, self._told, self._has_lost = self.port.clients, "", False
        self._busy_s = self.wire.t_s
        self.wire.handshake(False, False)  # the device sees each client go, however soon the next one comes
        self.wire.handshake(True, True)

    def _discard_leftovers(self) -> None:
        counts = self.wire.counts
        counts.unheard += len(self.waiting)
        self.waiting = b""
        before = counts.discarded
        most_kept = _LEFTOVER_S / self.wire.calls.line.byte_s
        to_device, to_host = self.wire.backlogs
        if to_device + self.port.unsent > most_kept:
            self.purge_unsent()
        unsent = counts.discarded - before
        unread = self.wire.discard_undelivered() if unsent or to_host > most_kept else 0
        if unsent or unread:
            warn(
                "leftovers_discarded",
                f"{self.port.address} has a new client. Discarded {unsent:,} bytes that the last one left "
                f"unsent, and {unread:,} that it left unread.",
            )

    def handshake(self, dtr: bool, rts: bool) -> None:
        self.wire.handshake(dtr, rts)

    def purge_unsent(self) -> None:
        self.wire.discard_unsent()
        self.wire.counts.discarded += self.port.discard_unsent()

    def purge_unread(self) -> None:
        self.wire.counts.discarded += len(self.waiting)
        self.waiting = b""

    def _check_settings(self) -> None:
        """Warn if the client's settings stay wrong for a few ticks. A new client needs time to set them."""
        line = self.wire.calls.line
        asked = self.port.client_line(line)
        if asked != self._client_line:
            self._client_line = asked
            self.wire.calls.follow_host(asked)
        if line.understands(asked):
            self._wrong_since_s = None
        elif self._wrong_since_s is None:
            self._wrong_since_s = time.monotonic()
        elif self._told != str(asked) and time.monotonic() - self._wrong_since_s > 5 * TICK_S:
            self._told = str(asked)
            warn(
                "wrong_line",
                "The client of %s is set to %s, but the device talks at %s. "
                "A real line would garble every byte.",
                self.port.address,
                asked,
                line,
            )

    def deliver(self, data: bytes, *, patient: bool) -> None:
        """Pass bytes to the client. What it has no room for is kept if `patient`, and otherwise lost."""
        data, self.waiting = self.waiting + data, b""
        if data:
            self._busy_s = self.wire.t_s
        if not self.port.connected:
            self.wire.counts.unheard += len(data)
        elif data:
            written = self.port.write(data)
            rest = data[written:]
            if not rest:
                return
            if patient:
                self.waiting = rest
                return
            self.wire.counts.lost += len(rest)
            if not self._has_lost:
                self._has_lost = True
                warn(
                    "slow_client",
                    "The client of %s reads too slowly, and is losing bytes.",
                    self.port.address,
                )
