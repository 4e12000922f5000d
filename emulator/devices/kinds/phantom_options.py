"""The options of the flow phantom and of the analyser, which several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from emulator.settings import Setting, described, flag, given, read_span
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from firmware_model.phantom import PhantomSettings

Layout = Annotated[
    Literal["mono", "stereo", "iq"] | None,
    Setting("The audio's channels: one; forward and reverse flow; or I and Q."),
]
Range = Annotated[
    int | None, Setting("The analyser's range: 2000, 4000, 8000 or 16000.", metavar="HZ", name="range")
]
GainDb = Annotated[float | None, described("DB", "The analyser's gain.", "from the signal")]
Rate = Annotated[float | None, Setting("The sample rate of a table without times.", metavar="HZ")]

_FIELDS = {
    "peak": "peak_m_s",
    "f0": "f0_hz",
    "angle": "angle_deg",
    "wall_filter": "wall_filter_hz",
    "tone": "tones_hz",
    "mains": "mains_hz",
    "band": "band_hz",
    "slip_every": "slip_every_s",
    "flow_starts": "flow_starts_s",
}
"""The options that `PhantomSettings` knows by another name."""
_NEEDS = {"tone_db": "tone", "wander": "tone", "band_db": "band"}
"""Each of these options has no effect unless the other one is given too."""


@dataclass(frozen=True)
class PhantomOptions:
    """The phantom's options. Each is None unless it was given, so that a command can tell which were."""

    vessel: Annotated[
        Literal["umbilical", "uterine"] | None, described(None, "The artery to imitate.", "umbilical")
    ] = None
    pi: Annotated[float | None, described("PI", "Pulsatility index; 0 is steady flow.", "1.4")] = None
    bpm: Annotated[float | None, described("N", "Pulse rate.", "120, uterine 75")] = None
    end_diastolic: Annotated[
        Literal["present", "absent", "reversed"] | None, described(None, "Flow at the beat's end.", "present")
    ] = None
    waveform: Annotated[
        Path | None, described("CSV", "One beat of your own, as a table of time and flow.")
    ] = None
    peak: Annotated[float | None, described("M/S", "Peak systolic velocity.", "0.8")] = None
    breathing: Annotated[float | None, described("X", "Depth of fetal breathing, up to 0.5.", "0")] = None
    tube_mm: Annotated[float | None, described("MM", "The tube's bore.", "3, uterine 6")] = None
    profile: Annotated[
        Literal["parabolic", "blunt", "womersley"] | None, described(None, "Velocity profile.", "parabolic")
    ] = None
    f0: Annotated[float | None, described("HZ", "Transmitted frequency.", "4e6")] = None
    angle: Annotated[float | None, described("DEGREES", "The angle between the beam and the flow.", "45")] = (
        None
    )
    aperture_mm: Annotated[
        float | None, described("MM", "The probe's width, which broadens the spectrum.", "4.5")
    ] = None
    offset_mm: Annotated[float | None, described("MM", "How far the tube lies off the beam's axis.", "0")] = (
        None
    )
    attenuator_cm: Annotated[float | None, described("CM", "Tissue over the tube.", "2")] = None
    vein_db: Annotated[float | None, described("DB", "Add a vein, this much stronger than the artery.")] = (
        None
    )
    overlying_db: Annotated[
        float | None, described("DB", "Add an artery of the mother's, this much stronger.")
    ] = None
    wall_filter: Annotated[float | None, described("HZ", "High-pass corner.", "80")] = None
    amplifier_db: Annotated[float | None, described("DB", "Gain; the output clips from about 15.", "0")] = (
        None
    )
    wave: Annotated[
        Literal["monophasic", "biphasic", "triphasic"] | None,
        described(None, "A limb artery has two or three waves in each beat.", "monophasic"),
    ] = None
    irregularity: Annotated[
        float | None, described("X", "How much beats differ in length, up to 0.2.", "0")
    ] = None
    tone: Annotated[list[float] | None, described("HZ", "Add a tone; may be repeated.")] = None
    tone_db: Annotated[float | None, described("DB", "Each tone's power against the artery's.", "-15")] = None
    wander: Annotated[float | None, described("X", "The fraction by which a tone strays.", "0")] = None
    buzz_db: Annotated[float | None, described("DB", "Add mains buzz of this power.")] = None
    mains: Annotated[float | None, described("HZ", "The buzz's fundamental.", "50")] = None
    band: Annotated[str | None, described("LOW-HIGH", "Add noise between these frequencies.")] = None
    band_db: Annotated[float | None, described("DB", "Its power against the artery's.", "-15")] = None
    slip_every: Annotated[
        float | None, described("S", "Let the probe slip once in every so many seconds.")
    ] = None
    flow_starts: Annotated[
        float | None, described("S", "The time at which the probe finds the vessel.", "0")
    ] = None

    def refuse(self, reason: str, *only: str) -> None:
        """Raise `InputError` if an option named in `only` was given. With no names, any option counts."""
        if names := [flag(name) for name in given(**vars(self)) if name in only or not only]:
            raise InputError(f"{reason}; leave out {', '.join(names)}.")

    def settings(self) -> "PhantomSettings":
        from firmware_model.phantom import PhantomSettings, read_waveform

        chosen = given(**vars(self))
        for name, needed in _NEEDS.items():
            if chosen.get(name) and needed not in chosen:
                raise InputError(f"{flag(name)} changes what {flag(needed)} adds; give that too.")
        chosen = {_FIELDS.get(name, name): value for name, value in chosen.items()}
        if self.band is not None:
            chosen["band_hz"] = read_span("--band", self.band, "frequencies", "300-900")
        if self.waveform:
            chosen["waveform"] = read_waveform(self.waveform)
        return PhantomSettings(**chosen)
