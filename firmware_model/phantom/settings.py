"""Everything about the flow phantom that can be set. The defaults are the thesis's best conditions."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from firmware_model.echoes import SOUND_M_S
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.phantom.waveform import (
    EndDiastolic,
    Vessel,
    Wave,
    Waveform,
    control_waveform,
    limb_waveform,
)

Profile = Literal["parabolic", "blunt", "womersley"]
"""How the speed falls from the tube's axis to its wall.

Steady flow is parabolic. Blunt flow is nearly as fast everywhere. A Womersley profile is that of pulsing
flow, in which the middle lags behind the edge.
"""

AUDIO_RATE_HZ = 16_000
MAX_SHIFT_HZ = 7000
MAX_IRREGULARITY = 0.2

_TUBE_MM = {"umbilical": 3.0, "uterine": 6.0}


@dataclass(frozen=True)
class PhantomSettings:
    """The flow, the probe and the amplifier. Where a field is None, it is typical of the vessel."""

    vessel: Vessel = "umbilical"
    pi: float | None = None
    bpm: float | None = None
    end_diastolic: EndDiastolic = "present"
    waveform: Waveform | None = None
    """A beat of your own, in place of the three fields above."""
    peak_m_s: float = 0.8
    """The systolic velocity on the tube's axis, if the profile is parabolic. It sets the pump's flow."""
    breathing: float = 0.0
    """The fraction by which fetal breathing raises and lowers the flow."""
    tube_mm: float | None = None
    profile: Profile = "parabolic"

    f0_hz: float = 4e6
    angle_deg: float = 45.0
    """Between beam and flow. Beyond 90° the flow is away from the probe."""
    aperture_mm: float = 4.5
    """The probe's effective width. A wider one sees the flow from more angles, which blurs the spectrum."""
    offset_mm: float = 0.0
    """The distance by which the beam's axis misses that of the tube."""
    attenuator_cm: float = 2.0
    """The thickness of the tissue-like layer over the tube, which weakens the echo."""
    vein_db: float | None = None
    """The power of a vein that flows the other way, over that of the artery. None leaves it out."""
    overlying_db: float | None = None
    """The same for an artery of the mother's that flows the same way."""
    probe_lifted: bool = False
    """The probe hears nothing."""

    wall_filter_hz: float = 80.0
    amplifier_db: float = 0.0
    """Gain before the output clips at ±1. At 0 dB the artery has an rms of 0.05."""

    wave: Wave = "monophasic"
    """A limb artery's flow reverses after systole (biphasic), and may then go forward again (triphasic)."""
    irregularity: float = 0.0
    """The standard deviation of a beat's length, as a fraction of it. The mean rate stays as it is."""
    tones_hz: tuple[float, ...] = ()
    tone_db: float = -15.0
    """The power of each tone, over that of the artery in the best conditions. So are the next two levels."""
    wander: float = 0.0
    """The fraction of its frequency by which a tone may stray."""
    buzz_db: float | None = None
    """The mains and its first 40 harmonics. None leaves them out."""
    mains_hz: float = 50.0
    band_hz: tuple[float, float] | None = None
    """The edges of a band of noise."""
    band_db: float = -15.0
    slip_every_s: float = 0.0
    """The probe slips off the vessel once in each such time, with a scrape. With 0 it never does."""
    flow_starts_s: float = 0.0
    """Until then the probe has not found the vessel."""

    def __post_init__(self) -> None:
        require_choice("The vessel", self.vessel, get_args(Vessel))
        require_choice("The profile", self.profile, get_args(Profile))
        if self.waveform and (self.pi, self.bpm, self.end_diastolic) != (None, None, "present"):
            raise InputError(
                "A waveform of your own has its PI, rate and end-diastolic flow; leave those out."
            )
        require_choice("The wave", self.wave, get_args(Wave))
        is_shape_given = (self.waveform, self.pi, self.end_diastolic) != (None, None, "present")
        if self.wave != "monophasic" and is_shape_given:
            raise InputError(
                f"A {self.wave} wave has its own shape; leave out the PI, end-diastolic flow and waveform."
            )
        self.control()
        self._check_dirt()
        require_range("The peak velocity", self.peak_m_s, 0.05, 4, "m/s")
        require_range("The depth of breathing", self.breathing, 0, 0.5)
        require_range("The tube's diameter", self.diameter_mm, 1, 12, "mm")
        require_range("The transmitted frequency", self.f0_hz, 1e6, 20e6, "Hz")
        require_range("The beam angle", self.angle_deg, 0, 180, "degrees")
        require_range("The aperture", self.aperture_mm, 0, 25, "mm")
        require_range("The beam offset", self.offset_mm, 0, 50, "mm")
        require_range("The attenuator", self.attenuator_cm, 0, 20, "cm")
        require_range("The vein's level", self.vein_db or 0, -60, 40, "dB")
        require_range("The overlying vessel's level", self.overlying_db or 0, -60, 40, "dB")
        require_range("The wall filter", self.wall_filter_hz, 0, 1000, "Hz")
        require_range("The amplifier's gain", self.amplifier_db, -40, 80, "dB")
        shift_hz = abs(self.hz_per_m_s) * self.peak_m_s * (1 + self.breathing)
        if shift_hz > MAX_SHIFT_HZ:
            raise InputError(
                f"The peak Doppler shift would be {shift_hz:.0f} Hz and the limit is {MAX_SHIFT_HZ}; "
                "lower the velocity or the transmitted frequency, or raise the angle."
            )

    def _check_dirt(self) -> None:
        object.__setattr__(self, "tones_hz", tuple(self.tones_hz))
        require_range("The irregularity", self.irregularity, 0, MAX_IRREGULARITY)
        require_range("The number of tones", len(self.tones_hz), 0, 16)
        require_range("The wander", self.wander, 0, 0.5)
        for tone_hz in self.tones_hz:
            require_range("A tone's frequency", tone_hz, 20, MAX_SHIFT_HZ / (1 + self.wander), "Hz")
        for name, level_db in (("tones'", self.tone_db), ("buzz's", self.buzz_db), ("band's", self.band_db)):
            require_range(f"The {name} level", level_db or 0, -60, 40, "dB")
        require_range("The mains frequency", self.mains_hz, 40, 70, "Hz")
        if self.band_hz:
            low_hz, high_hz = self.band_hz
            require_range("The band's lower edge", low_hz, 0, MAX_SHIFT_HZ, "Hz")
            require_range("The band's upper edge", high_hz, low_hz + 50, AUDIO_RATE_HZ / 2, "Hz")
        if self.slip_every_s:
            require_range("The time between slips, unless it is 0,", self.slip_every_s, 2, 1e6, "s")
        require_range("The start of the flow", self.flow_starts_s, 0, 1e6, "s")

    def control(self) -> Waveform:
        """The control waveform: the beat of flow that the pump is told to play."""
        if self.wave != "monophasic":
            return limb_waveform(self.wave, self.bpm)
        return self.waveform or control_waveform(self.vessel, self.pi, self.bpm, self.end_diastolic)

    @property
    def diameter_mm(self) -> float:
        return _TUBE_MM[self.vessel] if self.tube_mm is None else self.tube_mm

    @property
    def area_mm2(self) -> float:
        """The tube's bore, which is also the flow in ml/s at a mean velocity of 1 m/s."""
        return math.pi * self.diameter_mm**2 / 4

    @property
    def peak_ml_s(self) -> float:
        return self.area_mm2 * self.peak_m_s / 2

    @property
    def hz_per_m_s(self) -> float:
        """The Doppler equation (1.1). Rounded so that it is exactly 0 at a right angle."""
        return 2 * self.f0_hz * round(math.cos(math.radians(self.angle_deg)), 15) / SOUND_M_S
