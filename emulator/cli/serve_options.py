"""The options that `serve` has for every device."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer


@dataclass(frozen=True)
class ServeOptions:
    """The options of every `serve` command."""

    pty: Annotated[
        str | None,
        typer.Option(metavar="[LINK]", help="Serve on a pseudo-terminal (the default), with a link to it."),
    ] = None
    tcp: Annotated[
        int | None, typer.Option(metavar="PORT", help="Serve raw bytes on a TCP port; 0 takes a free one.")
    ] = None
    rfc2217: Annotated[int | None, typer.Option(metavar="PORT", help="Serve RFC 2217 on a TCP port.")] = None
    listen: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where --tcp and --rfc2217 listen. There is no password.")
    ] = "127.0.0.1"
    speed: Annotated[
        str, typer.Option(metavar="X", help="Times real time; 0 runs as fast as the client reads.")
    ] = "1"
    wait: Annotated[bool, typer.Option("--wait", help="Switch on only when a client has connected.")] = False
    seconds: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this much of the device's time.")
    ] = None
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Timed events and faults: a TOML file, or bad-day, deceleration, noisy-line or signal-loss.",
        ),
    ] = None
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the conversation, for `serve replay`.")
    ] = None
    panel: Annotated[
        int | None,
        typer.Option(metavar="[PORT]", help="Serve the front panel to a browser on this computer."),
    ] = None
