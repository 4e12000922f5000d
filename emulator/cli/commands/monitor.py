"""`monitor`: what a device on any port says, decoded, as it comes."""

import math
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

import typer

from firmware_model.errors import require_range


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil monitor /dev/ttyUSB0 --record talk.jsonl")(monitor)


def monitor(
    port: Annotated[str, typer.Argument(metavar="PORT", help="A serial port, or any pyserial URL.")],
    device: Annotated[
        str | None,
        typer.Option(
            metavar="fhr|series50|doptek|raw|NAME",
            help="What is on the port. raw shows bytes, and a device of your own is FILE.py:NAME.",
            show_default="found by listening",
        ),
    ] = None,
    baud: Annotated[
        int | None, typer.Option(metavar="N", help="The port's rate, if not the device's usual one.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="S", help="Stop after this long.")] = None,
    timeout: Annotated[
        float, typer.Option(metavar="S", help="Give up after a silence, or a lost port, of this long.")
    ] = 30.0,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the conversation, for `serve replay`.")
    ] = None,
) -> None:
    """Show a device's decoded output live, until Ctrl-C. It comes back to a port that was unplugged."""
    from emulator.cli.signals import ending_on_signals
    from emulator.hosts.monitor import watch

    if seconds is not None:
        require_range("--seconds", seconds, 0.001, 1e9, "s")
    texts = watch(port, device, baud=baud, seconds=seconds or math.inf, timeout_s=timeout, record=record)
    with suppress(KeyboardInterrupt), ending_on_signals(), closing(texts):
        for t_s, text in texts:
            print(f"{t_s:8.1f} s  {text}", flush=True)
