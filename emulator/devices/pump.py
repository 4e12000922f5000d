"""The flow phantom's gear pump on a serial port (Hoskins 1990, section 2.2). It listens, and never talks."""

import bisect
import math

import numpy as np

from emulator.protocols.pump import PUMP_LINE, PumpDecoder
from firmware_model.array_types import Floats
from firmware_model.phantom.pump import pump_flow_ml_s
from firmware_model.phantom.waveform import TICK_S
from firmware_model.progress import log

__all__ = ["PumpDevice"]

QUEUE_WORDS = 40
"""Words that come early wait their turn, so that a host's jitter does not bend the flow."""
DELAY_TICKS = 15
"""The flow reaches the probe this many ticks of 5 ms after the pump. The analyser computes its lines ahead of
its clock, and without the delay it would need words that the host has not sent yet."""

_PAUSE_S = 0.25
_REMEMBERED_WORDS = 6000
_TICKS_PER_S = round(1 / TICK_S)


class PumpDevice:
    """Takes one word each 5 ms, and keeps the last speed when none comes. Give `flow_ml_s` to a `Phantom`."""

    line = PUMP_LINE

    def __init__(self) -> None:
        self.decoder = PumpDecoder()
        self.words = 0
        self.overruns = 0
        """Words that were replaced by a later one because the queue was full."""
        self._t_s = self._heard_s = 0.0
        self._words_told = 0
        self._ticks, self._flows = [-1], [0.0]  # each flow holds from its tick until the next one's

    def receive(self, data: bytes) -> None:
        if self._t_s - self._heard_s > _PAUSE_S:
            self.decoder.pause()
        self._heard_s = self._t_s
        now = math.ceil(self._t_s / TICK_S - 1e-6)
        for word in self.decoder.feed(data):
            self.words += 1
            if self._ticks[-1] >= now + QUEUE_WORDS:
                self.overruns += 1
                self._flows.pop()
            else:
                self._ticks.append(max(now, self._ticks[-1] + 1))
            self._flows.append(float(pump_flow_ml_s(*word)))
        if len(self._ticks) > 2 * _REMEMBERED_WORDS:
            del self._ticks[:-_REMEMBERED_WORDS], self._flows[:-_REMEMBERED_WORDS]

    def run_until(self, t_s: float) -> bytes:
        if int(t_s) > int(self._t_s) and self.words > self._words_told:
            flow = self.flow_ml_s((int(t_s) - 1) * _TICKS_PER_S + DELAY_TICKS, _TICKS_PER_S)
            log.info(
                "Pump at %d s: %d words, flow %s to %s ml/s, mean %s.",
                t_s,
                self.words - self._words_told,
                *(f"{ml_s:z.2f}" for ml_s in (flow.min(), flow.max(), flow.mean())),
            )
            self._words_told = self.words
        self._t_s = t_s
        return b""

    def flow_ml_s(self, first_tick: int, ticks: int) -> Floats:
        """The flow past the probe in each 5 ms. The last 30 s are remembered."""
        wanted = range(first_tick - DELAY_TICKS, first_tick - DELAY_TICKS + ticks)
        return np.array([self._flows[max(0, bisect.bisect(self._ticks, tick) - 1)] for tick in wanted])
