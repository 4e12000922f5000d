"""The devices `fhr` and `series50`: the heart-rate meter, with its own protocol or a fetal monitor's."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from emulator.devices.backends import Backend
from emulator.devices.device import Device, Line
from emulator.devices.kind import Built, DeviceKind
from emulator.devices.kinds.fetal_options import FetalOptions, Recording
from emulator.protocols import series50
from emulator.protocols.meter import BAUD, MeterText
from emulator.settings import Seed, Setting, described, flag, given
from firmware_model.errors import InputError
from firmware_model.progress import log

if TYPE_CHECKING:
    from emulator.devices.meter import MeterDevice
    from emulator.devices.series50 import Series50Device


@dataclass(frozen=True)
class MeterOptions:
    heart: FetalOptions
    recording: Recording = None
    on: Annotated[Backend, Setting("What computes the readings.")] = Backend.FIRMWARE
    image: Annotated[
        Path | None, Setting("Run your own firmware, as Intel HEX.", name="hex", metavar="FILE")
    ] = None
    board: Annotated[Path | None, described("TOML", "Its board, if that is not wired as ours is.")] = None
    seed: Seed = 0

    def meter(self) -> "MeterDevice":
        from emulator.boards import read_board
        from emulator.devices.meter import MeterDevice

        recording, image = self.recording, self.image
        if recording and not image and recording.suffix.lower() in (".hex", ".ihx"):
            recording, image = None, recording
        board = read_board(self.board) if self.board else None
        meter = MeterDevice(self.heart.signal(recording), self.on, self.seed, image=image, board=board)
        log.info("Running the %s.", meter.engine)
        return meter


@dataclass(frozen=True)
class MonitorOptions:
    monitor_model: Annotated[str | None, described("NAME", "The Series 50 identity's model.", "DOPHIL")] = (
        None
    )


def _fhr(
    meter: MeterOptions,
    monitor: MonitorOptions,
    protocol: Annotated[
        Literal["text", "series50"],
        Setting("The meter's own lines, or the blocks that CTG software expects."),
    ] = "text",
) -> Device | Built:
    """Run the heart-rate meter, with its LCD in the terminal. A recording plays over and over."""
    if protocol == "series50":
        return Built(SERIES50, _series50(meter, monitor))
    if names := list(given(**vars(monitor))):
        raise InputError(f"{flag(names[0])} is part of the Series 50 monitor; add --protocol series50.")
    return meter.meter()


def _series50(meter: MeterOptions, monitor: MonitorOptions) -> Device:
    """Run the heart-rate meter as a Series 50 fetal monitor, which CTG software can read."""
    from emulator.devices.series50 import Series50Device

    model = monitor.monitor_model
    return Series50Device(meter.meter(), series50.Identity() if model is None else series50.Identity(model))


def _view(meter: "MeterDevice") -> object:
    from emulator.devices.views.meter import MeterView

    return MeterView(meter)


def _monitor_view(monitor: "Series50Device") -> object:
    return _view(monitor.meter)


FHR = DeviceKind(
    "fhr",
    _fhr,
    decoder=MeterText,
    view=_view,
    line=Line(BAUD),
    listen_s=2.6,
    example="--pty /tmp/meter --bpm 132 --panel",
)
SERIES50 = DeviceKind(
    "series50",
    _series50,
    decoder=series50.Series50Decoder,
    request_decoder=series50.Series50Decoder,
    view=_monitor_view,
    line=series50.LINE,
    greeting=series50.encode(series50.IDENTIFY),
    prompt=series50.encode(series50.START),
    requests={
        "Identify": series50.encode(series50.IDENTIFY),
        "Poll": series50.encode(series50.POLL),
        "Go": series50.encode(series50.START),
        "Halt": series50.encode(series50.HALT),
    },
    listen_s=1.5,
    example="--pty /tmp/ctg --bpm 132",
)
