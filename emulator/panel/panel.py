"""A served device's state for the page, and what the page can do to it."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self

from emulator.control import Control
from emulator.devices.views.view import Screens
from emulator.panel.traffic import Frames, Traffic
from emulator.panel.views import kind_of, view_of
from emulator.panel.web import Site
from emulator.transports import Port, Server, Wire
from emulator.transports.faults import FAULTS
from firmware_model.errors import DopplerHilError, InputError


class Panel:
    """The panel of one of `server`'s wires, on loopback at `url`, for the length of a `with` block."""

    def __init__(self, server: Server, port: Port, wire: Wire, number: int = 0) -> None:
        self._server, self._port, self._wire = server, port, wire
        self._kind = kind_of(wire)
        self._traffic, self._frames = Traffic(), Frames(self._kind)
        with server.lock:
            self._view = view_of(self._kind, wire)
            self._site = Site(self, number)
            self._taps: list[Callable[[float, str, bytes], None]] = [
                self._traffic,
                self._frames,
                self._view.tap,
            ]
            wire.taps += self._taps
        self.url = self._site.url

    def state(self) -> dict[str, Any]:
        """All that the page shows. The lock is held only to copy it; the slow work comes afterwards."""
        wire, failure = self._wire, None
        view: Screens = {"kind": "none", "title": self._kind.name}
        with self._server.lock:
            try:
                finish_view = self._view.capture(wire.t_s, wire.powered)
            except DopplerHilError as error:  # the device runs on, and so does the rest of the page
                finish_view, failure = view.copy, str(error)
            remarks = self._frames.take()
            state = {
                "t_s": wire.t_s,
                "speed": self._server.speed,
                "paused": self._server.paused,
                "address": self._port.address,
                "line": str(wire.calls.line),
                "powered": wire.powered,
                "connected": self._port.connected,
                "dtr": wire.dtr,
                "rts": wire.rts,
                "counts": dataclasses.asdict(wire.counts),
                "unsent": wire.unsent,
                "controls": [
                    {
                        **dataclasses.asdict(control),
                        "value": _json_value(control, value),
                        "fault": control in FAULTS,
                    }
                    for control, value in wire.settings.items()
                ],
                "requests": [[label, data.hex()] for label, data in self._kind.requests.items()],
                "traffic": self._traffic.state(),
            }
        return state | {"view": finish_view(), "failure": failure, "frames": self._frames.state(remarks)}

    def adjust(self, name: str, value: float) -> None:
        with self._server.lock:
            self._wire.adjust(name, value)

    def pause(self, paused: bool) -> None:
        """Stop the clock of all the server's devices, or let it go on from where it stood."""
        with self._server.lock:
            self._server.paused = paused

    def send(self, data: bytes) -> None:
        """Send bytes to the device as its host does. They meet the same faults, and are recorded alike."""
        with self._server.lock:
            if len(data) > self._wire.room:
                raise InputError(
                    f"The line has room for {self._wire.room:,} more bytes; wait, or send fewer."
                )
            self._wire.write(data)

    def __enter__(self) -> Self:
        self._site.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._site.stop()
        with self._server.lock:
            for tap in self._taps:
                self._wire.taps.remove(tap)


def _json_value(control: Control, value: float) -> float | None:
    """A switch is true or false. A slider is a number, or null for the infinities and NaN that JSON lacks."""
    if not control.span:
        return bool(value)
    return float(value) if math.isfinite(value) else None
