"""Opening a file of audio, or a capture of the analyser's port, as a sonogram."""

from collections.abc import Iterator

from firmware_model.doubt import Doubt, warn
from firmware_model.errors import InputError, require_choice
from firmware_model.files import StrPath
from firmware_model.recordings import Capture, open_audio, open_capture
from firmware_model.recordings.audio import warn_of_mixing
from firmware_model.recordings.capture import is_capture
from firmware_model.sonogram.analyser import Layout
from firmware_model.sonogram.digital import Build
from firmware_model.sonogram.lines import LINES_PER_S, RANGES_HZ, USUAL_RANGE_HZ, Lines, Sonogram
from firmware_model.sonogram.survey import sonogram_of
from firmware_model.sonogram.wire import LINE_BYTES, DoptekDecoder


def open_sonogram(
    path: StrPath,
    layout: Layout | None = None,
    range_hz: int | None = None,
    gain_db: float | None = None,
    rate_hz: float | None = None,
    *,
    column: str | None = None,
    build: Build | None = None,
) -> Sonogram:
    """The lines of an audio file, a table of samples, a capture, or a bare dump of the port.

    For a capture, `range_hz` says what the analyser was set to; it cannot change the lines.
    `column` is as in `open_audio`. Without it, a `layout` describes all the columns of a table.
    `build` is as in `sonogram_of`.
    """
    if not is_capture(path):
        audio = open_audio(path, rate_hz, column=column, every_column=layout is not None)
        if layout == "mono" and column is None:
            warn_of_mixing(audio)
        return sonogram_of(audio, layout, range_hz, gain_db, build=build)
    if build:
        raise InputError(f"{path} holds spectra, so no analyser runs; leave out --on, or give audio.")
    if (layout, gain_db, rate_hz, column) != (None, None, None, None):
        raise InputError(f"{path} holds spectra, not audio; leave out the layout, gain, rate and column.")
    capture = open_capture(path)
    if capture.range_hz is not None:
        require_choice(f"The range in {path}", capture.range_hz, RANGES_HZ)
    seconds = capture.size / LINE_BYTES / LINES_PER_S
    shown_hz = (capture.range_hz or USUAL_RANGE_HZ) if range_hz is None else range_hz
    doubts: list[Doubt] = []
    if capture.cut_short:
        message = f"{path} was cut short, or is still being recorded; it is read up to {seconds:.2f} s."
        _warn(Doubt("cut_short", message), doubts)
    return Sonogram(str(path), shown_hz, lambda: _decoded(capture, doubts), seconds=seconds, warnings=doubts)


def _decoded(capture: Capture, doubts: list[Doubt]) -> Iterator[Lines]:
    decoder = DoptekDecoder(hold=True)
    yield from map(decoder.feed, capture.chunks())
    yield decoder.flush()
    if not decoder.lines and capture.cut_short:
        raise InputError(f"{capture.path} is cut short before its first whole Doptek line.")
    if not decoder.lines:
        raise InputError(
            f"{capture.path} holds no whole Doptek line; capture it at 230400 baud, or if it is audio, "
            "convert it to WAV."
        )
    warn_of_faults(str(capture.path), decoder, doubts)


def warn_of_faults(name: str, decoder: DoptekDecoder, doubts: list[Doubt]) -> None:
    if lost := decoder.lost_lines:
        damage = f"{lost} of {decoder.lines + lost} lines were damaged"
        _warn(Doubt("damaged_lines", f"{name}: {damage}; the line before stands in for each."), doubts)


def _warn(doubt: Doubt, doubts: list[Doubt]) -> None:
    """Log a doubt and list it, once, though a served file is read over and over."""
    if doubt not in doubts:
        doubts.append(doubt)
        warn(doubt.kind, "%s", doubt.message)
