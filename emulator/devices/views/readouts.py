"""The view of a device whose declaration gives values by their labels, or gives nothing."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from emulator.devices.calls import Calls
from emulator.devices.kind import DeviceKind
from emulator.devices.views.view import Screens, View
from firmware_model.errors import InputError

MAX_POINTS = 2000
_LONGEST_TEXT = 60


class Readouts(View):
    """A bool is a lamp, a sequence of numbers is a trace, and anything else is shown as its text."""

    def __init__(self, kind: DeviceKind, device: object, calls: Calls) -> None:
        self._kind, self._device, self._calls = kind, device, calls

    def capture(self, t_s: float, powered: bool) -> Callable[[], Screens]:
        kind = self._kind
        with kind.guard("view"):
            values = kind.view(self._device) if kind.view else {}
            if not isinstance(values, Mapping):
                raise InputError(f'The view of {kind.name} must return a dict, such as {{"Level": 3}}.')
            cards = [{"label": str(label)} | _card(value) for label, value in values.items()]
        screens = {"kind": "readouts", "title": kind.name, "display": self._calls.display, "cards": cards}
        return lambda: screens


def _card(value: object) -> dict[str, Any]:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return {"shows": "lamp", "lit": bool(value)}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | bytearray | Mapping):
        points = list(value)[-MAX_POINTS:]
        if all(each is None or isinstance(each, numbers.Real) for each in points):
            gapped = [float(each) if each is not None and math.isfinite(each) else None for each in points]
            return {"shows": "trace", "points": gapped}
    if value is None:
        return {"shows": "text", "text": "---"}
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return {"shows": "text", "text": text[:_LONGEST_TEXT]}
