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
from emulator.protocols.series50_text import Series50Text
from emulator.settings import Seed, Setting, described, flag, given
from firmware_model.errors import InputError
from firmware_model.progress import log

if TYPE_CHECKING:
    from emulator.devices.meter import MeterDevice
    from emulator.devices.series50 import Series50Device
    from firmware_model.fhr import FetalSignal
    from firmware_model.recordings import Audio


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
        meter = self._on(self.heart.signal(None if self._is_given_a_hex else self.recording), self.seed)
        log.info("Running the %s.", meter.engine)
        return meter

    def twin(self, bpm: float) -> "MeterDevice":
        """A meter like the first, on a synthetic heart with noise of its own."""
        heart = FetalOptions(bpm, snr_db=self.heart.snr_db, variability=self.heart.variability)
        return self._on(heart.signal(None), self.seed + 1)

    @property
    def _is_given_a_hex(self) -> bool:
        """Whether the file that was given is firmware and no recording, as in `serve fhr mine.hex`."""
        return bool(self.recording and not self.image and self.recording.suffix.lower() in (".hex", ".ihx"))

    def _on(self, signal: "FetalSignal | Audio", seed: int) -> "MeterDevice":
        from emulator.boards import read_board
        from emulator.devices.meter import MeterDevice

        image = self.recording if self._is_given_a_hex else self.image
        return MeterDevice(
            signal, self.on, seed, image=image, board=read_board(self.board) if self.board else None
        )


@dataclass(frozen=True)
class MonitorOptions:
    """The options that only the Series 50 monitor has. `mhr_bpm` and all after it are passed to `Mother`."""

    monitor_model: Annotated[str | None, described("NAME", "The Series 50 identity's model.", "DOPHIL")] = (
        None
    )
    twin_bpm: Annotated[
        float | None, described("N", "Series 50: a second meter, on a twin at this rate.")
    ] = None
    mhr_bpm: Annotated[float | None, described("N", "Series 50: the rate on the maternal channel.")] = None
    spo2_percent: Annotated[float | None, described("N", "Series 50: the mother's oxygen saturation.")] = None
    temperature_c: Annotated[float | None, described("X", "Series 50: her temperature.")] = None
    systolic_mmhg: Annotated[float | None, described("N", "Series 50: her systolic pressure.")] = None
    diastolic_mmhg: Annotated[float | None, described("N", "Series 50: her diastolic pressure.")] = None
    pressure_every_s: Annotated[
        float | None, described("S", "Series 50: how often the cuff starts.", "300")
    ] = None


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
    from emulator.devices.series50_mother import Mother

    signs = given(**vars(monitor))
    model, twin_bpm = signs.pop("monitor_model", None), signs.pop("twin_bpm", None)
    if "pressure_every_s" in signs and "systolic_mmhg" not in signs:
        raise InputError("--pressure-every-s is for the cuff; add --systolic-mmhg and --diastolic-mmhg.")
    identity = series50.Identity() if model is None else series50.Identity(model)
    mother = Mother(**signs)
    first = meter.meter()
    twin = None if twin_bpm is None else meter.twin(twin_bpm)
    return Series50Device(first, identity, twin=twin, mother=mother)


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
    decoder=Series50Text,
    request_decoder=Series50Text,
    view=_monitor_view,
    line=series50.LINE,
    greeting=series50.encode(series50.IDENTIFY),
    prompt=series50.encode(series50.START),
    is_answer=lambda text: " toco " in text,  # the mother's sensors report with auto-send off too
    requests={
        "Identify": series50.encode(series50.IDENTIFY),
        "Poll": series50.encode(series50.POLL),
        "Go": series50.encode(series50.START),
        "Halt": series50.encode(series50.HALT),
    },
    listen_s=1.5,
    example="--pty /tmp/ctg --bpm 132",
)
