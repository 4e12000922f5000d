"""The Doptek spectrum analyser on a serial port (Hoskins 1990, appendix 1). It talks, and never listens."""

import dataclasses
import math
from typing import Any, Protocol

from emulator.devices.device import PROBE_LIFTED, Control
from emulator.protocols.doptek import DOPTEK_LINE, LINE_BYTES, encode_lines
from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.phantom import PhantomLines
from firmware_model.phantom.waveform import MAX_BPM, MIN_BPM, PI_RANGES
from firmware_model.sonogram.lines import LINES_PER_S, Lines

__all__ = ["DoptekDevice"]

LINES_AHEAD = 5
"""Lines are made this many at a time, which costs a third of making them one by one."""
_MOST_LINES = 200  # in one read from the source, which bounds the memory that a long step takes

_OFF_DB = -40.0  # the bottom of a slider for a vein, an artery or a buzz, where that signal is switched off
_PROBE_CONTROLS = (
    Control("angle_deg", "Beam angle", (0, 180, 1), "°"),
    Control("offset_mm", "Beam offset", (0, 20, 0.5), "mm"),
    Control("attenuator_cm", "Attenuator", (0, 8, 0.1), "cm"),
    Control("vein_db", "Vein", (_OFF_DB, 20, 1), "dB"),
    Control("overlying_db", "Overlying artery", (_OFF_DB, 20, 1), "dB"),
    Control("wall_filter_hz", "Wall filter", (0, 500, 10), "Hz"),
    Control("amplifier_db", "Amplifier gain", (-20, 50, 1), "dB"),
    Control("buzz_db", "Mains buzz", (_OFF_DB, 20, 1), "dB"),
    PROBE_LIFTED,
)
_TONE_CONTROL = Control("tone_db", "Tones", (-60, 40, 1), "dB")
_BAND_CONTROL = Control("band_db", "Band of noise", (-60, 40, 1), "dB")
_RATE_CONTROL = Control("bpm", "Heart rate", (MIN_BPM, MAX_BPM, 1), "bpm")
_FLOW_CONTROLS = (
    Control("peak_m_s", "Peak velocity", (0.05, 2, 0.05), "m/s"),
    Control("breathing", "Fetal breathing", (0, 0.5, 0.05)),
)


class LineSource(Protocol):
    """Where the analyser gets its spectral lines, such as `PhantomLines` or `LoopedLines`."""

    @property
    def range_hz(self) -> int: ...

    def read(self, count: int) -> Lines:
        """Exactly `count` more lines."""


class DoptekDevice:
    """Sends a line at the end of every 10 ms. A change to `source` shows within 50 ms."""

    line = DOPTEK_LINE

    def __init__(self, source: LineSource) -> None:
        self.source = source
        self.lines_sent = 0
        self._ready = bytearray()

    @property
    def settings(self) -> dict[Control, float]:
        """The phantom's controls with their values. A source that is no phantom has no controls."""
        if not isinstance(self.source, PhantomLines):
            return {}
        now = self.source.settings
        controls = [*(() if self.source.pumped else _FLOW_CONTROLS), *_PROBE_CONTROLS]
        if now.tones_hz:
            controls.append(_TONE_CONTROL)
        if now.band_hz:
            controls.append(_BAND_CONTROL)
        values = {control: getattr(now, control.name) for control in controls}
        values = {control: _OFF_DB if value is None else value for control, value in values.items()}
        if self.source.pumped or now.waveform:
            return values
        rate = {_RATE_CONTROL: round(60 / now.control().period_s, 6)}
        if now.wave != "monophasic":
            return rate | values
        lowest, typical, highest = PI_RANGES[now.end_diastolic]
        pi = Control("pi", "Pulsatility index", (lowest, highest, 0.1))
        return {pi: typical if now.pi is None else now.pi} | rate | values

    def adjust(self, name: str, value: float) -> None:
        """Change the phantom. If its other settings rule the value out, only warn, so a scenario goes on."""
        assert isinstance(self.source, PhantomLines)
        off = name in ("vein_db", "overlying_db", "buzz_db") and value <= _OFF_DB
        change: dict[str, Any] = {name: None if off else value}
        try:
            self.source.settings = dataclasses.replace(self.source.settings, **change)
        except InputError as error:
            warn("setting_refused", "%s", error)

    def receive(self, data: bytes) -> None:
        """The analyser has no input."""

    def run_until(self, t_s: float) -> bytes:
        due = max(0, math.floor(t_s * LINES_PER_S + 1e-6) - self.lines_sent)
        while (missing := due - len(self._ready) // LINE_BYTES) > 0:
            count = min(_MOST_LINES, LINES_AHEAD * math.ceil(missing / LINES_AHEAD))
            self._ready += encode_lines(self.source.read(count))
        data = bytes(self._ready[: due * LINE_BYTES])
        del self._ready[: len(data)]
        self.lines_sent += due
        return data
