"""The device `interlace`: a pulsed Doppler that interlaces its bursts, and speaks as the Doptek does."""

from typing import TYPE_CHECKING, Annotated

from emulator.devices.device import Device
from emulator.devices.engines import Engine, fast_implementation
from emulator.devices.kind import Decoder, DeviceKind
from emulator.devices.kinds.interlace_options import (
    WALL_FILTER_PRF,
    read_delay,
    read_depths,
    warn_of_ambiguity,
)
from emulator.devices.kinds.phantom_options import GainDb
from emulator.protocols.line import DOPTEK_LINE
from emulator.settings import Seed, Setting, described, flag, given
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.devices.doptek import DoptekDevice
    from firmware_model.interlace.comparison import Sampler

_USUAL_DEPTH_MM = 20.0


def _interlace(
    prf: Annotated[float, described("HZ", "PRF of each sequence.")] = 3900,
    conventional: Annotated[bool, Setting("Send no interlaced bursts, and so alias at ±PRF/2.")] = False,
    delay: Annotated[
        str | None,
        described(
            "FRACTION", "The second sequence's delay, as a fraction of the period: 0.3, 1/3, or best.", "1/3"
        ),
    ] = None,
    on: Annotated[
        Engine, Setting("What samples and analyses: floating point, the bit-exact models, or the RTL.")
    ] = "reference",
    tone: Annotated[float | None, described("HZ", "Hear one Doppler frequency, and no artery.")] = None,
    peak: Annotated[float | None, described("M/S", "Peak velocity in the artery.", "0.95")] = None,
    f0: Annotated[float | None, described("HZ", "Centre frequency.", "5e6")] = None,
    angle: Annotated[
        float | None, described("DEGREES", "The angle between the beam and the flow.", "60")
    ] = None,
    depth_mm: Annotated[float | None, described("MM", "The artery's depth.", "20")] = None,
    movers_mm: Annotated[str | None, described("A,B", "Depths of other moving structures.")] = None,
    wall_filter: Annotated[
        float | None, described("HZ", "High-pass edge.", "2 % of the PRF; 0 for a tone")
    ] = None,
    range_hz: Annotated[
        int, Setting("The analyser's range: 2000, 4000, 8000 or 16000.", metavar="HZ", name="range")
    ] = 4000,
    gain_db: GainDb = None,
    seed: Seed = 0,
) -> Device:
    """Stream the spectra of a pulsed Doppler that sees flow up to ±PRF, in the Doptek's bytes."""
    from emulator.devices.doptek import DoptekDevice
    from firmware_model.interlace import Beam, Brachial, Planner, Tone
    from firmware_model.interlace.screen import PulsedLines
    from firmware_model.sonogram.blocks import ANALYSER

    if conventional and delay is not None:
        raise InputError("A conventional instrument has no delay; leave out --delay, or --conventional.")
    source: Tone | Brachial
    planner = None
    if tone is None:
        planner = Planner(
            prf, _USUAL_DEPTH_MM if depth_mm is None else depth_mm, read_depths(movers_mm or "")
        )
        scene = given(peak_m_s=peak, beam=Beam(**given(f0_hz=f0, angle_deg=angle)))
        source = Brachial(depth_mm=planner.depth_mm, movers_mm=planner.movers_mm, seed=seed, **scene)
    else:
        unused = [*map(flag, given(peak=peak, f0=f0, angle=angle, depth_mm=depth_mm, movers_mm=movers_mm))]
        if delay == "best":
            unused.append("--delay best")
        if unused:
            raise InputError(f"A tone takes the artery's place; leave out {', '.join(unused)}, or --tone.")
        source = Tone(tone)
    if wall_filter is None:
        wall_filter = WALL_FILTER_PRF * prf if tone is None else 0

    build, sampler = fast_implementation(ANALYSER, on), None
    if not conventional:
        fraction = planner.best_delay() if planner and delay == "best" else read_delay(delay or "1/3")
        sampler = _sampler(fraction, on)
    lines = PulsedLines(source, prf, sampler, range_hz, gain_db, wall_filter_hz=wall_filter, build=build)
    if planner and sampler:
        warn_of_ambiguity(planner, sampler.delay, "try --delay best")
    return DoptekDevice(lines)


def _sampler(delay: float, on: Engine) -> "Sampler":
    from firmware_model.interlace import DigitalSampler, InterlacedSampler

    if on == "reference":
        return InterlacedSampler(delay)
    return DigitalSampler(
        delay, lambda block, p: (fast_implementation(block, on) or block.model)(p), brief=True
    )


def _text() -> Decoder:
    from emulator.protocols.doptek_text import PulsedText

    return PulsedText()


def _view(device: "DoptekDevice") -> object:
    from emulator.devices.views.doptek import DoptekView
    from firmware_model.interlace.screen import PulsedLines

    lines = device.source
    assert isinstance(lines, PulsedLines)
    sampling = "interlaced" if lines.interlaced else "conventional"
    return DoptekView(device, f"Pulsed Doppler, {sampling}, at a PRF of {lines.prf_hz:g} Hz")


INTERLACE = DeviceKind(
    "interlace",
    _interlace,
    decoder=_text,
    view=_view,
    line=DOPTEK_LINE,
    example="--pty /tmp/pulsed --peak 1.1",
)
