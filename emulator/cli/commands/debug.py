"""`debug`: the firmware debugger, which an editor starts."""

import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from firmware_model.errors import InputError

_GRACE_S = 3.0


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: doppler-hil debug --pack-vscode doppler-hil.vsix")(debug)


def debug(
    pack_vscode: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the extension for VS Code, and end.")
    ] = None,
) -> None:
    """Debug firmware in an editor, backwards too: the Debug Adapter Protocol on standard input and output."""
    if pack_vscode:
        from emulator.debugger.vscode import pack_extension

        pack_extension(pack_vscode)
        print(f"Wrote {pack_vscode}. Install it with: code --install-extension {pack_vscode}")
        return
    if not (sys.stdin and sys.stdout) or sys.stdin.isatty():
        raise InputError(
            "An editor starts `doppler-hil debug`, and talks to it through pipes; "
            "for VS Code, add --pack-vscode doppler-hil.vsix and install that."
        )
    read, write = _take_standard_streams()
    from emulator.debugger.protocol import serve

    serve(read, write, _end_soon)


def _take_standard_streams() -> tuple[Callable[[], bytes], Callable[[bytes], None]]:
    """Keep standard input and output for the protocol, and return functions that read and write them.

    Whatever else prints, such as a user's part, its C library or its child process, goes to standard error.
    """
    source, sink = os.dup(0), os.dup(1)
    with Path(os.devnull).open("r+b") as nowhere:
        os.dup2(nowhere.fileno(), 0)
        os.dup2(2 if sys.stderr else nowhere.fileno(), 1)

    def write(data: bytes) -> None:
        while data:
            data = data[os.write(sink, data) :]

    return lambda: os.read(source, 1 << 16), write


def _end_soon() -> None:
    """Called when the editor has gone. It ends the process if a stuck part keeps it from ending by itself."""
    timer = threading.Timer(_GRACE_S, os._exit, [0])
    timer.daemon = True
    timer.start()
