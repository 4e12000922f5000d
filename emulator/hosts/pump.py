"""The computer's side of the flow phantom's pump (Hoskins 1990, section 2.3.1 and appendix 1)."""

import itertools
from collections.abc import Iterable
from typing import Any

import serial
from numpy.typing import ArrayLike

from emulator.hosts.host import Host
from emulator.protocols.pump import PUMP_LINE, PumpEncoder
from firmware_model.errors import InputError
from firmware_model.files import StrPath
from firmware_model.phantom.pump import pump_counts
from firmware_model.phantom.waveform import TICK_S

_MAX_LAG_S = 0.1


class PumpHost(Host[None]):
    """Sends a word every 5 ms. Each call returns when its last word has been sent."""

    def __init__(self, port: StrPath | serial.SerialBase, **options: Any) -> None:
        super().__init__(port, PUMP_LINE, **options)
        self.count = 0
        """The speed that was last sent, negative in reverse."""
        self._encoder = PumpEncoder()
        self._due_s = self.clock()

    def send(self, counts: Iterable[int]) -> None:
        """Send signed speeds as they are."""
        for count in counts:
            word = self._encoder.encode([count])
            # Times count from the first word, so that they do not drift. A pause is not made up for.
            if (wait_s := self._due_s - self.clock()) > 0:
                self.sleep(wait_s)
            elif wait_s < -_MAX_LAG_S:
                self._due_s = self.clock()
            self.write(word)
            self.count = int(count)
            self._due_s += TICK_S

    def ramp_to(self, count: int) -> None:
        """Change speed a count at a time, since a stepping motor cannot follow a jump."""
        self._encoder.check(count)
        step = 1 if count >= self.count else -1
        self.send(range(self.count + step, count + step, step))

    def play(self, flow_ml_s: ArrayLike, beats: int | None = None, *, linearise: bool = True) -> None:
        """Ramp to the start of a heartbeat, and then play it `beats` times, or for ever if that is None.

        `flow_ml_s` is one beat, with a flow for each 5 ms.
        """
        counts = pump_counts(flow_ml_s, linearise)
        if counts.ndim != 1 or not counts.size:
            raise InputError("The beat must be one row of flows, with at least one in it.")
        self.ramp_to(int(counts[0]))
        for _ in itertools.count() if beats is None else range(beats):
            self.send(counts)

    def stop(self) -> None:
        """Ramp down to rest. Closing the port does not: the pump keeps its last speed."""
        self.ramp_to(0)
