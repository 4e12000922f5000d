"""The heart-rate meter's screens.

The curve is the golden model's for the last 10 s of the ADC's input, so that every back end has one, a
stranger's firmware included. What came earlier has decayed to under 0.1 % of the correlation memory.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.devices.meter import MeterDevice
from emulator.devices.views.board import dot_rows
from emulator.devices.views.view import Screens, View
from firmware_model.fhr import Correlator, MeterParameters
from firmware_model.fhr.golden import find_crest
from firmware_model.fhr.parameters import FIRST_LAG_WORD, FLOOR, MIN_POWER, POWER, SAMPLE_RATE_HZ

ENVELOPE_S = 3
TREND_S = 180


class MeterView(View):
    def __init__(self, meter: MeterDevice) -> None:
        self._meter = meter

    def capture(self, t_s: float, powered: bool) -> Callable[[], Screens]:
        meter = self._meter
        codes = meter.codes if powered else meter.codes[:0]
        dots = meter.lcd.dots(meter.t_s) if meter.lcd else np.zeros((2, 16, 8, 5), dtype=np.bool_)
        readings = [(at_s - meter.t_s, line.bpm, toco) for at_s, line, toco in meter.lines]
        text, engine = meter.display, meter.engine
        return lambda: {
            "kind": "meter",
            "title": "Fetal heart-rate meter",
            "engine": engine,
            "lcd": {"text": text, "dots": dot_rows(dots)},
            "envelope": {
                "codes": codes[-ENVELOPE_S * SAMPLE_RATE_HZ :].tolist(),
                "rate_hz": SAMPLE_RATE_HZ,
                "seconds": ENVELOPE_S,
            },
            "curve": _curve(codes),
            "trend": {"seconds": TREND_S, "readings": [r for r in readings if powered and r[0] > -TREND_S]},
        }


def _curve(codes: NDArray[np.int64]) -> dict[str, Any]:
    """Heights are fractions of the zero-lag power."""
    parameters = MeterParameters()
    correlator = Correlator(parameters)
    correlator.process({"code": codes})
    memory, floor = correlator.memory, correlator.memory[FLOOR]
    power = max(memory[POWER] - floor, MIN_POWER)
    crest = find_crest(memory, parameters.first_lag)
    return {
        "lags_ms": [1000 * k // SAMPLE_RATE_HZ for k in range(parameters.first_lag, parameters.last_lag + 1)],
        "values": ((memory[FIRST_LAG_WORD:] - floor) / power).round(3).tolist(),
        "line": float((crest.line - floor) / power),
        "crest": None if crest.lag is None else crest.lag - parameters.first_lag,
    }
