"""The patient, probe and analog front end that feed a running meter with ADC codes, without end."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emulator.devices.device import PROBE_LIFTED, Control
from firmware_model.fhr import FetalSignal, FetalSource, FrontEnd, RateTrace
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ
from firmware_model.fhr.readings import require_first_rate
from firmware_model.fhr.source import AUDIO_RATE_HZ
from firmware_model.fhr.trace import MAX_SOURCE_BPM, MIN_SOURCE_BPM
from firmware_model.recordings import Audio

_RATE = Control("bpm", "Heart rate", (MIN_SOURCE_BPM, MAX_SOURCE_BPM, 1), "bpm")
_SYNTHETIC = (
    Control("snr_db", "Signal to noise", (-30, 60, 1), "dB"),
    Control("variability_bpm", "Variability", (0, 25, 0.5), "bpm"),
    Control("maternal_bpm", "Maternal pulse", (0, 200, 1), "bpm"),
)
_TOCO = Control("toco", "Contraction", (0, 100, 0.5))
_MIN_MATERNAL_BPM = 30  # the source cannot make a slower pulse, so a lower value switches the pulse off
_PIECE_S = 0.25  # sound is made in whole pieces, so that a change takes hold at the same point in any run
_MAX_PIECES = 240


class FetalProbe:
    """Gives the ADC codes of a synthetic signal, or of a recording that starts again at its end.

    There is no control for what a recording or a trace fixes. With a trace, for example, `bpm` has none.
    """

    def __init__(self, signal: FetalSignal | Audio, seed: int = 0) -> None:
        self._source: FetalSource | None = None
        self._trace: RateTrace | None = None
        self.settings: dict[Control, float] = {}
        if isinstance(signal, Audio):
            require_first_rate(signal)
            self._front_end = FrontEnd(signal.rate_hz, signal.channels)
            self._recording = _looped(signal)
        else:
            self._front_end = FrontEnd(AUDIO_RATE_HZ)
            self._source, self._dropouts = FetalSource(signal, seed), signal.dropouts
            self._trace = signal.bpm if isinstance(signal.bpm, RateTrace) else None
            controls = _SYNTHETIC if self._trace else (_RATE, *_SYNTHETIC)
            self.settings = {control: getattr(signal, control.name) for control in controls}
        if self._trace is None or self._trace.toco is None:
            self.settings[_TOCO] = 0.0
        self.settings[PROBE_LIFTED] = False
        self._spare = np.empty(0, dtype=np.int64)

    def adjust(self, name: str, value: float) -> None:
        control = next(control for control in self.settings if control.name == name)
        self.settings[control] = value
        if self._source and control is not _TOCO:
            values = {c.name: v for c, v in self.settings.items() if c is _RATE or c in _SYNTHETIC}
            if values["maternal_bpm"] < _MIN_MATERNAL_BPM:
                values["maternal_bpm"] = 0
            dropouts = self._dropouts
            if self.settings[PROBE_LIFTED]:
                values["maternal_bpm"], dropouts = 0, ((0, math.inf),)
            self._source.signal = replace(self._source.signal, dropouts=dropouts, **values)

    def toco(self, t_s: float) -> float:
        """The uterine activity, which the meter does not measure but a monitor's protocol carries."""
        recorded = self._trace.toco_at(t_s) if self._trace else None
        return self.settings[_TOCO] if recorded is None else recorded

    def codes(self, count: int) -> NDArray[np.int64]:
        """The next `count` samples."""
        parts = [self._spare]
        missing = count - len(self._spare)
        while missing > 0:
            if self._source:
                pieces = min(math.ceil(missing / (_PIECE_S * SAMPLE_RATE_HZ)), _MAX_PIECES)
                sound = self._source.read(round(pieces * _PIECE_S * AUDIO_RATE_HZ))
            else:
                gain = 0.0 if self.settings[PROBE_LIFTED] else 1.0
                sound = next(self._recording) * gain
            parts.append(self._front_end.process(sound))
            missing -= len(parts[-1])
        codes = np.concatenate(parts) if len(parts) > 1 else self._spare
        self._spare = codes[count:]
        return codes[:count]


def _looped(audio: Audio) -> Iterator[NDArray[np.float64]]:
    while True:
        yield from audio.blocks(round(_PIECE_S * audio.rate_hz))
