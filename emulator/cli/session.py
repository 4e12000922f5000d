"""One run of a `serve` command: opens the ports, says how to connect, serves, and cleans up."""

import math
import os
import shlex
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emulator.cli.serve_options import ServeOptions
from emulator.cli.signals import ending_on_signals
from emulator.cli.terminal_lcd import drawing_lcd, is_background_job
from emulator.devices.conversation import recording
from emulator.devices.device import Line
from emulator.devices.kind import DeviceKind
from emulator.transports import Port, PtyPort, Rfc2217Port, Server, TcpPort, Wire
from emulator.transports.port import NoPtyError
from emulator.transports.wiring import read_speed, wire_up
from firmware_model.doubt import warn
from firmware_model.errors import InputError, require_range
from firmware_model.files import require_different_files
from firmware_model.progress import log


@dataclass(frozen=True)
class Place:
    """Where the user asked for one device to be served."""

    name: str
    prefix: str
    """How this device's options begin: "--", or for a partner such as the pump, "--pump-"."""
    pty: str | None
    tcp: int | None
    rfc2217: int | None

    def __post_init__(self) -> None:
        if self.named > 1:
            p = self.prefix
            raise InputError(f"A device has one port; give only one of {p}pty, {p}tcp and {p}rfc2217.")

    @property
    def named(self) -> int:
        """How many of the three kinds of port the user named."""
        return sum(way is not None for way in (self.pty, self.tcp, self.rfc2217))

    def open(self, line: Line, host: str) -> Port:
        if self.tcp is not None:
            return TcpPort(self.tcp, host)
        if self.rfc2217 is not None:
            return Rfc2217Port(line, self.rfc2217, host)
        try:
            return PtyPort(line, self.pty)
        except NoPtyError as error:
            if self.pty:  # whoever named a link is going to look for it
                raise
            warn("no_pty", "%s, so %s is served on TCP instead.", error.reason, self.name)
            return TcpPort(0, host)


def _invitation(place: Place, port: Port, wire: Wire) -> str:
    name, address, line = place.name, shlex.quote(port.address), wire.calls.line
    parity = "" if line.parity == "N" else f" --parity {line.parity}"
    ways = [f"python -m serial.tools.miniterm{parity} {address} {line.usual_baud}"]
    if isinstance(port, PtyPort):
        bits = "" if line.data_bits == 8 else f" --databits {line.data_bits}"
        ways.append(f"picocom --baud {line.usual_baud}{bits}{parity.lower()} {address}")
        if parity or bits:
            log.info(
                "A pseudo-terminal has only 8N1. If a client fails with 'Invalid argument', set it to that."
            )
    elif not isinstance(port, Rfc2217Port):
        ways.append(f"socat - TCP:{port.address.partition('://')[2]}")
    return "\n    ".join([f"Serving {name} on {port.address} at {line}. Connect with, for example:", *ways])


def run_session(
    kind: DeviceKind, arguments: Mapping[str, Any], places: Sequence[Place], options: ServeOptions
) -> None:
    """Serve the device at the first of `places`, and its partner at the second if there is one."""
    speed = read_speed(options.speed)
    if options.seconds is not None:
        require_range("--seconds", options.seconds, 0.001, 1e9, "s")
    for given in (*arguments.values(), options.scenario and Path(options.scenario)):
        require_different_files(given if isinstance(given, Path) else None, options.record)
    wires = wire_up(kind, arguments, options.scenario, partnered=len(places) == 2)
    if options.panel is not None:
        from emulator.panel import Panel  # a slow import, so it is done before any port is open
    with ending_on_signals() as servers, ExitStack() as stack:
        ports = [
            stack.enter_context(place.open(wire.calls.line, options.listen))
            for place, wire in zip(places, wires, strict=True)
        ]
        # The server runs its wires in order, and the partner goes first.
        server = Server(dict(zip(ports[::-1], wires[::-1], strict=True)), speed, wait=options.wait)
        servers.append(server)
        lines = [_invitation(*each) for each in zip(places, ports, wires, strict=True)]
        if options.panel is not None:
            panel = stack.enter_context(Panel(server, ports[0], wires[0], options.panel))
            lines.append(f"The front panel is at {panel.url}")
        if options.record:
            wires[0].taps.append(stack.enter_context(recording(options.record, wires[0].calls.line)))
        how_to_stop = f"`kill {os.getpid()}`" if is_background_job() else "Ctrl-C"
        # In one piece, since a script may read only the first line and leave.
        print("\n".join([*lines, f"{how_to_stop} stops it.\n"]), end="", flush=True)
        server.run(options.seconds or math.inf, stack.enter_context(drawing_lcd(ports[0], wires[0])))
    for place, wire in zip(places, wires, strict=True):
        counts = wire.counts
        damaged = counts.dropped or counts.corrupted
        log.info(
            f"{place.name} ran for {wire.t_s:,.1f} s, received {counts.received:,} bytes and sent "
            f"{counts.sent:,}: {counts.unheard:,} with no client, {counts.lost:,} lost."
            + (f" Faults dropped {counts.dropped:,} and corrupted {counts.corrupted:,}." if damaged else "")
            + (f" {counts.discarded:,} were purged, or left by a client." if counts.discarded else "")
        )
