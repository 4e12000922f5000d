"""The sensors that a fetal monitor has on the mother, and when each of them reports."""

import math
from dataclasses import dataclass

from emulator.devices.device import Control
from emulator.protocols.series50 import SAMPLE_S, ChannelMode, HeartRate, Quality, Transducer
from emulator.protocols.series50_reports import (
    MAX_CELSIUS,
    MIN_CELSIUS,
    BloodPressure,
    Oximetry,
    Report,
    Temperature,
)
from firmware_model.errors import InputError, require_range

__all__ = ["Mother"]

# The guide gives none of these times.
OXIMETRY_EVERY_S = 1
TEMPERATURE_EVERY_S = 10
CUFF_S = 20
"""How long a measurement of blood pressure takes."""

_PULSE = Control("mhr_bpm", "Maternal channel", (0, 240, 1), "bpm")
_SPO2 = Control("spo2_percent", "Maternal SpO2", (0, 100, 0.5), "%")
_SYSTOLIC = Control("systolic_mmhg", "Systolic pressure", (30, 270, 1), "mmHg")
_DIASTOLIC = Control("diastolic_mmhg", "Diastolic pressure", (10, 245, 1), "mmHg")
_TEMPERATURE = Control("temperature_c", "Maternal temperature", (MIN_CELSIUS, MAX_CELSIUS, 0.1), "°C")
_SLIDERS = (_PULSE, _SPO2, _SYSTOLIC, _DIASTOLIC, _TEMPERATURE)
_MEASURE = Control("measure_pressure", "Measure blood pressure")
_MIN_PULSE_BPM = 30  # a lower value stands for electrodes that have come off


@dataclass(frozen=True)
class Mother:
    """The mother's vital signs at the start. For each one that is given, the monitor gets that sensor and a
    control of the same name. None leaves the sensor out."""

    mhr_bpm: float | None = None
    """Her heart rate, on the maternal channel. Below 30 the channel is blank and inoperative."""
    spo2_percent: float | None = None
    systolic_mmhg: float | None = None
    diastolic_mmhg: float | None = None
    temperature_c: float | None = None
    pressure_every_s: float = 300.0
    """The cuff starts at power-up and then this often. With 0, only `measure_pressure` starts it."""
    transducer: Transducer = Transducer.MATERNAL_ECG
    """What the maternal channel says that it has: `MATERNAL_ECG` or `EXTERNAL`."""

    def __post_init__(self) -> None:
        for control in _SLIDERS:
            if (value := getattr(self, control.name)) is not None:
                control.checked(value)
        if self.systolic_mmhg is None or self.diastolic_mmhg is None:
            if self.systolic_mmhg or self.diastolic_mmhg:
                raise InputError("A blood pressure has two values; give systolic_mmhg and diastolic_mmhg.")
        elif self.diastolic_mmhg >= self.systolic_mmhg:
            pressure = f"{self.systolic_mmhg:g}/{self.diastolic_mmhg:g} mmHg"
            raise InputError(f"The blood pressure is {pressure}; make the systolic the higher one.")
        if self.pressure_every_s:
            require_range("pressure_every_s, unless it is 0,", self.pressure_every_s, CUFF_S, 86400, "s")
        if self.transducer not in (Transducer.MATERNAL_ECG, Transducer.EXTERNAL):
            raise InputError("The maternal transducer must be Transducer.MATERNAL_ECG or .EXTERNAL.")


class MaternalSensors:
    """The sensors report the values of their controls as they are: no signal is made or measured."""

    def __init__(self, mother: Mother) -> None:
        self._mother = mother
        values = {control: getattr(mother, control.name) for control in _SLIDERS}
        self.settings: dict[Control, float] = {c: value for c, value in values.items() if value is not None}
        if _SYSTOLIC in self.settings:
            self.settings[_MEASURE] = False
        self.restart()

    def restart(self) -> None:
        self._on_s = 0.0  # the time since power-up, in whole samples
        self._cuff_done_s: float | None = None
        cuff_repeats = _SYSTOLIC in self.settings and self._mother.pressure_every_s
        self._next_cuff_s = 0.0 if cuff_repeats else math.inf

    def adjust(self, control: Control, value: float) -> None:
        if control == _MEASURE and value and not self.settings[control]:
            self._start_cuff()
        self.settings[control] = value

    @property
    def _pulse_bpm(self) -> float | None:
        bpm = self.settings.get(_PULSE, 0)
        return bpm if bpm >= _MIN_PULSE_BPM else None

    @property
    def mode(self) -> ChannelMode:
        if _PULSE not in self.settings:
            return ChannelMode()
        return ChannelMode(self._mother.transducer, inoperative=self._pulse_bpm is None)

    @property
    def rate(self) -> HeartRate:
        return HeartRate(self._pulse_bpm, Quality.GREEN) if self._pulse_bpm else HeartRate()

    def step(self) -> list[Report]:
        """Let one sample's time pass, and return the reports that fall due."""
        if self._on_s >= self._next_cuff_s:
            self._next_cuff_s += self._mother.pressure_every_s
            self._start_cuff()
        self._on_s += SAMPLE_S
        reports: list[Report] = []
        if _SPO2 in self.settings and self._is_due(OXIMETRY_EVERY_S):
            reports.append(Oximetry(self.settings[_SPO2], self._pulse_bpm, _PULSE in self.settings))
        if _TEMPERATURE in self.settings and self._is_due(TEMPERATURE_EVERY_S):
            reports.append(Temperature(self.settings[_TEMPERATURE]))
        if self._cuff_done_s is not None and self._on_s >= self._cuff_done_s:
            self._cuff_done_s = None
            reports.append(self._pressure())
        return reports

    def _is_due(self, every_s: float) -> bool:
        """The first report comes a second after power-up."""
        return (self._on_s - 1) % every_s == 0

    def _start_cuff(self) -> None:
        if self._cuff_done_s is None:
            self._cuff_done_s = self._on_s + CUFF_S

    def _pressure(self) -> BloodPressure:
        systolic, diastolic = self.settings[_SYSTOLIC], self.settings[_DIASTOLIC]
        mean = diastolic + (systolic - diastolic) / 3
        return BloodPressure(systolic, diastolic, mean, self._pulse_bpm, _PULSE in self.settings)
