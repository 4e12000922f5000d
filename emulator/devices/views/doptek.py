"""The Doptek's screen, made from the bytes that reach the host, so that it shows the line's faults too."""

import base64
from collections.abc import Callable
from typing import Any

import numpy as np

from emulator.devices.doptek import DoptekDevice
from emulator.devices.views.view import Screens, View
from emulator.protocols.doptek import LINE_BYTES, DoptekDecoder
from firmware_model.sonogram import LOWER, UPPER, Sonogram, analyse
from firmware_model.sonogram.lines import BINS, LINES_PER_S

SECONDS = 4
_SILENCE_S = 0.5


class DoptekView(View):
    def __init__(self, device: DoptekDevice, title: str = "Doptek spectrum analyser") -> None:
        self._device, self._title = device, title
        self._recent = bytearray()
        self._heard_s = 0.0

    def tap(self, t_s: float, sender: str, data: bytes) -> None:
        if sender == "device":
            self._recent += data
            del self._recent[: -(SECONDS * LINES_PER_S + 1) * LINE_BYTES]
            self._heard_s = t_s

    def capture(self, t_s: float, powered: bool) -> Callable[[], Screens]:
        if t_s - self._heard_s > _SILENCE_S:
            self._recent.clear()
        data, range_hz = bytes(self._recent), self._device.source.range_hz
        return lambda: _screen(data, range_hz, self._title)


def _screen(data: bytes, range_hz: int, title: str) -> dict[str, Any]:
    lines = DoptekDecoder(hold=True).feed(data)[-SECONDS * LINES_PER_S :]
    analysis = analyse(Sonogram.from_lines(lines, range_hz))
    columns = np.concatenate([lines[:, UPPER, ::-1], lines[:, LOWER, 1:]], axis=1)
    verdict = f"{'accepted' if analysis.acceptable else 'rejected'}: {analysis.reason}"
    return {
        "kind": "doptek",
        "title": title,
        "seconds": SECONDS,
        "lines_per_s": LINES_PER_S,
        "range_hz": range_hz,
        "bins": 2 * BINS - 1,
        "levels": base64.b64encode(columns.tobytes()).decode(),
        "envelope_hz": (analysis.trace.filtered_hz * (1 if analysis.channel == "upper" else -1)).tolist(),
        "pi": analysis.pi,
        "ri": analysis.ri,
        "rate": analysis.rate_bpm,
        "qi2": analysis.qi2,
        "verdict": verdict if len(lines) else "no whole line is coming",
    }
