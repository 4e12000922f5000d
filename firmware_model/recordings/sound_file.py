"""Audio files through libsndfile, which is given only containers whose completeness can be checked."""

import io
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from firmware_model.errors import InputError
from firmware_model.recordings.containers import check_container, truncated

AUDIO_SUFFIXES = (".wav", ".rf64", ".aif", ".aiff", ".flac", ".mp3", ".ogg", ".opus", ".m4a")
_FORMATS = ("WAV", "WAVEX", "RF64", "AIFF", "FLAC", "MP3", "OGG")
_UNKNOWN_FRAMES = 2**63 - 1  # what libsndfile gives for a FLAC that was written to a pipe
_COUNTING_FRAMES = 2**16
_MAX_TAG_BYTES = 2048


class SoundFile:
    """An audio file's facts, and its samples as often as they are asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._container = check_container(path)
        with self._opened() as (_, sound):
            self.rate_hz: int = sound.samplerate
            self.channels: int = sound.channels
            self.frames: int = sound.frames
        if self.frames == _UNKNOWN_FRAMES or not self._container.states_length:
            self.frames = 0  # which makes `read` go on to the end of the file
            self.frames = sum(map(len, self.read(_COUNTING_FRAMES)))
        if self.frames == 0:
            raise InputError(f"{path} has a header but no samples; record or export it again.")

    def read(self, frames: int) -> Iterator[NDArray[np.float64]]:
        done, end = 0, self.frames or _UNKNOWN_FRAMES
        with self._opened() as (file, sound):
            try:
                # Asked for more than there is, the FLAC decoder would stumble over a tag at the end.
                while len(block := sound.read(min(frames, end - done), dtype="float64", always_2d=True)):
                    done += len(block)
                    yield block
            except soundfile.LibsndfileError:
                done = -1
            unread = self._path.stat().st_size - file.tell()
        if done < self.frames:
            raise truncated(self._path, "it cannot be decoded to its end")
        if unread > _MAX_TAG_BYTES and not self._container.states_length:
            # libsndfile stops at the length that it guessed from the first frame's bit rate.
            raise InputError(f"{self._path} is an MP3 that does not state its length; convert it to WAV.")

    @contextmanager
    def _opened(self) -> Iterator[tuple[io.FileIO, Any]]:
        with ExitStack() as stack:
            file = stack.enter_context(_Mended(self._path, self._container.mended_header))
            try:
                # Given a descriptor, libsndfile reads by itself, so that Ctrl-C cannot be lost in a callback.
                # It gets its own, since release 1.2.0 closes it on a failure even if told not to.
                source = file if self._container.mended_header else os.dup(file.fileno())
                sound = stack.enter_context(_Forward(source))
            except soundfile.LibsndfileError:
                sound = None
            if sound is None or sound.format not in _FORMATS:
                raise InputError(
                    f"{self._path} is damaged, or is not WAV, AIFF, FLAC, MP3, Ogg or m4a audio; "
                    "convert it to one of them, or save a table of samples as CSV."
                )
            yield file, sound


class _Forward(soundfile.SoundFile):  # type: ignore[misc]
    """A sound file that claims it cannot seek.

    Otherwise soundfile seeks after every read, which fails in a FLAC of unknown length and disturbs an MP3.
    """

    def seekable(self) -> bool:
        return False


class _Mended(io.FileIO):
    """A file that reads as if it began with `header`."""

    def __init__(self, path: Path, header: bytes) -> None:
        super().__init__(path)
        self.name = ""  # or soundfile would go by its ending
        self._header = header

    def readinto(self, buffer: Any) -> int:
        position = self.tell()
        count = super().readinto(buffer) or 0
        patch = self._header[position : position + count]
        buffer[: len(patch)] = patch
        return count
