"""The Series 50 blocks that come unasked: the mother's vital signs, fault codes and notes.

Page numbers are those of the Philips Programmer's Guide M1350-9074S.
"""

import struct
from dataclasses import dataclass

from emulator.protocols.series50 import MAX_BLOCK_BYTES, MAX_BPM, Message
from firmware_model.errors import InputError, require_range

__all__ = ["BloodPressure", "Fault", "Note", "Oximetry", "Temperature", "parse_report"]

MIN_CELSIUS, MAX_CELSIUS = 25.0, 50.5
MAX_HOST_NOTE = 28
"""A monitor ignores what a note's user and text have beyond this many characters (p. 20)."""
MAX_MONITOR_NOTE = 30
"""The longest note that a monitor sends (p. 20)."""

_OXIMETRY = struct.Struct(">cBH")
_PRESSURE = struct.Struct(">c4H")
_CANNOT_MEASURE = 0xFFFF
_FAULT_CHARACTERS = 3


def _pulse_word(pulse_bpm: float | None, measures_pulse: bool) -> int:
    if not measures_pulse:
        return _CANNOT_MEASURE
    require_range("The mother's pulse", pulse_bpm or 0, 0, MAX_BPM, "bpm")
    return round(4 * (pulse_bpm or 0))


def _pulse_fields(word: int) -> tuple[float | None, bool]:
    """The inverse of `_pulse_word`: returns `pulse_bpm` and `measures_pulse`."""
    if word == _CANNOT_MEASURE:
        return None, False
    return (word / 4 if word else None), True


def _printable(name: str, text: str) -> bytes:
    if not (isinstance(text, str) and text.isascii() and text.isprintable()):
        raise InputError(f"{name} is {text!a}; use a string of printable ASCII characters.")
    return text.encode()


@dataclass(frozen=True)
class Oximetry:
    """An S block (p. 22): the mother's oxygen saturation, in steps of 0.5 %."""

    spo2_percent: float
    pulse_bpm: float | None = None
    measures_pulse: bool = True
    """False if the instrument never gives a pulse, as opposed to having none just now."""

    def block(self) -> bytes:
        require_range("The oxygen saturation", self.spo2_percent, 0, 100, "%")
        pulse = _pulse_word(self.pulse_bpm, self.measures_pulse)
        return _OXIMETRY.pack(b"S", round(2 * self.spo2_percent), pulse)


@dataclass(frozen=True)
class BloodPressure:
    """A P block (pp. 21-22): one measurement with the cuff, in whole mmHg."""

    systolic_mmhg: float
    diastolic_mmhg: float
    mean_mmhg: float
    pulse_bpm: float | None = None
    measures_pulse: bool = True
    """False if the instrument never gives a pulse, as opposed to having none just now."""

    def block(self) -> bytes:
        pressures = (self.systolic_mmhg, self.diastolic_mmhg, self.mean_mmhg)
        for pressure in pressures:
            require_range("The blood pressure", pressure, 0, 0xFFFF, "mmHg")
        return _PRESSURE.pack(b"P", *map(round, pressures), _pulse_word(self.pulse_bpm, self.measures_pulse))


@dataclass(frozen=True)
class Temperature:
    """A T block (p. 22): the mother's temperature, in steps of 0.1 degrees."""

    celsius: float

    def block(self) -> bytes:
        require_range("The temperature", self.celsius, MIN_CELSIUS, MAX_CELSIUS, "C")
        return b"T" + bytes([round(10 * (self.celsius - MIN_CELSIUS))])


@dataclass(frozen=True)
class Fault:
    """An F block (p. 20): the three characters of an error code, such as "503"."""

    code: str

    def block(self) -> bytes:
        code = _printable("The fault code", self.code)
        if len(code) != _FAULT_CHARACTERS:
            raise InputError(f"The fault code is {self.code!r}; give three characters, such as '503'.")
        return b"F" + code


@dataclass(frozen=True)
class Note:
    """An N block (pp. 19-20), in either direction. One that was received may hold any characters."""

    text: str
    user: str = ""
    """Who wrote it. Only a host gives this."""

    def block(self) -> bytes:
        self.require_length(MAX_BLOCK_BYTES - 2)
        require_range("The length of a note's user", len(self.user), 0, 0xFF, "characters")
        return b"N" + bytes([len(self.user)]) + (self.user + self.text).encode()

    def require_length(self, most: int) -> None:
        """Raise `InputError` unless there is a text, and it has at most `most` characters with the user."""
        length = len(_printable("The note's user", self.user) + _printable("The note", self.text))
        if not self.text:
            raise InputError("The note is empty; give it a text.")
        if length > most:
            what = "The note and its user have" if self.user else "The note has"
            raise InputError(f"{what} {length} characters; use at most {most}.")


Report = Oximetry | BloodPressure | Temperature | Fault | Note
REPORTS = (Oximetry, BloodPressure, Temperature, Fault, Note)


def parse_report(message: Message) -> Report | None:
    """The values of an S, P, T, F or N block. Any other message, or one of a wrong length, gives None."""
    if not isinstance(message, bytes):
        return None
    kind, data = message[:1], message[1:]
    if kind == b"S" and len(message) == _OXIMETRY.size:
        _, half_percents, pulse = _OXIMETRY.unpack(message)
        return Oximetry(half_percents / 2, *_pulse_fields(pulse))
    if kind == b"P" and len(message) == _PRESSURE.size:
        _, systolic, diastolic, mean, pulse = _PRESSURE.unpack(message)
        return BloodPressure(systolic, diastolic, mean, *_pulse_fields(pulse))
    if kind == b"T" and len(data) == 1:
        return Temperature(round(MIN_CELSIUS + data[0] / 10, 1))
    if kind == b"F" and len(data) == _FAULT_CHARACTERS:
        return Fault(data.decode("latin-1"))
    if kind == b"N" and data and data[0] < len(data):
        user_length, characters = data[0], data[1:].decode("latin-1")
        return Note(characters[user_length:], characters[:user_length])
    return None
