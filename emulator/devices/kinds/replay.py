"""The device `replay`: a recorded conversation."""

from pathlib import Path
from typing import Annotated

from emulator.devices.device import Device
from emulator.devices.kind import DeviceKind, Setting


def _replay(
    file: Annotated[
        Path,
        Setting("A file that `serve --record` or `monitor --record` saved.", positional=True, metavar="FILE"),
    ],
    timed: Annotated[
        bool, Setting("Follow the clock alone, and do not wait for the host's requests.")
    ] = False,
) -> Device:
    """Say again what a device said in a recorded conversation."""
    from emulator.devices.conversation import ReplayDevice

    return ReplayDevice(file, timed=timed)


REPLAY = DeviceKind("replay", _replay, example="talk.jsonl --pty /tmp/meter --wait")
