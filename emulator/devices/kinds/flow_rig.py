"""The devices `doptek` and `pump`: the two ends of the flow rig, apart or together."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from emulator.devices.device import Device
from emulator.devices.engines import Engine, fast_implementation
from emulator.devices.kind import Built, Decoder, DeviceKind
from emulator.devices.kinds.fetal_options import Column
from emulator.devices.kinds.phantom_options import GainDb, Layout, PhantomOptions, Range, Rate
from emulator.protocols.line import DOPTEK_LINE, PUMP_LINE
from emulator.settings import Seed, Setting
from firmware_model.errors import InputError
from firmware_model.progress import log

if TYPE_CHECKING:
    from emulator.devices.doptek import DoptekDevice
    from emulator.devices.pump import PumpDevice
    from firmware_model.sonogram.digital import Build

On = Annotated[Engine, Setting("What makes the spectra: floating point, the bit-exact model, or the RTL.")]


def _doptek(
    phantom: PhantomOptions,
    partnered: bool,
    file: Annotated[
        Path | None, Setting("Audio or a capture, to play over and over.", metavar="FILE", positional=True)
    ] = None,
    range_hz: Range = None,
    gain_db: GainDb = None,
    layout: Layout = None,
    rate: Rate = None,
    seed: Seed = 0,
    column: Column = None,
    on: On = "reference",
) -> Device | tuple[Device, Built]:
    """Stream 100 spectral lines a second, as the Doptek analyser does, from the flow phantom or a file."""
    from emulator.devices.doptek import DoptekDevice
    from emulator.devices.pump import PumpDevice
    from firmware_model.sonogram import LoopedLines, open_sonogram

    if file is None:
        if layout or rate is not None or column is not None:
            raise InputError("--layout, --rate and --column describe a file; name one, or leave them out.")
        pump = PumpDevice() if partnered else None
        analyser = _analyser(phantom, pump, range_hz, gain_db, seed, on)
        return (analyser, Built(PUMP, pump)) if pump else analyser
    phantom.refuse(f"{file} takes the phantom's place")
    if partnered:
        raise InputError(f"The pump cannot change what is in {file}; leave out the file or the pump's port.")
    source = LoopedLines(
        open_sonogram(file, layout, range_hz, gain_db, rate, column=column, build=_build(on))
    )
    log.info("The range is %d Hz.", source.range_hz)
    return DoptekDevice(source)


def _pump(
    phantom: PhantomOptions,
    partnered: bool,
    range_hz: Range = None,
    gain_db: GainDb = None,
    seed: Seed = 0,
    on: On = "reference",
) -> Device | tuple[Device, Built]:
    """Take speeds for the flow phantom's gear pump, and report the flow each second.

    The phantom's options matter when the Doptek is served too, to show that flow.
    """
    from emulator.devices.pump import PumpDevice

    pump = PumpDevice()
    analyser = _analyser(phantom, pump, range_hz, gain_db, seed, on)
    return (pump, Built(DOPTEK, analyser)) if partnered else pump


def _analyser(
    options: PhantomOptions,
    pump: "PumpDevice | None",
    range_hz: int | None,
    gain_db: float | None,
    seed: int,
    on: Engine,
) -> Device:
    from emulator.devices.doptek import DoptekDevice
    from firmware_model.phantom import Phantom, PhantomLines
    from firmware_model.sonogram.lines import USUAL_RANGE_HZ

    if pump:
        flow = ("pi", "bpm", "end_diastolic", "waveform", "peak", "breathing", "wave", "irregularity")
        options.refuse("The words sent to the pump set the flow", *flow)
    phantom = Phantom(options.settings(), seed, pump=pump.flow_ml_s if pump else None)
    range_hz = USUAL_RANGE_HZ if range_hz is None else range_hz
    return DoptekDevice(PhantomLines(phantom, range_hz, gain_db, build=_build(on)))


def _build(on: Engine) -> "Build | None":
    from firmware_model.sonogram.blocks import ANALYSER

    return fast_implementation(ANALYSER, on)


def _doptek_text() -> Decoder:
    from emulator.protocols.doptek_text import DoptekText

    return DoptekText()


def _pump_text() -> Decoder:
    from emulator.protocols.pump import PumpText

    return PumpText()


def _view(device: "DoptekDevice") -> object:
    from emulator.devices.views.doptek import DoptekView

    return DoptekView(device)


DOPTEK = DeviceKind(
    "doptek",
    _doptek,
    decoder=_doptek_text,
    view=_view,
    line=DOPTEK_LINE,
    listen_s=1.6,
    partner="pump",
    example="--pty /tmp/doptek --pi 1.4",
)
PUMP = DeviceKind(
    "pump",
    _pump,
    request_decoder=_pump_text,
    line=PUMP_LINE,
    partner="doptek",
    example="--pty /tmp/pump --doptek-pty /tmp/doptek",
)
