"""Endless signals by name, for an analog input on a board: a recording, a sine, or one of our sources."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from firmware_model.array_types import Floats
from firmware_model.doubt import warn
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.recordings import Audio, open_audio
from firmware_model.recordings.table import is_table
from firmware_model.recordings.toml import Section

SOURCES = ("sine", "fetal", "fetal_envelope", "phantom")
_BLOCK_S = 0.25


@dataclass(frozen=True)
class Signal:
    at: Callable[[float], float]
    """The value at a time in seconds. Times must not go back."""
    in_volts: bool = False
    """True if the values are volts, from a table such as an oscilloscope saves. If not, they span -1 to 1."""


class _Sampled:
    """Each sample holds until the next. Only one block is in memory."""

    def __init__(self, rate_hz: float, blocks: Iterator[Floats]) -> None:
        self._rate_hz, self._blocks = rate_hz, blocks
        self._first = 0
        self._block: list[float] = []

    def __call__(self, t_s: float) -> float:
        index = max(math.floor(t_s * self._rate_hz + 1e-6), self._first)
        while index >= self._first + len(self._block):
            self._first += len(self._block)
            self._block = next(self._blocks).tolist()
        return self._block[index - self._first]


def open_signal(table: Section) -> Signal:
    """The signal that a table names with `recording` or `source`."""
    recording, source = table.optional("recording", str), table.optional("source", str)
    if source is None and recording is None:
        raise InputError(f"name a recording, or a source: {', '.join(SOURCES)}.")
    if source is not None:
        require_choice("The source", source, SOURCES)
    if source == "fetal_envelope":
        return _envelope(*(_recorded(table, recording) if recording else _fetal(table)))
    if recording is not None:
        if source is not None:
            raise InputError(f"give a recording or the source {source}, but not both.")
        return Signal(_Sampled(*_recorded(table, recording)), is_table(Path(recording)))
    if source == "sine":
        hz = table.require("hz", float)
        require_range("The sine's frequency", hz, 1e-3, 1e7, "Hz")
        return Signal(lambda t_s: math.sin(2 * math.pi * hz * t_s))
    return Signal(_Sampled(*(_fetal(table) if source == "fetal" else _phantom(table))))


def _recorded(table: Section, path: str) -> tuple[float, Iterator[Floats]]:
    column, channel = table.optional("column", str), table.optional("channel", int)
    if column is not None and channel is not None:
        raise InputError("give a column or a channel, but not both.")
    audio = open_audio(path, table.optional("rate_hz", float), column=column, every_column=True)
    if channel is None and audio.channels > 1:
        warn(
            "column_chosen",
            '%s has %d channels, and the first is taken; choose with column = "NAME" or channel = N.',
            *(audio.name, audio.channels),
        )
    channel = channel or 0
    require_range(f"The channel of {audio.name}", channel, 0, audio.channels - 1)
    if not audio.frames:
        raise InputError(f"{audio.name} has no samples; name another recording.")
    return audio.rate_hz, _looped(audio, channel)


def _looped(audio: Audio, channel: int) -> Iterator[Floats]:
    while True:
        yield from (block[:, channel] for block in audio.blocks())


def _endless(read: Callable[[int], Floats], rate_hz: float) -> Iterator[Floats]:
    while True:
        yield read(round(_BLOCK_S * rate_hz)).ravel()


def _seed(table: Section) -> int:
    seed = table.get("seed", int, 0)
    require_range("The seed", seed, 0, 2**63)
    return seed


# The sources import scipy, which takes a second, so each is imported only when it is asked for.


def _fetal(table: Section) -> tuple[float, Iterator[Floats]]:
    from firmware_model.fhr import FetalSignal, FetalSource
    from firmware_model.fhr.source import AUDIO_RATE_HZ

    given = {key: table.optional(key, float) for key in ("bpm", "snr_db", "variability_bpm", "maternal_bpm")}
    heart = FetalSignal(**{key: value for key, value in given.items() if value is not None})  # type: ignore[arg-type]
    return AUDIO_RATE_HZ, _endless(FetalSource(heart, _seed(table)).read, AUDIO_RATE_HZ)


def _envelope(rate_hz: float, sound: Iterator[Floats]) -> Signal:
    """What the heart-rate meter's analog front end makes of the sound."""
    from firmware_model.fhr import FrontEnd
    from firmware_model.fhr.parameters import ADC_BITS, SAMPLE_RATE_HZ

    front_end, middle = FrontEnd(rate_hz), 1 << (ADC_BITS - 1)
    return Signal(_Sampled(SAMPLE_RATE_HZ, (front_end.process(block) / middle - 1 for block in sound)))


def _phantom(table: Section) -> tuple[float, Iterator[Floats]]:
    from firmware_model.phantom import AUDIO_RATE_HZ, Phantom, PhantomSettings

    settings = PhantomSettings(pi=table.optional("pi", float), bpm=table.optional("bpm", float))
    return AUDIO_RATE_HZ, _endless(Phantom(settings, _seed(table), "mono").read, AUDIO_RATE_HZ)
