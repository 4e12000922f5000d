"""Audio at any rate, sample type and channel count, read and written a block at a time."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from firmware_model.array_types import Floats
from firmware_model.doubt import warn
from firmware_model.errors import InputError, require_range
from firmware_model.files import StrPath, atomic_path, input_file
from firmware_model.recordings.channel_choice import is_logic, named_channels
from firmware_model.recordings.containers import MAX_WAV_BYTES
from firmware_model.recordings.m4a import M4aFile, is_m4a
from firmware_model.recordings.sound_file import SoundFile
from firmware_model.recordings.table import is_table
from firmware_model.recordings.table_audio import MAX_CHANNELS, table_samples, warn_of_other_rate

MAX_RATE_HZ = 10_000_000
MAX_FILE_SECONDS = 7 * 24 * 3600
_BLOCK_SAMPLES = 2**17
_JUDGED_S = 5


@dataclass(frozen=True)
class Audio:
    """A recording that can be read any number of times, in constant memory."""

    name: str
    rate_hz: float
    channels: int
    frames: int
    read: Callable[[int], Iterable[Floats]] = field(repr=False)
    """Given a number of frames, yields blocks of at most that length, as frames by channels."""

    def __post_init__(self) -> None:
        require_range(f"The sample rate of {self.name}", self.rate_hz, 1, MAX_RATE_HZ, "Hz")
        require_range(f"The channel count of {self.name}", self.channels, 1, MAX_CHANNELS)

    @classmethod
    def from_samples(cls, samples: ArrayLike, rate_hz: float, name: str = "the signal") -> "Audio":
        """Wrap an array of frames, or of frames by channels."""
        data = np.asarray(samples, dtype=np.float64)
        data = data[:, None] if data.ndim == 1 else data

        def read(frames: int) -> Iterator[Floats]:
            return (data[start : start + frames] for start in range(0, len(data), frames))

        return cls(name, rate_hz, data.shape[1], len(data), read)

    @property
    def seconds(self) -> float:
        return self.frames / self.rate_hz

    def first(self, seconds: float) -> "Audio":
        """The start of the recording, or all of a shorter one."""
        total = min(self.frames, round(seconds * self.rate_hz))

        def read(frames: int) -> Iterator[Floats]:
            left = total
            for block in self.read(frames):
                yield block[:left]
                left -= len(block)
                if left <= 0:
                    return

        return replace(self, frames=total, read=read)

    def blocks(self, frames: int | None = None) -> Iterator[Floats]:
        """Blocks of frames by channels. Integer samples are scaled to ±1; floats come as they are."""
        done = 0
        for block in self.read(frames or _BLOCK_SAMPLES // self.channels):
            # The bound keeps squares finite, and NaN fails it too.
            usable = (np.abs(block) < 1e100).all(axis=1)
            if not usable.all():
                at_s = (done + np.argmin(usable)) / self.rate_hz
                raise InputError(f"{self.name} has a NaN or infinite sample at {at_s:.3f} s; cut or fill it.")
            done += len(block)
            yield block


def open_audio(
    path: StrPath, rate_hz: float | None = None, *, column: str | None = None, every_column: bool = False
) -> Audio:
    """Open WAV, AIFF, FLAC, MP3, Ogg or m4a audio, or a table of samples.

    `rate_hz` is the sample rate of a table that states none. It replaces a file's own, with a warning.
    `column` names a table's column, as "CH2" or "I,Q", or an audio file's channel, as "2" or "right".
    Without it a table gives the column or the pair that holds sound, unless `every_column` is true.
    """
    path = input_file(path)
    if is_table(path):
        audio = Audio.from_samples(*table_samples(path, rate_hz, column, every_column), str(path))
    else:
        file = M4aFile(path) if is_m4a(path) else SoundFile(path)
        audio = Audio(
            str(path), file.rate_hz if rate_hz is None else rate_hz, file.channels, file.frames, file.read
        )
        warn_of_other_rate(path, audio.rate_hz, file.rate_hz)
        if column is not None:
            audio = _with_channels(audio, column)
    if audio.seconds > MAX_FILE_SECONDS:
        raise InputError(f"{path} lasts {audio.seconds / 86400:,.1f} days, and the limit is 7; cut it.")
    return audio


def write_audio(path: StrPath, audio: Audio) -> None:
    """Save as a WAV of 32-bit floats, so that nothing clips."""
    if Path(path).suffix.lower() != ".wav":
        raise InputError(f"{path} would be a WAV file; end its name in .wav.")
    if 4 * audio.frames * audio.channels > MAX_WAV_BYTES:
        raise InputError(f"{path} would pass the 4 GB that a WAV file can hold; make it shorter.")
    with atomic_path(path) as scratch:
        # soundfile cannot encode a name that is not valid UTF-8, and needs text only on Windows.
        name = str(scratch) if os.name == "nt" else os.fsencode(scratch)
        try:
            with soundfile.SoundFile(name, "w", round(audio.rate_hz), audio.channels, "FLOAT") as sound:
                for block in audio.blocks():
                    sound.write(block)
        except soundfile.LibsndfileError:
            raise InputError(f"{path} cannot be written; check that its disk has room.") from None


def warn_of_mixing(audio: Audio) -> None:
    """Warn that the caller is about to add up channels which may not be one sound.

    Two channels pass as a stereo pair, unless just one of them is a logic signal, such as a trigger.
    """
    if audio.channels == 2:
        start = np.concatenate([np.zeros((0, 2)), *audio.first(_JUDGED_S).blocks()])
        if not len(start) or is_logic(start[:, 0]) == is_logic(start[:, 1]):
            return
    if audio.channels > 1:
        warn(
            "channels_mixed",
            "The %d channels of %s are added up, though they may not be one sound; choose with --column.",
            *(audio.channels, audio.name),
        )


def _with_channels(audio: Audio, column: str) -> Audio:
    numbered = column.lower().replace("left", "1").replace("right", "2")
    kept = named_channels(audio.name, numbered, [str(at + 1) for at in range(audio.channels)])
    return replace(
        audio, channels=len(kept), read=lambda frames: (block[:, kept] for block in audio.read(frames))
    )
