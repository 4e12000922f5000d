"""How a fetal monitor shares the 120 bytes a second of its line among its blocks."""

from emulator.protocols.series50 import LINE, SAMPLE_S, Message, encode
from emulator.protocols.series50_reports import Fault, Note, Report
from firmware_model.doubt import warn

MAX_WAITING = 100
"""Notes and faults that find this many reports waiting for the line are lost."""

_MAX_BACKLOG_S = 2.0  # requests that come faster than they can be answered are passed over


class Sender:
    """Sends answers and C blocks, which carry the trace, at once. Reports wait in order for the gaps."""

    def __init__(self) -> None:
        self._out = bytearray()
        self._busy_until_s = 0.0
        self._waiting: list[Report] = []
        self._warned = False

    def send(self, message: Message, t_s: float) -> None:
        if self._busy_until_s - t_s < _MAX_BACKLOG_S:
            self._put(encode(message), t_s)

    def queue(self, report: Report) -> None:
        """Add a report to the queue. A sensor's new reading replaces its last, if that is still waiting."""
        if not isinstance(report, Note | Fault):
            kinds = [type(each) for each in self._waiting]
            if type(report) in kinds:
                self._waiting[kinds.index(type(report))] = report
            else:
                self._waiting.append(report)
        elif len(self._waiting) < MAX_WAITING:
            self._waiting.append(report)
        elif not self._warned:
            self._warned = True
            warn(
                "reports_lost",
                "Notes and faults come faster than the Series 50 line takes them, so some are lost.",
            )

    def fill_gap(self, t_s: float, until_s: float) -> None:
        """Send the reports that can start before the next sample and be over by `until_s`.

        A request then waits for at most 250 ms and the rest of one block, as the guide allows (p. 6).
        """
        while self._waiting and self._busy_until_s < t_s + SAMPLE_S:
            frame = encode(self._waiting[0])
            if self._end_s(frame, t_s) > until_s:
                return
            del self._waiting[0]
            self._put(frame, t_s)

    def take(self) -> bytes:
        """What was sent since the last call."""
        sent, self._out = self._out, bytearray()
        return bytes(sent)

    def _end_s(self, frame: bytes, t_s: float) -> float:
        return max(self._busy_until_s, t_s) + len(frame) * LINE.byte_s

    def _put(self, frame: bytes, t_s: float) -> None:
        self._busy_until_s = self._end_s(frame, t_s)
        self._out += frame
