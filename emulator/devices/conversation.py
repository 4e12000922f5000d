"""Recording what a device and its host said, and a device that says its part again.

The file is JSON Lines: a header, and then `[seconds, "device" or "host", "bytes in hex"]` on each line.
Such a line is called a remark. A last remark with no bytes marks the end. If the header has
`"end_mark": true`, a file without that mark was cut short. A reader that knows nothing of the mark can safely
take it for an ordinary remark.
"""

import dataclasses
import itertools
import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from emulator.devices.device import Line
from firmware_model.doubt import warn
from firmware_model.errors import InputError
from firmware_model.files import StrPath
from firmware_model.progress import log
from firmware_model.recordings.growing import GrowingFile, growing_file
from firmware_model.recordings.text import read_lines

__all__ = ["ReplayDevice", "read_conversation", "recording"]

FORMAT = "doppler-hil conversation"
VERSION = 1
MAX_LINE_CHARACTERS = 1 << 20

_MAX_AHEAD_BYTES = 1 << 16  # the most that is kept when the host says more than the recorded one did
_MAX_REMARK_BYTES = MAX_LINE_CHARACTERS // 4


class Remark(NamedTuple):
    t_s: float
    sender: str
    data: bytes


@contextmanager
def recording(path: StrPath, line: Line) -> Iterator[Callable[[float, str, bytes], None]]:
    """Yield a tap for a `Wire`. Each remark is written at once, to a partial file beside `path`.

    That file becomes `path` when the block ends, also by Ctrl-C. An earlier file is left as it was if nothing
    was said, or if a `DopplerHilError` such as a lost device or a full disk ends the block.
    """
    header = {"format": FORMAT, "version": VERSION, "line": dataclasses.asdict(line), "end_mark": True}
    last_s = 0.0

    def tap(t_s: float, sender: str, data: bytes) -> None:
        nonlocal last_s
        last_s = max(last_s, round(t_s, 4))
        for start in range(0, len(data), _MAX_REMARK_BYTES):
            file.append(_json_line([last_s, sender, data[start : start + _MAX_REMARK_BYTES].hex()]))

    def mark_end(file: GrowingFile) -> None:
        file.append(_json_line([last_s, "device", ""]))

    with growing_file(path, _json_line(header), mark_end, live=True) as file:
        yield tap


def _json_line(value: object) -> bytes:
    return f"{json.dumps(value)}\n".encode()


def read_conversation(path: StrPath) -> tuple[Line, Iterator[Remark]]:
    """The recorded line settings, and the remarks, which are read as they are asked for.

    A file that was cut short gives the remarks before the cut, and then logs a warning.
    """
    lines = ((n, text) for n, text in enumerate(read_lines(path, MAX_LINE_CHARACTERS), 1) if text.strip())
    _, first = next(lines, (0, ""))
    try:
        header = json.loads(first)
        known, version = header["format"] == FORMAT, header["version"]
        line = Line(**header["line"]) if known and version == VERSION else None
    except (ValueError, LookupError, TypeError, RecursionError):
        known = False
    if not known:
        if _starts_a_header(first) and next(lines, None) is None:
            raise InputError(f"{path} is cut short in its header, and holds nothing to replay.")
        raise InputError(f"{path} is not a recorded conversation; make one with --record.")
    if line is None:
        raise InputError(f"{path} is of version {version!r}, not {VERSION}; a newer doppler-hil may read it.")
    return line, _remarks(path, lines, header.get("end_mark") is True)


def _starts_a_header(text: str) -> bool:
    """Whether `text` agrees with the opening of a header, as far as the shorter of the two goes."""
    start = f'{{"format": "{FORMAT}"'
    return bool(text) and start.startswith(text[: len(start)])


def _remarks(path: StrPath, lines: Iterator[tuple[int, str]], has_end_mark: bool) -> Iterator[Remark]:
    last_s, is_whole = 0.0, not has_end_mark
    for number, text in lines:
        remark = _parsed(text, last_s)
        if remark is None:
            is_unfinished = text.startswith("[") and "]" not in text
            if is_unfinished and next(lines, None) is None:
                is_whole = False
                break
            raise InputError(
                f'{path}, line {number}: expected [seconds, "device" or "host", "hex"], with seconds that '
                "never fall; mend or delete the line."
            )
        last_s = remark.t_s
        if remark.data:
            yield remark
        else:
            is_whole = True
    if not is_whole:
        warn(
            "cut_short",
            "%s was cut short, or is still being recorded; it is read up to %.2f s.",
            path,
            last_s,
        )


def _parsed(text: str, earliest_s: float) -> Remark | None:
    try:
        t_s, sender, digits = json.loads(text)
        remark = Remark(float(t_s), sender, bytes.fromhex(digits))
    except (ValueError, TypeError, OverflowError, RecursionError):
        return None
    return remark if earliest_s <= remark.t_s < math.inf and sender in ("device", "host") else None


class ReplayDevice:
    """Sends the recorded device's bytes at their times.

    Where the host spoke, it waits for as many bytes from the present host, warns if they differ, and goes on
    from then. With `timed`, it ignores the host and follows the clock alone.
    """

    def __init__(self, path: StrPath, *, timed: bool = False) -> None:
        # A damaged line is better found now than an hour into the run.
        count = sum(1 for _ in read_conversation(path)[1])
        self.line, remarks = read_conversation(path)
        remarks = itertools.islice(remarks, count)  # stops before a second warning of a cut
        self.mismatches = 0
        """How many times the present host has said something other than the recorded host did."""
        self._remarks = (remark for remark in remarks if not timed or remark.sender == "device")
        self._next = next(self._remarks, None)
        self._heard = bytearray()
        self._sent = bytearray()
        self._t_s = self._delay_s = 0.0
        self._waiting = False

    def receive(self, data: bytes) -> None:
        self._heard += data[: _MAX_AHEAD_BYTES - len(self._heard)]
        self._play()

    def run_until(self, t_s: float) -> bytes:
        self._t_s = t_s
        self._play()
        sent, self._sent = self._sent, bytearray()
        return bytes(sent)

    def _play(self) -> None:
        while remark := self._next:
            if remark.sender == "device":
                if remark.t_s + self._delay_s > self._t_s:
                    return
                self._sent += remark.data
            elif len(self._heard) < len(remark.data):
                self._waiting = True
                return
            else:
                self._compare(remark)
            self._next, self._waiting = next(self._remarks, None), False
            if self._next is None:
                log.info("The recorded conversation is over.")

    def _compare(self, remark: Remark) -> None:
        heard = self._heard[: len(remark.data)]
        del self._heard[: len(remark.data)]
        if self._waiting:
            self._delay_s = self._t_s - remark.t_s
        if heard != remark.data:
            self.mismatches += 1
            if self.mismatches == 1:
                warn(
                    "host_differs",
                    "The host sent %s where, %.2f s into the recording, it had sent %s.",
                    heard[:16].hex(" "),
                    remark.t_s,
                    remark.data[:16].hex(" "),
                )
