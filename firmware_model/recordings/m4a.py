"""Audio in an MP4 container, as phones record it, through PyAV."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.errors import InputError, MissingToolError
from firmware_model.recordings.containers import truncated

_MOST_PADDING = 4096  # an encoder fills up its last frame, and some count their priming in the length


def is_m4a(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8)[4:] == b"ftyp"


class M4aFile:
    """The first audio track's facts, and its samples as often as they are asked for.

    The decoder drops the priming samples that the file declares. The rest are counted by decoding them,
    because a file that was written in fragments does not state its length.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        _check_boxes(path)
        self.rate_hz = self.channels = self.frames = 0
        with self._opened() as (container, stream):
            for frame in container.decode(stream):
                form = frame.sample_rate, len(frame.layout.channels)
                if self.frames and form != (self.rate_hz, self.channels):
                    raise InputError(f"{path} changes its rate or its channels midway; convert it to WAV.")
                self.rate_hz, self.channels = form
                self.frames += frame.samples
            stated = round((stream.duration or 0) * stream.time_base * self.rate_hz)
        if self.frames == 0:
            raise InputError(f"{path} has a header but no samples; record or export it again.")
        if self.frames < stated - _MOST_PADDING:
            raise truncated(path, "it cannot be decoded to its end")
        if 0 < self.frames - stated < _MOST_PADDING and stated:
            self.frames = stated

    def read(self, frames: int) -> Iterator[Floats]:
        """Blocks of `frames`, since the decoder's own are too short to work on quickly."""
        pieces: list[Floats] = []
        held, left = 0, self.frames
        with self._opened() as (container, stream):
            for frame in container.decode(stream):
                pieces.append(_samples(frame, self.channels)[:left])
                held, left = held + len(pieces[-1]), left - len(pieces[-1])
                while held >= frames:
                    joined = np.concatenate(pieces)
                    yield joined[:frames]
                    pieces, held = [joined[frames:]], held - frames
        if held:
            yield np.concatenate(pieces)

    @contextmanager
    def _opened(self) -> Iterator[tuple[Any, Any]]:
        try:
            import av
        except ImportError:
            raise MissingToolError(
                f"{self._path} is an m4a file, which needs PyAV; "
                "get it with `pip install 'doppler-hil[m4a]'`, or convert the file to WAV."
            ) from None
        # Before release 19, PyAV refuses a file whose tags are not UTF-8 unless it is told to ignore that.
        is_strict = int(av.__version__.partition(".")[0]) < 19
        options: dict[str, Any] = {"metadata_errors": "ignore"} if is_strict else {}
        try:
            # Given an open file and its format, FFmpeg cannot take the name for a URL.
            with self._path.open("rb") as file, av.open(file, format="mp4", **options) as mp4:
                if not mp4.streams.audio:
                    raise InputError(f"{self._path} has no audio track; record or export it again.")
                yield mp4, mp4.streams.audio[0]
        except av.FFmpegError:
            raise InputError(
                f"{self._path} is damaged, or its recording was never finished; copy or export it again."
            ) from None


def _samples(frame: Any, channels: int) -> Floats:
    """Frames by channels. Lossless tracks hold integers, which are scaled to ±1."""
    values = frame.to_ndarray()
    values = values.T if frame.format.is_planar else values.reshape(-1, channels)
    if values.dtype.kind == "f":
        return values.astype(np.float64)
    scaled = values / 2.0 ** (8 * values.dtype.itemsize - 1)
    return scaled - 1 if values.dtype.kind == "u" else scaled


def _check_boxes(path: Path) -> None:
    """Refuse a file that ends inside a box, an MP4's kind of chunk. The decoder would not complain of it."""
    size, position = path.stat().st_size, 0
    with path.open("rb") as file:
        while len(header := file.read(16)) == 16:
            length, name, long_length = struct.unpack(">I4sQ", header)
            length = long_length if length == 1 else length
            if length < 8 or not name.isalnum():  # 0 means "to the end", and some phones add a trailer
                return
            if position + length > size and name in (b"mdat", b"moov", b"moof"):
                raise truncated(path, f"it holds {size:,} of {position + length:,} bytes")
            position = file.seek(min(position + length, size))
