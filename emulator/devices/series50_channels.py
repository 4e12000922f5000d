"""The heart-rate channels of a fetal monitor: sampling a meter, and noticing that two channels agree."""

import itertools
from collections import defaultdict, deque

from emulator.devices.meter import MeterDevice, SentLine
from emulator.protocols.series50 import MAX_BPM, SAMPLE_S, HeartRate, Quality
from firmware_model.doubt import warn

GREEN_QUALITY = 70
"""A reading of this quality or more is green, a poorer one yellow, and no reading red."""

_STALE_SAMPLES = 12  # a meter that has said nothing for this long has no rate

# The guide says only that rates coincide if they are the same "over a defined time" (p. A-1).
_ALIKE_BPM = 3
_WINDOW_SAMPLES = round(10 / SAMPLE_S)
_ALIKE_SAMPLES = round(8 / SAMPLE_S)


class MeterChannel:
    """Reads the lines that a meter sends, on any back end. `name` is what a warning calls the meter."""

    def __init__(self, meter: MeterDevice, name: str) -> None:
        self._meter, self._name = meter, name
        self._heard: SentLine | None = None
        self._silent_samples = 0

    def sample(self) -> HeartRate:
        """The meter's latest reading. Call it once a sample."""
        last = self._meter.lines[-1] if self._meter.lines else None
        self._silent_samples = self._silent_samples + 1 if last is self._heard else 0
        self._heard = last
        if self._silent_samples == _STALE_SAMPLES:
            warn(
                "meter_silent",
                "%s sends no line like 'FHR 148.25 Q82', so the Series 50 trace is blank.",
                self._name,
            )
        if last is None or self._silent_samples >= _STALE_SAMPLES:
            return HeartRate()
        bpm, quality = last.line
        if not bpm or bpm > MAX_BPM:
            return HeartRate()
        return HeartRate(bpm, Quality.GREEN if quality >= GREEN_QUALITY else Quality.YELLOW)


class Coincidence:
    """Two channels seem to follow one heart if they were within 3 bpm for 8 of the last 10 seconds."""

    def __init__(self) -> None:
        self._alike: dict[int, deque[bool]] = defaultdict(lambda: deque(maxlen=_WINDOW_SAMPLES))

    def add(self, *channels: HeartRate) -> None:
        """Take one sample of every channel."""
        for pair, (one, other) in enumerate(itertools.combinations(channels, 2)):
            self._alike[pair].append(bool(one.bpm and other.bpm and abs(one.bpm - other.bpm) <= _ALIKE_BPM))

    @property
    def found(self) -> bool:
        return any(sum(recent) >= _ALIKE_SAMPLES for recent in self._alike.values())
